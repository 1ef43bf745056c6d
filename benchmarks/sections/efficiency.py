"""Effective draws a second."""

import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import pymcmix
from benchmarks import cases
from benchmarks.peers import bayesm, nimble, pymc
from benchmarks.report import Finding, Report, Table, duration, figure
from benchmarks.settings import Settings
from benchmarks.timing import attempt
from models.examples import run_jags
from models.jags import Length
from pymcmix.crosschecking.outside import read_run
from pymcmix.crosschecking.quantities import invariant_series
from pymcmix.model.problem import Problem, pose
from pymcmix.posterior.diagnosis import convergence
from pymcmix.posterior.diagnosis.label_free import LOG_LIKELIHOOD, probe_points
from pymcmix.posterior.labels.relabel import align

PEERS = ("JAGS", "NIMBLE", "bayesm", "nutpie")

Sampler = Callable[[np.random.Generator], tuple[Any, float]]

_PYMC = ("PyMC, NUTS", "PyMC, nutpie", "PyMC, indicators")
_OTHERS = ("bayesm", *_PYMC)
_NUTS, _TINY = Length(tune=500, draws=500), Length(tune=10, draws=10)
_SEEDS = 5
_JAGS_AND_NIMBLE = ((("JAGS",), 100), (("NIMBLE",), 0))


@dataclass(frozen=True)
class Case:
    """`example` names the JAGS model, and `targets` the ratios wanted over groups of peers.

    JAGS runs, and whichever other peers a target names. A target of 0 only shows the ratio.
    """

    name: str
    example: str
    model: pymcmix.MixtureModel
    data: Callable[[Settings], Any]
    jags: Length
    nimble: Length | None = None
    bayesm: Length | None = None
    indicators: Length | None = None
    nuts: Length = _NUTS
    nutpie: Length = _NUTS
    targets: tuple[tuple[tuple[str, ...], float], ...] = (*_JAGS_AND_NIMBLE, (_OTHERS, 10))
    labelled: bool = True


CASES = (
    Case(
        "maize `phi`, K = 3",
        "univariate",
        pymcmix.univariate(3, prior="vague"),
        lambda settings: cases.maize(settings)["phi"],
        jags=Length(300, 2500),
        nimble=Length(200, 1500),
        bayesm=Length(1000, 2000, 4),
        indicators=Length(30, 50),
        targets=((("JAGS",), 500), (("NIMBLE",), 0), (_PYMC, 50), (("bayesm",), 0)),
    ),
    Case(
        "faithful, K = 2",
        "location_scale",
        pymcmix.location_scale(2, prior="empirical_bayes"),
        lambda _: pymcmix.datasets.faithful()["eruptions"],
        jags=Length(1000, 2000),
        nimble=Length(1000, 2000),
        bayesm=Length(1000, 2000),
        indicators=Length(50, 100),
    ),
    Case(
        "galaxies, K = 6",
        "location",
        pymcmix.location(6, prior="empirical_bayes"),
        lambda _: pymcmix.datasets.galaxies()["velocity"],
        jags=Length(1000, 2500, 4),
        nimble=Length(1000, 2500, 4),
        bayesm=Length(1000, 2500, 4),
        indicators=Length(50, 100),
        labelled=False,
    ),
    Case(
        "iris, K = 3",
        "multivariate",
        pymcmix.multivariate(3, prior="vague"),
        lambda _: cases.iris(),
        jags=Length(300, 1000),
        nimble=Length(300, 1000),
        bayesm=Length(1000, 2000),
        indicators=Length(30, 50),
        nuts=Length(70, 50),
        nutpie=Length(300, 300),
        targets=(*_JAGS_AND_NIMBLE, (("bayesm",), 15), (_PYMC, 10)),
    ),
)


