"""Sweeps over partitioned rows: one pass serves all chains, and the update is the usual one."""

import math

import numpy as np

from pymcmix.kernels.independence import propose
from pymcmix.kernels.layout import COUNT, WEIGHT, scratch
from pymcmix.kernels.sweeps import Record
from pymcmix.kernels.updating import update
from pymcmix.samplers.gibbs.chain import Chain, Moves
from pymcmix.samplers.gibbs.costs import Costs
from pymcmix.samplers.passes import Source

_AFRESH = 16  # One sweep in this many is not relaxed.


class Lockstep:
    """An `Engine` that sees rows only through `source`. It jumps, but cannot reallocate."""

    def __init__(self, chains: list[Chain], source: Source, costs: Costs) -> None:
        self.costs = costs
        self._chains, self._source, self._passes = chains, source, 0
        k, _, p = chains[0].theta.shape
        self._spare = scratch(k, p)[1]
        self._order, self._point = np.empty(k, dtype=np.int64), np.empty((2, k * (p + 3) * p))

    def advance(self, sweeps: int, moves: Moves, record: Record, thin: int, done: int) -> None:
        for sweep in range(done, done + sweeps):
            theta = np.stack([chain.theta for chain in self._chains])
            stats, log_likelihood = self._gather(theta, np.full(len(theta), True))
            for _ in range(moves.jumps):
                self._jump(moves, theta, stats, log_likelihood)
            if sweep % thin == thin - 1:
                beta = np.stack([chain.beta for chain in self._chains])
                kept = (theta, beta, stats[:, :, COUNT, 0], log_likelihood)
                for array, value in zip(record, kept, strict=True):
                    array[:, sweep // thin] = value
            for c, chain in enumerate(self._chains):
                chain.theta[:] = theta[c]
                state = (chain.hyper, chain.theta, stats[c], chain.beta, chain.rng)
                update(*state, self._spare, moves.relaxation if sweep % _AFRESH else 0.0)

    def _gather(self, theta: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        self._passes += 1
        active = wanted * np.isfinite(theta[:, :, WEIGHT, 0]).sum(axis=1)
        return self._source.gather(theta, active, False, (self._passes,))

    def _jump(
        self, moves: Moves, theta: np.ndarray, stats: np.ndarray, log_likelihood: np.ndarray
    ) -> None:
        candidate, log_ratio = np.empty_like(theta), np.empty(len(theta))
        for c, chain in enumerate(self._chains):
            state = (chain.hyper, theta[c], chain.beta, moves.proposal, chain.rng)
            log_ratio[c] = propose(*state, self._order, self._point, candidate[c])
        possible = log_ratio > -math.inf
        new_stats, proposed = self._gather(candidate, possible)
        for c, chain in enumerate(self._chains):
            chain.tried += 1
            if -chain.rng.exponential() < log_ratio[c] + proposed[c] - log_likelihood[c]:
                theta[c], stats[c], log_likelihood[c] = candidate[c], new_stats[c], proposed[c]
                chain.taken += 1
