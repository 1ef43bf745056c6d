"""`evidence`: the marginal likelihood, with a standard error from independent runs."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pymcmix.data.arguments import Seed, flag, seed_number, warn, whole_number
from pymcmix.data.machine import usable_cores
from pymcmix.data.observations import UNLABELLED, refuse_dask
from pymcmix.kernels.layout import pack_parameters
from pymcmix.model.mixture import MixtureModel, check_model
from pymcmix.model.problem import Problem, pose
from pymcmix.model.specification import Specification
from pymcmix.samplers.arrival import PLANS, Sketch
from pymcmix.samplers.particles import Filter
from pymcmix.samplers.passes import threads
from pymcmix.samplers.progress import Progress
from pymcmix.samplers.settling import settled_starts

_RUNS, _TRIAL_RUNS, _PILOTS = 20, 10, 5
# Particles in a run. A trial can be lucky, so it never argues the default below `_USUAL`.
_FEWEST, _TRIAL, _USUAL, _MOST = 16, 100, 300, 1_000_000
_AIM, _BUDGET = 0.02, 15e6
# Beyond this spread between runs, their mean rests on the luckiest one or two.
_RELIABLE_SPREAD = 1.5


@dataclass(frozen=True, eq=False)
class Evidence:
    """What `evidence` returns.

    Attributes
    ----------
    log_evidence : float
        log p(y), for the density of the data in their own units. Higher is better.
    se : float
        Its Monte Carlo standard error.
    particles : int
        How many each run had.
    runs : ndarray
        Each independent run's own estimate.
    """

    log_evidence: float
    se: float
    particles: int
    runs: np.ndarray = field(repr=False)


def evidence(
    model: MixtureModel,
    data: Any,
    *,
    labels: Any = None,
    particles: int | None = None,
    cores: int | None = None,
    random_seed: Seed = None,
    progressbar: bool = True,
) -> Evidence:
    """The log marginal likelihood of a model, log p(y | K), by sequential Monte Carlo.

    Particles take in the rows one by one and forecast each. That needs no labelling of the
    components, so their symmetry cannot mislead it. Twenty independent runs give the estimate and
    its standard error. Unlike the posterior, the evidence depends on how vague the prior is however
    many rows there are.

    Parameters
    ----------
    model : MixtureModel
        With a conjugate prior: any but LKJ and PyMC distributions. With `Unknown`, the result is
        averaged over the prior on K.
    data : list, array, Series or DataFrame
        NaN means missing.
    labels : list, array or Series, optional
        Known classes, as in `fit`. The result is then log p(y, labels).
    particles : int, optional
        How many each run has. Four times as many halve the error. The default aims at a standard
        error of 0.02, within about a quarter of a minute's work for one core.
    cores : int, optional
        Threads. The default is all. It never changes the result.
    random_seed : int or Generator, optional
    progressbar : bool

    Returns
    -------
    Evidence
        With ``log_evidence`` and ``se``.

    Examples
    --------
    >>> import pymcmix
    >>> eruptions = pymcmix.datasets.faithful()["eruptions"]
    >>> one, two = (
    ...     pymcmix.evidence(pymcmix.univariate(k), eruptions, particles=50, random_seed=1)
    ...     for k in (1, 2)
    ... )
    >>> two.log_evidence - one.log_evidence > 100
    True
    """
    check_model(model)
    if particles is not None:
        whole_number("particles", particles, minimum=2, maximum=_MOST)
    cores = usable_cores(cores)
    seed, progressbar = seed_number(random_seed), flag("progressbar", progressbar)
    refuse_dask(data, "evidence")
    problem = pose(model, data, labels)
    _check_conjugate(problem.spec)
    smc, sketches = _prepare(problem, seed)
    affordable = max(int(_BUDGET / _RUNS / smc.cost), _FEWEST)
    jacobian = (~np.isnan(smc.values)).sum(axis=0) @ np.log(problem.summary.sd)

    with Progress(progressbar) as progress, threads(cores) as mapper:

        def estimates(stage: int, count: int, plans: list[str]) -> np.ndarray:
            def one(run: int) -> float:
                rng = np.random.default_rng([seed, stage, run])
                return smc.run(count, sketches[run % _PILOTS].order(plans[run], rng), rng)

            runs = []
            for value in mapper(one, range(len(plans))):
                runs.append(value - jacobian)
                progress.update(f"Evidence, {count:,} particles", len(runs) / len(plans))
            return np.array(runs)

        # A trial of each order only plans the real runs: pooled with them, its luck would bias.
        small = min(_TRIAL, max((particles or affordable) // 4, 2))
        trial = estimates(1, small, [plan for plan in PLANS for _ in range(_TRIAL_RUNS)])
        plan, spread = _best_plan(trial.reshape(len(PLANS), -1))
        wanted = np.clip(small * (spread / _AIM) ** 2 / _RUNS, min(_USUAL, affordable), affordable)
        count = int(particles or wanted)
        found = _combined(estimates(2, count, [plan] * _RUNS), count)
    _check_agreement(found, problem.spec)
    return found


def _check_conjugate(spec: Specification) -> None:
    """Refuse, by name, a prior whose parameters cannot be integrated out."""
    if spec.conjugate:
        return
    part, remedy = "a PyMC distribution on the standard deviations", "InverseGamma"
    if spec.eta is not None:
        part, remedy = "LKJ", "InverseWishart"
    elif spec.mean is None:
        part, remedy = "a PyMC distribution on the means", "Normal"
    raise ValueError(
        f"The evidence needs a conjugate prior, and this one has {part}. Use "
        f"pymcmix.priors.{remedy} or the default, or compare models with criterion='loo'."
    )


def _prepare(problem: Problem, seed: int) -> tuple[Filter, list[Sketch]]:
    """The filter, with what a few posterior draws suggest for its path."""
    rows, summary = problem.observations, problem.summary
    used = rows.informative
    labels = np.full(len(used), UNLABELLED) if rows.labels is None else rows.labels
    values = np.ascontiguousarray(summary.scale(rows.values[used]))
    pilots = settled_starts(problem, _PILOTS, np.random.default_rng([seed, 0])).scaled(summary)
    guide = None if pilots.beta is None else np.exp(np.log(pilots.beta).mean(axis=(0, 1)))
    smc = Filter(problem.spec.scaled(summary), values, labels[used].astype(np.int64), guide)
    thetas = pack_parameters(pilots.w, pilots.mu, pilots.cov)[:, 0]
    return smc, [Sketch.of(values, theta, problem.spec.df) for theta in thetas]


def _best_plan(trial: np.ndarray) -> tuple[str, float]:
    """The best line's plan and spread. Runs that all miss a mode agree, but they are also low."""
    if not np.isfinite(trial).all():
        return PLANS[0], math.inf
    spread = trial.std(axis=1, ddof=1)
    best = int(np.argmax(trial.mean(axis=1) - 2 * spread))
    return PLANS[best], float(spread[best])


