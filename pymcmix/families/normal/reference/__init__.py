"""The normal family from the textbook, in plain NumPy and in the user's units."""

import numpy as np

from pymcmix.families.base import Parameters
from pymcmix.families.normal.block import NormalBlock
from pymcmix.families.normal.reference import conditionals, densities


class Twin:
    """The block's part of the reference sampler, for (n, p) values `y`."""

    def __init__(self, block: NormalBlock, y: np.ndarray) -> None:
        masks, which = np.unique(~np.isnan(y), axis=0, return_inverse=True)
        patterns = [(np.flatnonzero(which == i), seen) for i, seen in enumerate(masks)]
        self.block, self.table = block, conditionals.Table(y, patterns)

    def log_density(self, state: Parameters) -> np.ndarray:
        log_mass = np.empty((self.block.n_components, len(self.table.y)))
        for rows, seen in self.table.patterns:
            deviation = self.table.y[rows][:, seen] - state["mu"][:, None, seen]
            cov = state["cov"][:, seen][:, :, seen]
            log_mass[:, rows] = densities.log_component(deviation, cov, self.block.df)
        return log_mass

    def log_prior(self, state: Parameters, k: int) -> float:
        beta = state["beta"][0] if "beta" in state else None
        return densities.log_prior(self.block.leading(k), state["mu"][:k], state["cov"][:k], beta)

    def draw(self, state: Parameters, z: np.ndarray, rng: np.random.Generator) -> Parameters:
        block, table = self.block, self.table
        u = conditionals.draw_mixing(block, table, state, z, rng)
        y = conditionals.draw_gaps(table, state, z, u, rng)
        stats = conditionals.sufficient_statistics(y, z, u, block.n_components)
        beta = conditionals.draw_beta(block, stats, state["cov"], rng)
        cov = conditionals.draw_covariances(block, stats, state["mu"], beta, rng)
        mu = conditionals.draw_means(block, stats, state["mu"], cov, rng)
        hyperparameters = {} if beta is None else {"beta": np.tile(beta, (len(mu), 1))}
        return {"mu": mu, "cov": cov} | hyperparameters
