"""Draws from the standard distributions that NumPy lacks, or in which it underflows.

`scipy.stats` has some of them, but one call there costs as much as a whole sweep.
"""

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

# An empty component under a prior such as Gamma(0.001, 0.001) draws a precision of exactly zero.
# These floors keep a variance finite and a matrix invertible. What they touch is so wide that no
# row would join it.
_SMALLEST_CHI_SQUARE, _SMALLEST_IN_A_MATRIX = 1e-100, 1e-10


def normal(mean: np.ndarray, cov: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A multivariate normal for each of (m, p) means and (m, p, p) covariances."""
    noise = rng.standard_normal((*mean.shape, 1))
    return np.asarray(mean + (np.linalg.cholesky(cov) @ noise)[..., 0])


def inverse_wishart(df: np.ndarray, scale: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """An inverse Wishart for each of (m,) degrees of freedom and (m, p, p) scales.

    Bartlett: ``A A'`` is Wishart(df, I) if A is lower triangular, with standard normals below the
    diagonal and ``A[j, j]^2 ~ ChiSquare(df - j)``. Then ``L (A A')^-1 L'`` has the scale ``L L'``.
    """
    p = scale.shape[-1]
    chi_square = rng.chisquare(df[:, None] - np.arange(p))
    if p == 1:
        return np.asarray(scale / np.maximum(chi_square, _SMALLEST_CHI_SQUARE)[:, :, None])
    diagonal = np.sqrt(np.maximum(chi_square, _SMALLEST_IN_A_MATRIX))
    bartlett = np.tril(rng.standard_normal(scale.shape), -1) + diagonal[:, :, None] * np.eye(p)
    root = np.linalg.solve(bartlett, np.linalg.cholesky(scale).mT)
    return np.asarray(root.mT @ root)


def truncated_normal(
    mean: float, sd: float, low: float, high: float, rng: np.random.Generator
) -> float:
    """A normal between `low` and `high`, by inverting the log of its distribution function."""
    if low > mean:  # Only the lower tail is accurate.
        return -truncated_normal(-mean, sd, -high, -low, rng)
    log_low, log_high = log_ndtr((low - mean) / sd), log_ndtr((high - mean) / sd)
    log_level = log_high + np.log1p(rng.random() * np.expm1(log_low - log_high))
    return float(min(max(mean + sd * ndtri_exp(log_level), low), high))


def truncated_gamma(shape: float, rate: float, floor: float, rng: np.random.Generator) -> float:
    """A gamma above `floor`, by rejection."""
    low = floor * rate
    while low <= shape:
        if (x := rng.standard_gamma(shape)) > low:
            return x / rate
    # Past the mean, plain draws would seldom clear the floor. An exponential covers the tail.
    slope = max(shape - 1, 0) / low
    while True:
        x = low + rng.standard_exponential() / (1 - slope)
        if -rng.standard_exponential() < (shape - 1) * np.log(x / low) - slope * (x - low):
            return x / rate
