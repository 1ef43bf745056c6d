"""Regressions."""

import statistics
import warnings
from functools import partial

import numpy as np

import pymcmix
from benchmarks import cases
from benchmarks.peers import rscript
from benchmarks.report import Finding, Report, speedup
from benchmarks.sections import efficiency
from benchmarks.settings import Settings
from benchmarks.timing import attempt, timed
from models.examples import Example
from models.jags import Length
from pymcmix.model.problem import pose

PEERS = ("JAGS", "flexmix")

_MODELS = {
    "nitric_oxide": pymcmix.regression(2, "Equivalence ~ NO"),
    "fabric_faults": pymcmix.regression(2, "Faults ~ np.log(Length)", family="poisson"),
}
# flexmix corrects its variances for the coefficients, so it stops just short of the maximum.
_STARTS, _SAME_MAXIMUM = 30, 0.05


def measure(settings: Settings) -> Report:
    warnings.simplefilter("ignore")
    case = efficiency.Case(
        "`nitric_oxide`, K = 2",
        "regression",
        pymcmix.regression(2, "Equivalence ~ NO", prior=Example.named("regression").model.prior),
        partial(cases.published, "nitric_oxide"),
        jags=Length(1000, 5000),
        targets=((("JAGS",), 100), (("PyMC, NUTS",), 30)),
    )
    report = efficiency.measure(settings, [case])
    findings, notes = list(report.findings), list(report.notes)
    for name in _MODELS:
        with attempt(f"EM on {name}", notes):
            findings.append(_em(name, settings))
    return Report(findings, report.details, notes)


def _em(name: str, settings: Settings) -> Finding:
    """The whole call, with as many starts on each side."""
    model, table, starts = _MODELS[name], cases.published(name, settings), settings.size(_STARTS, 3)
    ours = partial(pymcmix.em, model, table, starts, random_seed=0, progressbar=False)
    best, seconds = ours(), statistics.median(timed(ours) for _ in range(5))
    rows = pose(model, table).rows
    inputs = {"x": np.asarray(rows.predictors)[:, 1], "y": rows.values[:, 0], "starts": starts}
    theirs = rscript.call("flexmix.R", inputs | {"K": len(best.w), "counts": best.sigma is None})
    if abs(theirs["maximum"].item() - best.log_likelihood) > _SAME_MAXIMUM:
        raise RuntimeError("the two did not reach the same maximum")
    label = f"EM, `{name}`, {starts} starts"
    return speedup(label, seconds, "flexmix", theirs["seconds"].item(), at_least=20)
