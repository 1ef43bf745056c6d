"""From starts to draws with the compiled sampler."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pymcmix.kernels.runtime.compiling import stopwatch
from pymcmix.kernels.sweeps import Record
from pymcmix.model.problem import Problem
from pymcmix.results.draws import Draws
from pymcmix.samplers import passes
from pymcmix.samplers.gibbs.chain import as_draws
from pymcmix.samplers.gibbs.costs import Costs
from pymcmix.samplers.gibbs.ensemble import Ensemble, Interrupted
from pymcmix.samplers.gibbs.lockstep import Lockstep
from pymcmix.samplers.gibbs.warmup import Plan, warm_up
from pymcmix.samplers.options import Options, Run
from pymcmix.samplers.progress import Progress


@dataclass(frozen=True, eq=False)
class Elsewhere:
    """Rows that are not in this process, and the (p,) number of values in each of their columns.

    `latency` is what a pass costs besides its arithmetic, in nominal nanoseconds.
    """

    source: passes.Source
    cells: np.ndarray
    latency: float = 0.0


def sample_gibbs(
    problem: Problem, starts: Draws, options: Options, elsewhere: Elsewhere | None = None
) -> Run:
    """Warm up and sample. With rows `elsewhere`, `problem` holds only a sample of them."""
    summary, rows = problem.summary, problem.observations
    with (
        stopwatch() as elapsed,
        passes.threads(options.cores) as mapper,
        Progress(options.progressbar) as progress,
    ):
        spec, source = problem.spec.scaled(summary), elsewhere.source if elsewhere else None
        values, labels = rows.values, rows.labels
        if source is None and len(values) >= passes.MANY_ROWS:
            partitions = passes.partition_rows(values, labels, summary)
            source = passes.LocalSource(partitions, passes.Pass.of(spec, options.seed), mapper)
        if source is not None:
            rng = options.generator(0, 2)
            values, labels = passes.sample_rows(values, labels, passes.SAMPLE_ROWS, rng)
        held = passes.informative_rows(values, labels, summary)
        streams = [options.generator(chain) for chain in range(options.chains)]
        ensemble = Ensemble(spec, held, starts.scaled(summary), streams, mapper, progress)

        extend = options.thin is None and source is None
        plan = warm_up(ensemble, options.tune, extend=extend, suspect=options.own_starts)
        if source is not None:
            costs = Costs.of(spec, summary.n, latency=elsewhere.latency if elsewhere else 0.0)
            ensemble.engine = Lockstep(ensemble.chains, source, costs)
            plan = warm_up(ensemble, options.tune, extend=options.thin is None, suspect=False)
        plan = replace(plan, thin=options.thin or plan.thin)
        attrs = {"warmup_sweeps": ensemble.sweeps}
        record = _sample(ensemble, plan, options.draws)
        draws = as_draws(spec, record.theta, record.beta).unscaled(summary)
        seconds = elapsed()

    cells = elsewhere.cells if elsewhere else len(rows.values) - np.isnan(rows.values).sum(axis=0)
    log_likelihood = record.log_likelihood - cells @ np.log(summary.sd)
    stats = {
        "lp": log_likelihood + ensemble.log_prior(record) + _log_jacobian(problem, draws),
        "total_log_likelihood": log_likelihood,
    }
    draws = replace(draws, size=record.size, stats=stats | draws.stats)
    return Run(draws, seconds, attrs | _described(plan, ensemble))


def _sample(ensemble: Ensemble, plan: Plan, draws: int) -> Record:
    try:
        return ensemble.run(draws * plan.thin, plan.moves, plan.thin, "Sampling")
    except Interrupted as stop:
        if stop.record.log_likelihood.size == 0:
            raise
        return Record(*map(np.ascontiguousarray, stop.record))


def _described(plan: Plan, ensemble: Ensemble) -> dict[str, Any]:
    moves = plan.moves
    attrs = {"thin": plan.thin, "reallocations": moves.reallocations, "jumps": moves.jumps}
    attrs["relaxation"] = moves.relaxation
    return attrs | ({"jump_acceptance": ensemble.acceptance} if moves.jumps else {})


def _log_jacobian(problem: Problem, draws: Draws) -> np.ndarray:
    """From the kernels' parameters in standard units to the posterior's variables."""
    spec, (k, p) = problem.spec, draws.mu.shape[2:]
    present = draws.stats.get("n_components", np.array(k))
    groups = np.array(1) if spec.covariance.shared else present
    power = present + groups * (spec.covariance.block(p) + 1) + 2 * (spec.beta is not None)
    value = -power * np.log(problem.summary.sd).sum()
    if not spec.multivariate:  # The variable is sigma, and d(sigma^2) = 2 sigma d(sigma).
        counted = np.arange(k) < groups[..., None]
        value = value + (counted * np.log(4 * draws.cov[..., 0, 0])).sum(axis=-1) / 2
    return np.asarray(value)
