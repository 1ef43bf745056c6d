"""Warm-up, thinning and storage around the reference sweep."""

import time

import numpy as np

from pymcmix.model.problem import Problem
from pymcmix.model.specification import Specification
from pymcmix.results.draws import Draws
from pymcmix.samplers.options import Options, Run
from pymcmix.samplers.progress import Progress
from pymcmix.samplers.reference.densities import log_joint
from pymcmix.samplers.reference.state import State, Table, starting_state, tabulate
from pymcmix.samplers.reference.sweep import sweep
from pymcmix.samplers.reference.variates import categorical
from pymcmix.samplers.thinning import autocorrelation_time, choose_thin

# A sweep here costs as much as a hundred compiled ones.
_MAX_THIN = 5
_SHORTEST_TRACE = 20


def sample_reference(problem: Problem, starts: Draws, options: Options) -> Run:
    """Run the chains side by side, so that an interrupt leaves them all of one length."""
    began = time.perf_counter()
    spec, rows = problem.spec, problem.observations
    used = rows.informative
    table = tabulate(rows.values[used], None if rows.labels is None else rows.labels[used])
    states = [starting_state(starts, chain) for chain in range(options.chains)]
    streams = [options.generator(chain) for chain in range(options.chains)]
    # Apart from the chains' own, so that keeping the indicators does not change the draws.
    spare_streams = [options.generator(chain, 1) for chain in range(options.chains)]
    draws, done = _allocate(spec, options, len(used)), 0

    with Progress(options.progressbar) as progress:
        trace = np.empty((options.chains, options.tune, spec.n_features + 2))
        for step in range(options.tune):
            for chain, rng in enumerate(streams):
                states[chain], _ = sweep(spec, table, states[chain], rng)
                trace[chain, step] = _label_free(states[chain])
            progress.update("Warming up", (step + 1) / options.tune)
        thin = options.thin or _automatic_thin(trace[:, options.tune // 2 :])

        try:
            while done < options.draws:
                for chain, rng in enumerate(streams):
                    for _ in range(thin):
                        states[chain], z = sweep(spec, table, states[chain], rng)
                    _record(draws, (chain, done), spec, table, states[chain], z)
                    if draws.z is not None:
                        draws.z[chain, done] = _every_row(
                            z, used, states[chain], spare_streams[chain]
                        )
                done += 1
                progress.update("Sampling", done / options.draws)
        except KeyboardInterrupt:
            if not done:
                raise
    return Run(draws.take(np.s_[:, :done]), time.perf_counter() - began, {"thin": thin})


def _label_free(state: State) -> list[float]:
    """Figures that move slowly when the chain does, whatever the labels and the units."""
    w = np.exp(state.log_w)
    return [w @ w, state.present.sum(), *(w @ np.log(state.cov.diagonal(axis1=1, axis2=2)))]


def _automatic_thin(trace: np.ndarray) -> int:
    if trace.shape[1] < _SHORTEST_TRACE:
        return 1
    return choose_thin(autocorrelation_time(trace), _MAX_THIN)


def _allocate(spec: Specification, options: Options, n: int) -> Draws:
    shape, k, p = (options.chains, options.draws), spec.n_components, spec.n_features
    stats = {"lp": np.empty(shape)}
    if spec.count == "unknown":
        stats["n_components"] = np.empty(shape, dtype=np.int64)
    return Draws(
        w=np.empty((*shape, k)),
        mu=np.empty((*shape, k, p)),
        cov=np.empty((*shape, k, p, p)),
        beta=None if spec.beta is None else np.empty((*shape, p)),
        size=np.empty((*shape, k), dtype=np.int64),
        z=np.empty((*shape, n), dtype=np.int16) if options.keep_indicators else None,
        stats=stats,
    )


def _record(
    draws: Draws,
    at: tuple[int, int],
    spec: Specification,
    table: Table,
    state: State,
    z: np.ndarray,
) -> None:
    draws.w[at], draws.mu[at], draws.cov[at] = np.exp(state.log_w), state.mu, state.cov
    if draws.beta is not None:
        draws.beta[at] = state.beta
    if draws.size is not None:
        draws.size[at] = np.bincount(z, minlength=spec.n_components)
    draws.stats["lp"][at] = log_joint(spec, table, state)
    if spec.count == "unknown":
        draws.stats["n_components"][at] = state.present.sum()


def _every_row(
    z: np.ndarray, used: np.ndarray, state: State, rng: np.random.Generator
) -> np.ndarray:
    """Put back the rows that hold no value. Their indicators follow the weights."""
    every = np.empty(len(used), dtype=z.dtype)
    every[used] = z
    every[~used] = categorical(np.repeat(state.log_w[:, None], len(used) - len(z), axis=1), rng)
    return every
