"""A plain sweep."""

from collections.abc import Callable
from typing import Any

import numpy as np

import pymcmix
from benchmarks import cases
from benchmarks.peers import bayesm
from benchmarks.plain import sweep_seconds
from benchmarks.report import Finding, Report, duration, speedup
from benchmarks.settings import Settings
from benchmarks.timing import attempt, seconds_each
from models.jags import Length
from pymcmix.model.problem import pose

PEERS = ("bayesm",)

# Each case's model, its data, about two seconds' worth of bayesm's sweeps, and the ratio wanted.
_CASES: dict[str, tuple[pymcmix.MixtureModel, Callable[[Settings], Any], int, float]] = {
    "maize `phi`, K = 3": (
        pymcmix.univariate(3, prior="vague"),
        lambda settings: cases.maize(settings)["phi"],
        10_000,
        10,
    ),
    "maize `phi` and `psi`, K = 10": (
        pymcmix.multivariate(10, prior="vague"),
        cases.maize,
        4000,
        10,
    ),
    "10,000 rows by 4 columns, K = 8": (
        pymcmix.multivariate(8, prior="vague"),
        lambda _: cases.simulated(10_000, 4, 8),
        400,
        15,
    ),
}
_IN_CACHE = 4096


def measure(settings: Settings) -> Report:
    findings, notes, budget = [], list[str](), settings.size(1.5, 0.02)
    for name, (model, data, sweeps, target) in _CASES.items():
        with attempt(name, notes):
            problem, sweeps = pose(model, data(settings)), settings.size(sweeps, 20)
            # It keeps one draw, so that storing them is no part of its time.
            _, theirs = bayesm.sample(problem, Length(0, 1, sweeps), np.random.default_rng(0), 1)
            ours = sweep_seconds(problem, budget)
            findings.append(speedup(name, ours, "bayesm", theirs / sweeps, at_least=target))
    with attempt("a sweep against `np.exp`", notes):
        findings.append(_against_exp(settings.size(10**6, 10**4), 10, budget))
    return Report(findings, notes=notes)


def _against_exp(n: int, k: int, budget: float) -> Finding:
    problem = pose(pymcmix.univariate(k), cases.simulated(n, 1, k))
    ours = sweep_seconds(problem, budget) / (n * k)
    values, out = -np.random.default_rng(0).exponential(5, _IN_CACHE), np.empty(_IN_CACHE)

    def exponentials(count: int) -> None:
        for _ in range(count):
            np.exp(values, out=out)

    theirs = seconds_each(exponentials, budget) / _IN_CACHE
    name = f"each row and component: {n:,} rows, K = {k}"
    sides = duration(ours), f"`np.exp`: {duration(theirs)}"
    return Finding(name, *sides, ours / theirs, at_most=2.5)
