"""The arrays that kernels work on, all in standard units.

Parameters, ``theta``, have shape (K, p + 2, p):

- ``theta[k, :p]`` is the lower triangular W that whitens component k: its precision is ``W' W``;
- ``theta[k, MEAN]`` is its mean, and ``theta[k, WEIGHT, 0]`` the log of its weight.

Sufficient statistics, ``stats``, have shape (K, p + 3, p). With d a row's distance from the mean
in ``theta`` (which avoids cancellation), and u its Student-t mixing variable or else 1:

- ``stats[k, :p]`` is the lower triangle of the sum of ``u d d'``;
- ``stats[k, SUM]`` is the sum of ``u d``, ``stats[k, MASS, 0]`` the sum of u, and
  ``stats[k, COUNT, 0]`` the number of rows.

Statistics of different rows under the same ``theta`` add up. One array for each, and not a tuple
of arrays, keeps calls between kernels cheap and compiling short.
"""

from typing import NamedTuple

import numpy as np

from pymcmix.kernels.runtime.compiling import kernel
from pymcmix.kernels.runtime.lanes import LANES
from pymcmix.kernels.runtime.matrices import cholesky, invert_lower

MEAN, WEIGHT = -1, -2
SUM, MASS, COUNT = -1, -2, -3

# Columns of `Rows.segments`.
START, STOP, LABEL, OBSERVED, COLUMNS = range(5)

# Sections of the scratch array for one block of rows: by component, by column, then by row.
PROBABILITY, DISTANCE, CONSTANT, DEVIATION, WEIGHTED, NOISE, ROW = range(7)
LARGEST, TOTAL, PICK, MIXING, SHARE = range(5)
BLOCK = 18 * LANES  # Not a power of two, so that its rows fall in different cache sets.

SMALLEST_VARIANCE, LARGEST_VARIANCE = 1e-100, 1e100


class Rows(NamedTuple):
    """Data, sorted so that rows with the same gaps and the same label are adjacent.

    Attributes
    ----------
    x : (p, n + padding) values, zero in the gaps.
    segments : a line for each run of like rows: its `START` and `STOP`, its `LABEL` (negative if
        there is none), how many columns are `OBSERVED`, and all `COLUMNS`, the observed ones first.
    order : (n,) the original position of each row, or None if the order is unchanged.
    """

    x: np.ndarray
    segments: np.ndarray
    order: np.ndarray | None

    @property
    def n(self) -> int:
        return int(self.segments[-1, STOP]) if len(self.segments) else 0

    def restore(self, values: np.ndarray) -> np.ndarray:
        """Put the last axis of `values` back in the rows' original order."""
        return values if self.order is None else values.take(np.argsort(self.order), axis=-1)


def pack_rows(
    values: np.ndarray,
    labels: np.ndarray | None = None,
    centre: np.ndarray | float = 0.0,
    scale: np.ndarray | float = 1.0,
) -> Rows:
    """Standardise (n, p) values, NaN where missing, and lay them out for the kernels."""
    n, p = values.shape
    gaps = np.isnan(values)
    segments, order = np.array([[0, n, -1, p, *range(p)]], dtype=np.int64), None
    if n and (labels is not None or gaps.any()):
        labels = np.full(n, -1) if labels is None else labels
        order = np.lexsort([labels, *np.packbits(gaps, axis=1).T])
        values, gaps, labels = values[order], gaps[order], labels[order]
        changes = (labels[1:] != labels[:-1]) | (gaps[1:] != gaps[:-1]).any(axis=1)
        starts = np.r_[0, np.flatnonzero(changes) + 1]
        columns = np.argsort(gaps[starts], axis=1, kind="stable")
        lines = [
            starts,
            np.r_[starts[1:], n],
            labels[starts],
            p - gaps[starts].sum(axis=1),
            columns,
        ]
        segments = np.ascontiguousarray(np.column_stack(lines), dtype=np.int64)
    x = aligned_zeros(p, (n // LANES + 2) * LANES)
    with np.errstate(over="ignore"):  # Scoring caps the distance of a point that far out.
        np.subtract(values, centre, out=x[:, :n].T)
        x[:, :n].T[...] /= scale
    if order is not None:
        x[:, :n][gaps.T] = 0
    return Rows(x, segments, order)


def aligned_zeros(*shape: int) -> np.ndarray:
    """Zeros that start on a cache line, so that vector loads do not straddle two."""
    buffer = np.zeros(np.prod(shape) + 8)
    return buffer[-buffer.ctypes.data % 64 // 8 :][: buffer.size - 8].reshape(shape)


def scratch(n_components: int, n_features: int) -> tuple[np.ndarray, np.ndarray]:
    """The arrays ``work`` and ``spare`` that a pass over rows needs. Each thread has its own."""
    work = aligned_zeros(ROW + 1, max(n_components, n_features, SHARE + 1), BLOCK)
    return work, np.zeros((n_components + 3, n_features + 2, n_features))


def empty_statistics(n_components: int, n_features: int) -> np.ndarray:
    return np.zeros((n_components, n_features + 3, n_features))


def pack_parameters(w: np.ndarray, mu: np.ndarray, cov: np.ndarray) -> np.ndarray:
    """``theta``, from weights (..., K), means (..., K, p) and covariances (..., K, p, p)."""
    p = mu.shape[-1]
    theta = np.zeros((*w.shape, p + 2, p))
    theta[..., :p, :] = cov
    theta[..., MEAN, :] = mu
    with np.errstate(divide="ignore"):
        theta[..., WEIGHT, 0] = np.log(w)
    _whiten(theta.reshape(-1, p + 2, p))
    return theta


def unpack_parameters(theta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The inverse of `pack_parameters`."""
    p = theta.shape[-1]
    cov = np.empty((*theta.shape[:-2], p, p))
    _covariances(np.ascontiguousarray(theta).reshape(-1, p + 2, p), cov.reshape(-1, p, p))
    return np.exp(theta[..., WEIGHT, 0]), theta[..., MEAN, :].copy(), cov


@kernel
def _whiten(theta: np.ndarray) -> None:
    p = theta.shape[2]
    for k in range(len(theta)):
        cholesky(theta[k], np.intp(0), p)
        invert_lower(theta[k], np.intp(0), p)
        for i in range(p):
            for j in range(i + 1, p):
                theta[k, i, j] = 0.0


@kernel
def _covariances(theta: np.ndarray, out: np.ndarray) -> None:
    p = theta.shape[2]
    for k in range(len(theta)):
        cov = out[k]
        for i in range(p):
            for j in range(i + 1):
                cov[i, j] = theta[k, i, j]
        invert_lower(cov, np.intp(0), p)
        # From the last entry back, L L' overwrites only what is no longer needed.
        for i in range(p - 1, -1, -1):
            for j in range(i, -1, -1):
                value = 0.0
                for m in range(j + 1):
                    value += cov[i, m] * cov[j, m]
                cov[i, j] = cov[j, i] = value
