"""The fitted density, over the data."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pymcmix.data.arguments import flag, probability
from pymcmix.data.rows import Rows
from pymcmix.families.piles import off_piles
from pymcmix.plots import style
from pymcmix.plots.framing import (
    as_dots,
    components_title,
    interval_lines,
    limit_height,
    percent,
    shown_columns,
)
from pymcmix.posterior.clusters.memberships import identified
from pymcmix.posterior.columns import (
    marginal,
    match_columns,
    refuse_regression,
    row_by_row,
    rows_for,
)
from pymcmix.posterior.density.curves import density, density_at, smoothed
from pymcmix.posterior.density.marginals import grid
from pymcmix.posterior.density.outlines import (
    averaged_density,
    component_curves,
    contour_levels,
    edges_of,
    exposures_of,
    histogram,
    kernel_estimate,
    measured,
)
from pymcmix.posterior.scales import Scale, scales_of
from pymcmix.results.packing import unpack
from pymcmix.results.result import Result

_MOST_PANELS, _MOST_DOTS = 12, 60
_POINTS = 400
_SHARES = (0.95, 0.8, 0.5)  # Of the density, within each contour.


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

    Categories, and counts with a column of exposures, always get a panel of their own; the latter's
    curve is averaged over the rows' exposures. The histogram counts weights, and spreads each
    interval as the fit does. A column with a pile has its own panel too, in which the pile is a
    stem that is labelled with its probability.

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
    Axes, or an array of them for several panels

    Examples
    --------
    >>> import pymcmix
    >>> eruptions = pymcmix.datasets.faithful()["eruptions"]
    >>> idata = pymcmix.fit(pymcmix.location_scale(2), eruptions, random_seed=1, progressbar=False)
    >>> pymcmix.plot_density(idata, kde=True).get_xlabel()
    'eruptions'
    """
    prob, simultaneous = probability("prob", prob), flag("simultaneous", simultaneous)
    components, kde = flag("components", components), flag("kde", kde)
    result = unpack(idata)
    refuse_regression(result, "Call plot_regression, or plot_predictive.")
    scales = scales_of(result)
    result = marginal(result, range(result.spec.n_features))
    has_contours = [s.levels is None and s.exposed_by is None and not s.piles for s in scales]
    on_one_axes = 2 if all(has_contours[:2]) else 1
    positions = shown_columns(result, columns, ax, on_one_axes, _MOST_PANELS)
    if x is not None and len(positions) > 1:
        raise ValueError("x gives the points of one curve. Name one column in columns as well.")
    needs_rows = data is not None or kde
    rows = rows_for(result, data, "plot_density") if needs_rows else result.rows
    result, rows = row_by_row(result), rows.flat
    if len(positions) == 2 and all(has_contours[j] for j in positions):
        axes = style.axes_grid(ax, 1, 1, (5.6, 4.2))[0]
        entries = _contours(axes[0], marginal(result, positions), rows.in_columns(positions))
        style.shared_legend(axes, entries, ours=ax is None)
        return axes[0]

    parts = identified(result, n_occupied) if components else None
    tables = measured(result, rows, np.random.default_rng(0))
    curves = [
        _curve(marginal(smoothed(result), [j]), rows.in_columns([j]), x, prob, simultaneous)
        for j in positions
    ]
    axes = style.panels(ax, len(positions))
    keys: dict[str, Any] = {}
    band = f"{percent(prob)}{' simultaneous' if simultaneous else ''} band"
    for panel, j, (points, values, exposures) in zip(axes, positions, curves, strict=True):
        own = replace(rows, values=tables[0]).in_columns([j])
        entries = _panel(panel, scales[j], points, values, own, tables[..., j], band, kde)
        if scales[j].piles:
            entries += _piles(panel, marginal(result, [j]))
        if parts is not None and parts.spec.n_components > 1:
            entries += _components(panel, marginal(parts, [j]), points, exposures)
        keys |= {label: artist for artist, label in entries}
    style.shared_legend(axes, [(artist, label) for label, artist in keys.items()], ours=ax is None)
    return style.one_or_all(axes)


