"""The numbers behind the plots: components' curves and ellipses, histograms, kernel estimates."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.families.base import Block
from pymcmix.families.protocols import Numeric
from pymcmix.model.specification import only_block
from pymcmix.posterior.chunks import evenly, in_chunks, spaced, spread_over
from pymcmix.posterior.columns import marginal
from pymcmix.posterior.density.bands import band, bands_of
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.posterior.predictive.replicates import as_measured, replicates_with_gaps
from pymcmix.posterior.scales import Scale
from pymcmix.results.result import Result

_CURVE_DRAWS = 1000
_FEWEST_BINS, _MOST_BINS = 12, 80
_KERNEL_ROWS = 50_000
_EXPOSURES = 40  # A count's curve is averaged over this many.
_COMPLETIONS = 20  # A histogram draws this many values within each interval.


def exposures_of(rows: Rows) -> np.ndarray:
    """Some exposures of one column's counts, at even quantiles, to average its curves over."""
    rows = rows.without_blanks().sample(_KERNEL_ROWS, np.random.default_rng(0))
    return np.sort(rows.exposures[:, 0])[spread_over(len(rows), _EXPOSURES)]


def _parts(mixtures: Mixtures, rows: Rows, exposures: np.ndarray) -> np.ndarray:
    """(S, K, n) each component's weight times its density in one column, over `exposures`."""
    parts = np.zeros((*mixtures.shape, len(rows)))
    for exposure, times in zip(*np.unique(exposures, return_counts=True), strict=True):
        possible = ~only_block(mixtures.spec, Block).support.outside(rows.values[:, 0], exposure)
        if possible.any():
            some = replace(rows, exposure=np.full(rows.values.shape, exposure))[possible]
            total = np.exp(mixtures.log_density(some))[:, None] * times / len(exposures)
            parts[..., possible] += mixtures.memberships(some) * total
    return parts


def averaged_density(
    result: Result, points: np.ndarray, exposures: np.ndarray, prob: float, simultaneous: bool
) -> np.ndarray:
    """The (n, 3) mean and band of one column's density, averaged over `exposures`."""
    mixtures = Mixtures.unrounded(result)
    mixtures = mixtures[evenly(len(mixtures), _CURVE_DRAWS)]

    def curves(rows: Rows) -> np.ndarray:
        return np.ascontiguousarray(_parts(mixtures, rows, exposures).sum(axis=1).T)

    rows = result.rows.like(points[:, None])
    return band(curves, rows, math.prod(mixtures.shape), prob, simultaneous)


def component_curves(result: Result, points: np.ndarray, exposures: np.ndarray) -> np.ndarray:
    """(K, n) posterior means of each component's part of one column's density."""
    mixtures, rows = Mixtures.unrounded(result), result.rows.like(points[:, None])
    mixtures = mixtures[evenly(len(mixtures), _CURVE_DRAWS)]

    def curves(some: slice) -> np.ndarray:
        return np.asarray(_parts(mixtures, rows[some], exposures).mean(axis=0))

    return np.concatenate(in_chunks(curves, len(points), math.prod(mixtures.shape)), axis=1)


def has_ellipse(scale: Scale) -> bool:
    """Whether a mean and a spread describe a component in this column."""
    return scale.linear and not (scale.positive or scale.piles) and scale.exposed_by is None


def ellipse(result: Result, component: int, pair: list[int], prob: float) -> dict[str, Any]:
    """Arguments of the `Ellipse` that holds `prob` of a component at its mean parameters."""
    both = marginal(result, pair)
    spec = both.spec
    draws = both.draws.by_component(lambda array: array[:, :, [component]])
    exposure = both.rows.like(np.zeros((1, 2))).exposures[0]

    def average(values: np.ndarray) -> np.ndarray:
        # Draws in which the component is empty come from the prior, and must count for little.
        return np.average(values, axis=(0, 1, 2), weights=draws.w + np.finfo(float).tiny)

    laws = [b.law(draws.parameters, exposure[own]) for b, own in spec if isinstance(b, Numeric)]
    centre = spec.by_column([average(law.loc) for law in laws])
    sd = np.sqrt(spec.by_column([average(law.scale**2) for law in laws]))
    rho = 0.0
    if spec.geometry.n_correlated == 2:
        spread = average(spec.geometry.covariances(draws.parameters))
        rho = spread[0, 1] / np.sqrt(np.diag(spread)).prod()
    return ellipse_of(centre, sd, rho, prob, spec.df)


def ellipse_of(
    centre: np.ndarray, sd: np.ndarray, rho: float, prob: float, df: float | None
) -> dict[str, Any]:
    """`ellipse` for a normal or Student-t with two scales `sd` and the correlation `rho`."""
    rho = np.clip(rho, -1, 1)
    axes, lengths, _ = np.linalg.svd([[sd[0], 0], [rho * sd[1], math.sqrt(1 - rho**2) * sd[1]]])
    # In two dimensions the squared Mahalanobis distance has closed-form quantiles.
    distance = -2 * math.log1p(-prob)
    if df is not None:
        distance = df * math.expm1(min(distance / df, 100))
    width, height = 2 * math.sqrt(distance) * lengths
    angle = math.degrees(math.atan2(axes[1, 0], axes[0, 0]))
    return {"xy": centre, "width": width, "height": height, "angle": angle}


