"""A whole chain inside numba."""

import math
from typing import Any, NamedTuple

import numpy as np

from pymcmix.kernels.gibbs.independence import NO_PROPOSAL, Proposal, propose
from pymcmix.kernels.gibbs.update import draw_parameters
from pymcmix.kernels.layout import Model, copy, size_of
from pymcmix.kernels.passes import gather
from pymcmix.kernels.rows import LABEL
from pymcmix.kernels.runtime.compiling import inner, kernel
from pymcmix.kernels.runtime.pointers import view
from pymcmix.kernels.runtime.variates import exponential, uniform
from pymcmix.kernels.split_merge.move import reallocate
from pymcmix.kernels.split_merge.sequential_allocation import Workspace

# The same code without its way in from Python, which a chain does not need and is slow to compile.
_gather, _propose = inner(gather.py_func), inner(propose.py_func)


class Moves(NamedTuple):
    """What a sweep does besides drawing indicators and parameters. `Moves()` is plain Gibbs.

    Attributes
    ----------
    split_merges : attempts in a sweep, on average.
    jumps : independence proposals, from `proposal`, in each sweep that has no such attempt.
    temperature : divides a split-merge move's log acceptance ratio. Above 1 it is not exact, and
        serves only to anneal a chain at its start.
    """

    split_merges: float = 0.0
    jumps: int = 0
    proposal: Proposal = NO_PROPOSAL
    temperature: float = 1.0


class Record(NamedTuple):
    """Kept draws: (D, T), (D, K) and (D,), or those for each of C chains."""

    theta: np.ndarray
    size: np.ndarray
    log_likelihood: np.ndarray

    def of(self, index: Any) -> "Record":
        """Some of the chains, or of their draws."""
        return Record(*(array[index] for array in self))


def empty_record(shape: tuple[int, ...], n_components: int, theta_size: int) -> Record:
    size = np.empty((*shape, n_components), dtype=np.int64)
    return Record(np.empty((*shape, theta_size)), size, np.empty(shape))


@kernel
def run(
    model: Model,
    x: np.ndarray,
    segments: np.ndarray,
    theta: np.ndarray,
    stats: np.ndarray,
    rng: np.random.Generator,
    moves: Moves,
    first: int,
    last: int,
    thin: int,
    record: Record,
    space: Workspace,
) -> tuple[int, int]:
    """Run sweeps ``first:last``, keep every `thin`-th, and count the jumps tried and taken.

    A sweep draws the indicators and then the parameters. In between, a share of the sweeps try
    split-merge moves, several at a time since each batch must first store every row's indicator.
    The others try jumps.
    """
    candidate, its_stats = space.theta[0], space.stats[0]
    no_latent, drawn = view(space.latent, 0, (0, 0)), np.bool_(False)
    pinned, tried, taken = np.intp(0), 0, 0
    for s in range(len(segments)):
        pinned = max(pinned, segments[s, LABEL] + 1)
    share = min(moves.split_merges, max(moves.split_merges / 4, 0.25), 1.0)
    for sweep in range(first, last):
        attempts = int(moves.split_merges / share + uniform(rng)) if uniform(rng) < share else 0
        latent = space.latent if attempts else no_latent
        lines, runs = (space.x, space.segments) if attempts else (x, segments)
        log_likelihood = _gather(model, lines, runs, theta, drawn, rng, stats, latent)
        for _ in range(0 if attempts else moves.jumps):
            tried += 1
            log_ratio = _propose(model, theta, moves.proposal, rng, space.slots, candidate)
            if log_ratio > -math.inf:
                proposed = _gather(model, x, segments, candidate, drawn, rng, its_stats, latent)
                if -exponential(rng) < log_ratio + proposed - log_likelihood:
                    log_likelihood, taken = proposed, taken + 1
                    copy(candidate, theta)
                    copy(its_stats, stats)
        if sweep % thin == thin - 1 and sweep // thin < len(record.theta):
            draw = sweep // thin
            copy(theta, record.theta[draw])
            record.log_likelihood[draw] = log_likelihood
            for k in range(record.size.shape[1]):
                record.size[draw, k] = size_of(model, stats, k)
        if attempts:
            reallocate(model, theta, stats, pinned, attempts, moves.temperature, rng, space)
        kept_next = thin == 1 or (sweep + 1) % thin == thin - 1 or moves.jumps > 0
        draw_parameters(model, theta, stats, rng, kept_next)
    return tried, taken
