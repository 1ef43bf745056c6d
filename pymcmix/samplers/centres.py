"""Rough clusterings by k-means, one for each chain, from which starts are made."""

import numpy as np

_CANDIDATES, _ITERATIONS = 3, 4


def seed_centres(
    x: np.ndarray, known: np.ndarray, k: int, chains: int, rng: np.random.Generator
) -> np.ndarray:
    """(C, k, p) centres for (n, p) rows by greedy k-means++, after those that are `known`."""
    centres, each = np.empty((chains, k, x.shape[1])), np.arange(chains)
    centres[:, : len(known)] = known
    if not len(known):
        centres[:, 0] = x[rng.integers(len(x), size=chains)]
    first = max(len(known), 1)
    nearest = _distances(x, centres[:, :first]).min(axis=1)
    for place in range(first, k):
        # The small constant lets rows be picked again once every distinct one has been.
        cumulative = np.cumsum(nearest + 1e-12, axis=1)
        marks = rng.random((chains, _CANDIDATES, 1)) * cumulative[:, None, -1:]
        candidates = x[(cumulative[:, None] < marks).sum(axis=2)]
        after = np.minimum(_distances(x, candidates), nearest[:, None])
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
    distances = _distances(x, centres)
    members = distances == distances.min(axis=1, keepdims=True)
    return np.asarray(members / members.sum(axis=1, keepdims=True))


def _distances(x: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """(C, k, n) squared distances."""
    total = (x[:, 0] - centres[:, :, :1]) ** 2
    for j in range(1, x.shape[1]):
        total += (x[:, j] - centres[:, :, j, None]) ** 2
    return np.asarray(total)
