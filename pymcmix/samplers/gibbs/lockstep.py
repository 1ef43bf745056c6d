"""Sweeps over partitioned rows: one pass serves all chains, and the update is the usual one."""

import math

import numpy as np

from pymcmix.kernels.gibbs.independence import propose
from pymcmix.kernels.gibbs.sweep import Moves, Record, keep
from pymcmix.kernels.gibbs.update import update
from pymcmix.samplers.gibbs.chain import Chain
from pymcmix.samplers.gibbs.costs import Costs
from pymcmix.samplers.sources import Source

_AFRESH = 16  # One update in this many is not relaxed.


class Lockstep:
    """Chains that see rows only through `source`. They jump, but cannot split or merge.

    Each pass is a sweep of its own, which may be kept: a Gibbs step's, and then each jump's.
    """

    def __init__(self, chains: list[Chain], source: Source) -> None:
        self.costs, self.source = Costs.of(source.spec, None, source.latency), source
        self._chains, self._passes, self._updates = chains, 0, 0
        # Where the chains were left between two jumps, with the totals there and the jumps made.
        self._between: tuple[np.ndarray, np.ndarray, np.ndarray, int] | None = None

    def advance(self, sweeps: int, moves: Moves, record: Record, thin: int, done: int) -> None:
        for sweep in range(done, done + sweeps):
            theta = np.stack([chain.theta for chain in self._chains])
            if moves.jumps and self._between and np.array_equal(theta, self._between[0]):
                _, stats, log_likelihood, jumps = self._between
                self._jump(moves, theta, stats, log_likelihood)
            else:
                (stats, log_likelihood), jumps = self._gather(theta, np.full(len(theta), True)), -1
            for c, chain in enumerate(self._chains):
                chain.theta[:] = theta[c]
                if sweep % thin == thin - 1:
                    state, own = (theta[c], stats[c], log_likelihood[c]), record.of(c)
                    keep(
                        chain.model,
                        state,
                        moves.redraws,
                        chain.rng,
                        chain.stats,
                        own,
                        sweep // thin,
                    )
            self._between = theta, stats, log_likelihood, jumps + 1
            if jumps + 1 >= moves.jumps:
                self._update(stats, moves.relaxation)

    def _update(self, stats: np.ndarray, relaxation: float) -> None:
        relaxation = relaxation if self._updates % _AFRESH else 0.0
        for chain, own in zip(self._chains, stats, strict=True):
            update(chain.model, chain.theta, own, chain.rng, relaxation)
        self._between, self._updates = None, self._updates + 1

    def _gather(self, theta: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        self._passes += 1
        return self.source.gather(theta, wanted, False, (self._passes,))

    def _jump(
        self, moves: Moves, theta: np.ndarray, stats: np.ndarray, log_likelihood: np.ndarray
    ) -> None:
        candidate, log_ratio = np.empty_like(theta), np.empty(len(theta))
        order = np.empty(self.source.spec.n_components, dtype=np.int64)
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
