"""Simulated tables whose classes are known."""

import numpy as np
import pandas as pd

import pymcmix
from pymcmix import families


def items(rng, n=500, p=6):
    """Yes/no items of two classes that overlap, and each row's class."""
    z = rng.random(n) < 0.4
    answers = rng.random((n, p)) < np.where(z, 0.75, 0.25)[:, None]
    return pd.DataFrame(answers.astype(float), columns=[f"q{j}" for j in range(p)]), z


def with_gaps(table, rng, share=0.1):
    """The first column stays whole, so that no row is blank."""
    gaps = rng.random(table.shape) < share
    gaps[:, 0] = False
    return table.mask(gaps)


def every_family(rng, n=400):
    """A function from K to a model, and a table that it describes at K = 2."""
    x, time, (u, v) = rng.normal(size=n), rng.uniform(0.5, 3, n), rng.normal(size=(2, n))
    z = rng.random(n) < 1 / (1 + np.exp(-x))
    columns = {
        "size": ("normal", (2 * z + u).round(1)),
        "cost": ("lognormal", np.exp(0.3 * (z + 0.7 * u + 0.7 * v))),
        "visits": (families.Poisson(exposure="time"), rng.poisson(time * (2 + 3 * z))),
        "claims": (families.NegativeBinomial(), rng.negative_binomial(3, 3 / (5 + 6 * z))),
        "angle": ("von_mises", rng.vonmises(2 * z, 2)),
        "rating": ("ordinal", rng.binomial(4, 0.3 + 0.3 * z)),
        "region": ("categorical", rng.choice(list("NSW"), n)),
    }
    table = pd.DataFrame({name: values for name, (_, values) in columns.items()})
    chosen = {name: family for name, (family, _) in columns.items()}
    table = with_gaps(table, rng, 0.05).assign(x=x, time=time)
    return lambda k: pymcmix.mixture(k, chosen, covariates="x"), table


def assert_uniform(p_values, levels):
    """The share of the (tables, m) p-values up to each level is that level, but for chance.

    The p-values of one table may depend on each other, so the error is from the tables' spread.
    """
    p_values = np.reshape(p_values, (len(p_values), -1))
    for level in levels:
        shares = (p_values <= level + 1e-9).mean(axis=1)
        variance = max(shares.var(), level * (1 - level) / p_values.shape[1])
        assert abs(shares.mean() - level) < 4 * np.sqrt(variance / len(shares)), level
