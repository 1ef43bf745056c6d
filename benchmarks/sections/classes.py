"""Latent classes."""

import io
import statistics
import time
import warnings
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import pymcmix
from benchmarks import cases
from benchmarks.plain import sweep_seconds
from benchmarks.report import Finding, Report, duration, speedup
from benchmarks.sections import efficiency
from benchmarks.settings import Settings
from benchmarks.timing import attempt, timed
from models.jags import Length
from pymcmix.model.problem import pose

PEERS = ("JAGS", "StepMix")

_CLASSES = {"carcinoma": 3, "house_votes": 2}
_JAGS = {"carcinoma": Length(1000, 2000), "house_votes": Length(100, 300)}
_STARTS, _SAME_MAXIMUM = 20, 0.01
_PATTERNS, _TABLES = 500, 100


def measure(settings: Settings) -> Report:
    warnings.simplefilter("ignore")
    surveys = [
        efficiency.Case(
            f"`{name}`, K = {k}",
            "latent_class",
            pymcmix.latent_class(k),
            partial(cases.published, name),
            jags=_JAGS[name],
            targets=((("JAGS",), 300),),
        )
        for name, k in _CLASSES.items()
    ]
    report = efficiency.measure(settings, surveys)
    findings, notes = list(report.findings), list(report.notes)
    for name, k in _CLASSES.items():
        with attempt(f"EM on {name}", notes):
            findings.append(_em(name, k, cases.published(name, settings), settings))
    with attempt("the bootstrap test", notes):
        findings.append(_bootstrap("carcinoma", 4, settings))
    with attempt("a sweep of repeated rows", notes):
        findings.append(_repeats(settings.size(10**6, 10**4), settings.size(1.0, 0.02)))
    return Report(findings, report.details, notes)


def _em(name: str, k: int, table: pd.DataFrame, settings: Settings) -> Finding:
    """The whole call, with as many starts on each side."""
    from stepmix.stepmix import StepMix

    starts, model = settings.size(_STARTS, 3), pymcmix.latent_class(k)
    ours = partial(pymcmix.em, model, table, starts, random_seed=0, progressbar=False)
    best, seconds = ours(), statistics.median(timed(ours) for _ in range(5))
    codes: Any = pose(model, table).rows.values
    measurement = "binary_nan" if np.isnan(codes).any() else "binary"
    peer = StepMix(k, measurement=measurement, n_init=starts, random_state=0, progress_bar=0)
    began = time.perf_counter()
    peer.fit(codes)
    theirs = time.perf_counter() - began
    if abs(peer.score(codes) * len(codes) - best.log_likelihood) > _SAME_MAXIMUM:
        raise RuntimeError("the two did not reach the same maximum")
    return speedup(f"EM, `{name}`, {starts} starts", seconds, "StepMix", theirs, at_least=20)


def _bootstrap(name: str, most: int, settings: Settings) -> Finding:
    """The whole call, up to the `most` classes. Each side has its default starts: StepMix one."""
    from stepmix.bootstrap import blrt_sweep
    from stepmix.stepmix import StepMix

    table, count = cases.published(name, settings), settings.size(_TABLES, 2)
    arguments = pymcmix.latent_class, table, range(1, most + 1)
    ours = partial(pymcmix.select, *arguments, cores=1, random_seed=0, progressbar=False)
    ours(bootstrap=1)  # This one may compile.
    seconds = timed(partial(ours, bootstrap=count))
    codes = pose(pymcmix.latent_class(1), table).rows.values
    peer = StepMix(measurement="binary", random_state=0, progress_bar=0)
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        theirs = timed(partial(blrt_sweep, peer, codes, high=most, n_repetitions=count))
    measure = f"bootstrap tests, `{name}`, K = 2 to {most}, {count} tables each"
    return speedup(measure, seconds, "StepMix", theirs, at_least=10)


def _repeats(n: int, budget: float) -> Finding:
    """A sweep of n rows that have few patterns, against one of those patterns alone."""
    rng, model = np.random.default_rng(0), pymcmix.latent_class(3)
    patterns = (np.arange(_PATTERNS)[:, None] >> np.arange(9)) & 1
    many = sweep_seconds(pose(model, patterns[rng.integers(_PATTERNS, size=n)]), budget)
    few = sweep_seconds(pose(model, patterns), budget)
    name = f"a sweep: {n:,} rows with {_PATTERNS} patterns, K = 3"
    return Finding(name, duration(many), f"{_PATTERNS} rows: {duration(few)}", many / few)
