"""Draws as mixtures that can be evaluated at any rows, through the compiled pass."""

from dataclasses import dataclass, replace

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.kernels.family import EVALUATING
from pymcmix.kernels.passes import evaluate
from pymcmix.kernels.rows import Packed
from pymcmix.model.compiled import compile_model
from pymcmix.model.specification import Specification
from pymcmix.results.result import Result

_NO_DENSITY, _NO_MEMBERSHIP = np.empty((0, 0)), np.empty((0, 0, 0))
_NO_INDICATORS = np.empty((0, 0), dtype=np.int16)
_NEVER_DRAWN_FROM = np.random.default_rng(0)


@dataclass(frozen=True, eq=False)
class Mixtures:
    """S draws, chain after chain. Indexing takes some of them.

    Methods release the GIL, and hold nothing larger than what they return, so callers bound memory
    by passing rows or draws in chunks.
    """

    spec: Specification
    theta: np.ndarray

    @classmethod
    def of(cls, result: Result) -> "Mixtures":
        theta = result.spec.pack(result.draws.w, result.draws.parameters)
        return cls(result.spec, theta.reshape(-1, theta.shape[-1]))

    @classmethod
    def unrounded(cls, result: Result) -> "Mixtures":
        """The same, as densities of exact values: they integrate to one."""
        return replace(cls.of(result), spec=result.spec.unrounded)

    def __len__(self) -> int:
        return len(self.theta)

    def __getitem__(self, draws: slice | np.ndarray) -> "Mixtures":
        return replace(self, theta=np.ascontiguousarray(self.theta[draws]))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), self.spec.n_components

    def log_density(self, rows: Rows) -> np.ndarray:
        """(S, n) log densities of what is observed; jointly with the label, where there is one."""
        out = np.empty((len(self), len(rows)))
        out = self._run(self.spec.pack_rows(rows), log_density=out).restore(out)
        out += self.spec.log_constant(rows)
        return out

    def memberships(self, rows: Rows) -> np.ndarray:
        """(S, K, n) probabilities of each component, draw by draw."""
        out = np.zeros((*self.shape, len(rows)))
        return self._run(self.spec.pack_rows(rows), membership=out).restore(out)

    def mean_membership(self, rows: Rows | Packed) -> np.ndarray:
        """(K, n) probabilities of each component, averaged over the draws."""
        packed = self.spec.pack_rows(rows) if isinstance(rows, Rows) else rows
        out = np.zeros((1, self.spec.n_components, packed.n))
        return self._run(packed, membership=out).restore(out[0] / len(self))

    def indicators(self, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        """(S, n) int16 indicators, drawn from their exact conditional."""
        out = np.empty((len(self), len(rows)), dtype=np.int16)
        return self._run(self.spec.pack_rows(rows), indicators=out, rng=rng).restore(out)

    def _run(
        self,
        rows: Packed,
        log_density: np.ndarray = _NO_DENSITY,
        membership: np.ndarray = _NO_MEMBERSHIP,
        indicators: np.ndarray = _NO_INDICATORS,
        rng: np.random.Generator = _NEVER_DRAWN_FROM,
    ) -> Packed:
        model = compile_model(self.spec, EVALUATING, rows.singly(drawn=False))
        outputs = log_density, membership, indicators
        evaluate(model, rows.x, rows.segments, self.theta, rng, *outputs)
        return rows