@dataclass(frozen=True)
class Outcome:
    """One run. `seconds` leaves out compiling and diagnostics, and `whole` does not."""

    ess: float
    rhat: float
    seconds: float
    whole: float

    @property
    def rate(self) -> float:
        return self.ess / self.seconds

    def cells(self) -> tuple[str, ...]:
        times = duration(self.seconds), duration(self.whole)
        return figure(self.ess), f"{self.rhat:.3f}", *times, figure(self.rate)


def measure(settings: Settings, chosen: Sequence[Case] = CASES) -> Report:
    warnings.simplefilter("ignore")
    findings, rows, notes = [], [], list[str]()
    for case in chosen:
        outcomes: dict[str, Outcome] = {}
        with attempt(case.name, notes):
            data = case.data(settings)
            problem = pose(case.model, data)
            ours = partial(_fit, case.model, data)
            ours(np.random.default_rng(0))  # This one loads the kernels.
            runs = [_run(ours, problem, case, seed) for seed in range(settings.size(_SEEDS, 1))]
            outcomes["pymcmix"] = sorted(runs, key=lambda run: run.rate)[len(runs) // 2]
        if not outcomes:
            continue
        for peer, sampler in _peers(case, problem, settings).items():
            with attempt(f"{peer} on {case.name}", notes):
                outcomes[peer] = _run(sampler, problem, case, seed=0)
        findings += compare(case, outcomes)
        rows += [(case.name, name, *outcome.cells()) for name, outcome in outcomes.items()]
    columns = ("Case", "Sampler", "ESS", "R-hat", "Sampling", "Whole call", "ESS/s")
    return Report(findings, [Table(columns, rows)], notes)


def compare(case: Case, outcomes: dict[str, Outcome]) -> list[Finding]:
    """Our rate against that of the best peer in each of the case's targets."""
    findings, ours = [], outcomes["pymcmix"].rate
    for peers, target in case.targets:
        rates = {peer: outcomes[peer].rate for peer in peers if peer in outcomes}
        if rates := {peer: rate for peer, rate in rates.items() if rate > 0}:
            best = max(rates, key=rates.__getitem__)
            sides = f"{figure(ours)} ESS/s", f"{best}: {figure(rates[best])} ESS/s"
            ratio = ours / rates[best]
            findings.append(
                Finding(case.name, *sides, ratio, at_least=target or None, against_peer=True)
            )
    return findings


def _fit(model: pymcmix.MixtureModel, data: Any, rng: np.random.Generator) -> tuple[Any, float]:
    idata = pymcmix.fit(model, data, cores=1, random_seed=rng, progressbar=False)
    return idata, idata["posterior"].attrs["sampling_time"]


def _peers(case: Case, problem: Problem, settings: Settings) -> dict[str, Sampler]:
    def jags(rng: np.random.Generator) -> tuple[Any, float]:
        draws = run_jags(case.example, problem, settings.size(case.jags, _TINY), rng)
        return draws, draws.attrs["sampling_time"]

    runners = (nimble.sample, bayesm.sample, pymc.nuts, pymc.nutpie, pymc.default_steps)
    lengths = (case.nimble, case.bayesm, case.nuts, case.nutpie, case.indicators)
    named = {peer for peers, _ in case.targets for peer in peers}
    return {"JAGS": jags} | {
        name: partial(runner, problem, settings.size(length, _TINY))
        for name, runner, length in zip(("NIMBLE", *_OTHERS), runners, lengths, strict=True)
        if name in named and length is not None
    }


def _run(sampler: Sampler, problem: Problem, case: Case, seed: int) -> Outcome:
    rng, began = np.random.default_rng(seed), time.perf_counter()
    draws, seconds = sampler(rng)
    whole = time.perf_counter() - began
    result = read_run(case.name, draws, problem)
    if case.labelled:
        series = convergence.parameter_series(align(result, rng))
    else:
        series = invariant_series(result, probe_points(result))
        series = {q: v for q, v in series.items() if q == LOG_LIKELIHOOD or "density" in q}
    figures = convergence.measure(series)
    return Outcome(figures.ess, figures.rhat, seconds, whole)
