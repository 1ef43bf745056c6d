"""Sheppard's correction, from the variance that samplers draw to that of the recorded values.

A value that is rounded to a step h has an error of variance D = h^2 / 12. A normal density of such
values is unbounded at every tie, so samplers spread each value evenly over its step, which adds D
once more. With C the covariance before rounding, they draw T = C + 2 D, and recorded values have
C + D. Taking 2 D from T could leave less than nothing, since tied rows have T = D. So

    C = T - 2 D + 8 D Q D Q D,    Q = (T + D)^-1

The last term leaves tied rows with C = D, under which their one value has a probability of nearly
one. It adds 4% to a standard deviation of half a step, and 0.15% to one of a step.
"""

from typing import Any

import numpy as np

from pymcmix.kernels.runtime.matrices import whitening

_PIECES = 4  # Matrices are corrected in so many, to save memory.


def is_negligible(step: Any, sd: Any) -> bool:
    """Whether no step moves a log density by 1e-6, in a component 50 times narrower than `sd`."""
    return bool(np.all(step < 1e-4 * sd))


def is_too_coarse(steps: np.ndarray, weights: np.ndarray | None, sd: Any) -> bool:
    """Whether uneven (n, ...) `steps` are typically half of `sd`, as those of log(1), log(2), ...

    A density may then sum to more than one over the values, so the samplers' lower bound is safer.
    """
    return bool(np.any(np.average(steps**2, axis=0, weights=weights) > (sd / 2) ** 2))


def recorded_variance(spread: np.ndarray, error: np.ndarray) -> np.ndarray:
    """C + D, from the variances T and D."""
    return np.asarray(spread - error + 8 * error * (error / (spread + error)) ** 2)


def recorded_covariance(spread: np.ndarray, error: np.ndarray) -> np.ndarray:
    """C + D, from (S, ..., p, p) matrices T and the (S, ..., p) diagonals of D."""
    cov = np.empty_like(spread)
    for some in np.array_split(np.arange(len(cov)), min(len(cov), _PIECES)):
        t, d = spread[some], error[some, ..., None, :]
        diagonal = d * np.eye(t.shape[-1])
        root = whitening(t + diagonal)
        half = (root * np.sqrt(8 * d)).mT @ (root * d)
        cov[some] = t - diagonal + half.mT @ half
    return cov
