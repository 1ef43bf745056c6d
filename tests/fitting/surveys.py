"""Samples that were drawn with unequal chances, from populations that are known."""

import numpy as np
import pandas as pd
from scipy.special import expit

from pymcmix.posterior.information import with_uncertainty
from pymcmix.results.packing import unpack

SEEDED = {"random_seed": 1, "progressbar": False, "cores": 1}
YES = np.array([[0.8, 0.85, 0.75, 0.9, 0.7, 0.8], [0.2, 0.15, 0.3, 0.25, 0.1, 0.3]])
ITEMS = [*"abcdef"]
# The second class's share, the slope of its log odds on x, and the rise in its mean outcome.
SHARE, SLOPE, RISE = 0.5867, 0.8, 1.0


def classes(n, seed=0):
    """Chances of being asked depend on the class, an item, the covariate and the outcome."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=12 * n)
    z = 1 * (rng.random(len(x)) < expit(0.4 + SLOPE * x))
    table = pd.DataFrame(1 * (rng.random((len(x), 6)) < YES[z]), columns=ITEMS)
    table = table.assign(x=x, outcome=rng.normal(RISE * z))
    chance = np.exp(-z + 0.6 * table["a"] + 0.4 * x * z + 0.3 * table["outcome"])
    chance = np.minimum(n * chance / chance.sum(), 1)
    return table.assign(w=1 / chance)[rng.random(len(x)) < chance]


def respondents():
    """2,578 rows of one population, with chances that depend on ``y`` and ``skewed``."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=40_000)
    y = 1 + 0.5 * x + rng.normal(size=len(x))
    table = pd.DataFrame({"x": x, "y": y, "skewed": rng.exponential(size=len(x))})
    table["yes"] = 1 * (y + rng.logistic(size=len(x)) > 2)
    table["visits"] = rng.poisson(np.exp(x / 3))
    chance = 0.02 + 0.08 * (y > 1.5) + 0.04 * (table["skewed"] < 0.5)
    return table.assign(w=1 / chance)[rng.random(len(x)) < chance]


def draws_of(result):
    """The draws behind a result's intervals, with all chains as one."""
    draws = with_uncertainty(unpack(result)).draws
    return {name: np.concatenate(a) for name, a in {"w": draws.w, **draws.parameters}.items()}
