"""Whole chains inside the kernel, on rows in memory, spread over threads."""

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.kernels.family import SAMPLING
from pymcmix.kernels.gibbs.sweep import Moves, Record, run
from pymcmix.kernels.layout import Model
from pymcmix.kernels.rows import LABEL, Packed
from pymcmix.kernels.split_merge.sequential_allocation import Workspace, empty_workspace
from pymcmix.model.compiled import compile_model
from pymcmix.model.specification import Specification
from pymcmix.samplers.arranging import arranged
from pymcmix.samplers.gibbs.costs import Costs
from pymcmix.samplers.sources import MANY_ROWS, Mapper, Source

_WORTH_THREADS = 1e6  # Less work than so many nominal nanoseconds stays on the caller's thread.
# Drawing the components of a weighted row's copies costs about as much as this many rows do.
WORTH_WEIGHTS = 12


class Threaded:
    """Sweeps on packed `rows`.

    Weighted rows take part in split-merge moves only if they are also `written_out`, copy by copy.
    """

    def __init__(
        self,
        spec: Specification,
        rows: Packed,
        written_out: Packed | None = None,
        mapper: Mapper = map,
        cores: int = 1,
    ) -> None:
        self.spec, self.rows = spec, rows
        self.costs = Costs.of(spec, rows)
        self._written_out, self._mapper, self._cores = written_out, mapper, cores
        one_by_one = self._single_rows.weights is None
        self.can_split = one_by_one and spec.layout.can_split and not spec.constrained
        self._scratch = [self._new_scratch()]
        self.model = self._scratch[0][0]

    @classmethod
    def on(
        cls, spec: Specification, rows: Rows, mapper: Mapper = map, cores: int = 1
    ) -> "Threaded":
        """For `rows` of whole weights. Rows that are alike are swept together if that pays."""
        rows = rows.without_blanks()
        distinct = rows.distinct(WORTH_WEIGHTS)
        each = spec.layout.pack_rows(rows.repeated()) if rows.total < MANY_ROWS else None
        if each is None or len(distinct) * WORTH_WEIGHTS <= distinct.total:
            return cls(spec, spec.layout.pack_rows(distinct), each, mapper, cores)
        return cls(spec, each, None, mapper, cores)

    @property
    def source(self) -> Source:
        return Source(self.spec, 0, lambda function: [function(self.rows, 0)])

    @property
    def _single_rows(self) -> Packed:
        """The rows that split-merge moves allocate."""
        return self._written_out or self.rows

    def _new_scratch(self) -> tuple[Model, np.ndarray, Workspace]:
        """What one thread writes on. Nothing in it lasts from one sweep to the next."""
        spec, rows = self.spec, self.rows
        model = compile_model(spec, SAMPLING, rows.singly(spec.layout.has_latents(rows)))
        if (rows.segments[:, LABEL] >= 0).any():  # A known class keeps its place, however light.
            model = model._replace(skips_dormant=False)
        layout = spec.layout
        space = empty_workspace(model, self._single_rows, layout.theta_size, layout.stats_size)
        return model, np.zeros(layout.stats_size), space

    def split_merges(self, share: float) -> float:
        """The number of those moves in a sweep that adds `share` to its cost."""
        if not self.can_split or self.spec.n_components == 1:
            return 0.0
        least = min(0.5, 4 / self.rows.total)  # On a handful of rows, any rate is affordable.
        if self.rows.weights is not None:
            # Their sweeps are so cheap that a move on all their copies would hardly ever be due.
            least = max(least, 0.005)
        return max(share * self.costs.sweep / self.costs.split_merge, least)

    def arrange(self, theta: np.ndarray) -> None:
        """Put the rows in the order that is quickest near one draw. No order changes the target."""
        self.rows = arranged(self.spec, self.rows, theta)

    def advance(
        self,
        theta: np.ndarray,
        streams: list[np.random.Generator],
        moves: Moves,
        stretch: tuple[int, int, int],
        record: Record,
    ) -> np.ndarray:
        """Run the sweeps (first, last, thin). Count the independence steps tried and taken."""
        moves = moves._replace(  # Other types would compile another kernel.
            split_merges=float(moves.split_merges) if self.can_split else 0.0,
            temperature=float(moves.temperature),
        )
        first, last, _ = stretch
        compiled = bool(run.signatures)  # Compile on the caller's thread, where Ctrl-C can stop it.
        worth_threads = (last - first) * self.costs.total(moves) > _WORTH_THREADS
        workers = min(self._cores, len(theta)) if compiled and worth_threads else 1
        self._scratch += [self._new_scratch() for _ in range(len(self._scratch), workers)]
        counts = np.zeros((len(theta), 2), dtype=np.int64)

        def work(worker: int) -> None:
            model, stats, space = self._scratch[worker]
            # The scales come from some of the rows, so they must not be found again in a new order.
            x, segments = self._single_rows[:2]
            space = space._replace(x=x, segments=segments, scales=self._scratch[0][2].scales)
            for c in range(worker, len(theta), workers):
                state = (model, self.rows.x, self.rows.segments, theta[c], stats, streams[c])
                counts[c] = run(*state, moves, *stretch, record.of(c), space)

        mapper = self._mapper if workers > 1 else map
        list(mapper(work, range(workers)))
        return np.asarray(counts.sum(axis=0))
