"""Each component's regression, and its weight, along one input."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.patheffects import withStroke

from pymcmix.data.arguments import probability
from pymcmix.plots import style
from pymcmix.plots.framing import legend_title, percent
from pymcmix.posterior.clusters.memberships import identified, mean_membership
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.posterior.predictive.effects import Transect, mean_curves, weight_curves
from pymcmix.posterior.scales import scales_of
from pymcmix.results.packing import unpack
from pymcmix.results.result import Result

_MOST_DOTS, _MOST_TICKS, _MOST_SUBJECTS = 20_000, 300, 300
_LINES = ("-", "--", "-.", ":")
_DODGE = 0.5  # The share of the space between two levels over which their components spread.


def plot_regression(
    idata: Any,
    x: Any = None,
    prob: float = 0.95,
    *,
    at: Any = None,
    n_occupied: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each component's line and band over the rows, which are coloured by their cluster.

    A row is paler the less sure its cluster is. Counts with exposures or trials are shown as rates.
    With ``subject=``, each subject's rows are joined by a thin line, for up to 300 subjects.

    Parameters
    ----------
    idata : result of `fit`, `load` or `em`, for a `regression`
    x : name, optional
        The predictor along the axis. The default is the formula's first that holds numbers.
    prob : float
        The probability of the bands, which are for the lines and not for new rows.
    at : dict, optional
        Values of the other predictors for the lines. The default is each one's median, or its
        commonest level. Rows are drawn as they are, whatever their own values of those.
    n_occupied : int, optional
        As in `membership`.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import pymcmix
    >>> model = pymcmix.regression(2, "waiting ~ eruptions", covariates="eruptions")
    >>> idata = pymcmix.fit(model, pymcmix.datasets.faithful(), random_seed=1, progressbar=False)
    >>> pymcmix.plot_regression(idata).get_ylabel()
    'waiting'
    """
    prob, result = probability("prob", prob), unpack(idata)
    if not (result.rows.formulas and (design := result.rows.formulas.predictors)):
        raise ValueError("This is not the fit of a regression. Call plot_density or plot_clusters.")
    transect = Transect.of(result, design, x, at)
    result = identified(result, n_occupied)
    curves = mean_curves(result, transect.rows, prob)
    panel = style.one_axes(ax)
    dots = result.rows.subject is None
    (_scatter if dots else _trajectories)(panel, result, transect)
    low, high = panel.get_ylim()
    _draw(panel, result, transect, curves, prob, ours=ax is None, dots=dots)
    # A band may run far beyond the rows where its component has none.
    lowest, highest = panel.get_ylim()
    panel.set_ylim(max(lowest, low - (high - low) / 4), min(highest, high + (high - low) / 4))
    (scale,) = scales_of(result)
    per = scale.exposed_by or (f"{scale.exposure:g}" if scale.exposure != 1 else None)
    panel.set_ylabel(style.plain(f"{scale.name} / {per}" if per else scale.name))
    return panel


