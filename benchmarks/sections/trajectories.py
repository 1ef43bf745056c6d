"""Trajectories."""

import os
import statistics
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import pymcmix
from benchmarks.peers import rscript
from benchmarks.report import Finding, Report, Table, duration, figure, speedup
from benchmarks.settings import Settings
from benchmarks.timing import attempt
from models.examples import Example, run_jags
from models.jags import Length
from pymcmix.crosschecking.outside import read_run
from pymcmix.model.problem import pose
from pymcmix.posterior.diagnosis.convergence import measure as convergence
from pymcmix.posterior.diagnosis.convergence import parameter_series
from pymcmix.posterior.labels.relabel import align

PEERS = ("JAGS", "flexmix")

_STARTS = 20
# flexmix corrects its variances for the coefficients, so it stops just short of the maximum.
_SAME_MAXIMUM = 0.1
_QUIET: dict[str, Any] = {"random_seed": 0, "progressbar": False}


def panel(subjects: int) -> pd.DataFrame:
    """Eight rows for each subject, from four classes, with its own intercept and slope."""
    rng = np.random.default_rng(0)
    lines = np.array([[0, 0], [0, 1], [6, 0], [6, -1]])[rng.integers(4, size=subjects)]
    own = (lines + rng.normal(0, [1, 0.15], lines.shape)).repeat(8, axis=0)
    x = np.tile(np.arange(8), subjects) + rng.uniform(-0.3, 0.3, len(own))
    y = rng.normal(own[:, 0] + own[:, 1] * x)
    return pd.DataFrame({"id": np.arange(len(x)) // 8, "x": x, "y": y})


def measure(settings: Settings) -> Report:
    warnings.simplefilter("ignore")
    chicks = pymcmix.datasets.chicks().rename(columns={"chick": "id", "day": "x", "weight": "y"})
    findings, notes, rows = [], ["All times are CPU times of whole calls."], []
    for name, table, k in ("chicks", chicks, 3), ("500 subjects", panel(settings.size(500, 60)), 4):
        with attempt(f"EM on {name}", notes):
            findings.append(_em(name, table, k, settings.size(_STARTS, 5)))
    with attempt("the growth mixture in JAGS", notes):
        findings.append(_against_jags(settings))
    model = pymcmix.regression(4, "y ~ x", subject="id", random="1 + x")
    for subjects in settings.size((5000, 50_000), (100,)):
        with attempt(f"a growth mixture of {subjects} subjects", notes):
            idata, seconds = _cpu(partial(pymcmix.fit, model, panel(subjects), cores=1, **_QUIET))
            rows.append((f"{subjects:,}", duration(seconds), figure(pymcmix.diagnose(idata).ess)))
    return Report(findings, [Table(("Subjects of 8 rows, K = 4", "`fit`", "ESS"), rows)], notes)


def _cpu(function: Callable[[], Any]) -> tuple[Any, float]:
    """What a function returns, and the CPU time that it and its processes took."""

    def clock() -> float:
        return time.process_time() + os.times().children_user + os.times().children_system

    began = clock()
    return function(), clock() - began


def _em(name: str, table: pd.DataFrame, k: int, starts: int) -> Finding:
    """With as many starts on each side."""
    model = pymcmix.regression(k, "y ~ x", subject="id")
    ours = partial(pymcmix.em, model, table, starts, **_QUIET)
    best, seconds = ours(), statistics.median(_cpu(ours)[1] for _ in range(3))
    inputs = {"x": table["x"], "y": table["y"], "subject": table["id"], "K": k, "starts": starts}
    theirs = rscript.call("flexmix_subjects.R", inputs)
    if abs(theirs["maximum"].item() - best.log_likelihood) > _SAME_MAXIMUM:
        raise RuntimeError(f"the maxima are {theirs['maximum'].item()} and {best.log_likelihood}")
    label = f"EM, {name}, K = {k}, {starts} starts"
    return speedup(label, seconds, "flexmix", theirs["seconds"].item(), at_least=5)


def _against_jags(settings: Settings) -> Finding:
    """The least ESS of any parameter, for each second."""
    model, rng = Example.named("growth").model, np.random.default_rng(0)
    data = Example.named("growth").data
    problem, length = pose(model, data), settings.size(Length(500, 2500, 2), Length(10, 10))

    def rate(sample: Callable[[], Any]) -> float:
        draws, seconds = _cpu(sample)
        result = align(read_run("growth", draws, problem), rng)
        return convergence(parameter_series(result)).ess / seconds

    fit = partial(pymcmix.fit, model, data, cores=1, **_QUIET)
    fit()  # This one loads the kernels.
    ours, theirs = rate(fit), rate(partial(run_jags, "growth", problem, length, rng))
    sides = f"{figure(ours)} ESS/s", f"JAGS: {figure(theirs)} ESS/s"
    label = "Growth mixture, 60 subjects, K = 2"
    return Finding(label, *sides, ours / theirs, at_least=100, against_peer=True)
