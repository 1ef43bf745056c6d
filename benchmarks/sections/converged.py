"""Time to a converged answer."""

import warnings
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from typing import Any

import numpy as np

import pymcmix
from benchmarks import cases, whole
from benchmarks.cases import Recipe
from benchmarks.report import Finding, Report, Table, duration, figure
from benchmarks.settings import Settings
from benchmarks.timing import NO_LIMIT, attempt, in_new_process, timed

PEERS = ("scikit-learn",)

_STARTS = 10
_INDEX_TOLERANCE = 0.02
_SUMMARIES, _SHARE_OF_FIT = ("membership", "log_density", "density"), 0.2
_QUICK_ROWS = 400
_COLUMNS = (
    *("Case", "Rows by columns", "K", "Fit", "R-hat", "ESS", "`diagnose`"),
    *("Index", "True index", "scikit-learn's index", "Peak memory"),
)


@dataclass(frozen=True)
class Case:
    """Rows from a `recipe`, or without one the cytometry data, and the targets.

    Attributes
    ----------
    times : the longest that the fit may take, as a multiple of scikit-learn's time.
    gigabytes : the most that the process may hold.
    summaries : whether to time the functions that read the result at its rows.
    """

    name: str
    recipe: Recipe | None
    times: float | None
    gigabytes: float | None = None
    summaries: bool = False
    covariance: str = "full"

    @property
    def k(self) -> int:
        return self.recipe.k if self.recipe else 20

    @property
    def model(self) -> pymcmix.MixtureModel:
        components = self.k if self.recipe else pymcmix.Sparse(self.k)
        return pymcmix.multivariate(components, covariance=self.covariance)


CASES = (
    Case("tall", Recipe(100_000, 8, k=10, spread=1.8, factors=3), 0.5, summaries=True),
    Case("million", Recipe(10**6, 2, k=5, spread=4.0, factors=1), 1),
    Case("wide", Recipe(2000, 50, k=5, spread=0.8, factors=3), 5, gigabytes=1),
    Case(
        "wide_diagonal",
        Recipe(1000, 100, k=4, spread=0.4, factors=0),
        20,
        gigabytes=0.6,
        covariance="diagonal",
    ),
    Case("wider", Recipe(2000, 200, k=5, spread=0.4, factors=3), None, covariance="factor"),
    Case("many", Recipe(5000, 2, k=30, spread=20.0, factors=1), 3),
    Case("cytometry", None, 2),
)


@dataclass(frozen=True)
class Indices:
    """The adjusted Rand index of each side's clusters, and of those of the `true` parameters."""

    ours: float
    true: float
    theirs: float


@dataclass(frozen=True)
class Outcome:
    """Our fit's figures, and scikit-learn's seconds. Real data have no `indices`."""

    seconds: float
    theirs: float
    gigabytes: float
    outcome: str
    rhat: float
    ess: float
    indices: Indices | None

    @property
    def faults(self) -> list[str]:
        """Why this is no answer to trust, if it is not."""
        faults = ["the fit is unsettled"] if self.outcome == "unsettled" else []
        if self.indices and not abs(self.indices.ours - self.indices.true) <= _INDEX_TOLERANCE:
            faults.append(f"the index is not within {_INDEX_TOLERANCE} of the true parameters'")
        return faults

    def cells(self) -> tuple[str, ...]:
        chains = f"{self.rhat:.3f}", figure(self.ess), self.outcome
        indices = ["", "", ""]
        if self.indices:
            indices = [f"{index:.3f}" for index in astuple(self.indices)]
        return duration(self.seconds), *chains, *indices, f"{figure(self.gigabytes)} GB"


def measure(settings: Settings) -> Report:
    findings, rows, notes = list[Finding](), list[Sequence[str]](), list[str]()
    for case in CASES:
        with attempt(f"`{case.name}`", notes, NO_LIMIT):
            _rehearse(case, _data(case, settings)[0])
            report = in_new_process(_measure_case, case, settings)
            findings += report.findings
            rows += [row for table in report.details for row in table.rows]
            notes += report.notes
    return Report(findings, [Table(_COLUMNS, rows)], notes)


