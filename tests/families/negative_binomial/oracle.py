"""The negative binomial family's mathematics: see `tests.families.oracles`."""

import numpy as np
from scipy import stats

from tests.families.oracles import by_quadrature, by_row, plain_quantities

RATE = "overdispersed_rate"
LOG_DISPERSION = stats.norm(1.5, 1.5)


def _log_mass(y, mean, size):
    return stats.nbinom.logpmf(y, size, size / (size + mean))


def draw_prior(block, size, rng):
    shape = (size, *block.a.shape)
    rate = rng.gamma(block.a, 1 / block.b, shape)
    return {RATE: rate, "dispersion": np.exp(LOG_DISPERSION.rvs(shape, rng))}


def draw_values(block, own, rng, exposure):
    size = own["dispersion"]
    return rng.negative_binomial(size, size / (size + own[RATE] * exposure))


def log_density(block, parameters, y, exposure):
    rate, size = (parameters[name][..., None, :, :] for name in (RATE, "dispersion"))
    return _log_mass(y[..., None, :], rate * by_row(exposure), size).sum(axis=-1)


def log_marginal(block, y, z, exposure):
    """On a grid of the two logarithms. Every component has the same prior."""
    logs = np.meshgrid(np.arange(-11, 3, 0.15), np.arange(-6, 9.1, 0.5))
    (scaled, log_size), total = np.reshape(logs, (2, -1)), 0
    for j, (a, b) in enumerate(zip(block.a[0], block.b[0], strict=True)):
        weights = stats.loggamma.logpdf(scaled, a) + LOG_DISPERSION.logpdf(log_size)
        terms = _log_mass(y[:, [j]], np.exp(scaled) / b * exposure[:, [j]], np.exp(log_size))
        total += by_quadrature(block, z, np.nan_to_num(terms), weights)
    return total


def quantities(block, parameters, y, view):
    logs = {name: np.log(parameters[name]) for name in (RATE, "dispersion")}
    return plain_quantities(block, parameters, y, view, logs)


def scipy_log_density(block, component, row, exposure):
    return np.nansum(_log_mass(row, component[RATE] * exposure, component["dispersion"]))


def statistics(block, component, row, exposure):
    """A one at each column's entry in its table. A gap is no count in no time."""
    entries = np.where(np.isnan(row), 0, row + 1j * exposure)
    return np.r_[*map(np.equal, block.tables, entries), 1]
