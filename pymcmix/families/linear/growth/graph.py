"""The growth mixture's regression in PyMC, with the subjects' effects integrated out."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from scipy.special import multigammaln

from pymcmix.data.rows import Rows
from pymcmix.families.graphs.coefficients import linear_predictor
from pymcmix.families.graphs.laws import custom, register
from pymcmix.families.graphs.transforms import Tensor
from pymcmix.families.linear import graph as linear
from pymcmix.families.linear.growth import COV, GrowthBlock, subjects_of


def _product(a: Tensor, b: Tensor) -> Tensor:
    """Of small matrices. It needs no BLAS."""
    return (pt.as_tensor(a)[..., :, :, None] * pt.as_tensor(b)[..., None, :, :]).sum(axis=-2)


def _cholesky(matrix: Tensor, q: int) -> Tensor:
    """Of (..., q, q) matrices, a column at a time, which has a gradient in every backend."""
    columns = []
    for j in range(q):
        columns.append(matrix[..., j] * (np.arange(q) >= j) / pt.sqrt(matrix[..., j, j, None]))
        matrix = matrix - columns[-1][..., :, None] * columns[-1][..., None, :]
    return pt.stack(columns, axis=-1)


def _standard_root(cov: Tensor, axes: np.ndarray) -> Tensor:
    """The lower triangular L for which ``cov = axes L L' axes'``."""
    whiten = np.linalg.inv(axes)
    return _cholesky(_product(_product(whiten, cov), whiten.T.copy()), len(axes))


def _covariance(root: Tensor, axes: np.ndarray) -> Tensor:
    root = _product(axes, root)
    return _product(root, root.mT)


@dataclass(frozen=True, eq=False)
class Bartlett(Transform):
    """The entries of `_standard_root`, with the logarithms of its diagonal."""

    axes: np.ndarray
    name = "bartlett"

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        i, j = np.tril_indices(len(self.axes))
        entries = _standard_root(value, self.axes)[..., i, j]
        return pt.switch(i == j, pt.log(pt.abs(entries)), entries)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        i, j = np.indices(self.axes.shape)
        entries = value[..., i * (i + 1) // 2 + np.minimum(i, j)]
        return _covariance(pt.switch(i == j, pt.exp(entries), entries * (i > j)), self.axes)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        i, j = np.tril_indices(q := len(self.axes))
        constant = q * np.log(2) + (q + 1) * np.log(self.axes.diagonal()).sum()
        return (value * ((i == j) * (q + 1.0 - i))).sum() + constant


class Graph(linear.Graph):
    """The block's part of the model, for these rows of its column."""

    law = "Growth"
    block: GrowthBlock

    def __init__(self, block: GrowthBlock, rows: Rows) -> None:
        super().__init__(block, rows)
        self.first, self.own = subjects_of(rows)
        self.z = block.effects_design(rows) @ block.axes
        self.rounding = block.rounding * block.rounded_share(rows)

    def add(self, dims: Mapping[str, Any]) -> tuple[Tensor, ...]:
        axes, q = self.block.axes, self.block.n_effects

        def draw() -> Tensor:
            return _covariance(pm.Normal.dist(size=(q, q)), axes)

        def log_density(cov: Tensor) -> Tensor:
            root = _standard_root(cov, axes)
            height = q * q / 2 * np.log(2) + multigammaln(q / 2, q)
            height += (q + 1) * np.log(axes.diagonal()).sum()
            diagonal = root[..., np.arange(q), np.arange(q)]
            return -pt.log(diagonal).sum() - (root**2).sum() / 2 - height

        start = pt.as_tensor(axes @ axes.T / (2 * q))
        cov = custom("Wishart", [], (q, q), draw, log_density, start)
        return *super().add(dims), register(COV, cov, Bartlett(axes), dims[COV])

    def _loadings(self, cov: Tensor) -> Tensor:
        """(n, q) Z L, by which standard normal effects move each row."""
        axes = self.block.axes
        return _product(self.z, _standard_root(cov.reshape(axes.shape), axes))

    def draw(self, z: Tensor, coef: Tensor, sigma: Tensor, *cov: Tensor) -> Tensor:
        u = pm.Normal.dist(size=(len(self.first), self.block.n_effects))
        shifts = (self._loadings(*cov) * u[self.own]).sum(axis=1, keepdims=True)
        return super().draw(z, coef, sigma) + shifts

    def log_density(
        self, y: Tensor, index: Any, coef: Tensor, sigma: Tensor, *cov: Tensor
    ) -> Tensor:
        """That of independent rows; and on a subject's first, what Woodbury's identity adds."""
        q, first = self.block.n_effects, self.first
        mean = linear_predictor(self.block, self.rows, index, coef)
        residual = pt.switch(self.seen, y[:, 0] - mean, 0.0) / sigma.ravel()[index]
        loadings = self._loadings(*cov) * self.seen[:, None] / sigma.ravel()[index][..., None]

        def total(values: Tensor) -> Tensor:
            sums = pt.zeros((len(first), *values.T.shape[1:]))
            return pt.inc_subtensor(sums[self.own], values.T).T

        columns = [*(loadings[..., a] for a in range(q)), residual]
        lower = [
            [total(columns[a] * columns[b]) + float(a == b) for b in range(min(a + 1, q))]
            for a in range(q + 1)
        ]
        gain = 0.0
        for p in range(q):  # Gaussian elimination, of one effect at a time.
            gain += (lower[q][p] ** 2 / lower[p][p] - pt.log(lower[p][p])) / 2
            for a in range(p + 1, q + 1):
                for b in range(p + 1, len(lower[a])):
                    lower[a][b] -= lower[a][p] * lower[b][p] / lower[p][p]
        leads = np.isin(np.arange(len(self.own)), first)
        within = super().log_density(y, index, coef, sigma)
        return within + leads * pt.as_tensor(gain)[..., self.own]
