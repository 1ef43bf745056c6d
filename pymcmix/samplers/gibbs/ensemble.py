"""All the chains of a fit, advanced together in short rounds.

Between rounds Python has control, to draw progress and to notice Ctrl-C. The length of a round
changes no draw.
"""

from dataclasses import dataclass

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.kernels.gibbs.sweep import Moves, Record
from pymcmix.kernels.gibbs.update import log_priors
from pymcmix.kernels.rows import Packed
from pymcmix.model.specification import Specification
from pymcmix.results.draws import Draws
from pymcmix.samplers.arranging import arranged
from pymcmix.samplers.gibbs.chain import Chain
from pymcmix.samplers.gibbs.costs import Costs
from pymcmix.samplers.gibbs.interrupts import deferring_interrupts
from pymcmix.samplers.gibbs.lockstep import Lockstep
from pymcmix.samplers.progress import Progress
from pymcmix.samplers.sources import MANY_ROWS, Mapper, Source

_ROUND = 2e8  # Nominal nanoseconds for all chains.
_WORTH_THREADS = 1e6
# Dealing out a row's copies costs about as much as this many rows do.
WORTH_WEIGHTS = 12


@dataclass(frozen=True, eq=False)
class Threaded:
    """Whole chains inside the kernel, spread over threads by `mapper`."""

    chains: list[Chain]
    costs: Costs
    mapper: Mapper

    @property
    def source(self) -> Source:
        spec, rows = self.chains[0].spec, self.chains[0].rows
        return Source(spec, 0, lambda function: [function(rows, 0)])

    def advance(self, sweeps: int, moves: Moves, record: Record, thin: int, done: int) -> None:
        """`Chain.advance` for every chain, with a `record` whose first axis is the chain."""

        def one(c: int) -> None:
            self.chains[c].advance(sweeps, moves, record.of(c), thin, done)

        mapper = self.mapper if sweeps * self.costs.total(moves) > _WORTH_THREADS else map
        list(mapper(one, range(len(self.chains))))


class Ensemble:
    """Chains on `rows` of whole weights, from their `starts`. `engine` may be replaced."""

    def __init__(
        self,
        spec: Specification,
        rows: Rows,
        starts: Draws,
        streams: list[np.random.Generator],
        mapper: Mapper = map,
        progress: Progress | None = None,
    ) -> None:
        self.spec, self.sweeps = spec, 0
        self._mapper, self._progress = mapper, progress or Progress(False)
        self.announce("Warming up")
        self.take(rows, starts, streams)

    def take(self, rows: Rows, starts: Draws, streams: list[np.random.Generator]) -> None:
        """Begin again on these rows."""
        spec, self.table = self.spec, rows.without_blanks()
        distinct = self.table.distinct(WORTH_WEIGHTS)
        each = spec.pack_rows(self.table.repeated()) if self.table.total < MANY_ROWS else None
        worth = len(distinct) * WORTH_WEIGHTS <= distinct.total
        rows_read = spec.pack_rows(distinct) if worth or each is None else each
        self.take_packed(rows_read, each, starts, streams)

    def take_packed(
        self, rows: Packed, each: Packed | None, starts: Draws, streams: list[np.random.Generator]
    ) -> None:
        """`take`, for packed `rows` and the same with `each` copy written out."""
        spec, self.rows, self.written_out = self.spec, rows, each
        self.chains = [
            Chain(spec, self.rows, starts.take(np.s_[c : c + 1]), rng, each)
            for c, rng in enumerate(streams)
        ]
        costs = Costs.of(spec, self.rows)
        self.engine: Threaded | Lockstep = Threaded(self.chains, costs, self._mapper)
        # Compile here, on the caller's thread, where Ctrl-C can stop it.
        self.chains[0].advance(0, Moves())
        self.arrange()

    def arrange(self) -> None:
        """Put the rows in the order that suits where the first chain is."""
        if isinstance(self.engine, Threaded):
            self.rows = arranged(self.spec, self.rows, self.chains[0].theta)
            for chain in self.chains:
                chain.reorder(self.rows)

    def announce(self, phase: str, sweeps: int | None = None) -> None:
        """Name what the progress bar shows from now on, and its length if that is known."""
        self._phase = phase, self.sweeps, sweeps

    def report(self) -> None:
        phase, began, sweeps = self._phase
        self._progress.update(phase, (self.sweeps - began) / sweeps if sweeps else None)

    def run(self, sweeps: int, moves: Moves, thin: int | None = None) -> Record:
        """Run every chain, and keep each `thin`-th sweep with its redraws, or none.

        Ctrl-C raises `Interrupted`, which holds what was kept until then.
        """
        thin, done, each = thin or sweeps + 1, 0, 1 + moves.redraws
        record = self.chains[0].record(len(self.chains), sweeps // thin * each)
        for chain in self.chains:
            chain.tried = chain.taken = 0
        length = max(1, int(_ROUND / len(self.chains) / self.engine.costs.total(moves)))
        try:
            with deferring_interrupts() as pressed:
                while done < sweeps:
                    step = min(length, sweeps - done)
                    self.engine.advance(step, moves, record, thin, done)
                    done, self.sweeps = done + step, self.sweeps + step
                    self.report()
                    if pressed():
                        raise KeyboardInterrupt
        except KeyboardInterrupt:
            raise Interrupted(record.of(np.s_[:, : done // thin * each])) from None
        return record

    @property
    def acceptance(self) -> float:
        """The share of jumps that the last `run` accepted."""
        return sum(c.taken for c in self.chains) / max(sum(c.tried for c in self.chains), 1)

    def log_prior(self, record: Record) -> np.ndarray:
        """The (C, D) log prior densities of kept draws, as the kernels have them."""
        value = np.empty(record.log_likelihood.size)
        log_priors(self.chains[0].model, record.theta.reshape(len(value), -1), value)
        return value.reshape(record.log_likelihood.shape)

    @property
    def streams(self) -> list[np.random.Generator]:
        return [chain.rng for chain in self.chains]

    def state(self) -> Draws:
        """Where each chain is."""
        return Draws.of(self.spec, np.stack([chain.theta for chain in self.chains])[:, None])


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with the draws that all chains had reached."""

    def __init__(self, record: Record) -> None:
        super().__init__()
        self.record = record
