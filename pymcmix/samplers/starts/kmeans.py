"""Rough clusterings by k-means, one for each chain, from which starts are made."""

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.model.specification import Specification

_ITERATIONS = 4


def points_and_classes(spec: Specification, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """The rows in standard units, with zero in the gaps, and the mean of each known class."""
    points = spec.points(rows)
    x, seen = np.nan_to_num(points), ~np.isnan(points)
    members = 1.0 * (np.arange(len(rows.classes))[:, None] == rows.labels)
    return x, (members @ x / np.maximum(members @ seen, 1) if rows.classes else x[:0])


def draw_rows(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """(C, count) positions, by (C, n) weights. If those are all zero, any will do."""
    cumulative = np.cumsum(weights + 1e-12, axis=1)[:, None]
    marks = rng.random((len(weights), count, 1)) * cumulative[..., -1:]
    return np.asarray((cumulative < marks).sum(axis=2))


def seed_centres(
    x: np.ndarray, known: np.ndarray, k: int, chains: int, rng: np.random.Generator, trials: int = 3
) -> np.ndarray:
    """(C, k, p) centres by k-means++, the best of `trials` each, after the `known`."""
    centres, each = np.empty((chains, k, x.shape[1])), np.arange(chains)
    centres[:, : len(known)] = known
    if not len(known):
        centres[:, 0] = x[rng.integers(len(x), size=chains)]
    first = max(len(known), 1)
    nearest = distances(x, centres[:, :first]).min(axis=1)
    for place in range(first, k):
        candidates = x[draw_rows(nearest, trials, rng)]
        after = np.minimum(distances(x, candidates), nearest[:, None])
        best = after.sum(axis=2).argmin(axis=1)
        centres[:, place], nearest = candidates[each, best], after[each, best]
    return centres


def refine_centres(x: np.ndarray, centres: np.ndarray, fixed: int) -> np.ndarray:
    """A few of Lloyd's iterations. The first `fixed` centres, and empty ones, stay put."""
    for _ in range(_ITERATIONS):
        members = nearest_centre(x, centres)
        sizes = members.sum(axis=2, keepdims=True)
        sizes[:, :fixed] = 0
        centres = np.where(sizes > 0, members @ x / np.maximum(sizes, 1), centres)
    return centres


def nearest_centre(x: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """(C, k, n) shares of each row: all to its nearest centre, or equal among those that tie."""
    squares = distances(x, centres)
    members = squares == squares.min(axis=1, keepdims=True)
    return np.asarray(members / members.sum(axis=1, keepdims=True))


def distances(x: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """(C, k, n) squared distances."""
    total = (x[:, 0] - centres[:, :, :1]) ** 2
    for j in range(1, x.shape[1]):
        total += (x[:, j] - centres[:, :, j, None]) ** 2
    return np.asarray(total)
