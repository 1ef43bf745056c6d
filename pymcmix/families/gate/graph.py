"""The gate in PyMC. Free are ``baseline``, the weights at mean covariates, and ``slope``."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pymcmix.data.rows import Rows
from pymcmix.families.gate import Gate
from pymcmix.families.graphs.transforms import Tensor, log_sum_exp


class Graph:
    """The gate's part of the model, for these rows."""

    def __init__(self, gate: Gate, rows: Rows) -> None:
        self.gate, self.x = gate, np.asarray(rows.covariates) @ gate.basis[:, 1:]
        shares = rows.informative * (1 if rows.weights is None else rows.weights)
        self.shares, self.shape = shares / shares.sum(), (self.x.shape[1], gate.n_components)

    def add(self, baseline: Tensor) -> Tensor:
        """Add ``effect``, ``w``, and the slopes of the orthonormal covariates. Return those."""
        slope = pt.zeros(self.shape)
        if self.gate.n_components > 1:
            slope = pm.ZeroSumNormal("slope", np.float64(self.gate.scale), shape=self.shape)
        log_w = pt.log(pt.maximum(baseline, np.finfo(float).tiny))
        standard = pt.concatenate([(log_w - log_w.mean())[None], slope]).T
        effect = (standard[:, None] * self.gate.basis).sum(axis=-1)
        pm.Deterministic("effect", effect, dims=self.gate.dims["effect"])
        w = (pt.exp(self.log_weights(log_w, slope)) * self.shares).sum(axis=1)
        pm.Deterministic("w", w, dims="component")
        return slope

    def log_weights(self, log_baseline: Tensor, slope: Tensor) -> Tensor:
        """(K, n)."""
        logits = log_baseline[:, None] + (slope.reshape(self.shape).T[:, None] * self.x).sum(
            axis=-1
        )
        return logits - log_sum_exp(logits, 0)
