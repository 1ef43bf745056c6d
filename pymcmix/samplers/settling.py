"""Short Gibbs runs that turn k-means clusterings into better starts."""

from dataclasses import replace
from typing import Any

import numpy as np

from pymcmix.model.calibration import calibrate, preset_and_parts
from pymcmix.model.parts import LKJ, Normal, Prior
from pymcmix.model.problem import Problem
from pymcmix.results.draws import Draws
from pymcmix.samplers.gibbs.chain import Moves
from pymcmix.samplers.gibbs.ensemble import Ensemble
from pymcmix.samplers.gibbs.warmup import warm_up
from pymcmix.samplers.passes import informative_rows, sample_rows
from pymcmix.samplers.starts import dispersed_starts

_ROWS, _PILOT_SWEEPS, _SETTLING_SWEEPS = 10_000, 40, 400
_LEAST_WEIGHT = 1e-12


def first_starts(problem: Problem, chains: int, rng: np.random.Generator) -> Draws:
    """Dispersed starts for a conjugate model.

    k-means spends centres on outliers, and a Student-t chain is slow to take them back. So there
    each chain also tries a start that ignores remote rows, and keeps whichever fits better.
    """
    starts = dispersed_starts(problem, chains, rng)
    if problem.spec.df is None:
        return starts
    pilots, fits = [], []
    for candidate in (starts, dispersed_starts(problem, chains, rng, trimmed=True)):
        ensemble = _ensemble(problem, candidate, np.random.default_rng(0), rng)
        record = ensemble.run(_PILOT_SWEEPS, Moves(), thin=1)
        fits.append(record.log_likelihood[:, _PILOT_SWEEPS // 2 :].mean(axis=1))
        pilots.append(ensemble.state().unscaled(problem.summary))
    better = fits[1] > fits[0]
    for name, chosen in vars(pilots[0]).items():
        if isinstance(chosen, np.ndarray):
            chosen[better] = getattr(pilots[1], name)[better]
    return replace(pilots[0], stats={})


def settled_starts(problem: Problem, chains: int, rng: np.random.Generator) -> Draws:
    """Starts inside the main modes, for the samplers that have no move between modes."""
    spec, near = problem.spec, problem if problem.spec.conjugate else _conjugate_twin(problem)
    ensemble = _ensemble(near, first_starts(near, chains, rng), rng, rng)
    warm_up(ensemble, _SETTLING_SWEEPS, extend=False, suspect=True)
    starts = ensemble.state().unscaled(problem.summary)
    if spec.ordered:
        starts = starts.sorted_by_mean()
    if spec.count != "unknown":
        w = np.maximum(starts.w, _LEAST_WEIGHT)
        starts = replace(starts, w=w / w.sum(axis=-1, keepdims=True))
    return replace(starts, beta=None if spec.beta is None else starts.beta)


def _ensemble(
    problem: Problem, starts: Draws, row_rng: np.random.Generator, rng: np.random.Generator
) -> Ensemble:
    rows, summary = problem.observations, problem.summary
    held = informative_rows(*sample_rows(rows.values, rows.labels, _ROWS, row_rng), summary)
    streams = rng.spawn(len(starts.w))
    return Ensemble(problem.spec.scaled(summary), held, starts.scaled(summary), streams)


def _conjugate_twin(problem: Problem) -> Problem:
    """The same model with default variances, and a normal in place of a PyMC prior on the means."""
    spec, parts = problem.spec, preset_and_parts(problem.model)[1]
    variance = None if isinstance(parts.variance, LKJ) else parts.variance
    mean = parts.mean if spec.mean is not None else _matching_normal(spec.mean_distribution)
    model = replace(problem.model, prior=Prior(parts.concentration, mean, variance))
    return replace(problem, model=model, spec=calibrate(model, problem.summary))


def _matching_normal(distribution: Any) -> Normal:
    import pymc as pm
    from pytensor.compile.mode import Mode

    values = pm.draw(distribution, 200, random_seed=0, mode=Mode(linker="py", optimizer=None))
    low, middle, high = np.quantile(values, [0.16, 0.5, 0.84], axis=0)
    return Normal(middle, np.maximum((high - low) / 2, 1e-12))
