"""One table with a column of every family, invented draws for it, and their twins in SciPy."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
from scipy import stats

import pymcmix
from pymcmix import families
from pymcmix.model.problem import pose
from pymcmix.results.draws import Draws
from pymcmix.results.packing import pack
from pymcmix.results.result import Result

N, SHAPE, RHO = 120, (2, 12), 0.7
LEVELS = {"colour": ["blue", "green", "red"], "smokes": [False, True], "grade": ["low", "high"]}
FAMILIES = {
    "colour": "categorical",
    "visits": families.NegativeBinomial(),
    "height": "normal",
    "claims": families.Poisson(exposure="years"),
    "income": "lognormal",
    "smokes": "categorical",
    "hour": families.VonMises(24),
    "right": families.Binomial(10),
    "deaths": families.Binomial("patients"),
    "grade": "categorical",
}
SOURCES = {"claims": "years", "deaths": "patients"}
# Each column's parameter in the two components.
USUAL = {
    "colour": [[0.7, 0.2, 0.1], [0.1, 0.3, 0.6]],
    "smokes": [[0.8, 0.2], [0.3, 0.7]],
    "grade": [[0.6, 0.4], [0.2, 0.8]],
    "height": [160, 172],
    "income": [1.0, 2.0],
    "visits": [2, 7],
    "claims": [0.5, 1.5],
    "hour": [23.9, 5],
    "right": [0.3, 0.6],
    "deaths": [0.1, 0.25],
}
SD, KAPPA, DISPERSION = {"height": 6.0, "income": 0.5}, 2.5, 3.0


def law(name, value, exposure=None):
    """SciPy's distribution of a column. Hours are in radians."""
    match name:
        case "height":
            return stats.norm(value, SD[name])
        case "income":
            return stats.lognorm(SD[name], scale=np.exp(value))
        case "visits":
            return stats.nbinom(DISPERSION, DISPERSION / (DISPERSION + value))
        case "claims":
            return stats.poisson(value * exposure)
        case "hour":
            return stats.vonmises(KAPPA, value * np.pi / 12)
    return stats.binom(10 if name == "right" else np.int64(exposure), value)


def _table():
    rng = np.random.default_rng(0)
    z = (rng.random(N) < 0.6).astype(int)
    given = {"years": rng.uniform(1, 5, N).round(1), "patients": rng.integers(5, 30, N) * 1.0}
    table = {}
    for name in FAMILIES:
        usual = np.array(USUAL[name])[z]
        if name in LEVELS:
            table[name] = [LEVELS[name][rng.choice(len(p), p=p)] for p in usual]
        else:
            table[name] = law(name, usual, given.get(SOURCES.get(name))).rvs(random_state=rng)
    noise = rng.multivariate_normal([0, 0], [[1, RHO], [RHO, 1]], N)
    table["height"] = np.array(USUAL["height"])[z] + SD["height"] * noise[:, 0]
    table["income"] = np.exp(np.array(USUAL["income"])[z] + SD["income"] * noise[:, 1])
    table["hour"] = table["hour"] * 12 / np.pi % 24
    table = pd.DataFrame(table | given, [f"row {i}" for i in range(N)])
    grade = pd.CategoricalDtype(["low", "high", "unused"], ordered=True)
    return table.astype({"smokes": "boolean", "grade": grade, "visits": "Int64"})


COMPLETE = _table()
GAPS = COMPLETE.mask(
    (np.random.default_rng(1).random(COMPLETE.shape) < 0.15) & (np.arange(12) < 10)
)
WHOLE = np.arange(N) % 5 * (1 + 3 * (COMPLETE["height"].to_numpy() > 170))


def columns(*names, table=GAPS):
    return table[[*names, *(SOURCES[name] for name in names if name in SOURCES)]]


CENSORED = pymcmix.censor(columns("height", "income", "colour"), upper={"height": 170})
# The rows, and their weights.
KINDS = {
    "mixed": (GAPS, None),
    "categorical": (columns("colour", "smokes", "grade"), None),
    "counts": (columns("visits", "claims"), None),
    "intervals": (CENSORED, None),
    "whole weights": (columns("height", "colour"), WHOLE),
    "fractional weights": (columns("height", "colour"), WHOLE * 0.37),
} | {name: (columns(name), None) for name in FAMILIES if name not in ("smokes", "grade", "height")}


