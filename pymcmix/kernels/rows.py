"""Rows as kernels read them: a line for each column, and runs of rows that are alike."""

import math
from typing import NamedTuple

import numpy as np

from pymcmix.kernels.runtime.lanes import LANES

# Columns of `Packed.segments`.
START, STOP, LABEL, OBSERVED, COLUMNS = range(5)


class Packed(NamedTuple):
    """Encoded rows, in which those with the same label and the same joint gaps are adjacent.

    The leading columns may be *joint*: their density depends on which of them a row has.

    Attributes
    ----------
    x : (columns, n + padding) values. A gap is zero in a joint column, and NaN in any other.
    segments : a line for each run of like rows: its `START` and `STOP`, its `LABEL` (negative if
        there is none), how many joint columns are `OBSERVED`, and all those `COLUMNS`, the
        observed ones first.
    order : (n,) the original position of each row, or None if the order is unchanged.
    log_constant : what kernels leave out of the log-likelihood.
    """

    x: np.ndarray
    segments: np.ndarray
    order: np.ndarray | None
    log_constant: float

    @property
    def n(self) -> int:
        return int(self.segments[-1, STOP])

    def restore(self, values: np.ndarray) -> np.ndarray:
        """Put the last axis of `values` back in the rows' original order."""
        return values if self.order is None else values.take(np.argsort(self.order), axis=-1)


def pack_rows(
    values: np.ndarray, labels: np.ndarray | None, joint: int, log_constant: float, sort: bool
) -> Packed:
    """Lay out (n, columns) values, NaN where missing. Sorting them makes the segments few."""
    n, gaps = len(values), np.isnan(values[:, :joint])
    segments, order = complete_segment(n, joint)[None], None
    if n and (labels is not None or gaps.any()):
        labels = np.full(n, -1) if labels is None else labels
        if sort:
            order = np.lexsort([labels, *np.packbits(gaps, axis=1).T])
            values, gaps, labels = values[order], gaps[order], labels[order]
        changes = (labels[1:] != labels[:-1]) | (gaps[1:] != gaps[:-1]).any(axis=1)
        starts = np.r_[0, np.flatnonzero(changes) + 1]
        observed = joint - gaps[starts].sum(axis=1)
        columns = np.argsort(gaps[starts], axis=1, kind="stable")
        lines = np.column_stack([starts, np.r_[starts[1:], n], labels[starts], observed, columns])
        segments = np.ascontiguousarray(lines, dtype=np.int64)
    x = aligned_zeros(values.shape[1], (n // LANES + 2) * LANES)
    x[:, :n] = values.T
    x[:joint, :n][gaps.T] = 0
    return Packed(x, segments, order, log_constant)


def complete_segment(n: int, joint: int) -> np.ndarray:
    """The segment of n rows that have no label and no joint gap."""
    return np.array([0, n, -1, joint, *range(joint)], dtype=np.int64)


def aligned_zeros(*shape: int) -> np.ndarray:
    """Zeros that start on a cache line, so that vector loads do not straddle two."""
    buffer = np.zeros(math.prod(shape) + 8)
    return buffer[-buffer.ctypes.data % 64 // 8 :][: buffer.size - 8].reshape(shape)
