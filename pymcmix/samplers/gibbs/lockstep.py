"""Sweeps over partitioned rows: one pass serves all chains, and the update is the usual one."""

import math

import numpy as np

from pymcmix.kernels.gibbs.independence import propose
from pymcmix.kernels.gibbs.sweep import Moves, Record
from pymcmix.kernels.gibbs.update import update
from pymcmix.samplers.gibbs.chain import Chain
from pymcmix.samplers.gibbs.costs import Costs
from pymcmix.samplers.sources import Source

_AFRESH = 16  # One sweep in this many is not relaxed.


class Lockstep:
    """Chains that see rows only through `source`. They jump, but cannot split or merge."""

    def __init__(self, chains: list[Chain], source: Source) -> None:
        self.costs = Costs.of(source.spec, None, source.latency)
        self._chains, self._source, self._passes = chains, source, 0

    def advance(self, sweeps: int, moves: Moves, record: Record, thin: int, done: int) -> None:
        for sweep in range(done, done + sweeps):
            theta = np.stack([chain.theta for chain in self._chains])
            stats, log_likelihood = self._gather(theta, np.full(len(theta), True))
            for _ in range(moves.jumps):
                self._jump(moves, theta, stats, log_likelihood)
            if sweep % thin == thin - 1:
                kept = (theta, self._source.spec.sizes(stats), log_likelihood)
                for array, value in zip(record, kept, strict=True):
                    array[:, sweep // thin] = value
            relaxation = moves.relaxation if sweep % _AFRESH else 0.0
            for c, chain in enumerate(self._chains):
                chain.theta[:] = theta[c]
                update(chain.model, chain.theta, stats[c], chain.rng, relaxation)

    def _gather(self, theta: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        self._passes += 1
        return self._source.gather(theta, wanted, False, (self._passes,))

    def _jump(
        self, moves: Moves, theta: np.ndarray, stats: np.ndarray, log_likelihood: np.ndarray
    ) -> None:
        candidate, log_ratio = np.empty_like(theta), np.empty(len(theta))
        order = np.empty(self._source.spec.n_components, dtype=np.int64)
        for c, chain in enumerate(self._chains):
            log_ratio[c] = propose(
                chain.model, theta[c], moves.proposal, chain.rng, order, candidate[c]
            )
        new_stats, proposed = self._gather(candidate, log_ratio > -math.inf)
        for c, chain in enumerate(self._chains):
            chain.tried += 1
            if -chain.rng.exponential() < log_ratio[c] + proposed[c] - log_likelihood[c]:
                theta[c], stats[c], log_likelihood[c] = candidate[c], new_stats[c], proposed[c]
                chain.taken += 1
