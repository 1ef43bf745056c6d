"""ArviZ's R-hat and effective sample size, for one (chain, draw) array."""

from typing import Any

import numpy as np

from pymcmix.results.container import import_arviz, uses_datatree


def rank_rhat(series: np.ndarray) -> float:
    """Rank-normalised split R-hat. A lone chain is compared with itself, in four parts."""
    if len(series) == 1:
        series = series[0, series.shape[1] % 2 :].reshape(2, -1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(_arviz().rhat(series))


def ess(series: np.ndarray, method: str = "bulk") -> float:
    """With the `method` "mean", the size that gives the Monte Carlo error of the mean."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(_arviz().ess(series, method=method))


def least_ess(series: np.ndarray) -> float:
    """The smaller of bulk and tail ESS. Over-relaxation can inflate the first alone."""
    with np.errstate(invalid="ignore"):
        tails = [series <= limit for limit in np.quantile(series, [0.05, 0.95])]
    # A count may have no tail: all its draws can lie at or below the quantile.
    sizes = [ess(tail.astype(float), "mean") for tail in tails if tail.any() and not tail.all()]
    return float(np.min([ess(series), *sizes]))


def _arviz() -> Any:
    if uses_datatree():
        # All of ArviZ 1 would bring matplotlib, and add a second to a process's first fit.
        from arviz_stats.base import array_stats

        return array_stats
    return import_arviz()
