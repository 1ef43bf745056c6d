"""Small triangular factorisations, in place, on the diagonal block ``first:last`` of a matrix.

Only the lower triangle is read or written. A pivot that rounding has pushed to zero or below is
raised to the least positive value that the matrix can resolve, so factors are always finite.
"""

import math

import numpy as np

from pymcmix.kernels.runtime.compiling import inlined, inner, kernel

_RESOLUTION, _TINY = 1e-15, 1e-290


@inlined
def cholesky(a: np.ndarray, first: int, last: int) -> None:
    """Replace A by L, where ``A = L L'``."""
    for j in range(first, last):
        for i in range(j, last):
            value = a[i, j]
            for m in range(first, j):
                value -= a[i, m] * a[j, m]
            if i == j:
                a[j, j] = math.sqrt(max(value, _RESOLUTION * a[j, j] + _TINY))
            else:
                a[i, j] = value / a[j, j]


@inner
def reverse_cholesky(a: np.ndarray, first: int, last: int) -> None:
    """Replace A by the lower triangular W for which ``A = W' W``."""
    for i in range(last - 1, first - 1, -1):
        for j in range(i, first - 1, -1):
            value = a[i, j]
            for m in range(i + 1, last):
                value -= a[m, i] * a[m, j]
            if i == j:
                a[i, i] = math.sqrt(max(value, _RESOLUTION * a[i, i] + _TINY))
            else:
                a[i, j] = value / a[i, i]


@inner
def invert_lower(a: np.ndarray, first: int, last: int) -> None:
    """Replace a lower triangular matrix by its inverse."""
    for i in range(first, last):
        reciprocal = 1 / a[i, i]
        for j in range(first, i):
            value = 0.0
            for m in range(j, i):
                value -= a[i, m] * a[m, j]
            a[i, j] = value * reciprocal
        a[i, i] = reciprocal


@inlined
def log_diagonal(a: np.ndarray, first: int, last: int) -> float:
    """The log of the product of the diagonal, with as few logs as overflow allows."""
    logged, product = 0.0, 1.0
    for j in range(first, last):
        if not 1e-100 < product < 1e100:
            logged, product = logged + math.log(product), 1.0
        product *= a[j, j]
    return logged + math.log(product)


def whitening(cov: np.ndarray) -> np.ndarray:
    """For (..., p, p) covariances, the lower triangular W with precision ``W' W``."""
    whiten = np.array(cov, dtype=float, order="C")
    _whiten(whiten.reshape(math.prod(cov.shape[:-2]), *cov.shape[-2:]))
    return whiten


def covariances(whiten: np.ndarray) -> np.ndarray:
    """The inverse of `whitening`."""
    cov = np.array(whiten, order="C")
    _colour(cov.reshape(-1, *cov.shape[-2:]))
    return cov


@kernel
def _whiten(matrices: np.ndarray) -> None:
    p = matrices.shape[2]
    for k in range(len(matrices)):
        cholesky(matrices[k], np.intp(0), p)
        invert_lower(matrices[k], np.intp(0), p)
        for i in range(p):
            for j in range(i + 1, p):
                matrices[k, i, j] = 0.0


@kernel
def _colour(matrices: np.ndarray) -> None:
    p = matrices.shape[2]
    for k in range(len(matrices)):
        cov = matrices[k]
        invert_lower(cov, np.intp(0), p)
        # From the last entry back, L L' overwrites only what is no longer needed.
        for i in range(p - 1, -1, -1):
            for j in range(i, -1, -1):
                value = 0.0
                for m in range(j + 1):
                    value += cov[i, m] * cov[j, m]
                cov[i, j] = cov[j, i] = value
