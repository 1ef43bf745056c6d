"""EM from many starts, because a mixture's likelihood has many local maxima.

If the rows are few, every start runs to convergence on all of them. Otherwise the starts make short
runs on a sample, and only the best few are finished on all the rows. Short runs before a long one
are the strategy of Biernacki, Celeux and Govaert (2003).
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.families.parametric import Parameters
from pymcmix.kernels.em import squarem
from pymcmix.kernels.rows import Packed
from pymcmix.model.specification import Specification
from pymcmix.samplers.em.nesting import widened
from pymcmix.samplers.em.runs import EMRun, StoppingRule, best_of, run_on_rows, run_on_source
from pymcmix.samplers.em.starts import Initialiser, restarted
from pymcmix.samplers.progress import Progress
from pymcmix.samplers.sources import Source

_SAMPLE_ROWS, _ROWS_FOR_EACH_PARAMETER = 5000, 10
_FEWEST_STARTS, _MOST_STARTS = 20, 150
_WORK_FOR_STARTS = 10**6  # By default, starts x rows x components x columns is about this.
_STARTS_AT_ONCE = 100  # Starts are made in batches, to bound the memory that they take.
_SHORT_RUN_TOLERANCE = 1e-7
_LONG_RUNS = 3

# The origins of a run from the user's start, and of a smaller fit padded with spare components.
FROM_INIT, PADDED = "init", "fewer"


def sample_size(spec: Specification) -> int:
    """How many rows are enough to tell good starts from bad."""
    return max(_SAMPLE_ROWS, _ROWS_FOR_EACH_PARAMETER * spec.n_parameters)


def default_starts(spec: Specification, n: float) -> int:
    """Many starts where they are cheap, and one where there is nothing to choose."""
    if spec.n_components == 1:
        return 1
    work = min(n, sample_size(spec)) * spec.n_components * spec.n_features
    return int(np.clip(_WORK_FOR_STARTS // work, _FEWEST_STARTS, _MOST_STARTS))


@dataclass(frozen=True, eq=False)
class Multistart:
    """Makes the runs of one model.

    Attributes
    ----------
    sample : the rows on which the starts are made and tried.
    sample_is_all : whether those are all the rows that the `source` has.
    """

    sample: Rows
    sample_is_all: bool
    source: Source
    stopping: StoppingRule
    progress: Progress

    @classmethod
    def of(
        cls, rows: Rows, complete: bool, source: Source, stopping: StoppingRule, progress: Progress
    ) -> "Multistart":
        """`rows` are all that the source has if they are `complete`, and otherwise a sample."""
        size = sample_size(stopping.spec)
        is_all = complete and len(rows) <= size
        sample = rows if is_all else rows.sample(size, np.random.default_rng([source.seed, 0]))
        return cls(sample, is_all, replace(source, spec=stopping.spec), stopping, progress)

    @classmethod
    def in_memory(
        cls, rows: Rows, seed: int, stopping: StoppingRule, progress: Progress
    ) -> "Multistart":
        """For rows that one thread passes over."""
        packed = stopping.spec.layout.pack_rows(rows.without_blanks())
        source = Source(stopping.spec, seed, lambda function: [function(packed, 0)])
        return cls.of(rows, True, source, stopping, progress)

    @property
    def spec(self) -> Specification:
        return self.stopping.spec

    def on(self, rows: Rows) -> "Multistart":
        """The same model, on other rows."""
        return self.in_memory(rows, self.source.seed, self.stopping, self.progress)

    def with_one_fewer(self) -> "Multistart":
        """The same rows, with one component fewer."""
        spec = self.spec.leading(self.spec.n_components - 1)
        source, stopping = replace(self.source, spec=spec), replace(self.stopping, spec=spec)
        return replace(self, source=source, stopping=stopping)

    @cached_property
    def _packed(self) -> Packed:
        return self.spec.layout.pack_rows(self.sample.without_blanks())

    def runs(self, given: Sequence[Parameters] = (), starts: int | None = None) -> list[EMRun]:
        """Finished runs from the `given` starts, and from enough others to make `starts`."""
        spec, stopping, rows = self.spec, self.stopping, self._packed
        total = max(starts or len(given) or default_starts(spec, len(self.sample)), len(given))
        count = total - len(given)
        initialiser = Initialiser.of(spec, self.sample)
        rng = np.random.default_rng([self.source.seed, 1])
        from_init = [EMRun(spec, FROM_INIT, initialiser.given(one, rng)) for one in given]
        done = itertools.count(1)

        def ended() -> None:
            self.progress.update(f"EM, K = {spec.n_components}", next(done) / total)

        if self.sample_is_all:
            run_on_rows(from_init, rows, stopping, ended)
            return from_init + _explore(initialiser, rows, stopping, count, rng, ended)
        short = replace(stopping, tolerance=max(stopping.tolerance, _SHORT_RUN_TOLERANCE))
        tried = _explore(initialiser, rows, short, count, rng, ended)
        found = [run.continued() for run in tried]
        self._evaluate(found)
        leaders = _distinct_leaders(found, spec.summary.n)
        for i in leaders:
            found[i] = found[i].continued()
        self.finish(from_init + [found[i] for i in leaders])
        others = set(range(count)) - set(leaders)
        for j in leaders:  # A start that met a leader on the sample would end where that has.
            met = {i for i in others if _same_optimum(tried[i], tried[j], rows.total)}
            others -= met
            leader, group = found[j], sorted({j, *met})
            for i in group:  # Of equal runs the first is chosen, so it has the iterations.
                found[i] = _ended_as(leader, tried[i].origin, counted=i == group[0])
        return from_init + found

    def finish(self, runs: Sequence[EMRun]) -> None:
        """Take the runs to their ends, on all the rows."""
        if self.sample_is_all:
            run_on_rows(runs, self._packed, self.stopping)
        else:
            run_on_source(runs, self.source, self.stopping, self.progress)

    def _evaluate(self, runs: Sequence[EMRun]) -> None:
        """Work out the runs' log-likelihoods on all the rows, without taking a step."""
        replace(self, stopping=replace(self.stopping, max_iterations=0)).finish(runs)

    def held_at(self, theta: np.ndarray, origin: str, smaller: EMRun) -> EMRun:
        """A run that stays at `theta`, and has converged or collapsed if the `smaller` fit has."""
        run = EMRun(self.spec, origin, theta)
        self._evaluate([run])
        run.state[squarem.STATUS] = squarem.CONVERGED if smaller.converged else squarem.EXHAUSTED
        added = self.spec.n_components - smaller.spec.n_components
        run.collapsed = np.pad(smaller.collapsed, (0, added))
        return run

    def grown_from(self, smaller: EMRun) -> list[EMRun]:
        """Two runs: a `smaller` fit as it stands, and one that starts by splitting it."""
        padded = widened(self.spec, smaller.spec, smaller.theta)
        start = restarted(self.spec, widened(self.spec, smaller.spec, smaller.theta, share=0))
        split = EMRun(self.spec, "split", start)
        self.finish([split])
        return [self.held_at(padded, PADDED, smaller), split]


