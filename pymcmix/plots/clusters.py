"""The rows by cluster: in pairs of columns, or in the plane that best separates the components."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Ellipse
from matplotlib.patheffects import withStroke

from pymcmix.data.arguments import flag, probability, warn
from pymcmix.data.rows import Rows
from pymcmix.plots import style
from pymcmix.plots.framing import (
    as_dots,
    component_keys,
    interval_lines,
    legend_title,
    percent,
    shown_columns,
)
from pymcmix.posterior.clusters.memberships import identified, rough_membership
from pymcmix.posterior.clusters.projection import Projection
from pymcmix.posterior.clusters.separation import most_telling_first
from pymcmix.posterior.columns import informative_rows
from pymcmix.posterior.density.outlines import ellipse, ellipse_of, has_ellipse
from pymcmix.posterior.scales import scales_of
from pymcmix.results.packing import unpack
from pymcmix.results.result import Result

_MOST_COLUMNS, _MOST_DOTS = 6, 20_000
# A row whose cluster is a toss-up has this many times the area of a certain one.
_GROWTH = 7
_AXIS_LETTERS = 58  # The most in the names beside a projection's axis.
_JITTER = 0.1  # In a projection, in standard deviations within a component.


def plot_clusters(
    idata: Any,
    data: Any = None,
    prob: float = 0.95,
    *,
    columns: Any = None,
    projection: bool = False,
    n_occupied: int | None = None,
    ax: Any = None,
) -> Any:
    """Draw the rows by cluster, in pairs of columns or a projection, with components' ellipses.

    A row's uncertainty is the probability that it is not in its cluster. Larger points are more
    uncertain. One column is drawn against that uncertainty. Counts and categories are jittered,
    and a weighted row has a point for each copy, up to 5,000. Of many rows, 20,000 are drawn.

    Parameters
    ----------
    idata, data, n_occupied
        As in `membership`.
    prob : float
        The share of a component that its ellipse holds, at its posterior mean parameters.
        For counts that is approximate. Categories, angles, log-normal columns and counts with a
        column of exposures have no ellipse. A projection has them if all columns are measurements.
    columns : name or list of names, optional
        Draw each pair of these, with an interval as a line. By default all, or the 6 most telling,
        as in `profile`; or the first two, if `ax` is a single axes. Clusters always come from every
        column.
    projection : bool
        Draw more than two columns, of any families, in the one plane that best separates the
        components. Each axis names the variables that go most with it. A gap is at its expectation.
    ax : Axes or array of Axes, optional
        For the pairs of p columns, a square of p - 1 by p - 1, whose lower triangle is used.

    Returns
    -------
    Axes, or a square array of them for the pairs of more than two columns

    Examples
    --------
    >>> import pymcmix
    >>> iris = pymcmix.datasets.iris().select_dtypes("number")
    >>> idata = pymcmix.fit(pymcmix.multivariate(3), iris, random_seed=1, progressbar=False)
    >>> pymcmix.plot_clusters(idata).shape
    (3, 3)
    >>> ax = pymcmix.plot_clusters(idata, projection=True)
    """
    prob, result = probability("prob", prob), unpack(idata)
    if flag("projection", projection) and columns is not None:
        raise ValueError("A projection is of every column. Leave out columns, or projection.")
    p = result.spec.n_features
    positions = shown_columns(result, columns, ax, 2, p)
    every = informative_rows(result, data, "plot_clusters")
    result = identified(result, n_occupied)
    projected = projection and p > 2
    if not projected and columns is None and len(positions) > _MOST_COLUMNS:
        warn(
            f"Showing the first {_MOST_COLUMNS} of {p} columns, the most telling first. Pass "
            "columns to choose them, or projection=True to see them all in one plane."
        )
        positions = most_telling_first(result)[:_MOST_COLUMNS]
    side = 1 if projected else max(len(positions) - 1, 1)
    size = (5.6, 4.2) if side == 1 else (2.3 * side + 0.6, 2.2 * side + 0.4)
    axes = style.axes_grid(ax, side, side, size)
    rows, shares = _dots(result, every)
    entries = component_keys(result, np.unique(shares.argmax(axis=1)))

    if projected:
        guides = rows, shares
        if data is not None and result.rows.informative.any():  # New rows do not move the axes.
            guides = _dots(result, result.rows.without_blanks())
        view = Projection.of(result, *guides)
        outlined = _projection(axes[0, 0], result, view, rows, shares, prob)
    else:
        outlined = _pairs(axes, result, rows, shares, positions, prob)
    if outlined:
        entries.append((style.line_key(1), f"{percent(prob)} ellipse"))
    if len(positions) > 1 and shares.shape[1] > 1:
        area = _look(len(rows), side)["s"]
        entries += [(style.key(_area(area, x)), f"uncertainty {x:g}") for x in (0, 0.25, 0.5)]
    if len(every) > _MOST_DOTS:
        entries.append((style.blank(), f"{len(rows):,} of\n{every.flat.total:,.0f} rows"))
    title = legend_title(result, "cluster")
    if side == 1:
        style.shared_legend(axes.ravel(), entries, ours=ax is None, title=title)
    else:
        _tidy(axes)
        style.legend(axes[0, -1], entries, title=title, loc="upper right")
    return style.one_or_all(axes)


def _dots(result: Result, rows: Rows) -> tuple[Rows, np.ndarray]:
    """The rows to scatter, and their (n, K) memberships."""
    rows = as_dots(rows, scales_of(result)).sample(_MOST_DOTS, np.random.default_rng(0))
    return rows.flat, rows.spread(rough_membership(result, rows).T).T


def _look(n: int, side: int) -> dict[str, Any]:
    """How to scatter n points, in a square of panels with that `side`."""
    look = style.dots(n)
    return look | {"s": look["s"] * (1 if side == 1 else 0.6)}


def _projection(
    panel: Axes, result: Result, view: Projection, rows: Rows, shares: np.ndarray, prob: float
) -> bool:
    """Draw the projection, and say whether it has ellipses."""
    spec = result.spec
    points = view.place(spec.geometry.points(rows), shares)
    clusters = shares.argmax(axis=1)
    if all(map(style.is_whole, scales_of(result))):
        points += np.random.default_rng(0).normal(0, _JITTER, points.shape)
    look = _look(len(rows), 1)
    areas = _area(look.pop("s"), 1 - shares.max(axis=1))
    panel.margins(0.1)
    _scatter(panel, points, np.full((*points.shape, 2), np.nan), clusters, areas, look)
    outlined = spec.geometry.n_joint == spec.n_features
    if outlined:
        for k in np.unique(clusters):
            cov = view.spreads[k]
            sd = np.sqrt(cov.diagonal() + 1e-300)
            shape = ellipse_of(view.centres[k], sd, cov[0, 1] / sd.prod(), prob, spec.df)
            _outline(panel, k, shape)
    for at, axis in enumerate((panel.xaxis, panel.yaxis)):
        axis.set_label_text(style.plain(_axis_label(view, at)), size="small")
    return outlined


def _axis_label(view: Projection, at: int) -> str:
    """What kind of direction an axis is, and as many of its leading variables as fit."""
    if at < view.separating:
        kind = f"separating direction {at + 1}"
    else:
        kind = "most of the variation" if at == 0 else "most of the remaining variation"
    signed = [
        f"{'+' if r > 0 else style.MINUS} {style.short(name)}" for name, r in view.leaders[at]
    ]
    while len(named := "   ".join(signed)) > _AXIS_LETTERS:
        signed.pop()
    return f"{kind}\n{named}"


def _pairs(
    axes: np.ndarray,
    result: Result,
    rows: Rows,
    shares: np.ndarray,
    positions: list[int],
    prob: float,
) -> bool:
    """Draw each pair of columns, and say whether any has ellipses."""
    scales = scales_of(result)
    values = style.jittered(rows.values, scales)
    look = _look(len(rows), len(axes))
    area = look.pop("s")
    clusters, doubt = shares.argmax(axis=1), 1 - shares.max(axis=1)
    bounds = np.full((*values.shape, 2), np.nan) if rows.bounds is None else rows.bounds
    if len(positions) == 1:
        points = np.column_stack([values[:, positions[0]], doubt])
        ends = np.stack([bounds[:, positions[0]], np.full((len(doubt), 2), np.nan)], axis=1)
        _scatter(axes[0, 0], points, ends, clusters, np.full(len(doubt), area), look)
        style.name_axis(axes[0, 0].xaxis, scales[positions[0]])
        axes[0, 0].set(ylabel="uncertainty", ylim=(-0.02, max(doubt.max(), 0.5) + 0.02))
        return False
    for i, j in zip(*np.tril_indices(len(axes)), strict=True):
        pair, panel = [positions[j], positions[i + 1]], axes[i, j]
        panel.margins(0.1)
        _scatter(panel, values[:, pair], bounds[:, pair], clusters, _area(area, doubt), look)
        if all(has_ellipse(scales[column]) for column in pair):
            for k in np.unique(clusters):
                _outline(panel, k, ellipse(result, k, pair, prob))
        style.name_axis(panel.xaxis, scales[pair[0]])
        style.name_axis(panel.yaxis, scales[pair[1]])
    return sum(has_ellipse(scales[j]) for j in positions) > 1


def _area(certain: float, doubt: Any) -> Any:
    """A point's area, given that of a `certain` row and the chance of being in another cluster."""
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
        x, y = points[own].T
        sizes = areas[own] * style.marker_area(k)
        ax.scatter(x, y, sizes, color=style.colour(k), marker=style.marker(k), **look)
    if not exact.all():
        interval_lines(ax, points, bounds, [*map(style.colour, clusters)])


def _outline(ax: Axes, k: int, shape: dict[str, Any]) -> None:
    halo = withStroke(linewidth=2.2, foreground="white", alpha=0.7)
    patch = Ellipse(**shape, fill=False, color=style.colour(k))
    # Unlike add_patch, this leaves the limits to the rows, however wide a component is.
    ax.add_artist(patch).set(zorder=3, in_layout=False, path_effects=[halo])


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
