"""The binomial family's mathematics: see `tests.families.oracles`."""

from types import SimpleNamespace

import numpy as np
from scipy import special, stats

from tests.families.oracles import by_quadrature, by_row, members, plain_quantities


def _prior(block):
    return stats.beta(*getattr(block, "shapes", np.ones((2, *block.exposure.shape))))


def draw_prior(block, size, rng):
    return {"success": _prior(block).rvs((size, block.n_components, len(block.exposure)), rng)}


def draw_values(block, own, rng, exposure):
    return rng.binomial(np.int64(exposure), own["success"])


def log_density(block, parameters, y, exposure):
    y, n, success = y[..., None, :], by_row(exposure), parameters["success"][..., None, :, :]
    ways = np.log(special.comb(n, y))
    return (ways + special.xlogy(y, success) + special.xlog1py(n - y, -success)).sum(axis=-1)


def log_marginal(block, y, z, exposure):
    """The likelihood is a polynomial, which Gauss and Legendre's rule integrates exactly."""
    nodes, weights = special.roots_sh_legendre(int(np.nansum(exposure)) // 2 + 1)
    terms = np.nan_to_num(stats.binom.logpmf(y[..., None], exposure[..., None], nodes))
    return sum(by_quadrature(block, z, each, np.log(weights)) for each in terms.swapaxes(0, 1))


def quantities(block, parameters, y, view):
    return plain_quantities(block, parameters, y, view, {"success": parameters["success"]})


def scipy_log_density(block, component, row, exposure):
    return np.nansum(stats.binom.logpmf(row, exposure, component["success"]))


def statistics(block, component, row, exposure):
    return np.nan_to_num(np.r_[row, exposure - row, 1])


def log_prior(block, parameters):
    return _prior(block).logpdf(parameters["success"]).sum()


def posterior(block, y, z, exposure):
    shapes = 1 + members(block, z) @ np.nan_to_num([y, exposure - y])
    return SimpleNamespace(**vars(block), shapes=shapes)
