"""The gradient of ``N log|W| - tr(W S W') / 2``, the log-likelihood given the statistics."""

import numpy as np

from pymcmix.families.normal.kernels.layout import COUNT, EXCESS, MEAN, SUM


def score(theta: np.ndarray, stats: np.ndarray, p: int, distinct: int) -> np.ndarray:
    """`Factor.score` for p columns, of whose variances so many are `distinct`."""
    shape = theta.shape
    theta, stats = (each.reshape(*shape[:-1], -1, p) for each in (theta, stats))
    found = np.zeros(theta.shape)
    if theta.shape[-2] + EXCESS == 1:
        whiten = theta[..., 0, :distinct]
        slopes = stats[..., COUNT, -1:] / whiten - whiten * stats[..., 0, :]
        found[..., 0, :distinct] = slopes.reshape(*whiten.shape, -1).sum(axis=-1)
        found[..., MEAN, :] = whiten**2 * stats[..., SUM, :]
        return found.reshape(shape)
    whiten, lower = np.tril(theta[..., :EXCESS, :]), np.tril(stats[..., :SUM, :])
    found[..., :EXCESS, :] = -whiten @ (lower + np.tril(lower, -1).mT)
    found[..., range(p), range(p)] += stats[..., COUNT, -1:] / whiten.diagonal(0, -2, -1)
    found[..., MEAN, :] = (whiten.mT @ (whiten @ stats[..., SUM, :, None]))[..., 0]
    return found.reshape(shape)
