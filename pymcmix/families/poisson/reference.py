"""The Poisson family from the textbook, in plain NumPy."""

import numpy as np
from scipy.special import gammaln, xlogy

from pymcmix.families.base import Parameters
from pymcmix.families.poisson import PoissonBlock

_SMALLEST_RATE = 1e-300  # A gamma of very small shape can underflow to zero.


class Twin:
    """The block's part of the reference sampler, for (n, p) values `y`."""

    def __init__(self, block: PoissonBlock, y: np.ndarray) -> None:
        self.block, self.y, self.seen = block, np.nan_to_num(y), ~np.isnan(y)

    def log_density(self, state: Parameters) -> np.ndarray:
        """(K, n) log f_k(y_i), over the columns seen."""
        rate = state["rate"][:, None]
        return np.sum(xlogy(self.y, rate) - rate - gammaln(self.y + 1), axis=2, where=self.seen)

    def log_prior(self, state: Parameters, k: int) -> float:
        """The log density of the first k components."""
        a, b, rate = self.block.a[:k], self.block.b[:k], state["rate"][:k]
        return float((a * np.log(b) - gammaln(a) + xlogy(a - 1, rate) - b * rate).sum())

    def draw(self, state: Parameters, z: np.ndarray, rng: np.random.Generator) -> Parameters:
        """rate_kj ~ Gamma(a + the sum of column j in component k, b + its number of values)."""
        members = 1.0 * (z == np.arange(self.block.n_components)[:, None])
        rate = rng.gamma(self.block.a + members @ self.y) / (self.block.b + members @ self.seen)
        return {"rate": np.maximum(rate, _SMALLEST_RATE)}
