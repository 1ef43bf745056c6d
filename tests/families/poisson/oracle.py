"""The Poisson family's mathematics: see `tests.families.oracles`."""

from dataclasses import replace

import numpy as np
from scipy import stats
from scipy.special import gammaln, xlogy

from tests.families.oracles import by_row, members


def draw_prior(block, size, rng):
    return {"rate": stats.gamma(block.a, scale=1 / block.b).rvs((size, *block.a.shape), rng)}


def draw_values(block, own, rng, exposure):
    return stats.poisson(own["rate"] * exposure).rvs(random_state=rng)


def log_density(block, parameters, y, exposure):
    y, rate = y[..., None, :], parameters["rate"][..., None, :, :] * by_row(exposure)
    return (xlogy(y, rate) - rate - gammaln(y + 1)).sum(axis=-1)


def log_marginal(block, y, z, exposure):
    """Nothing here uses the samplers' updating formulas.

    The total of a component's counts in a column is negative binomial, and given that total they
    are multinomial in proportion to their exposures.
    """
    totals, m = _sums(block, y, z, exposure)
    of_totals = stats.nbinom.logpmf(totals, block.a, block.b / (block.b + m))
    of_shares = gammaln(totals + 1) - xlogy(totals, m)
    return (of_totals + of_shares).sum(axis=(1, 2)) + np.nansum(xlogy(y, exposure) - gammaln(y + 1))


def quantities(block, parameters, y, view):
    rate, present = parameters["rate"], view.present[..., None]
    each, log_rate = np.arange(len(rate)), np.log(rate)
    # The square root steadies a count's variance.
    residual = np.sqrt(y[:, :, None] + 3 / 8) - np.sqrt(
        rate[:, None] * by_row(view.exposure) + 3 / 8
    )
    nearest = np.take_along_axis(residual, view.likeliest[..., None, None], axis=2)
    found = {
        "mean log rate": log_rate.mean(axis=(1, 2), where=present),
        "rates over the prior's": (rate * block.b / block.a).mean(axis=(1, 2), where=present),
        "residual from the likeliest rate": nearest.mean(axis=(1, 2, 3)),
        "its square": (nearest**2).mean(axis=(1, 2, 3)),
    }
    for name, k in view.chosen.items():
        for j in {0, block.n_features - 1}:
            found[f"{name} rate[{j}]"] = log_rate[each, k, j]
            found[f"{name} residual[{j}]"] = residual[each, 0, k, j]
        found[f"{name} ratio of rates"] = log_rate[each, k, 0] - log_rate[each, k, -1]
    return found


def scipy_log_density(block, component, row, exposure):
    seen = ~np.isnan(row)
    return stats.poisson.logpmf(row[seen], (component["rate"] * exposure)[seen]).sum()


def statistics(block, component, row, exposure):
    """Each column's sum, each column's exposure, and the number of rows."""
    return np.r_[np.nan_to_num(row), np.where(np.isnan(row), 0, exposure), 1]


def log_prior(block, parameters):
    return stats.gamma.logpdf(parameters["rate"], block.a, scale=1 / block.b).sum()


def posterior(block, y, z, exposure):
    totals, m = _sums(block, y, z, exposure)
    return replace(block, a=block.a + totals, b=block.b + m)


def _sums(block, y, z, exposure):
    return members(block, z) @ np.nan_to_num(y), members(block, z) @ np.where(
        np.isnan(y), 0, exposure
    )
