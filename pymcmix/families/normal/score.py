"""The gradient of ``N log|W| - tr(W S W') / 2``, the log-likelihood given the statistics."""

import numpy as np

from pymcmix.families.normal.kernels.layout import COUNT, EXCESS, MEAN, SUM


def score(theta: np.ndarray, stats: np.ndarray, p: int) -> np.ndarray:
    """`Factor.score` for p columns."""
    shape = theta.shape
    theta, stats = (each.reshape(*shape[:-1], -1, p) for each in (theta, stats))
    whiten, lower = np.tril(theta[..., :EXCESS, :]), np.tril(stats[..., :SUM, :])
    found, columns = np.zeros(theta.shape), np.arange(p)
    found[..., :EXCESS, :] = -whiten @ (lower + np.tril(lower, -1).mT)
    found[..., columns, columns] += stats[..., COUNT, -1:] / whiten.diagonal(0, -2, -1)
    found[..., MEAN, :] = (whiten.mT @ (whiten @ stats[..., SUM, :, None]))[..., 0]
    return found.reshape(shape)
