"""The categorical family in PyMC."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from pymcmix.data.rows import Rows
from pymcmix.families.categorical import CategoricalBlock
from pymcmix.families.graphs.laws import custom, draw_log_gamma, register
from pymcmix.families.graphs.transforms import Elementwise, Tensor, log_sum_exp, unconstrained


@dataclass(frozen=True, eq=False)
class Simplexes(Transform):
    """Each column's log probabilities, in an orthonormal basis of those that add up to zero."""

    block: CategoricalBlock
    name = "contrasts"

    @property
    def basis(self) -> np.ndarray:
        """(L - p, L) Helmert's contrasts."""
        from scipy.linalg import block_diag, helmert

        return np.asarray(block_diag(*map(helmert, np.diff(self.block.edges))))

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.log(value) @ self.basis.T

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.exp(self.normalised(pt.as_tensor(value) @ self.basis))

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        volume = self.block.n_components * np.log(self.block.n_levels).sum() / 2
        return self.normalised(value @ self.basis).sum() + volume

    def log(self, p: Tensor) -> Tensor:
        if (source := unconstrained(p, self)) is None:
            return pt.log(p.reshape(self.block.shape))
        return self.normalised(source @ self.basis)

    def normalised(self, logits: Tensor) -> Tensor:
        """(K, L) log probabilities."""
        places, held = padded(self.block)
        totals = log_sum_exp(logits[:, places] + np.where(held, 0.0, -np.inf), -1)
        return logits - totals[:, self.block.column]


def padded(block: CategoricalBlock) -> tuple[np.ndarray, np.ndarray]:
    """(p, most levels) positions of each column's levels, and a mask of those that exist."""
    places = block.edges[:-1, None] + np.arange(int(block.n_levels.max()))
    held = places < block.edges[1:, None]
    return places * held, held


class Graph:
    """The block's part of the model, for these rows of its columns."""

    law = "Categorical"

    def __init__(self, block: CategoricalBlock, rows: Rows) -> None:
        self.block, self.simplexes = block, Simplexes(block)
        self.seen = ~np.isnan(rows.values)

    def add(self, dims: Mapping[str, Any]) -> tuple[Tensor, ...]:
        block, shape = self.block, self.block.shape
        names = block.names
        parents = [self._add_concentration(dims[names.concentration])] if len(block.learned) else []
        # (L, p) ones where a level is a column's.
        members = 1.0 * (block.column[:, None] == np.arange(block.n_features))

        def shapes(*learned: Tensor) -> Tensor:
            factors = pt.ones(block.n_features, dtype="float64")
            if learned:
                factors = pt.set_subtensor(factors[block.learned], learned[0].ravel())
            return block.base * factors[block.column]

        def draw(*learned: Tensor) -> Tensor:
            return pt.exp(self.simplexes.normalised(draw_log_gamma(shapes(*learned), shape)))

        def log_density(p: Tensor, *learned: Tensor) -> Tensor:
            a = shapes(*learned)
            constant = pt.gammaln((a[:, None] * members).sum(axis=0)).sum() - pt.gammaln(a).sum()
            powers = pt.switch(pt.eq(a, 1), 0.0, (a - 1) * self.simplexes.log(p))
            return powers.sum() + block.n_components * constant

        start = pt.as_tensor(np.ones(shape) / block.n_levels[block.column])
        distribution = custom("Dirichlet", parents, shape, draw, log_density, start)
        return (register(names.p, distribution, self.simplexes, dims[names.p]),)

    def _add_concentration(self, dims: Any) -> Tensor:
        """A Pareto of shape 1/2 from one, cut off above."""
        ones, most = np.ones(len(self.block.learned)), self.block.most_concentration

        def draw() -> Tensor:
            return pm.Uniform.dist(most**-0.5, 1.0, size=ones.shape) ** -2.0

        def log_density(value: Tensor) -> Tensor:
            within = -1.5 * pt.log(value) - np.log(2 - 2 * most**-0.5)
            return pt.switch((value >= 1) & (value <= most), within, -np.inf).sum()

        distribution = custom("Pareto", [], ones.shape, draw, log_density, pt.as_tensor(2 * ones))
        transform = Elementwise(ones, ones, ones, most * ones)
        return register(self.block.names.concentration, distribution, transform, dims)

    def draw(self, z: Tensor, p: Tensor) -> Tensor:
        places, held = padded(self.block)
        by_column = p.reshape(self.block.shape)[:, places] * held
        return pm.Categorical.dist(by_column[z]).astype("float64")

    def log_density(self, y: Tensor, index: Any, p: Tensor) -> Tensor:
        codes = np.arange(len(self.block.column)) - self.block.edges[self.block.column]
        chosen = pt.eq(pt.switch(self.seen, y, -1.0)[:, self.block.column], codes).astype("float64")
        log_p = self.simplexes.log(p)
        if isinstance(index, tuple):  # Every component, for every row.
            return log_p @ chosen.T
        return (log_p[index] * chosen).sum(axis=-1)