def _scatter(panel: Axes, result: Result, transect: Transect) -> None:
    """Draw a regression's rows, in the colours of their clusters."""
    shown = np.flatnonzero(result.rows.informative & (result.rows.exposures[:, 0] > 0))
    shown = shown[:: 1 + len(shown) // _MOST_DOTS]
    rows = result.rows[shown]
    shares = mean_membership(Mixtures.of(result), rows)
    clusters = shares.argmax(axis=1)
    x = style.jittered(transect.observed[shown, None], [transect.scale])[:, 0]
    y = rows.values[:, 0] / rows.exposures[:, 0]
    look = style.dots(len(rows))
    area, opacity = look.pop("s"), look.pop("alpha")
    for k in np.unique(clusters):
        own = clusters == k
        size = area * style.marker_area(k)
        alpha: Any = opacity * np.clip(1.5 * shares[own, k] - 0.5, 0.2, 1)
        panel.scatter(
            x[own], y[own], size, style.colour(k), marker=style.marker(k), alpha=alpha, **look
        )


def _trajectories(panel: Axes, result: Result, transect: Transect) -> None:
    """Draw each subject's own line, in the colour of its cluster. A lone row is a dot."""
    rows, rng = result.rows.flat, np.random.default_rng(0)
    chosen = rng.permutation(np.flatnonzero(result.rows.informative))[:_MOST_SUBJECTS]
    shares = mean_membership(Mixtures.of(result), result.rows[chosen])
    opacity = np.clip(3 / np.sqrt(len(chosen)), 0.15, 0.5) * np.clip(shares.max(axis=1), 0.4, 1)
    colours = to_rgba_array([style.colour(k) for k in shares.argmax(axis=1)], opacity)
    order = np.argsort(transect.observed, kind="stable")
    order = order[(rows.informative & (rows.exposures[:, 0] > 0))[order]]
    points = np.column_stack([transect.observed[order], rows.values[order] / rows.exposures[order]])
    owners = np.asarray(rows.subjects)[order]
    lines = [points[owners == subject] for subject in chosen]
    panel.add_collection(LineCollection(lines, colors=colours, linewidths=0.7, zorder=0.9))
    if alone := [i for i, line in enumerate(lines) if len(np.unique(line, axis=0)) == 1]:
        x, y = np.transpose([lines[i][0] for i in alone])
        panel.scatter(x, y, 9, colours[alone], linewidths=0)
    panel.autoscale_view()


def plot_covariates(
    idata: Any,
    x: Any = None,
    prob: float = 0.95,
    *,
    at: Any = None,
    n_occupied: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the probability of each component along a covariate, before a row's values are seen.

    Parameters
    ----------
    idata : result of `fit`, `load` or `em`, for a model with covariates
    x, prob, at, n_occupied, ax
        As in `plot_regression`, with covariates in the place of predictors.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import pymcmix
    >>> model = pymcmix.mixture(2, covariates="waiting")
    >>> idata = pymcmix.fit(model, pymcmix.datasets.faithful(), random_seed=1, progressbar=False)
    >>> pymcmix.plot_covariates(idata).get_xlabel()
    'waiting'
    """
    prob, result = probability("prob", prob), unpack(idata)
    if not (result.rows.formulas and (design := result.rows.formulas.covariates)):
        raise ValueError("This model has no covariates. Fit one that has, as in covariates='age'.")
    transect = Transect.of(result, design, x, at)
    result = identified(result, n_occupied)
    curves = weight_curves(result, transect.rows, prob)
    panel = style.one_axes(ax)
    _draw(panel, result, transect, curves, prob, ours=ax is None, dots=False)
    if len(transect.points) > 2 and transect.scale.levels is None:
        seen = np.unique(transect.observed[result.rows.flat.informative])
        seen = seen[:: 1 + len(seen) // _MOST_TICKS]
        panel.plot(seen, np.full(len(seen), -0.025), "|", color=style.GREY, mew=0.6)
    panel.set(ylabel="probability", ylim=(-0.05, 1.02))
    return panel


def _draw(
    panel: Axes,
    result: Result,
    transect: Transect,
    curves: np.ndarray,
    prob: float,
    *,
    ours: bool,
    dots: bool,
) -> None:
    """Draw lines with bands, or points with bars if the input has few values, and the legend."""
    points, entries = transect.points, []
    for k, name in enumerate(result.components):
        mean, lower, upper = curves[k].T
        colour, marker = style.colour(k), style.marker(k)
        if len(points) > 2 and transect.scale.levels is None:
            look: Any = {"color": colour, "linestyle": _LINES[k % len(_LINES)], "linewidth": 1.6}
            if result.rows.subject is not None:  # It must stand out from the subjects' lines.
                halo = withStroke(linewidth=4, foreground="white", alpha=0.7)
                look |= {"linewidth": 2.4, "path_effects": [halo]}
            (key,) = panel.plot(points, mean, **look)
            panel.fill_between(points, lower, upper, color=colour, alpha=0.2, linewidth=0)
            entries.append(((key, style.key(20, colour, marker)) if dots else key, name))
            continue
        spot = points + _DODGE * np.diff(points).min() * ((k + 0.5) / len(curves) - 0.5)
        panel.vlines(spot, lower, upper, color=colour, linewidth=2)
        (key,) = panel.plot(spot, mean, marker, color=colour, markersize=7, markeredgecolor="white")
        entries.append((key, name))
    style.name_axis(panel.xaxis, transect.scale)
    if len(points) == 2 and transect.scale.levels is None:
        panel.set_xticks(points)
    notes = [f"{percent(prob)} bands"] if result.draws.w[..., 0].size > 1 else []
    notes += [
        f"{name} = {x:.4g}" if isinstance(x, float) else f"{name} = {x}"
        for name, x in transect.held.items()
    ]
    entries += [(style.blank(), note) for note in notes]
    title = legend_title(result, "component")
    style.shared_legend(np.array([panel]), entries, ours=ours, title=title)
