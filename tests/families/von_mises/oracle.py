"""The von Mises family's mathematics: see `tests.families.oracles`."""

import numpy as np
from scipy import special, stats

from tests.families.oracles import members, plain_quantities

TURN = 2 * np.pi


def _kappa(block, white):
    """From a standard normal. The median is 4, and the logit's standard deviation 2."""
    return block.largest * special.expit(special.logit(4 / block.largest) + 2 * white)


def draw_prior(block, size, rng):
    shape = (size, block.n_components, block.n_features)
    kappa = _kappa(block, rng.normal(size=shape))
    return {"direction": block.period * rng.random(shape), "kappa": kappa}


def draw_values(block, own, rng, exposure):
    return (own["direction"] + rng.vonmises(0, own["kappa"]) * block.period / TURN) % block.period


def _log_densities(block, y, direction, kappa):
    slope = TURN / block.period
    return stats.vonmises.logpdf((y - direction) * slope, kappa) + np.log(slope)


def log_density(block, parameters, y, exposure):
    own = (parameters[name][..., None, :, :] for name in ("direction", "kappa"))
    return _log_densities(block, y[..., None, :], *own).sum(axis=-1)


def log_marginal(block, y, z, exposure):
    """The direction integrates to a Bessel function, and kappa is summed on a grid."""
    white = np.linspace(-6, 6, 41)[:, None]
    kappa, weights = _kappa(block, white), special.softmax(-(white**2) / 2)
    inside = members(block, z)[..., None, :]
    length = np.abs(inside @ np.nan_to_num(np.exp(1j * TURN * y / block.period)))
    count = inside @ ~np.isnan(y)
    terms = np.log(special.i0e(kappa * length)) + kappa * (length - count)
    terms -= count * np.log(block.period * special.i0e(kappa))
    return special.logsumexp(terms, axis=2, b=weights).sum(axis=(1, 2))


def quantities(block, parameters, y, view):
    angle = parameters["direction"] * TURN / block.period
    values = {"cosine": np.cos(angle), "sine": np.sin(angle), "kappa": np.log(parameters["kappa"])}
    return plain_quantities(block, parameters, y, view, values)


def scipy_log_density(block, component, row, exposure):
    return np.nansum(_log_densities(block, row, component["direction"], component["kappa"]))


def statistics(block, component, row, exposure):
    angle = row * TURN / block.period
    return np.nan_to_num(np.r_[np.cos(angle), np.sin(angle), ~np.isnan(row), 1])