def bin_edges(values: np.ndarray, counts: bool = False) -> np.ndarray:
    """Even bins over a column's values.

    For `counts` and for rounded data, every bin spans the same number of possible values.
    """
    levels = np.unique(values[~np.isnan(values)])
    if len(levels) < 2:
        return np.histogram_bin_edges(levels, 1)
    count = int(np.clip(1.5 * math.sqrt(len(values)), _FEWEST_BINS, _MOST_BINS))
    span = levels[-1] - levels[0]
    step = 1 if counts else np.diff(levels).min()
    multiples = np.diff(levels) / max(step, span * 1e-9)
    rounded = step >= span / count / 10 and np.abs(multiples - multiples.round()).max() <= 1e-3
    if not (counts or rounded):
        # Ties are common at the extremes, and an edge there would split their replicates in two.
        return levels[0] + span / (count - 1) * (np.arange(count + 1) - 0.5)
    width = step * max(round(span / count / step), 1)
    return levels[0] - step / 2 + width * np.arange(math.ceil((span + 0.75 * step) / width) + 1)


def edges_of(values: np.ndarray, scale: Scale) -> np.ndarray:
    """A column's bins: one for each level, a whole circle of them for angles, else `bin_edges`."""
    if scale.levels is not None:
        return np.arange(len(scale.levels) + 1) - 0.5
    if scale.ranked is not None:  # Bins between levels that are far apart stay empty.
        half = np.diff(scale.ranked).min(initial=1) / 2
        return np.unique(np.add.outer(scale.ranked, [-half, half]).round(12))
    edges = bin_edges(values, scale.discrete)
    if scale.positive:  # Nothing lies below zero, so a bin across it would be too low.
        return np.r_[0, edges[edges > 0]] if edges[0] < 0 else edges
    if scale.period is None:
        return edges
    count = int(np.clip(round(scale.period / (edges[1] - edges[0])), 1, 4 * _MOST_BINS))
    return scale.origin + scale.period / count * (np.arange(count + 1) - 1e-9)


def measured(result: Result, rows: Rows, rng: np.random.Generator) -> np.ndarray:
    """(S, n, p) a few versions of the rows, each with a value drawn within every interval."""
    return as_measured(result, spaced(result.draws.w[..., 0].size, _COMPLETIONS), rows, rng)


def histogram(values: np.ndarray, edges: np.ndarray, weights: Any = None) -> np.ndarray:
    """The density in each bin. Values outside the bins count in the total, but gaps do not."""
    present = ~np.isnan(values)
    mass = None if weights is None else np.broadcast_to(weights, values.shape)[present]
    total = present.sum() if mass is None else mass.sum()
    heights = np.histogram(values[present], edges, weights=mass)[0]
    return np.asarray(heights / np.diff(edges) / (total or 1))


def replicated_histograms(
    result: Result,
    rows: Rows,
    edges: list[np.ndarray],
    count: int,
    prob: float,
    rng: np.random.Generator,
) -> list[np.ndarray]:
    """For each column, the (bins, 3) mean and limits of its histogram in `count` replicates."""
    heights = [
        [histogram(column, cuts) for column, cuts in zip(table.T, edges, strict=True)]
        for _, chunk in replicates_with_gaps(result, count, rows, rng)
        for table in chunk
    ]
    return [bands_of(np.array(column), prob) for column in zip(*heights, strict=True)]


def kernel_estimate(rows: Rows, points: np.ndarray, period: float | None) -> np.ndarray:
    """SciPy's Gaussian kernel estimate of one column, with Scott's bandwidth."""
    from scipy.stats import gaussian_kde

    if rows.weights is not None:
        rows = rows.without_blanks().sample(_KERNEL_ROWS, np.random.default_rng(0))
    present = np.sort(rows.values[~np.isnan(rows.values)])
    if len(present) < 2 or present[0] == present[-1]:
        raise ValueError("A kernel estimate needs values that differ. Pass more rows as data.")
    estimate = gaussian_kde(present[evenly(len(present), _KERNEL_ROWS)])
    turns = [0.0] if period is None else [-period, 0.0, period]
    return np.asarray(sum(estimate(points + turn) for turn in turns))


def contour_levels(
    x: np.ndarray, y: np.ndarray, heights: np.ndarray, shares: tuple[float, ...]
) -> np.ndarray:
    """The heights above which a density on a (y, x) grid holds each share of its mass."""
    order = np.argsort(-heights, axis=None)
    mass = (heights * np.outer(np.gradient(y), np.gradient(x))).ravel()[order].cumsum()
    return np.asarray(np.interp(shares, mass, heights.ravel()[order]))
