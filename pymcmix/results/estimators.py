"""ArviZ's R-hat and effective sample size, for one (chain, draw) array."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from pymcmix.results.container import import_arviz, uses_datatree


def rank_rhat(series: np.ndarray) -> float:
    """Rank-normalised split R-hat. A lone chain is compared with itself, in four parts."""
    if len(series) == 1:
        series = series[0, series.shape[1] % 2 :].reshape(2, -1)
    with np.errstate(divide="ignore", invalid="ignore"):
        if (halves := _halves(series)) is None:
            return float(_arviz().rhat(series))
        both = halves, abs(halves - np.median(halves))
        return float(max(_arviz().rhat(_normal_scores(each), method="identity") for each in both))


def ess(series: np.ndarray, method: str = "bulk") -> float:
    """With the `method` "mean", the size that gives the Monte Carlo error of the mean."""
    if method == "bulk" and (halves := _halves(series)) is not None:
        series, method = _normal_scores(halves), "identity"
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(_arviz().ess(series, method=method))


def least_ess(series: np.ndarray) -> float:
    """The smaller of bulk and tail ESS."""
    with np.errstate(invalid="ignore"):
        tails = [series <= limit for limit in np.quantile(series, [0.05, 0.95])]
    # A count may have no tail: all its draws can lie at or below the quantile.
    sizes = [ess(tail.astype(float), "mean") for tail in tails if tail.any() and not tail.all()]
    return float(np.min([ess(series), *sizes]))


def _halves(series: np.ndarray) -> np.ndarray | None:
    """Each chain's two halves; or None for what is too short or not finite, and left to ArviZ."""
    half = series.shape[1] // 2
    if half < 4 or not np.isfinite(series).all():
        return None
    return np.vstack([series[:, :half], series[:, -half:]])


def _normal_scores(values: np.ndarray) -> np.ndarray:
    """Blom's scores of the ranks. ArviZ's own way to them is half the time of a diagnosis."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = counts.cumsum() - (counts - 1) / 2
    return np.asarray(ndtri((ranks - 3 / 8) / (values.size + 1 / 4))[places])


def _arviz() -> Any:
    if uses_datatree():
        # All of ArviZ 1 would bring matplotlib, and add a second to a process's first fit.
        from arviz_stats.base import array_stats

        return array_stats
    return import_arviz()
