"""Three classes that covariates predict, and that eight answers often misclassify."""

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import linear_sum_assignment
from scipy.special import softmax

import pymcmix

YES = np.array([[0.8] * 8, [0.8] * 4 + [0.2] * 4, [0.2] * 8])
EFFECTS = np.array([[0, 0, 0], [-0.3, 0.7, -0.5], [-0.6, -0.5, 0.8]])
SLOPES = EFFECTS[1:, 1:].ravel()
ITEMS, COVARIATES = [*"abcdefgh"], ["age", "sex"]


def people(n, rng):
    """Their true class is `z`. `score` has that mean, and the other outcomes have no effect."""
    age = rng.normal(size=n)
    male = rng.logistic(size=n) < age
    chances = softmax(np.c_[np.ones(n), age, male] @ EFFECTS.T, axis=1)
    z = (rng.random((n, 1)) > chances.cumsum(axis=1)).sum(axis=1)
    return pd.DataFrame(rng.random((n, 8)) < YES[z], columns=ITEMS).assign(
        z=z,
        age=age,
        sex=np.where(male, "m", "f"),
        score=rng.normal(z),
        uneven=rng.normal(0, 1 + z),
        skewed=rng.lognormal(size=n),
        rare=rng.random(n) < 0.04,
        town=rng.choice([*"vwxyz"], n, p=[0.5, 0.3, 0.1, 0.07, 0.03]),
    )


def surveyed(n, rng):
    """About n people, whose chance of being asked follows class, answers, age and outcomes."""
    pool = people(5 * n, rng)
    logs = 0.7 * (pool["age"] > 0) * (pool["z"] == 1) + 0.5 * (pool["score"] > 1) + 0.5 * pool["a"]
    logs += 0.5 * (pool["z"] == 2) * ((pool["uneven"] > 0) + 1.0 * (pool["town"] == "v"))
    chance = np.exp(logs) / np.exp(logs).mean() / 5
    return pool.assign(weight=1 / chance)[rng.random(5 * n) < chance]


def estimated(data, covariates=None, method=pymcmix.em, **options):
    """A fit, and its component for each true class."""
    if method is pymcmix.em:
        options = {"starts": 4, "tolerance": 1e-9, **options}
    model, columns = pymcmix.latent_class(3, covariates=covariates), ITEMS + (covariates or [])
    found = method(model, data[columns], random_seed=1, cores=1, progressbar=False, **options)
    overlap = pymcmix.membership(found).groupby(data["z"]).sum()
    return found, linear_sum_assignment(overlap, maximize=True)[1].tolist()


def log_ratios(found, order, covariates=None):
    """(4, 3) estimates and limits of `SLOPES`."""
    table = pymcmix.odds_ratios(found, order[0], covariates=covariates)
    return np.log(table.loc[order[1:]].to_numpy())


def covered(limits, truth):
    """The share of (trials, m, 3) intervals that hold each of m true values."""
    limits = np.asarray(limits)
    return np.mean((limits[..., 1] <= truth) & (truth <= limits[..., 2]), axis=0)


def is_about(shares, expected, trials):
    """Whether shares of that many trials are within 3.5 standard errors of what is expected."""
    error = stats.binom.std(trials, expected) / trials
    return bool((np.abs(np.asarray(shares) - expected) < 3.5 * error).all())


def within_error(limits, truth):
    """Whether (m, 3) estimates are within four standard errors of the truth."""
    return bool((abs(limits[:, 0] - truth) < limits[:, 2] - limits[:, 1]).all())