def _curve(
    result: Result, rows: Rows, x: Any, prob: float, simultaneous: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One column's increasing points, their (n, 3) band, and the exposures that it is for."""
    (scale,) = scales_of(result)
    fitted = result.rows
    exposures = np.array([scale.exposure])
    if scale.exposed_by is not None:
        exposures = exposures_of(rows if rows.informative.any() else fitted)
        # The points run up to the most that any row's exposure or trials allow.
        most = np.nanmax(np.r_[rows.exposures[:, 0], exposures])
        fitted = replace(fitted, codings=(fitted.codings[0]._replace(exposure=most),))
        result = replace(result, rows=fitted)
    if x is None:
        points = grid(result, 0, _POINTS)
    else:
        given = match_columns(fitted, x.rename(None) if isinstance(x, pd.Series) else x)
        points = np.sort(result.spec.check(given).without_blanks().values[:, 0])
        points = points[~scale.piles.hold(points)]
    if scale.exposed_by is not None:
        return points, averaged_density(result, points, exposures, prob, simultaneous), exposures
    return points, density_at(result, fitted.like(points[:, None]), prob, simultaneous), exposures


def _panel(
    ax: Axes,
    scale: Scale,
    x: np.ndarray,
    curve: np.ndarray,
    rows: Rows,
    values: np.ndarray,
    band: str,
    kde: bool,
) -> style.Entries:
    """Draw one column's curve over its histogram. `values` are (S, n) versions of the `rows`."""
    mean, lower, upper = curve.T
    whole, unordered = style.is_whole(scale), bool(scale.levels)
    height = "probability" if whole else "density"
    dot = "o" if unordered or (whole and len(x) <= _MOST_DOTS) else None
    look: dict[str, Any] = {"linestyle": "" if unordered else "-", "marker": dot, "markersize": 4}
    line = ax.plot(x, mean, color=style.INK, linewidth=1.6, zorder=3, **look)[0]
    entries: style.Entries = [(line, height)]
    heights = [upper]
    if (upper > lower).any():
        look = {"color": style.INK, "alpha": 0.22, "linewidth": 0, "zorder": 2}
        if unordered:
            entries.append((ax.bar(x, upper - lower, 0.2, lower, **look), band))
        else:
            entries.append((ax.fill_between(x, lower, upper, **look), band))
    # Like the curve, the bars leave out any piles, and add up to the share of the other values.
    share = 1.0
    if scale.piles and not np.isnan(values).all():
        weights = np.broadcast_to(1.0 if rows.weights is None else rows.weights, values.shape)
        piled = scale.piles.hold(values)
        share -= weights.sum(where=piled) / weights.sum(where=~np.isnan(values))
        values, rows = np.where(piled, np.nan, values), off_piles(rows, [scale.piles])
    if not np.isnan(values).all():
        edges = edges_of(values[0], scale)
        bars = share * histogram(values, edges, rows.weights)
        if scale.ranked is not None:  # Levels may be less than one apart.
            bars = bars * np.diff(edges)
        drawn = ax.bar(edges[:-1], bars, np.diff(edges), align="edge", color=style.SAND, zorder=1)
        for bar in drawn:
            bar.set(edgecolor="white", linewidth=0.4)
        entries.append((drawn, "data" if len(values) == 1 else "data, intervals spread"))
        heights.append(np.r_[0, bars, 0][edges.searchsorted(x)])
    if kde and not unordered:
        heights.append(share * kernel_estimate(rows, x, scale.period))
        line = ax.plot(x, heights[-1], color=style.INK, linewidth=1.2, linestyle=":", zorder=4)[0]
        entries.append((line, "kernel estimate"))
    limit_height(ax, x, mean, *heights, spikes=not unordered)
    if x[0] < x[-1]:
        margin = 0.5 if whole else 0
        ax.set_xlim(x[0] - margin, x[-1] + margin)
    style.name_axis(ax.xaxis, scale)
    ax.set_ylabel(height)
    return entries


def _piles(ax: Axes, result: Result) -> style.Entries:
    """Draw a stem at each pile of one column, and write its probability beside it."""
    (piles,), (left, right) = result.spec.piles, ax.get_xlim()
    shares = result.spec.pile_shares(0, result.draws.parameters)
    overall = np.sum(result.draws.w[..., None] * shares, axis=2).mean(axis=(0, 1))
    for value, share in zip(piles.at, overall[:-1], strict=True):
        stem = ax.axvline(value, 0, 0.92, color=style.INK, linewidth=2.4, zorder=5)
        side = 1 if value < (left + right) / 2 else -1
        ax.annotate(
            f"{share:.0%} at {value:zg}",
            (value, 0.92),
            xycoords=ax.get_xaxis_transform(),
            xytext=(4 * side, 0),
            textcoords="offset points",
            ha="left" if side > 0 else "right",
            fontsize="small",
            color=style.INK,
        )
    margin = 0.02 * (right - left)
    ax.set_xlim(min(left, piles.at[0] - margin), max(right, piles.at[-1] + margin))
    return [(stem, "pile")]


def _components(ax: Axes, result: Result, x: np.ndarray, exposures: np.ndarray) -> style.Entries:
    """Draw each component's part of one column's curve."""
    curves = component_curves(result, x, exposures)
    if result.rows.codings[0].levels is not None:  # Nothing lies between levels: a step for each.
        x = (x[:, None] + [-0.4, 0.4, np.nan]).ravel()
        curves = curves.repeat(3, axis=1)
    lines = [
        ax.plot(x, curve, color=style.colour(k), linewidth=1.2, linestyle=(0, (4, 2)), zorder=4)[0]
        for k, curve in enumerate(curves)
    ]
    if len(lines) > len(style.PALETTE):
        entries: style.Entries = [(lines[0], f"{len(lines)} components")]
    else:
        prefix = "" if result.rows.classes else "component "
        entries = [(line, f"{prefix}{k}") for line, k in zip(lines, result.components, strict=True)]
    given = components_title(result)
    return [*entries, (style.blank(), f"({given})")] if given else entries


def _contours(ax: Axes, result: Result, rows: Rows) -> style.Entries:
    """Draw two columns' joint density over their rows."""
    table = density(result)["mean"].unstack()
    x, y, heights = table.index.to_numpy(), table.columns.to_numpy(), table.to_numpy().T
    levels, scales = contour_levels(x, y, heights, _SHARES), scales_of(result)
    entries: style.Entries = []
    for level, share, width in zip(levels, _SHARES, (0.8, 1.3, 1.9), strict=True):
        lines = ax.contour(x, y, heights, [level], colors=style.BLUE, linewidths=width, zorder=3)
        entries.insert(0, (lines.legend_elements()[0][0], f"{percent(share)} of the density"))
    if len(rows):
        rows = as_dots(rows, scales)
        points = style.jittered(rows.values, scales)
        exact = points[~rows.bounded.any(axis=1)]
        ax.scatter(*exact.T, color=style.GREY, **style.dots(len(points)))
        entries.append((style.key(14), "data"))
        if rows.bounds is not None and rows.bounded.any():
            interval_lines(ax, points, rows.bounds, style.GREY)
            entries.append((style.line_key(0.7), "intervals"))
    style.name_axis(ax.xaxis, scales[0])
    style.name_axis(ax.yaxis, scales[1])
    return entries
