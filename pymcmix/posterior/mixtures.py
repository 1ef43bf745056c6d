"""Draws as mixtures that can be evaluated at any rows, through the compiled pass."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.kernels.family import EVALUATING
from pymcmix.kernels.passes import evaluate
from pymcmix.kernels.rows import Packed
from pymcmix.model.compiled import compile_model
from pymcmix.model.specification import Specification
from pymcmix.posterior.chunks import slices
from pymcmix.results.draws import Draws
from pymcmix.results.result import Result

# The pass takes every output and a generator. These stand for the ones that are not wanted.
_NO_DENSITY, _NO_MEMBERSHIP = np.empty((0, 0)), np.empty((0, 0, 0))
_NO_INDICATORS = np.empty((0, 0), dtype=np.int16)
_NEVER_DRAWN_FROM = np.random.default_rng(0)
_MOST_HELD = 2**23  # Values of ``theta``. Any more are packed a chunk at a time, when needed.
_VALUES_AT_ONCE = 4_000_000


@dataclass(frozen=True, eq=False)
class _Unpacked:
    """The ``theta`` of the `draws` at some pooled `positions`, packed only when it is needed."""

    spec: Specification
    draws: Draws
    positions: np.ndarray

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, some: slice | np.ndarray) -> Any:
        positions = self.positions[some]
        small = len(positions) * self.spec.layout.theta_size <= _MOST_HELD
        return self.packed(some) if small else replace(self, positions=positions)

    def packed(self, some: slice | np.ndarray) -> np.ndarray:
        draws = self.draws.pooled(self.positions[some])
        return self.spec.layout.pack(draws.w, draws.parameters)


@dataclass(frozen=True, eq=False)
class Mixtures:
    """S draws, chain after chain. Indexing takes some of them.

    Methods release the GIL, and hold nothing larger than what they return, so callers bound memory
    by passing rows or draws in chunks.
    """

    spec: Specification
    theta: np.ndarray | _Unpacked

    @classmethod
    def of(cls, result: Result) -> "Mixtures":
        spec, draws = result.spec, result.draws
        count = draws.w[..., 0].size
        if count * spec.layout.theta_size > _MOST_HELD:
            return cls(spec, _Unpacked(spec, Draws(draws.w, draws.parameters), np.arange(count)))
        return cls(spec, spec.layout.pack(draws.w, draws.parameters).reshape(count, -1))

    @classmethod
    def unrounded(cls, result: Result) -> "Mixtures":
        """The draws as densities of exact values, which integrate to one."""
        return replace(cls.of(result), spec=result.spec.unrounded)

    def __len__(self) -> int:
        return len(self.theta)

    def __getitem__(self, draws: slice | np.ndarray) -> "Mixtures":
        return replace(self, theta=self.theta[draws])

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), self.spec.n_components

    def log_density(self, rows: Rows) -> np.ndarray:
        """(S, n) log densities of what is observed; jointly with the label, where there is one."""
        out = np.empty((len(self), len(rows)))
        out = self._run(self.spec.layout.pack_rows(rows), log_density=out).restore(out)
        out += self.spec.layout.log_constant(rows)
        return out

    def log_likelihood(self, rows: Rows) -> np.ndarray:
        """(S,) weighted sums of `log_density`, over a part of the rows at a time."""
        rows, total = rows.without_blanks(), np.zeros(len(self))
        for some in slices(len(rows), len(self), _VALUES_AT_ONCE):
            part = rows[some]
            values = self.log_density(part)
            total += values.sum(axis=1) if part.weights is None else values @ part.weights
        return total

    def memberships(self, rows: Rows) -> np.ndarray:
        """(S, K, n) probabilities of each component, draw by draw."""
        out = np.zeros((*self.shape, len(rows)))
        return self._run(self.spec.layout.pack_rows(rows), membership=out).restore(out)

    def mean_membership(self, rows: Rows | Packed) -> np.ndarray:
        """(K, n) probabilities of each component, averaged over the draws."""
        packed = self.spec.layout.pack_rows(rows) if isinstance(rows, Rows) else rows
        out = np.zeros((1, self.spec.n_components, packed.n))
        return self._run(packed, membership=out).restore(out[0] / len(self))

    def indicators(self, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        """(S, n) int16 indicators, drawn from their exact conditional."""
        out = np.empty((len(self), len(rows)), dtype=np.int16)
        return self._run(self.spec.layout.pack_rows(rows), indicators=out, rng=rng).restore(out)

    def _run(
        self,
        rows: Packed,
        log_density: np.ndarray = _NO_DENSITY,
        membership: np.ndarray = _NO_MEMBERSHIP,
        indicators: np.ndarray = _NO_INDICATORS,
        rng: np.random.Generator = _NEVER_DRAWN_FROM,
    ) -> Packed:
        """Fill the outputs that are given, and return the rows, which can restore their order."""
        model = compile_model(self.spec, EVALUATING, rows.singly(drawn=False))
        outputs = log_density, membership, indicators

        def fill(some: slice, theta: np.ndarray) -> None:
            filled = (out[some] if len(out) == len(self) else out for out in outputs)
            evaluate(model, rows.x, rows.segments, theta, rng, *filled)

        if isinstance(self.theta, _Unpacked):
            for some in slices(len(self), self.spec.layout.theta_size):
                fill(some, self.theta.packed(some))
        else:
            fill(slice(None), np.ascontiguousarray(self.theta))
        return rows
