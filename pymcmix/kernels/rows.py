"""Rows as kernels read them: a line for each column, and runs of rows that are alike."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pymcmix.kernels.runtime.lanes import LANES

# The rows that a pass takes at once. It is not a power of two, so that lines of this length fall in
# different sets of the processor's cache.
SPAN = 18 * LANES

# Columns of `Packed.segments`.
START, STOP, LABEL, WEIGHTED, OBSERVED, BOUNDED, COLUMNS = range(7)
# The lines after the blocks', which exist only if some row has a weight or an interval.
WEIGHT, ENDS = range(2)
# With subjects: the `LABEL` of a segment of members, and the last two lines. See `nested`.
MEMBERS = -2
OWNER, NEXT = -2, -1


class Packed(NamedTuple):
    """Encoded rows, in which those with the same label and the same joint gaps are adjacent.

    The leading lines may be *joint*: their density depends on which of them a row has. With
    subjects the n rows are those, and their members are `nested` in them.

    Attributes
    ----------
    x : (lines, n + padding) values. In a joint line a gap or an interval is zero. The `WEIGHT` may
        follow, and then from `ENDS` on the lower and the upper end for each joint line.
    segments : a line for each run of like rows: its `START` and `STOP`, its `LABEL` (negative if
        there is none), whether it is `WEIGHTED`, how many joint columns are `OBSERVED` exactly and
        how many `BOUNDED`, and all those `COLUMNS`, in that order and with the gaps last.
    order : (n,) the original position of each row, or None if the order is unchanged.
    weights : (n,) in the original order, or None.
    log_constant : what kernels leave out of the log-likelihood.
    """

    x: np.ndarray
    segments: np.ndarray
    order: np.ndarray | None
    weights: np.ndarray | None
    log_constant: float

    @property
    def n(self) -> int:
        return int(self.segments[-1, STOP])

    @property
    def total(self) -> float:
        """How many rows these stand for."""
        return self.n if self.weights is None else float(self.weights.sum())

    @property
    def n_members(self) -> int:
        members = self.segments[self.segments[:, LABEL] == MEMBERS]
        return int(np.sum(members[:, STOP] - members[:, START]))

    def apart(self) -> tuple["Packed", "Packed", np.ndarray]:
        """The inverse of `nested`."""
        first, of_members = self.n + LANES, self.segments[:, LABEL] == MEMBERS
        segments = self.segments[of_members]
        segments[:, [START, STOP]] -= first
        members = Packed(self.x[:OWNER, first:], segments, None, None, 0.0)
        subjects = self._replace(x=self.x[:OWNER], segments=self.segments[~of_members])
        return subjects, members, self.x[OWNER, first : first + self.n_members].astype(int)

    def singly(self, drawn: bool) -> bool:
        """Whether the kernels must take some rows one at a time: see `pymcmix.kernels.family`.

        Those are rows with intervals and, if latent values are `drawn`, rows with several copies.
        """
        return bool(self.segments[:, BOUNDED].any()) or (drawn and self.weights is not None)

    def take(self, positions: np.ndarray) -> "Packed":
        """The rows at these packed `positions`, with no memory of their places or weights."""
        if self.n_members:
            subjects, members, owners = self.apart()
            chosen, owners = members_of(grouping(owners, self.n), positions)
            order = np.argsort(chosen, kind="stable")
            return nested(subjects.take(positions), members._take(chosen[order]), owners[order])
        return self._take(positions)

    def _take(self, positions: np.ndarray) -> "Packed":
        own = np.searchsorted(self.segments[:, STOP], positions, side="right")
        starts = np.flatnonzero(np.diff(own, prepend=-1))
        segments = self.segments[own[starts]]
        segments[:, START], segments[:, STOP] = starts, np.r_[starts[1:], len(own)]
        x = _room(len(self.x), len(own))
        for line, old in zip(x, self.x, strict=True):
            line[: len(own)] = old[positions]
        return Packed(x, segments, None, None, 0.0)

    def restore(self, values: np.ndarray) -> np.ndarray:
        """Put the last axis of `values` back in the rows' original order."""
        return values if self.order is None else values.take(np.argsort(self.order), axis=-1)


def pack_rows(
    values: np.ndarray,
    labels: np.ndarray | None,
    joint: int,
    log_constant: float,
    sort: bool,
    weights: np.ndarray | None = None,
    ends: np.ndarray | None = None,
) -> Packed:
    """Lay out (n, lines) values. Sorting them makes the segments few.

    Joint `values` are NaN in a gap. The (n, joint, 2) `ends` are NaN except in an interval.
    """
    n = len(values)
    gaps = np.isnan(values[:, :joint])
    bounded = np.zeros_like(gaps) if ends is None else ~np.isnan(ends[..., 0])
    if weights is not None or ends is not None:
        values = np.column_stack([values, np.ones(n) if weights is None else weights])
    if ends is not None:
        values = np.column_stack([values, ends.reshape(n, -1)])
    segments = complete_segment(n, joint)[None]
    order = None
    if n and (labels is not None or gaps.any() or ends is not None):
        if labels is None:
            labels = np.full(n, -1)
        if sort:
            order = np.lexsort([labels, *np.packbits(np.hstack([gaps, bounded]), axis=1).T])
            values, gaps, bounded, labels = (a[order] for a in (values, gaps, bounded, labels))
        segments = _segments(labels, 2 * gaps.view(np.int8) + bounded)
    segments[:, WEIGHTED] = weights is not None
    x = _room(values.shape[1], n)
    x[:, :n] = values.T
    x[:joint, :n][(gaps | bounded).T] = 0
    return Packed(x, segments, order, weights, log_constant)


