"""The indicator step in PyMC."""

from typing import Any

import numpy as np

import pymcmix
from benchmarks import cases
from benchmarks.report import Report, speedup
from benchmarks.settings import Settings
from benchmarks.timing import attempt, seconds_each

PEERS = ()


def measure(settings: Settings) -> Report:
    import pymc as pm

    n, k, budget = settings.size(1000, 50), 3, settings.size(2.0, 0.02)
    findings, notes = [], list[str]()
    # Written as a user of PyMC would write it, and not by `model.build`.
    with attempt("the indicator step", notes), pm.Model() as model:
        w = pm.Dirichlet("w", np.ones(k))
        mu, sigma = pm.Normal("mu", 4.0 * np.arange(k), 10), pm.HalfNormal("sigma", 1, shape=k)
        z = pm.Categorical("z", w, shape=n)
        pm.Normal("y", mu[z], sigma[z], observed=cases.simulated(n, 1, k)[:, 0])
        steps = pymcmix.IndicatorStep([z], rng=0), pm.CategoricalGibbsMetropolis([z], rng=0)
        ours, theirs = (_step_seconds(step, model.initial_point(0), budget) for step in steps)
        name, peer = f"a sweep of {n:,} indicators, K = {k}", "`CategoricalGibbsMetropolis`"
        findings.append(speedup(name, ours, peer, theirs, at_least=100))
    return Report(findings, notes=notes)


def _step_seconds(step: Any, point: dict[str, np.ndarray], budget: float) -> float:
    def sweeps(count: int) -> None:
        for _ in range(count):
            point.update(step.step(point)[0])

    return seconds_each(sweeps, budget)
