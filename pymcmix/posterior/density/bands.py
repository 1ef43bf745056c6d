"""The mean of a random curve, and a credible band around it."""

import math
from collections.abc import Callable

import numpy as np

from pymcmix.posterior.chunks import in_chunks

BAND = ["mean", "lower", "upper"]

# Given a slice of m points, a new C-ordered (m, S) array of the curve's value in each draw.
Curves = Callable[[slice], np.ndarray]


def band(
    curves: Curves, n_points: int, cells_per_point: int, prob: float, simultaneous: bool
) -> np.ndarray:
    """(n, 3) means and limits, which hold `prob` of the draws at each point or at all at once."""
    rank = _enclosing_rank(curves, n_points, cells_per_point, prob) if simultaneous else None

    def summarise(points: slice) -> np.ndarray:
        values = curves(points)
        mean, last = values.mean(axis=1), values.shape[1] - 1
        values.sort(axis=1)  # A vectorised sort is several times quicker than np.quantile.
        place = last * (1 - prob) / 2 if rank is None else rank
        return np.column_stack([mean, _ranked(values, place), _ranked(values, last - place)])

    return np.concatenate(in_chunks(summarise, n_points, cells_per_point))


def _ranked(ordered: np.ndarray, place: float) -> np.ndarray:
    below, above = ordered[:, math.floor(place)], ordered[:, math.ceil(place)]
    return np.asarray(below + (place % 1) * (above - below))


def _enclosing_rank(curves: Curves, n_points: int, cells_per_point: int, prob: float) -> int:
    """The most draws that can be cut from each side, everywhere, leaving `prob` of them whole."""

    def depths(points: slice) -> np.ndarray:
        return np.asarray(np.min([_depth(values) for values in curves(points)], axis=0))

    depth = np.sort(np.min(in_chunks(depths, n_points, cells_per_point), axis=0))
    outside = min(len(depth) * (1 - prob), len(depth) - 1)
    return int(min(depth[math.floor(outside)], outside / 2))


def _depth(values: np.ndarray) -> np.ndarray:
    """For each value, how many others lie at or beyond it on its nearer side."""
    _, which, ties = np.unique(values, return_inverse=True, return_counts=True)
    at_most = ties.cumsum()
    return np.asarray(np.minimum(at_most, len(values) - at_most + ties)[which] - 1)