def judge(case: Case, outcome: Outcome) -> list[Finding]:
    """The time, and any limit on memory. A fit with a fault meets neither target."""
    name, void, size = f"`{case.name}`", bool(outcome.faults), outcome.gigabytes
    sides = duration(outcome.seconds), f"scikit-learn: {duration(outcome.theirs)}"
    ratio = outcome.seconds / outcome.theirs
    findings = [Finding(name, *sides, ratio, at_most=case.times, void=void)]
    if case.gigabytes is not None:
        name, sides = f"{name}: peak memory", (f"{figure(size)} GB", "")
        findings.append(Finding(name, *sides, size, "GB", at_most=case.gigabytes, void=void))
    return findings


def _measure_case(case: Case, settings: Settings) -> Report:
    """For a new process, whose peak memory is then this case's own."""
    warnings.simplefilter("ignore")
    notes, outcome = list[str](), None
    with attempt(f"the fits of `{case.name}`", notes, whole.TIME_LIMIT):
        y, truth = _data(case, settings)
        _rehearse(case, y)
        idata, seconds = whole.default_fit(case.model, y, settings, cores=1)
        outcome = _assess(case, y, truth, idata, seconds)
    if outcome is None:
        return Report(notes=notes)
    findings = judge(case, outcome)
    notes += [f"On `{case.name}`, {fault}." for fault in outcome.faults]
    for name in _SUMMARIES if case.summaries else ():
        label = f"`{case.name}`: `{name}` at its rows"
        with attempt(label, notes):
            taken = timed(getattr(pymcmix, name), idata, y)
            sides = duration(taken), f"the fit: {duration(seconds)}"
            findings.append(Finding(label, *sides, taken / seconds, at_most=_SHARE_OF_FIT))
    k = str(case.k) if case.recipe else f"`Sparse({case.k})`"
    row = f"`{case.name}`", f"{len(y):,} by {y.shape[1]}", k, *outcome.cells()
    return Report(findings, [Table(_COLUMNS, [row])], notes)


def _assess(
    case: Case, y: np.ndarray, truth: cases.Truth | None, idata: Any, seconds: float
) -> Outcome:
    diagnosis = pymcmix.diagnose(idata)
    gigabytes = whole.peak_bytes() / 1e9
    # Only now, so that scikit-learn is no part of our memory.
    from sklearn.metrics import adjusted_rand_score
    from sklearn.mixture import GaussianMixture

    covariance = "diag" if case.covariance == "diagonal" else "full"
    peer = GaussianMixture(
        case.k, covariance_type=covariance, n_init=_STARTS, random_state=whole.SEED
    )
    theirs, indices = timed(peer.fit, y), None
    if truth is not None:
        partitions = pymcmix.cluster(idata), truth.classify(y), peer.predict(y)
        indices = Indices(*(adjusted_rand_score(truth.labels, z) for z in partitions))
    outcome = "converged" if diagnosis.ok else "stable" if diagnosis.stable else "unsettled"
    return Outcome(seconds, theirs, gigabytes, outcome, diagnosis.rhat, diagnosis.ess, indices)


def _data(case: Case, settings: Settings) -> tuple[np.ndarray, cases.Truth | None]:
    if case.recipe is None:
        return cases.cytometry(settings).to_numpy(float)[: settings.size(None, _QUICK_ROWS)], None
    recipe = replace(case.recipe, n=settings.size(case.recipe.n, _QUICK_ROWS))
    return recipe.simulate(np.random.default_rng(whole.SEED))


def _rehearse(case: Case, y: np.ndarray) -> None:
    idata = whole.rehearse(case.model, y)
    for name in _SUMMARIES if case.summaries else ():
        getattr(pymcmix, name)(idata, y[: whole.FEW_ROWS])
