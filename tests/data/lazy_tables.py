"""A table with every kind of column, its models, and its rows as a Dask collection."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
from scipy import special

from pymcmix import families, latent_class, mixture, regression


def in_parts(frame, cuts):
    parts = [frame.iloc[a:b] for a, b in zip([0, *cuts], [*cuts, len(frame)], strict=True)]
    with dask.config.set({"dataframe.convert-string": False}):
        return dd.from_delayed(list(map(dask.delayed, parts)), meta=frame.iloc[:0])


def unevenly(frame):
    """With empty partitions first, last and between, and one of a single row."""
    n = len(frame)
    return in_parts(frame, [0, 1, n // 3, n // 3, n - 7, n])


def survey(n):
    """Two clusters. The last rows hold levels and extremes that no others do."""
    rng = np.random.default_rng(0)
    age, x = rng.integers(20, 60, n), rng.integers(10, 50, n) / 10
    first = rng.random(n) < special.expit((age - 40) / 8)
    years, trials = rng.integers(1, 4, n) / 2, rng.integers(5, 9, n)

    def either(a, b):
        return np.where(first, a, b)

    def choice(levels, a, b):
        return np.array(levels)[either(*(rng.choice(len(p), n, p=p) for p in (a, b)))]

    table = pd.DataFrame(
        {
            "height": rng.normal(either(160, 180), 4).round(),
            "income": np.exp(rng.normal(either(3, 4), 0.2)).round(),
            "colour": choice(["red", "green", "blue"], [0.8, 0.1, 0.1], [0.1, 0.2, 0.7]),
            "smokes": rng.random(n) < either(0.1, 0.8),
            "size": pd.Categorical(choice([*"SL"], [0.9, 0.1], [0.2, 0.8]), [*"SMLX"]),
            "grade": choice([1, 2], [0.8, 0.2], [0.1, 0.9]),
            "claims": rng.poisson(years * np.exp(either(1 + x / 2, 1 - x / 4))),
            "visits": rng.negative_binomial(5, 5 / (5 + years * either(2, 20 + 3 * x))),
            "wins": rng.binomial(trials, special.expit(either(x / 2, -x))),
            "hour": (rng.vonmises(either(1.5, 4.5), 6) * 12 / np.pi).round(1) % 24,
            "y": rng.normal(either(1 + 2 * x, 12 - x), 0.3),
            "x": x,
            "dose": rng.gamma(3, size=n) + np.linspace(0, 5, n),
            "age": age,
            "years": years,
            "trials": trials,
            "copies": rng.integers(0, 4, n),
        },
        pd.RangeIndex(100, 100 + n),
    )
    table.loc[rng.random(n) < 0.05, ["height", "colour"]] = np.nan
    rare = {"colour": "mauve", "size": "M", "grade": 7, "income": 400.0, "years": 0.25, "x": 5.5}
    for name, value in (rare | {"copies": 1}).items():
        table.loc[table.index[-2:], name] = value
    return table


NAMED = {
    "income": "lognormal",
    "grade": "categorical",
    "claims": families.Poisson(exposure="years"),
    "visits": families.NegativeBinomial("years"),
    "wins": families.Binomial("trials"),
    "hour": families.VonMises(24),
}
ITEMS = ["colour", "smokes", "size"]

# Each has its factory, the columns that it is given, and its weights.
CASES = {
    "table": (lambda k: mixture(k, NAMED), [*NAMED, *ITEMS, "height", "years", "trials"], None),
    "weighted table with covariates": (
        lambda k: mixture(k, NAMED, covariates="scale(age)"),
        [*NAMED, *ITEMS, "height", "years", "trials", "age", "copies"],
        "copies",
    ),
    "latent classes": (latent_class, [*ITEMS, "grade"], None),
    "linear": (
        lambda k: regression(k, "y ~ x + C(trials)", covariates="age"),
        ["y", "x", "trials", "age"],
        None,
    ),
    "poisson": (
        lambda k: regression(k, "claims ~ x + offset(np.log(years))", family="poisson"),
        ["claims", "x", "years"],
        None,
    ),
    "negative binomial": (
        lambda k: regression(k, "visits ~ x", family=families.NegativeBinomial("years")),
        ["visits", "x", "years"],
        None,
    ),
    "weighted binomial": (
        lambda k: regression(k, "wins ~ center(x)", family=families.Binomial("trials")),
        ["wins", "x", "trials", "copies"],
        "copies",
    ),
}
