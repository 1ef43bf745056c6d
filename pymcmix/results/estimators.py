"""R-hat and effective sample size of one (chain, draw) array, as ArviZ defines them.

The method is that of Vehtari, Gelman, Simpson, Carpenter and Bürkner. ArviZ's own functions give
the same figures, and would take most of the time of a diagnosis.
"""

import math

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import ndtri

_FEWEST_DRAWS = 4


def rank_rhat(series: np.ndarray) -> float:
    """Rank-normalised split R-hat. A lone chain is compared with itself, in four parts."""
    if len(series) == 1:
        series = series[0, series.shape[1] % 2 :].reshape(2, -1)
    if _undefined(series):
        return math.nan
    halves = _halves(series)
    with np.errstate(divide="ignore", invalid="ignore"):
        folded = np.abs(halves - np.median(halves))
        return max(_rhat(_normal_scores(halves)), _rhat(_normal_scores(folded)))


def ess(series: np.ndarray, method: str = "bulk") -> float:
    """With the `method` "mean", the size that gives the Monte Carlo error of the mean."""
    if _undefined(series):
        return math.nan
    halves = _halves(series)
    with np.errstate(divide="ignore", invalid="ignore"):
        return _effective_size(halves if method == "mean" else _normal_scores(halves))


def least_ess(series: np.ndarray) -> float:
    """The smaller of bulk and tail ESS. Over-relaxation can inflate the first alone."""
    with np.errstate(invalid="ignore"):
        tails = [series <= limit for limit in np.quantile(series, [0.05, 0.95])]
    # A count may have no tail: all its draws can lie at or below the quantile.
    sizes = [ess(tail, "mean") for tail in tails if tail.any() and not tail.all()]
    return float(np.min([ess(series), *sizes]))


def _undefined(series: np.ndarray) -> bool:
    return series.shape[1] < _FEWEST_DRAWS or bool(np.isnan(series).any())


def _halves(series: np.ndarray) -> np.ndarray:
    half = series.shape[1] // 2
    return np.concatenate([series[:, :half], series[:, -half:]], dtype=float)


def _normal_scores(values: np.ndarray) -> np.ndarray:
    """Blom's, with ties at their mean rank."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = counts.cumsum() - (counts - 1) / 2
    return np.asarray(ndtri((ranks - 3 / 8) / (values.size + 1 / 4))[which].reshape(values.shape))


def _rhat(chains: np.ndarray) -> float:
    between, within = chains.mean(axis=1).var(ddof=1), chains.var(axis=1, ddof=1).mean()
    return float(np.sqrt(1 - 1 / chains.shape[1] + between / within))


def _effective_size(chains: np.ndarray) -> float:
    """Geyer's initial monotone sequence: autocorrelations count in pairs, while positive."""
    if np.ptp(chains) < 1e-15:
        return float(chains.size)
    n, means = chains.shape[1], chains.mean(axis=1, keepdims=True)
    padded = next_fast_len(2 * n, real=True)
    waves = rfft(chains - means, padded)
    covariance = irfft((waves.real**2 + waves.imag**2).mean(axis=0), padded)[:n] / n
    rho = 1 - (covariance[0] * n / (n - 1) - covariance) / (covariance[0] + means.var(ddof=1))
    if np.isnan(rho).any():
        return math.nan
    rho[0] = 1
    pairs = rho[: 2 * max((n - 1) // 2, 1)].reshape(-1, 2).sum(axis=1)
    last = int(np.append(pairs[:-1] <= 0, True).argmax())
    rest = rho[2 * last] if pairs[last] >= 0 else max(rho[2 * last], 0)
    time = 2 * np.minimum.accumulate(pairs[:last]).sum() + rest - 1
    return float(chains.size / max(time, 1 / math.log10(chains.size)))