def modelled(data):
    return [name for name in data if name in FAMILIES]


def model_of(data, k=2):
    return pymcmix.mixture(k, {name: FAMILIES[name] for name in modelled(data)})


def _draws():
    rng, found = np.random.default_rng(2), {}
    for name, usual in USUAL.items():
        noise = rng.normal(size=(*SHAPE, *np.shape(usual)))
        values = usual + 0.3 * noise if name in ("height", "hour") else usual * np.exp(0.05 * noise)
        found[name] = values / values.sum(axis=-1, keepdims=True) if name in LEVELS else values
    return rng.dirichlet([40, 60], SHAPE), found


W, DRAWS = _draws()


def invented(data, weights=None):
    """A result for some of the table's columns, with the draws `W` and `DRAWS`."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Every value is missing")
        problem = pose(model_of(data), data, None, weights)
    names = modelled(data)

    def stacked(*wanted):
        parts = [DRAWS[name].reshape(*W.shape, -1) for name in names if name in wanted]
        return np.concatenate([np.empty((*W.shape, 0)), *parts], axis=-1)

    sd = np.array([SD[name] for name in names if name in SD])
    cov = np.outer(sd, sd) * (RHO + (1 - RHO) * np.eye(len(sd)))
    parameters = {
        "mu": stacked("height", "income"),
        "cov": np.broadcast_to(cov, (*W.shape, *cov.shape)),
        "p": stacked(*LEVELS),
        "rate": stacked("claims"),
        "overdispersed_rate": stacked("visits"),
        "dispersion": 0 * stacked("visits") + DISPERSION,
        "direction": stacked("hour"),
        "kappa": 0 * stacked("hour") + KAPPA,
        "success": stacked("right", "deaths"),
    }
    parameters = {name: values for name, values in parameters.items() if values.size}
    return pack(Result(problem.spec, problem.rows, Draws(W, parameters)))


@cache
def result_of(kind):
    return invented(*KINDS[kind])


def terms(name):
    """A column's parameter in each of the (S, K) terms."""
    return np.concatenate(DRAWS[name])


def normal_given(name, row):
    """(S, K) means and the sd of height or log income, given the other if `row` has its value."""
    other = "income" if name == "height" else "height"
    if pd.isna(value := row.get(other)):
        return terms(name), SD[name]
    value = np.log(value) if other == "income" else getattr(value, "left", value)
    shift = RHO * SD[name] * (value - terms(other)) / SD[other]
    return terms(name) + shift, SD[name] * np.sqrt(1 - RHO**2)


def joint(row):
    """(S, K) weights times the density of what a row holds."""
    found = np.concatenate(W).copy()
    for name in modelled(row.index):
        if pd.isna(value := row[name]):
            continue
        if name in LEVELS:
            found *= terms(name)[..., LEVELS[name].index(value)]
        elif name == "height":
            height = stats.norm(*normal_given(name, row))
            low, high = getattr(value, "left", value), getattr(value, "right", value)
            found *= height.pdf(low) if low == high else height.sf(low) - height.sf(high)
        elif name == "hour":
            found *= law(name, terms(name)).pdf(value * np.pi / 12) * np.pi / 12
        else:
            own = law(name, terms(name), row.get(SOURCES.get(name)))
            found *= own.pdf(value) if name == "income" else own.pmf(value)
    return found


def shares(row):
    """(S, K) weights of the terms of a gap's distribution, which add up to one."""
    found = joint(row)
    return found / found.sum(axis=1, keepdims=True) / len(found)


def gap_law(name, row):
    """The (S, K) distributions of a number that is missing from a row."""
    if name not in SD:
        return law(name, terms(name), row.get(SOURCES.get(name)))
    mean, sd = normal_given(name, row)
    return stats.norm(mean, sd) if name == "height" else stats.lognorm(sd, scale=np.exp(mean))
