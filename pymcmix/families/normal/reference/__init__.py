"""The normal family from the textbook, in plain NumPy and in the user's units."""

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.families.base import Parameters
from pymcmix.families.normal.block import NormalBlock
from pymcmix.families.normal.cells import on_own_scale
from pymcmix.families.normal.reference import conditionals, densities
from pymcmix.families.normal.reference.intervals import Intervals


class Twin:
    """The block's part of the reference sampler, for these rows of its columns."""

    def __init__(self, block: NormalBlock, rows: Rows) -> None:
        own = on_own_scale(rows, block.logs.tolist())
        exact, self.block = np.where(own.bounded, np.nan, own.values), block
        self.table, self.intervals = conditionals.tabulate(exact), Intervals(own)
        self.log_slope = -np.nansum(exact[:, block.logs], axis=1)

    def log_density(self, state: Parameters) -> np.ndarray:
        log_mass = np.empty((self.block.n_components, len(self.table.y)))
        for rows, seen in self.table.patterns:
            deviation = self.table.y[rows][:, seen] - state["mu"][:, None, seen]
            cov = state["cov"][:, seen][:, :, seen]
            log_mass[:, rows] = densities.log_component(deviation, cov, self.block.df)
        return log_mass + self.intervals.log_probability(state) + self.log_slope

    def log_prior(self, state: Parameters, k: int) -> float:
        beta = state["beta"][0] if "beta" in state else None
        return densities.log_prior(self.block.leading(k), state["mu"][:k], state["cov"][:k], beta)

    def draw(self, state: Parameters, z: np.ndarray, rng: np.random.Generator) -> Parameters:
        block, table = self.block, self.table
        u = conditionals.draw_mixing(block, table, state, z, rng)
        if len(self.intervals.rows):
            table = conditionals.tabulate(self.intervals.draw(state, z, rng))
        y = conditionals.draw_gaps(table, state, z, u, rng)
        stats = conditionals.sufficient_statistics(y, z, u, block.n_components)
        beta = conditionals.draw_beta(block, stats, state["cov"], rng)
        cov = conditionals.draw_covariances(block, stats, state["mu"], beta, rng)
        mu = conditionals.draw_means(block, stats, state["mu"], cov, rng)
        hyperparameters = {} if beta is None else {"beta": np.tile(beta, (len(mu), 1))}
        return {"mu": mu, "cov": cov} | hyperparameters
