"""Finding the right mode."""

import statistics
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import pymcmix
from benchmarks import cases
from benchmarks.report import Finding, Report, Table, duration, figure
from benchmarks.settings import Settings
from benchmarks.timing import attempt
from pymcmix.model.problem import pose
from pymcmix.posterior.diagnosis.convergence import MIN_ESS
from pymcmix.priors import ConjugateNormal, InverseGamma, InverseWishart
from tests.proof.enumeration import enumerate_posterior

PEERS = ()

_SEEDS, _CHAINS = 20, 4
_BUDGET = 180.0  # Seconds for each case, after which no further seed is begun.
_POOR = 5.0  # Log-likelihood units below the best optimum.
_MAIZE_PRIOR = pymcmix.Prior(0.1, ConjugateNormal([3, 0], 1), InverseWishart(3, np.eye(2)))


@dataclass(frozen=True)
class Case:
    """If `may_warn`, it is enough that `diagnose` reports every fit that has not converged."""

    name: str
    model: pymcmix.MixtureModel
    data: Callable[[Settings], Any]
    from_poor_optima: bool = False
    may_warn: bool = False


CASES = (
    Case("iris, K = 3, from poor EM optima", pymcmix.multivariate(3), lambda _: cases.iris(), True),
    Case("galaxies, K = 6", pymcmix.univariate(6), lambda _: pymcmix.datasets.galaxies()),
    Case(
        "maize `phi` and `psi`, K = 10",
        pymcmix.multivariate(10, prior=_MAIZE_PRIOR),
        cases.maize,
        may_warn=True,
    ),
)


@dataclass(frozen=True)
class Outcome:
    """A fit's largest label-free R-hat, whether `diagnose` objected to its mixing, and its time."""

    rhat: float
    reported: bool
    seconds: float

    @property
    def agrees(self) -> bool:
        return self.rhat < 1.01


def measure(settings: Settings) -> Report:
    warnings.simplefilter("ignore")
    seeds, options = settings.size((_SEEDS, {}), (2, {"draws": 50, "tune": 100, "thin": 1}))
    findings, rows, notes = [], [], list[str]()
    for case in CASES:
        with attempt(case.name, notes, time_limit=3600 if settings.all_seeds else 600):
            data = case.data(settings)
            optima = poor_optima(case.model, data) if case.from_poor_optima else []
            outcomes, end = [], time.monotonic() + _BUDGET
            while len(outcomes) < seeds and (settings.all_seeds or time.monotonic() < end):
                outcomes.append(_fit(case, data, optima, len(outcomes), options))
            findings.append(tally(case, outcomes, seeds))
            if len(outcomes) < seeds:
                notes.append(
                    f"Only {len(outcomes)} of {seeds} seeds fitted into {_BUDGET:.0f} s, so the "
                    f"target is not judged: {case.name}. `--all-seeds` runs them all."
                )
            missed = [outcome for outcome in outcomes if not outcome.agrees]
            reported = f"{sum(outcome.reported for outcome in missed)} of {len(missed)}"
            worst = f"{max(outcome.rhat for outcome in outcomes):.3f}"
            seconds = duration(statistics.median(outcome.seconds for outcome in outcomes))
            rows.append((case.name, worst, reported, seconds))
    with attempt("two modes of known mass", notes):
        findings += _two_modes(seeds, options)
    columns = ("Case", "Worst R-hat", "Failures that `diagnose` reports", "Median time")
    return Report(findings, [Table(columns, rows)], notes)


def tally(case: Case, outcomes: list[Outcome], seeds: int) -> Finding:
    total, agreed = len(outcomes), sum(outcome.agrees for outcome in outcomes)
    wanted, text = total - total // _SEEDS, f"{agreed} of {total} fits agree"
    if total < seeds:
        return Finding(case.name, text, "", agreed, "fits")
    if case.may_warn and agreed < wanted:
        honest = sum(outcome.agrees or outcome.reported for outcome in outcomes)
        return Finding(f"{case.name}: agree, or say so", text, "", honest, "fits", at_least=total)
    return Finding(case.name, text, "", agreed, "fits", at_least=wanted)


def poor_optima(model: pymcmix.MixtureModel, data: Any) -> list[Any]:
    """Distinct local maxima, well below the best, that EM reaches from random rows."""
    rng, best = np.random.default_rng(0), pymcmix.em(model, data, random_seed=0).log_likelihood
    starts = ({"mu": rng.choice(data, model.n_components, replace=False)} for _ in range(60))
    fits = (pymcmix.em(model, data, init=start, random_seed=0) for start in starts)
    poor = (one for one in fits if not one.collapsed and one.log_likelihood < best - _POOR)
    return list({round(one.log_likelihood, 1): one for one in poor}.values())


def _fit(case: Case, data: Any, optima: list[Any], seed: int, options: dict[str, Any]) -> Outcome:
    init = None
    if case.from_poor_optima:
        # Different ones, or chains that all stayed where they were would agree.
        chosen = np.random.default_rng(seed).choice(len(optima), _CHAINS, replace=False)
        init = [optima[number] for number in chosen]
    idata = pymcmix.fit(case.model, data, init=init, random_seed=seed, progressbar=False, **options)
    diagnosis = pymcmix.diagnose(idata)
    rhat = diagnosis.table.loc[diagnosis.table["label_free"], "rhat"].max(skipna=False)
    reported = any("R-hat" in text or "different solutions" in text for text in diagnosis.problems)
    return Outcome(float(rhat), reported, idata["posterior"].attrs["sampling_time"])


def _two_modes(seeds: int, options: dict[str, Any]) -> list[Finding]:
    """Two components for three groups of rows: the middle group joins one side or the other."""
    y = np.add.outer([-5, 0.03, 5], [-0.15, -0.05, 0.05, 0.15]).ravel()
    prior = pymcmix.Prior(1, ConjugateNormal(0, 30), InverseGamma(50, 10))
    model = pymcmix.location(2, prior=prior)
    exact = enumerate_posterior(pose(model, y).spec, y).together[0, 5]

    def share(seed: int) -> float:
        idata = pymcmix.fit(
            model, y, keep_indicators=True, random_seed=seed, progressbar=False, **options
        )
        z = idata["posterior"]["z"].to_numpy()
        return float((z[..., 0] == z[..., 5]).mean())

    shares = np.array([share(seed) for seed in range(seeds)])
    bias = abs(shares.mean() - exact) / (shares.std(ddof=1) / seeds**0.5)
    # Chains that never cross could be right on average, so each fit is held to what the smallest
    # acceptable ESS would give.
    margin = 4 * np.sqrt(exact * (1 - exact) / MIN_ESS)
    close, against = int((abs(shares - exact) < margin).sum()), f"exact: {figure(exact)}"
    mean = ("two modes: the mean share of one", figure(shares.mean()), against)
    each = (f"two modes: shares within {margin:.2f}", f"{shares.min():.3f} to {shares.max():.3f}")
    return [
        Finding(*mean, bias, "standard errors", at_most=4),
        Finding(*each, against, close, "fits", at_least=seeds - seeds // _SEEDS),
    ]