def _explore(
    initialiser: Initialiser,
    rows: Packed,
    stopping: StoppingRule,
    count: int,
    rng: np.random.Generator,
    ended: Callable[[], None],
) -> list[EMRun]:
    """Finish `count` runs. Half have fresh starts, and the rest each alter the best run so far."""
    spec = stopping.spec
    relocations = count // 2 if spec.n_components > 1 else 0
    fresh = count - relocations
    runs = []
    for origin, make, number in (
        ("spread", initialiser.spread, fresh - fresh // 2),
        ("random", initialiser.random, fresh // 2),
    ):
        for done in range(0, number, _STARTS_AT_ONCE):
            thetas = make(min(_STARTS_AT_ONCE, number - done), rng)
            runs += [EMRun(spec, origin, theta) for theta in thetas]
    run_on_rows(runs, rows, stopping, ended)
    if not relocations:
        return runs
    best = best_of(runs)
    for _ in range(relocations):
        run = EMRun(spec, "relocated", initialiser.relocated(best.theta, best.collapsed, rng))
        run_on_rows([run], rows, stopping, ended)
        runs.append(run)
        # A collapsed run is always left behind, as its high likelihood only means a deep collapse.
        if best.collapsed.any() or run.score > best.score:
            best = run
    return runs


def _ended_as(leader: EMRun, origin: str, counted: bool) -> EMRun:
    """A run with the `leader`'s end, and its iterations if they are `counted` here."""
    run = EMRun(leader.spec, origin, leader.theta)
    run.stats[:], run.state[:] = leader.stats, leader.state
    if not counted:
        run.state[squarem.ITERATIONS] = 0
    return run


def _same_optimum(one: EMRun, other: EMRun, n: float) -> bool:
    """As far as short runs on n rows can tell."""
    return abs(one.log_likelihood - other.log_likelihood) <= 100 * _SHORT_RUN_TOLERANCE * n


def _distinct_leaders(runs: Sequence[EMRun], n: float) -> list[int]:
    """The positions of the best few runs, passing over repeats of one optimum."""
    leaders: list[int] = []
    for i in sorted(range(len(runs)), key=lambda i: runs[i].score, reverse=True):
        if not any(_same_optimum(runs[i], runs[j], n) for j in leaders):
            leaders.append(i)
    return leaders[:_LONG_RUNS]