def _segments(labels: np.ndarray, states: np.ndarray) -> np.ndarray:
    """The runs of like rows. The (n, joint) `states` are 0 if observed, 1 if bounded, or more."""
    changes = (labels[1:] != labels[:-1]) | (states[1:] != states[:-1]).any(axis=1)
    starts = np.r_[0, np.flatnonzero(changes) + 1]
    runs = [starts, np.r_[starts[1:], len(labels)], labels[starts], np.zeros_like(starts)]
    counts = [np.sum(states[starts] == state, axis=1) for state in (0, 1)]
    columns = np.argsort(states[starts], axis=1, kind="stable")
    return np.ascontiguousarray(np.column_stack([*runs, *counts, columns]), dtype=np.int64)


def grouping(owners: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
    """The members' positions in the order of their n `owners`, and where each owner's start."""
    return np.argsort(owners, kind="stable"), np.r_[0, np.bincount(owners, minlength=n).cumsum()]


def members_of(
    groups: tuple[np.ndarray, np.ndarray], chosen: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """From a `grouping`, the members of the `chosen` owners, and each one's place in `chosen`."""
    order, edges = groups
    sizes = edges[chosen + 1] - edges[chosen]
    places = np.arange(len(chosen)).repeat(sizes)
    return order[np.arange(len(places)) + (edges[chosen + 1] - sizes.cumsum())[places]], places


def nested(subjects: Packed, members: Packed, owners: np.ndarray) -> Packed:
    """Subjects, each with the rows that share its component. `owners` has each row's subject.

    In ``x`` the members come a vector after the last subject, and have its position as their
    `OWNER`. `NEXT` leads from a subject through its members, and then is zero. A segment of
    subjects is at most a span long, and the segments of their `MEMBERS` come just before it.
    """
    n, first, m = subjects.n, subjects.n + LANES, len(owners)
    alike = subjects.segments[np.diff(subjects.segments[:, LABEL], prepend=MEMBERS) != 0]
    starts = np.union1d(alike[:, START], np.arange(0, n, SPAN))
    spans = alike[np.searchsorted(alike[:, START], starts, "right") - 1]
    spans[:, START], spans[:, STOP] = starts, np.r_[starts[1:], n]
    span = np.searchsorted(starts, owners, "right") - 1
    kinds, kind = np.unique(members.segments[:, WEIGHTED:], axis=0, return_inverse=True)
    kind = kind.ravel().repeat(members.segments[:, STOP] - members.segments[:, START])
    # Subjects take turns, so that a vector of members often belongs to a vector of subjects.
    by_owner, firsts = grouping(owners, n)
    order = np.lexsort([owners, np.argsort(by_owner) - firsts[owners], kind, span])
    span, kind, owners = span[order], kind[order], owners[order]
    edges = np.flatnonzero(np.diff(span * len(kinds) + kind, prepend=-1, append=-1))
    ends = [first + edges[:-1], first + edges[1:], np.full(len(edges[1:]), MEMBERS)]
    runs = np.column_stack([*ends, kinds[kind[edges[:-1]]]])
    turns = np.argsort(np.r_[span[edges[:-1]], np.arange(len(spans))], kind="stable")

    x = _room(max(len(subjects.x), len(members.x)) + 2, first + m)
    x[: len(subjects.x), :n] = subjects.x[:, :n]
    for line, old in zip(x, members.x, strict=False):
        line[first : first + m] = old[order]
    x[OWNER, first : first + m] = owners
    chain = np.argsort(np.r_[np.arange(n), owners], kind="stable")
    chain[chain >= n] += LANES
    x[NEXT, chain[:-1]] = np.where(chain[1:] < n, 0, chain[1:])
    return subjects._replace(x=x, segments=np.vstack([runs, spans])[turns])


def unweighted(parts: list[Packed]) -> Packed:
    """All the parts' rows, each counting once."""
    edges = np.cumsum([0, *(part.n for part in parts)])
    if parts[0].n_members:
        subjects, members, owners = zip(*(part.apart() for part in parts), strict=True)
        owners_in_all = np.concatenate([own + at for own, at in zip(owners, edges, strict=False)])
        return nested(_unweighted(subjects), _unweighted(members), owners_in_all)
    return _unweighted(parts)


def _unweighted(parts: Sequence[Packed]) -> Packed:
    edges = np.cumsum([0, *(part.n for part in parts)])
    x = _room(max(len(part.x) for part in parts), edges[-1])
    segments = []
    for part, start in zip(parts, edges, strict=False):
        x[: len(part.x), start : start + part.n] = part.x[:, : part.n]
        segments.append(part.segments.copy())
        segments[-1][:, [START, STOP]] += start
        segments[-1][:, WEIGHTED] = False
    return Packed(x, np.vstack(segments), None, None, 0.0)


def _room(lines: int, n: int) -> np.ndarray:
    """Zeros for n rows, padded so that a vector may be loaded from any of them."""
    return aligned_zeros(lines, (n // LANES + 2) * LANES)


def complete_segment(n: int, joint: int) -> np.ndarray:
    """The segment of n rows that have no label, weight, joint gap or interval."""
    return np.array([0, n, -1, 0, joint, 0, *range(joint)], dtype=np.int64)


def aligned_zeros(*shape: int) -> np.ndarray:
    """Zeros that start on a cache line, so that vector loads do not straddle two."""
    buffer = np.zeros(math.prod(shape) + 8)
    return buffer[-buffer.ctypes.data % 64 // 8 :][: buffer.size - 8].reshape(shape)
