"""The fitted density, over the data."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pymcmix.data.arguments import flag, probability
from pymcmix.plots import style
from pymcmix.plots.framing import components_title, limit_height, percent, shown_columns
from pymcmix.posterior.clusters.memberships import identified
from pymcmix.posterior.columns import counted, marginal, rows_for
from pymcmix.posterior.density.curves import density
from pymcmix.posterior.density.outlines import (
    bin_edges,
    component_curves,
    contour_levels,
    histogram,
    kernel_estimate,
)
from pymcmix.results.packing import unpack
from pymcmix.results.result import Result

_MOST_PANELS, _MOST_DOTS = 12, 60
_SHARES = (0.95, 0.8, 0.5)

Entries = list[tuple[Any, Any]]


def plot_density(
    idata: Any,
    x: Any = None,
    prob: float = 0.95,
    *,
    columns: Any = None,
    data: Any = None,
    components: bool = True,
    kde: bool = False,
    simultaneous: bool = False,
    n_occupied: int | None = None,
    ax: Any = None,
) -> Any:
    """Draw the density and its band over a histogram of the data.

    Two columns are drawn as the contours that hold 50%, 80% and 95% of their joint density. More
    get a panel each. A narrow spike that would flatten the rest is cut off, and its height noted.
    Counts have their probabilities drawn, and in two columns are jittered.

    Parameters
    ----------
    idata, prob, simultaneous
        As in `density`.
    x : list or array, optional
        The points of the curve, for one column.
    columns : name or list of names, optional
        By default all, up to 12; or the first two, if `ax` is a single axes.
    data : list, array, Series or DataFrame, optional
        The rows to show; by default the fitted ones, if the result holds them.
    components : bool
        Draw each component's part of a curve.
    kde : bool
        Draw a kernel estimate beside a curve.
    n_occupied : int, optional
        As in `membership`. It affects the components alone: the density uses every draw.
    ax : Axes or array of Axes, optional

    Returns
    -------
    Axes, or an array of them for more than two columns

    Examples
    --------
    >>> import pymcmix
    >>> eruptions = pymcmix.datasets.faithful()["eruptions"]
    >>> idata = pymcmix.fit(pymcmix.location_scale(2), eruptions, random_seed=1, progressbar=False)
    >>> pymcmix.plot_density(idata, kde=True).get_xlabel()
    'eruptions'
    """
    prob, simultaneous = probability("prob", prob), flag("simultaneous", simultaneous)
    components, kde, result = flag("components", components), flag("kde", kde), unpack(idata)
    positions = shown_columns(result, columns, ax, 2, _MOST_PANELS)
    if x is not None and len(positions) > 1:
        raise ValueError("x gives the points of one curve. Name one column in columns as well.")
    wanted = data is not None or kde
    values = (rows_for(result, data, "plot_density") if wanted else result.rows).values
    if len(positions) == 2:
        axes = style.axes_grid(ax, 1, 1, (5.6, 4.2))[0]
        entries = _contours(axes[0], marginal(result, positions), values[:, positions])
        style.shared_legend(axes, entries, ours=ax is None)
        return axes[0]

    parts = identified(result, n_occupied) if components else None
    tables = [density(marginal(result, [j]), x, prob, simultaneous=simultaneous) for j in positions]
    axes = style.panels(ax, len(positions))
    band = f"{percent(prob)}{' simultaneous' if simultaneous else ''} band"
    for panel, j, table in zip(axes, positions, tables, strict=True):
        table = table[table.index.notna()].sort_index()
        entries = _curve(panel, table, values[:, j], band, kde, counted(result)[j])
        if parts is not None and parts.spec.n_components > 1:
            entries += _components(panel, marginal(parts, [j]), table.index.to_numpy())
    style.shared_legend(axes, entries, ours=ax is None)
    return style.one_or_all(axes)


def _curve(
    ax: Axes, table: pd.DataFrame, values: np.ndarray, band: str, kde: bool, counts: bool
) -> Entries:
    x, (mean, lower, upper) = table.index.to_numpy(), table.to_numpy().T
    height = "probability" if counts else "density"
    dot = "o" if counts and len(x) <= _MOST_DOTS else None
    line = ax.plot(x, mean, color=style.INK, linewidth=1.6, marker=dot, markersize=4, zorder=3)[0]
    entries: Entries = [(line, height)]
    heights = [upper]
    if (upper > lower).any():
        area = ax.fill_between(x, lower, upper, color=style.INK, alpha=0.22, linewidth=0, zorder=2)
        entries.append((area, band))
    if not np.isnan(values).all():
        edges = bin_edges(values, counts)
        bars = histogram(values, edges)
        drawn = ax.bar(edges[:-1], bars, np.diff(edges), align="edge", color=style.SAND, zorder=1)
        for bar in drawn:
            bar.set(edgecolor="white", linewidth=0.4)
        entries.append((drawn, "data"))
        heights.append(np.r_[0, bars, 0][edges.searchsorted(x)])
    if kde:
        heights.append(kernel_estimate(values, x))
        line = ax.plot(x, heights[-1], color=style.INK, linewidth=1.2, linestyle=":", zorder=4)[0]
        entries.append((line, "kernel estimate"))
    limit_height(ax, x, mean, *heights)
    if x[0] < x[-1]:
        ax.set_xlim(x[0] - counts / 2, x[-1] + counts / 2)
    style.name_axis(ax.xaxis, table.index.name, counts)
    ax.set_ylabel(height)
    return entries


def _components(ax: Axes, result: Result, x: np.ndarray) -> Entries:
    lines = [
        ax.plot(x, curve, color=style.colour(k), linewidth=1.2, linestyle=(0, (4, 2)), zorder=4)[0]
        for k, curve in enumerate(component_curves(result, x[:, None]))
    ]
    if len(lines) > len(style.PALETTE):
        entries: Entries = [(lines[0], f"{len(lines)} components")]
    else:
        prefix = "" if result.rows.classes else "component "
        entries = [(line, f"{prefix}{k}") for line, k in zip(lines, result.components, strict=True)]
    given = components_title(result)
    return [*entries, (style.blank(), f"({given})")] if given else entries


def _contours(ax: Axes, result: Result, values: np.ndarray) -> Entries:
    table = density(result)["mean"].unstack()
    x, y, heights = table.index.to_numpy(), table.columns.to_numpy(), table.to_numpy().T
    levels, counts = contour_levels(x, y, heights, _SHARES), counted(result)
    entries: Entries = []
    for level, share, width in zip(levels, _SHARES, (0.8, 1.3, 1.9), strict=True):
        lines = ax.contour(x, y, heights, [level], colors=style.BLUE, linewidths=width, zorder=3)
        entries.insert(0, (lines.legend_elements()[0][0], f"{percent(share)} of the density"))
    if len(values):
        ax.scatter(*style.jittered(values, counts).T, color=style.GREY, **style.dots(len(values)))
        entries.append((style.key(14), "data"))
    style.name_axis(ax.xaxis, table.index.name, counts[0])
    style.name_axis(ax.yaxis, table.columns.name, counts[1])
    return entries
