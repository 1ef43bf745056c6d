"""Warm-up, thinning and storage around the reference sweep."""

import time

import numpy as np

from pymcmix.model.problem import Problem
from pymcmix.model.specification import Specification
from pymcmix.results.draws import Draws
from pymcmix.samplers.options import Options, Run
from pymcmix.samplers.progress import Progress
from pymcmix.samplers.reference.sweep import Gibbs, State, categorical
from pymcmix.samplers.thinning import autocorrelation_time, choose_thin

# A sweep here costs as much as a hundred compiled ones.
_MAX_THIN = 5
_SHORTEST_TRACE = 20


def sample_reference(problem: Problem, starts: Draws, options: Options) -> Run:
    """Run the chains side by side, so that an interrupt leaves them all of one length."""
    began = time.perf_counter()
    spec, rows = problem.spec, problem.rows
    used, gibbs = rows.informative, Gibbs(spec, rows.without_blanks())
    states = [State.of(starts, chain) for chain in range(options.chains)]
    streams = [options.generator(chain) for chain in range(options.chains)]
    # Apart from the chains' own, so that keeping the indicators does not change the draws.
    spare_streams = [options.generator(chain, 1) for chain in range(options.chains)]
    draws, done = _allocate(spec, starts, options, len(used)), 0

    with Progress(options.progressbar) as progress:
        trace = np.empty((options.chains, options.tune, spec.n_features + 2))
        for step in range(options.tune):
            for chain, rng in enumerate(streams):
                states[chain], _ = gibbs.sweep(states[chain], rng)
                trace[chain, step] = _label_free(spec, states[chain])
            progress.update("Warming up", (step + 1) / options.tune)
        thin = options.thin or _automatic_thin(trace[:, options.tune // 2 :])

        try:
            while done < options.draws:
                for chain, rng in enumerate(streams):
                    for _ in range(thin):
                        states[chain], z = gibbs.sweep(states[chain], rng)
                    _record(draws, (chain, done), gibbs, states[chain], z)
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


def _label_free(spec: Specification, state: State) -> list[float]:
    """Figures that move slowly when the chain does, whatever the labels and the units."""
    w = np.exp(state.log_w)
    variances = spec.covariances(state.parameters).diagonal(axis1=1, axis2=2)
    return [w @ w, state.n_present, *(w @ np.log(variances))]


def _automatic_thin(trace: np.ndarray) -> int:
    if trace.shape[1] < _SHORTEST_TRACE:
        return 1
    return choose_thin(autocorrelation_time(trace), _MAX_THIN)


def _allocate(spec: Specification, starts: Draws, options: Options, n: int) -> Draws:
    shape, k = (options.chains, options.draws), spec.n_components
    stats = {"lp": np.empty(shape)}
    if spec.count == "unknown":
        stats["n_components"] = np.empty(shape, dtype=np.int64)
    return Draws(
        w=np.empty((*shape, k)),
        parameters={name: np.empty(shape + a.shape[2:]) for name, a in starts.parameters.items()},
        size=np.empty((*shape, k), dtype=np.int64),
        z=np.empty((*shape, n), dtype=np.int16) if options.keep_indicators else None,
        stats=stats,
    )


def _record(draws: Draws, at: tuple[int, int], gibbs: Gibbs, state: State, z: np.ndarray) -> None:
    assert draws.size is not None
    draws.w[at], draws.size[at] = np.exp(state.log_w), np.bincount(z, minlength=len(state.log_w))
    for name, values in state.parameters.items():
        draws.parameters[name][at] = values
    draws.stats["lp"][at] = gibbs.log_joint(state)
    if "n_components" in draws.stats:
        draws.stats["n_components"][at] = state.n_present


def _every_row(
    z: np.ndarray, used: np.ndarray, state: State, rng: np.random.Generator
) -> np.ndarray:
    """Put back the rows that hold no value. Their indicators follow the weights."""
    every = np.empty(len(used), dtype=z.dtype)
    every[used] = z
    every[~used] = categorical(np.repeat(state.log_w[:, None], len(used) - len(z), axis=1), rng)
    return every
