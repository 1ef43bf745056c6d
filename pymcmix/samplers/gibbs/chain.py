"""One Markov chain on rows in memory."""

import numpy as np

from pymcmix.kernels.family import SAMPLING
from pymcmix.kernels.gibbs.sweep import Moves, Record, empty_record, run
from pymcmix.kernels.rows import LABEL, Packed
from pymcmix.kernels.split_merge.sequential_allocation import empty_workspace
from pymcmix.model.compiled import compile_model
from pymcmix.model.specification import Specification
from pymcmix.results.draws import Draws

_LEAST_LOG_WEIGHT = -700.0


class Chain:
    """A chain's state, from a `start` of one draw. `tried` and `taken` count its jumps.

    If `rows` are weighted, it splits and merges only if it also has them `written_out`.
    """

    def __init__(
        self,
        spec: Specification,
        rows: Packed,
        start: Draws,
        rng: np.random.Generator,
        written_out: Packed | None = None,
    ) -> None:
        self.spec, self.rows, self.rng, dealt = spec, rows, rng, written_out or rows
        self.can_split = dealt.weights is None and spec.reallocates and not spec.constrained
        self.model = compile_model(spec, SAMPLING, rows.singly(spec.has_latents(rows)))
        if (rows.segments[:, LABEL] >= 0).any():  # A known class keeps its place, however light.
            self.model = self.model._replace(sparse=False)
        self.theta = spec.pack(start.w, start.parameters)[0, 0]
        self.stats = np.zeros(spec.edges[1, -1])
        self.tried = self.taken = 0
        # A weight of exactly zero marks an absent component, but may only have underflowed.
        present = start.stats.get("n_components", np.flatnonzero(start.w[0, 0])[-1:] + 1).item()
        log_w = self.theta[: present if spec.count == "unknown" else spec.n_components]
        log_w[np.isneginf(log_w)] = _LEAST_LOG_WEIGHT
        self._space = empty_workspace(self.model, dealt, len(self.theta), len(self.stats))
        self._no_record = self.record(0)

    def reorder(self, rows: Packed) -> None:
        """Go on with the same rows in another order."""
        if self._space.x is self.rows.x:
            self._space = self._space._replace(x=rows.x)
        self.rows = rows

    def record(self, *shape: int) -> Record:
        """Room for draws."""
        return empty_record(shape, self.spec.n_components, len(self.theta))

    def advance(
        self, sweeps: int, moves: Moves, record: Record | None = None, thin: int = 1, done: int = 0
    ) -> None:
        """Run `sweeps` more. Every `thin`-th goes to `record`, counting from `done` sweeps ago."""
        moves = moves._replace(  # Other types would compile another kernel.
            split_merges=float(moves.split_merges) * self.can_split,
            relaxation=float(moves.relaxation),
            temperature=float(moves.temperature),
        )
        state = (self.model, self.rows.x, self.rows.segments, self.theta, self.stats, self.rng)
        span = (done, done + sweeps, thin, self._no_record if record is None else record)
        tried, taken = run(*state, moves, *span, self._space)
        self.tried, self.taken = self.tried + tried, self.taken + taken