def _combined(runs: np.ndarray, particles: int) -> Evidence:
    """Average on the scale of p(y), where each run is unbiased, and jackknife the log of that."""
    mean = float(np.logaddexp.reduce(runs) - math.log(len(runs)))
    if np.isfinite(runs).sum() < 2:
        return Evidence(mean, math.inf, particles, runs)
    without = np.array([np.logaddexp.reduce(np.delete(runs, i)) for i in range(len(runs))])
    # Runs that spread widely are skewed, and a sample of them tends to lack the rare high ones.
    spread = np.std(runs[np.isfinite(runs)], ddof=1) / math.sqrt(len(runs))
    se = max(without.std() * math.sqrt(len(runs) - 1), spread)
    return Evidence(mean, float(se), particles, runs)


def _check_agreement(found: Evidence, spec: Specification) -> None:
    if not np.isfinite(found.runs).all():
        warn(
            "In some runs no particle had its means in order, so the evidence is unreliable. "
            "The components' priors may contradict that order. If not, raise particles."
        )
    elif (spread := found.runs.std(ddof=1)) > _RELIABLE_SPREAD:
        warn(
            f"With K = {spec.n_components}, runs differ by about {spread:.1f} in log evidence, so "
            "the estimate is probably too low, by more than its standard error. Raise particles "
            f"from {found.particles:,}."
        )
