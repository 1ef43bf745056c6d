"""`evidence`: the marginal likelihood, with a standard error from independent runs.

    p(y | K) = integral of p(y | w, theta) p(w, theta) over w and theta

Each run of the particle filter (Chopin, 2002) is an unbiased estimate of it. Particles follow
rounded values as if spread over their steps. Adding the posterior mean of what they lose by that
gives a lower bound for the values as recorded, which is tight because the loss hardly varies.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pymcmix.data.arguments import Seed, flag, seed_number, warn, whole_number
from pymcmix.data.frames import refuse_dask
from pymcmix.data.machine import usable_cores
from pymcmix.display import Displayed, Heading, Part
from pymcmix.fitting.checks import check_written_out
from pymcmix.model.mixture import MixtureModel, check_model
from pymcmix.model.problem import Problem, pose
from pymcmix.model.specification import Specification
from pymcmix.posterior.recorded import mean_gain
from pymcmix.samplers.progress import Progress
from pymcmix.samplers.smc.particle_filter import ParticleFilter
from pymcmix.samplers.smc.row_order import ORDERINGS, Classification
from pymcmix.samplers.sources import threads
from pymcmix.samplers.starts.pilots import settled_starts

_RUNS = 20
_TRIAL_RUNS = 10  # Each ordering of the rows is tried in this many small runs.
_PILOTS = 5  # This many posterior draws guide the hyperprior and the order of the rows.
_FEWEST_PARTICLES, _TRIAL_PARTICLES, _MOST_PARTICLES = 16, 100, 1_000_000
# A trial can be lucky, so it never lowers the default below this. Only the budget does.
_USUAL_PARTICLES = 300
_TARGET_ERROR = 0.02
_BUDGET = 15e6  # The default's work for all the runs, in the microseconds of `ParticleFilter.cost`.
# If the runs' standard deviation is above this, their mean rests on the highest one or two. The
# default then starts again, with `_RETRY_MULTIPLE` times the particles.
_RELIABLE_SPREAD = 1.5
_RETRY_MULTIPLE = 4


@dataclass(frozen=True, eq=False, repr=False)
class Evidence(Displayed):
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
    runs: np.ndarray

    def _parts(self) -> list[Part]:
        title = f"Log evidence {self.log_evidence:.3f}, with standard error {self.se:.3f}"
        detail = f"from {len(self.runs)} runs of {self.particles:,} particles (higher is better)"
        return [Heading(title, detail)]


def evidence(
    model: MixtureModel,
    data: Any,
    *,
    labels: Any = None,
    weights: Any = None,
    survey: bool | None = None,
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
        With any prior but LKJ and PyMC distributions, and any covariance but "factor". With
        `Unknown`, the result is averaged over the prior on K.
    data : list, array, Series or DataFrame
        NaN means missing.
    labels : list, array or Series, optional
        Known classes, as in `fit`. The result is then log p(y, labels).
    weights : array or column name, optional
        How many times each row counts, in whole numbers. Particles take in every copy.
    survey : bool, optional
        As in `fit`. Survey weights are refused.
    particles : int, optional
        How many each run has. Four times as many halve the error. The default aims at a standard
        error of 0.02, within about a quarter of a minute's work for one core. If the runs then
        disagree widely, it takes four times as many.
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
    refuse_dask(data, "evidence")
    problem = pose(check_model(model), data, labels, weights, survey)
    return estimate(problem, seed_number(random_seed), particles, cores, progressbar)


def estimate(
    problem: Problem,
    seed: int,
    particles: int | None = None,
    cores: int | None = None,
    progressbar: bool = True,
) -> Evidence:
    """`evidence`, of a problem."""
    if particles is not None:
        whole_number("particles", particles, minimum=2, maximum=_MOST_PARTICLES)
    cores, progressbar = usable_cores(cores), flag("progressbar", progressbar)
    _check_estimable(problem)
    spec, rows = problem.spec, problem.rows.without_blanks().repeated()
    pilots = settled_starts(problem, _PILOTS, np.random.default_rng([seed, 0]))
    smc = ParticleFilter(spec, rows, pilots.parameters)
    classified = [Classification.of(spec, rows, pilots.take((c, 0))) for c in range(_PILOTS)]
    affordable = max(int(_BUDGET / _RUNS / smc.cost), _FEWEST_PARTICLES)
    with Progress(progressbar) as progress, threads(cores) as mapper:

        def estimates(stage: int, count: int, orderings: list[str]) -> np.ndarray:
            def one(run: int) -> float:
                rng = np.random.default_rng([seed, stage, run])
                order = classified[run % _PILOTS].order(orderings[run], rng)
                value, theta = smc.run(count, order, rng)
                return value + mean_gain(spec, rows, theta)

            runs = []
            for value in mapper(one, range(len(orderings))):
                runs.append(value)
                progress.update(f"Evidence, {count:,} particles", len(runs) / len(orderings))
            return np.array(runs)

        # The trial only chooses the ordering and the number of particles. To average it with the
        # runs that follow from that choice would bias the estimate.
        small = min(_TRIAL_PARTICLES, max((particles or affordable) // 4, 2))
        trial = estimates(1, small, [each for each in ORDERINGS for _ in range(_TRIAL_RUNS)])
        ordering, spread = _best_ordering(trial.reshape(len(ORDERINGS), -1))
        needed = small * (spread / _TARGET_ERROR) ** 2 / _RUNS
        count = int(particles or min(max(needed, _USUAL_PARTICLES), affordable))
        runs = estimates(2, count, [ordering] * _RUNS)
        if particles is None and _spread(runs) > _RELIABLE_SPREAD:
            count *= _RETRY_MULTIPLE
            runs = estimates(3, count, [ordering] * _RUNS)
    found = _combined(runs, count)
    _check_agreement(found, spec)
    return found


def _check_estimable(problem: Problem) -> None:
    if problem.spec.has_subjects:
        raise ValueError(
            "The evidence forecasts one row at a time, and cannot be estimated for subjects. "
            "Compare models with criterion='bic' or 'loo'."
        )
    if not problem.spec.layout.can_split:
        raise ValueError(
            "The evidence cannot be estimated with a factor covariance. Compare models with "
            "criterion='bic' or 'loo'."
        )
    if reason := problem.without_gibbs:
        raise ValueError(
            f"The evidence needs a conjugate prior, and this one has {reason[0]}. Use "
            f"pymcmix.priors.{reason[1]} or the default, or compare models with criterion='loo'."
        )
    if problem.rows.fractional:
        raise ValueError(
            "The evidence is of whole rows, so it takes neither survey weights nor fractions of "
            "rows. Compare models with criterion='bic', which allows for the design."
        )
    check_written_out(problem, "the evidence", "Compare models with criterion='bic'.")


def _best_ordering(trial: np.ndarray) -> tuple[str, float]:
    """The best ordering and its runs' standard deviation, from (ordering, run) estimates.

    It is the one whose runs are both high and close, since runs that all miss a mode also agree.
    """
    if not np.isfinite(trial).all():
        return ORDERINGS[0], math.inf
    spread = trial.std(axis=1, ddof=1)
    best = int(np.argmax(trial.mean(axis=1) - 2 * spread))
    return ORDERINGS[best], float(spread[best])


def _spread(runs: np.ndarray) -> float:
    finite = runs[np.isfinite(runs)]
    return float(finite.std(ddof=1)) if len(finite) > 1 else math.inf


def _combined(runs: np.ndarray, particles: int) -> Evidence:
    """Average on the scale of p(y), where each run is unbiased, and jackknife the log of that."""
    mean = float(np.logaddexp.reduce(runs) - math.log(len(runs)))
    if np.isfinite(runs).sum() < 2:
        return Evidence(mean, math.inf, particles, runs)
    without = np.array([np.logaddexp.reduce(np.delete(runs, i)) for i in range(len(runs))])
    # Runs that spread widely are skewed, and a sample of them tends to lack the rare high ones, so
    # the jackknife is too small. Their mean is then taken to be no more precise than a single run.
    spread = _spread(runs)
    least = spread if spread > _RELIABLE_SPREAD else spread / math.sqrt(len(runs))
    se = max(without.std() * math.sqrt(len(runs) - 1), least)
    return Evidence(mean, float(se), particles, runs)


def _check_agreement(found: Evidence, spec: Specification) -> None:
    if not np.isfinite(found.runs).all():
        warn(
            "In some runs no particle had its means in order, so the evidence is unreliable. "
            "The components' priors may contradict that order. If not, raise particles."
        )
    elif (spread := _spread(found.runs)) > _RELIABLE_SPREAD:
        warn(
            f"With K = {spec.n_components}, runs differ by about {spread:.1f} in log evidence, so "
            "the estimate is as uncertain as that, and probably too low. Raise particles "
            f"from {found.particles:,}."
        )
