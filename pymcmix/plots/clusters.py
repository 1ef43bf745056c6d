"""The rows by cluster, in pairs of columns."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Ellipse
from matplotlib.patheffects import withStroke

from pymcmix.data.arguments import probability
from pymcmix.plots import style
from pymcmix.plots.framing import as_dots, components_title, interval_lines, percent, shown_columns
from pymcmix.posterior.clusters.memberships import identified, mean_membership
from pymcmix.posterior.columns import informative_rows
from pymcmix.posterior.density.outlines import ellipse, has_ellipse
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.posterior.scales import scales_of
from pymcmix.results.packing import unpack
from pymcmix.results.result import Result

_MOST_COLUMNS, _MOST_NAMED = 6, 12
# A row whose cluster is a toss-up has this many times the area of a certain one.
_GROWTH = 7


def plot_clusters(
    idata: Any,
    data: Any = None,
    prob: float = 0.95,
    *,
    columns: Any = None,
    n_occupied: int | None = None,
    ax: Any = None,
) -> Any:
    """Draw the rows by cluster, for each pair of columns, with the components' ellipses.

    A row's uncertainty is the probability that it is not in its cluster. Larger points are more
    uncertain. One column is drawn against that uncertainty. Counts and categories are jittered,
    an interval is a line, and a weighted row has a point for each copy, up to 5,000 in all.

    Parameters
    ----------
    idata, data, n_occupied
        As in `membership`.
    prob : float
        The share of a component that its ellipse holds, at its posterior mean parameters.
        For counts that is approximate. Categories, angles, log-normal columns and counts with a
        column of exposures have no ellipse.
    columns : name or list of names, optional
        By default all, up to 6; or the first two, if `ax` is a single axes. Clusters always come
        from every column.
    ax : Axes or array of Axes, optional
        For p columns, a square of p - 1 by p - 1, whose lower triangle is used.

    Returns
    -------
    Axes, or a square array of them for more than two columns

    Examples
    --------
    >>> import pymcmix
    >>> iris = pymcmix.datasets.iris().select_dtypes("number")
    >>> idata = pymcmix.fit(pymcmix.multivariate(3), iris, random_seed=1, progressbar=False)
    >>> pymcmix.plot_clusters(idata).shape
    (3, 3)
    """
    prob, result = probability("prob", prob), unpack(idata)
    positions = shown_columns(result, columns, ax, 2, _MOST_COLUMNS)
    rows, result = informative_rows(result, data, "plot_clusters"), identified(result, n_occupied)
    scales = scales_of(result)
    rows = as_dots(rows, scales)
    shares = mean_membership(Mixtures.of(result), rows)
    clusters, doubt = shares.argmax(axis=1), 1 - shares.max(axis=1)
    side = max(len(positions) - 1, 1)
    size = (5.6, 4.2) if side == 1 else (2.3 * side + 0.6, 2.2 * side + 0.4)
    axes, values = style.axes_grid(ax, side, side, size), style.jittered(rows.values, scales)
    bounds = np.full((*values.shape, 2), np.nan) if rows.bounds is None else rows.bounds
    look = style.dots(len(clusters))
    area = look.pop("s") * (1 if side == 1 else 0.6)
    entries = _keys(result, np.unique(clusters))

    if len(positions) == 1:
        points = np.column_stack([values[:, positions[0]], doubt])
        ends = np.stack([bounds[:, positions[0]], np.full((len(doubt), 2), np.nan)], axis=1)
        _scatter(axes[0, 0], points, ends, clusters, np.full(len(doubt), area), look)
        style.name_axis(axes[0, 0].xaxis, scales[positions[0]])
        axes[0, 0].set(ylabel="uncertainty", ylim=(-0.02, max(doubt.max(), 0.5) + 0.02))
    else:
        for i, j in zip(*np.tril_indices(side), strict=True):
            pair, panel = [positions[j], positions[i + 1]], axes[i, j]
            panel.margins(0.1)
            _scatter(panel, values[:, pair], bounds[:, pair], clusters, _area(area, doubt), look)
            if all(has_ellipse(scales[column]) for column in pair):
                _ellipses(panel, result, np.unique(clusters), pair, prob)
            style.name_axis(panel.xaxis, scales[pair[0]])
            style.name_axis(panel.yaxis, scales[pair[1]])
        if sum(has_ellipse(scales[j]) for j in positions) > 1:
            entries.append((style.line_key(1), f"{percent(prob)} ellipse"))
        entries += [
            (style.key(_area(area, each)), f"uncertainty {each:g}") for each in (0, 0.25, 0.5)
        ]

    title = ", ".join(filter(None, ["cluster", components_title(result)]))
    if side == 1:
        style.shared_legend(axes.ravel(), entries, ours=ax is None, title=title)
    else:
        _tidy(axes)
        style.legend(axes[0, -1], entries, title=title, loc="upper right")
    return style.one_or_all(axes)


def _area(certain: float, doubt: Any) -> Any:
    return certain * (1 + 2 * (_GROWTH - 1) * doubt)


def _scatter(
    ax: Axes,
    points: np.ndarray,
    bounds: np.ndarray,
    clusters: np.ndarray,
    areas: np.ndarray,
    look: dict[str, Any],
) -> None:
    exact = np.isnan(bounds).all(axis=(1, 2))
    for k in np.unique(clusters):
        own = (clusters == k) & exact
        (x, y), sizes = points[own].T, areas[own] * style.marker_area(k)
        ax.scatter(x, y, sizes, color=style.colour(k), marker=style.marker(k), **look)
    if not exact.all():
        interval_lines(ax, points, bounds, [*map(style.colour, clusters)])


def _ellipses(ax: Axes, result: Result, used: np.ndarray, pair: list[int], prob: float) -> None:
    halo = withStroke(linewidth=2.2, foreground="white", alpha=0.7)
    for k in used:
        patch = Ellipse(**ellipse(result, k, pair, prob), fill=False, color=style.colour(k))
        # Unlike add_patch, this leaves the limits to the rows, however wide a component is.
        ax.add_artist(patch).set(zorder=3, in_layout=False, path_effects=[halo])


def _keys(result: Result, used: np.ndarray) -> list[tuple[Any, Any]]:
    keys = [(style.key(36, style.colour(k), style.marker(k)), result.components[k]) for k in used]
    if len(keys) > _MOST_NAMED:
        return [*keys[: _MOST_NAMED - 1], (style.blank(), f"{len(keys) - _MOST_NAMED + 1} more")]
    return keys


def _tidy(axes: np.ndarray) -> None:
    """Give a row of panels one y axis and a column one x axis, labelled on the outside alone."""
    for (i, j), panel in np.ndenumerate(axes):
        if j > i:
            panel.set_axis_off()
            continue
        panel.set(xlim=axes[-1, j].get_xlim(), ylim=axes[i, 0].get_ylim())
        panel.tick_params(labelbottom=i == len(axes) - 1, labelleft=j == 0)
        panel.xaxis.label.set_visible(i == len(axes) - 1)
        panel.yaxis.label.set_visible(j == 0)
