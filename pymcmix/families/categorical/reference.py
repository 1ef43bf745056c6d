"""The categorical family from the textbook, in plain NumPy."""

from functools import partial

import numpy as np
from scipy.special import gammaln, softmax

from pymcmix.data.rows import Rows
from pymcmix.families.categorical import CategoricalBlock
from pymcmix.families.parametric import Parameters
from pymcmix.families.slices import slice_step

_SMALLEST = 1e-300  # A gamma of very small shape can underflow to zero.


class Twin:
    """The block's part of the reference sampler, for these rows of its columns."""

    def __init__(self, block: CategoricalBlock, rows: Rows) -> None:
        self.block, self.names, self.seen = block, block.names, ~np.isnan(rows.values)
        self.codes = np.nan_to_num(rows.values).astype(int)

    def log_density(self, state: Parameters) -> np.ndarray:
        columns = enumerate(self.block.probabilities(state))
        return np.sum(
            [np.log(p[:, self.codes[:, j]]) * self.seen[:, j] for j, p in columns], axis=0
        )

    def log_prior(self, state: Parameters, k: int) -> float:
        learned = state.get(self.names.concentration, np.empty((1, 0)))[0]
        total = sum(self._log_hyperprior(value) for value in learned)
        for a, p in zip(self._shapes(learned), self.block.probabilities(state), strict=True):
            total += k * (gammaln(a.sum()) - gammaln(a).sum()) + np.sum((a - 1) * np.log(p[:k]))
        return float(total)

    def draw(self, state: Parameters, z: np.ndarray, rng: np.random.Generator) -> Parameters:
        """p_kj ~ Dirichlet(a + the count of each level of column j in component k).

        Any learned concentrations are drawn first, with p integrated out.
        """
        counts = [np.zeros(p.shape) for p in self.block.probabilities(state)]
        for j, own in enumerate(counts):
            np.add.at(own, (z, self.codes[:, j]), self.seen[:, j])
        learned = state.get(self.names.concentration, np.empty((1, 0)))[0].copy()
        for place, j in enumerate(self.block.learned):
            shares = self.block.base[self.block.column == j]
            target = partial(self._log_collapsed, shares, counts[j])
            learned[place] = np.exp(slice_step(target, np.log(learned[place]), rng))
        columns = []
        for a, own in zip(self._shapes(learned), counts, strict=True):
            shape = a + own
            log_gamma = np.log(rng.gamma(shape + 1)) - rng.standard_exponential(own.shape) / shape
            columns.append(softmax(log_gamma, axis=1))
        drawn = {self.names.p: np.maximum(np.hstack(columns), _SMALLEST)}
        return drawn | {self.names.concentration: learned[None]} if len(learned) else drawn

    def _shapes(self, learned: np.ndarray) -> list[np.ndarray]:
        """Each column's Dirichlet parameters, given the concentrations that are learned."""
        factors = np.ones(self.block.n_features)
        factors[self.block.learned] = learned
        return np.split(self.block.base * factors[self.block.column], self.block.edges[1:-1])

    def _log_hyperprior(self, concentration: float) -> float:
        most = self.block.most_concentration
        if not 1 <= concentration <= most:
            return -np.inf
        return float(np.log(concentration**-1.5 / 2 / (1 - most**-0.5)))

    def _log_collapsed(self, shares: np.ndarray, counts: np.ndarray, logged: float) -> float:
        """The log posterior of a concentration's logarithm, given a column's (K, L) counts."""
        total = np.exp(logged)
        levels = gammaln(total * shares + counts) - gammaln(total * shares)
        rows = gammaln(total + counts.sum(axis=1)) - gammaln(total)
        return float(self._log_hyperprior(total) + logged + levels.sum() - rows.sum())
