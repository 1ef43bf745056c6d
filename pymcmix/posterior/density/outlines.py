"""The figures behind the plots: components' curves and ellipses, histograms, kernel estimates."""

import math
from typing import Any

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.posterior.chunks import evenly, in_chunks
from pymcmix.posterior.columns import marginal
from pymcmix.posterior.density.bands import band
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.posterior.predictive.replicates import look_alikes
from pymcmix.results.result import Result

_CURVE_DRAWS = 1000
_FEWEST_BINS, _MOST_BINS = 12, 80
_KERNEL_ROWS = 50_000


def component_curves(result: Result, points: np.ndarray) -> np.ndarray:
    """(K, n) posterior means of each component's weight times its density, at (n, p) points."""
    mixtures, rows = Mixtures.of(result), result.rows.like(points)
    mixtures = mixtures[evenly(len(mixtures), _CURVE_DRAWS)]

    def curves(some: slice) -> np.ndarray:
        total = np.exp(mixtures.log_density(rows[some]))
        return np.asarray(np.einsum("skn,sn->kn", mixtures.memberships(rows[some]), total))

    parts = in_chunks(curves, len(points), len(mixtures) * mixtures.spec.n_components)
    return np.concatenate(parts, axis=1) / len(mixtures)


def ellipse(result: Result, component: int, pair: list[int], prob: float) -> dict[str, Any]:
    """Arguments of the `Ellipse` that holds `prob` of a component at its mean parameters."""
    both = marginal(result, pair)
    spec, draws = both.spec, both.draws.by_component(lambda array: array[:, :, [component]])
    # Draws in which the component is empty come from the prior, and must count for little.
    w = draws.w + np.finfo(float).tiny
    moments = spec.means(draws.parameters), spec.covariances(draws.parameters)
    mean, spread = (np.average(each, axis=(0, 1, 2), weights=w) for each in moments)
    centre, standard = spec.summary.unscale(mean), np.sqrt(np.diag(spread))
    sd, rho = standard * spec.summary.sd, np.clip(spread[0, 1] / standard.prod(), -1, 1)
    axes, lengths, _ = np.linalg.svd([[sd[0], 0], [rho * sd[1], math.sqrt(1 - rho**2) * sd[1]]])
    # In two dimensions the squared Mahalanobis distance has closed-form quantiles.
    distance = -2 * math.log1p(-prob)
    if (df := spec.tails) is not None:
        distance = df * math.expm1(min(distance / df, 100))
    width, height = 2 * math.sqrt(distance) * lengths
    angle = math.degrees(math.atan2(axes[1, 0], axes[0, 0]))
    return {"xy": centre, "width": width, "height": height, "angle": angle}


def bin_edges(values: np.ndarray, counts: bool = False) -> np.ndarray:
    """Even bins over a column's values. Each holds as many `counts`, or levels of rounded data."""
    levels = np.unique(values[~np.isnan(values)])
    if len(levels) < 2:
        return np.histogram_bin_edges(levels, 1)
    count = int(np.clip(1.5 * math.sqrt(len(values)), _FEWEST_BINS, _MOST_BINS))
    span, step = levels[-1] - levels[0], 1 if counts else np.diff(levels).min()
    multiples = np.diff(levels) / max(step, span * 1e-9)
    rounded = step >= span / count / 10 and np.abs(multiples - multiples.round()).max() <= 1e-3
    if not (counts or rounded):
        # Ties are common at the extremes, and an edge there would split their replicates in two.
        return levels[0] + span / (count - 1) * (np.arange(count + 1) - 0.5)
    width = step * max(round(span / count / step), 1)
    return levels[0] - step / 2 + width * np.arange(math.ceil((span + 0.75 * step) / width) + 1)


def histogram(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The density in each bin, of all the values that are not missing, in a bin or not."""
    present = values[~np.isnan(values)]
    return np.asarray(np.histogram(present, edges)[0] / np.diff(edges) / max(len(present), 1))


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
        for chunk in look_alikes(result, count, rows, rng)
        for table in chunk
    ]
    by_column = (np.column_stack(column) for column in zip(*heights, strict=True))
    return [band(np.copy, each, count, prob, False) for each in by_column]


def kernel_estimate(values: np.ndarray, points: np.ndarray) -> np.ndarray:
    """SciPy's Gaussian kernel estimate, with Scott's bandwidth."""
    from scipy.stats import gaussian_kde

    present = np.sort(values[~np.isnan(values)])
    if len(present) < 2 or present[0] == present[-1]:
        raise ValueError("A kernel estimate needs values that differ. Pass more rows as data.")
    return np.asarray(gaussian_kde(present[evenly(len(present), _KERNEL_ROWS)])(points))


def contour_levels(
    x: np.ndarray, y: np.ndarray, heights: np.ndarray, shares: tuple[float, ...]
) -> np.ndarray:
    """The heights above which a density on a (y, x) grid holds each share of its mass."""
    order = np.argsort(-heights, axis=None)
    mass = (heights * np.outer(np.gradient(y), np.gradient(x))).ravel()[order].cumsum()
    return np.asarray(np.interp(shares, mass, heights.ravel()[order]))
