"""The gate in PyMC. Free are ``baseline``, the weights at mean covariates, and ``slope``."""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from scipy.linalg import helmert

from pymcmix.data.rows import Rows
from pymcmix.families.gate import Gate
from pymcmix.families.graphs.laws import custom, register
from pymcmix.families.graphs.transforms import Tensor, log_sum_exp, times


@dataclass(frozen=True, eq=False)
class Contrasts(Transform):
    """K numbers that sum to zero, from their (K - 1, K) orthonormal `contrasts`."""

    contrasts: np.ndarray
    name = "contrasts"

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return times(self.contrasts, value)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return times(self.contrasts.T, value)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.zeros_like(value).sum()


class Graph:
    """The gate's part of the model, for these rows."""

    def __init__(self, gate: Gate, rows: Rows) -> None:
        self.gate, self.x = gate, np.asarray(rows.covariates) @ gate.basis[:, 1:]
        shares = rows.informative * (1 if rows.weights is None else rows.weights)
        self.shares, self.shape = shares / shares.sum(), (self.x.shape[1], gate.n_components)

    def add(self, baseline: Tensor) -> Tensor:
        """Add ``effect``, ``w``, and the slopes of the orthonormal covariates. Return those."""
        slope = self._add_slopes() if self.gate.n_components > 1 else pt.zeros(self.shape)
        log_w = pt.log(pt.maximum(baseline, np.finfo(float).tiny))
        standard = pt.concatenate([(log_w - log_w.mean())[None], slope]).T
        effect = times(self.gate.basis, standard)
        pm.Deterministic("effect", effect, dims=self.gate.dims["effect"])
        w = (pt.exp(self.log_weights(log_w, slope)) * self.shares).sum(axis=1)
        pm.Deterministic("w", w, dims="component")
        return slope

    def _add_slopes(self) -> Tensor:
        (q, k), scale = self.shape, np.float64(self.gate.scale)

        def draw() -> Tensor:
            free = pm.Normal.dist(0, scale, size=self.shape)
            return free - free.mean(axis=1, keepdims=True)

        def log_density(slope: Tensor) -> Tensor:
            return -(slope**2).sum() / (2 * scale**2) - q * (k - 1) * np.log(
                scale * np.sqrt(2 * np.pi)
            )

        distribution = custom("ZeroSumNormal", [], self.shape, draw, log_density)
        return register("slope", distribution, Contrasts(helmert(k)), None)

    def log_weights(self, log_baseline: Tensor, slope: Tensor) -> Tensor:
        """(K, n)."""
        logits = log_baseline[:, None] + times(self.x, slope.reshape(self.shape).T)
        return logits - log_sum_exp(logits, 0)
