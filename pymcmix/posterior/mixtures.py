"""Draws as mixtures that can be evaluated at any rows, through the compiled pass."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pymcmix.data.summary import Summary
from pymcmix.kernels.evaluation import evaluate
from pymcmix.kernels.layout import Rows, pack_parameters, pack_rows, scratch
from pymcmix.results.result import Result

_NO_DENSITY, _NO_MEMBERSHIP = np.empty((0, 0)), np.empty((0, 0, 0))
_NO_INDICATORS = np.empty((0, 0), dtype=np.int16)
_NEVER_DRAWN_FROM = np.random.default_rng(0)


@dataclass(frozen=True, eq=False)
class Mixtures:
    """S draws, chain after chain. Indexing takes some of them.

    Methods take (n, p) `values` in the user's units, with NaN in the gaps, and optional (n,)
    `labels`, negative where unknown. They release the GIL, and hold nothing larger than what they
    return, so callers bound memory by passing rows or draws in chunks.
    """

    theta: np.ndarray
    summary: Summary
    diagonal: bool
    df: float

    @classmethod
    def of(cls, result: Result) -> "Mixtures":
        spec, draws = result.spec, result.draws.scaled(result.summary)
        theta = pack_parameters(draws.w, draws.mu, draws.cov)
        theta = theta.reshape(-1, *theta.shape[2:])
        return cls(theta, result.summary, spec.covariance.diagonal, spec.df or math.inf)

    def __len__(self) -> int:
        return len(self.theta)

    def __getitem__(self, draws: slice | np.ndarray) -> "Mixtures":
        return replace(self, theta=np.ascontiguousarray(self.theta[draws]))

    def log_density(self, values: np.ndarray, labels: np.ndarray | None = None) -> np.ndarray:
        """(S, n) log densities of what is observed; jointly with the label, where there is one."""
        out = np.empty((len(self), len(values)))
        out = self._run(values, labels, log_density=out).restore(out)
        out -= ~np.isnan(values) @ np.log(self.summary.sd)
        return out

    def memberships(self, values: np.ndarray, labels: np.ndarray | None = None) -> np.ndarray:
        """(S, K, n) probabilities of each component, draw by draw."""
        out = np.zeros((*self.theta.shape[:2], len(values)))
        return self._run(values, labels, membership=out).restore(out)

    def mean_membership(self, values: np.ndarray, labels: np.ndarray | None = None) -> np.ndarray:
        """(K, n) probabilities of each component, averaged over the draws."""
        out = np.zeros((1, self.theta.shape[1], len(values)))
        return self._run(values, labels, membership=out).restore(out[0] / len(self))

    def indicators(
        self, values: np.ndarray, labels: np.ndarray | None, rng: np.random.Generator
    ) -> np.ndarray:
        """(S, n) int16 indicators, drawn from their exact conditional."""
        out = np.empty((len(self), len(values)), dtype=np.int16)
        return self._run(values, labels, indicators=out, rng=rng).restore(out)

    def _run(
        self,
        values: np.ndarray,
        labels: np.ndarray | None,
        log_density: np.ndarray = _NO_DENSITY,
        membership: np.ndarray = _NO_MEMBERSHIP,
        indicators: np.ndarray = _NO_INDICATORS,
        rng: np.random.Generator = _NEVER_DRAWN_FROM,
    ) -> Rows:
        rows = pack_rows(values, labels, self.summary.mean, self.summary.sd)
        work, spare = scratch(self.theta.shape[1], self.theta.shape[3])
        outputs = (log_density, membership, indicators)
        evaluate(
            rows.x, rows.segments, self.theta, self.diagonal, self.df, rng, work, spare, *outputs
        )
        return rows
