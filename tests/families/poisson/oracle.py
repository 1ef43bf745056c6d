"""The Poisson family's mathematics: see `tests.families.oracles`."""

from dataclasses import replace

import numpy as np
from scipy import stats
from scipy.special import gammaln, xlogy


def draw_prior(block, size, rng):
    return {"rate": stats.gamma(block.a, scale=1 / block.b).rvs((size, *block.a.shape), rng)}


def draw_values(block, own, rng):
    return stats.poisson(own["rate"]).rvs(random_state=rng)


def log_density(block, parameters, y):
    y, rate = y[..., None, :], parameters["rate"][..., None, :, :]
    return (xlogy(y, rate) - rate - gammaln(y + 1)).sum(axis=-1)


def log_marginal(block, y, z):
    """Nothing here uses the samplers' updating formulas.

    The total of a component's m counts in a column is negative binomial, and given that total they
    are multinomial with equal shares.
    """
    members = 1.0 * (z[:, None, :] == np.arange(block.n_components)[:, None])
    totals, m = members @ np.nan_to_num(y), members @ ~np.isnan(y)
    of_totals = stats.nbinom.logpmf(totals, block.a, block.b / (block.b + m))
    of_shares = gammaln(totals + 1) - xlogy(totals, m)
    return (of_totals + of_shares).sum(axis=(1, 2)) - np.nansum(gammaln(y + 1))


def quantities(block, parameters, y, view):
    rate, present = parameters["rate"], view.present[..., None]
    each, log_rate = np.arange(len(rate)), np.log(rate)
    # The square root steadies a count's variance.
    residual = np.sqrt(y[:, :, None] + 3 / 8) - np.sqrt(rate[:, None] + 3 / 8)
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


def scipy_log_density(block, component, row):
    seen = ~np.isnan(row)
    return stats.poisson.logpmf(row[seen], component["rate"][seen]).sum()


def statistics(block, component, row):
    """Each column's sum, each column's number of values, and the number of rows."""
    return np.r_[np.nan_to_num(row), ~np.isnan(row), 1]


def log_prior(block, parameters):
    return stats.gamma.logpdf(parameters["rate"], block.a, scale=1 / block.b).sum()


def posterior(block, y, z):
    groups = [y[z == k] for k in range(block.n_components)]
    sums = [np.nansum(own, axis=0) for own in groups]
    counts = [np.isfinite(own).sum(axis=0) for own in groups]
    return replace(block, a=block.a + sums, b=block.b + counts)
