"""The parametric bootstrap: tables that are simulated from a maximum, and fitted again by EM.

A simulated table is collected as the real one was. It has the same gaps, predictors, covariates,
exposures, known labels and weights, and is rounded and censored in the same way.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from pymcmix.data.machine import refuse_beyond_memory, usable_cores
from pymcmix.data.parts import Parts
from pymcmix.data.rows import Rows
from pymcmix.families.tabulating import Tabulating
from pymcmix.model.specification import Specification
from pymcmix.posterior.predictive.replicates import replicates_with_gaps
from pymcmix.posterior.predictive.rounding import rounding_of
from pymcmix.posterior.scales import scales_of
from pymcmix.results.draws import Draws
from pymcmix.results.result import Result
from pymcmix.samplers.em.multistart import Multistart
from pymcmix.samplers.em.runs import EMRun, StoppingRule
from pymcmix.samplers.progress import Progress
from pymcmix.samplers.sources import threads

T = TypeVar("T")

_LEAST_GAIN = 1e-4  # A refit ends when a cycle gains less log-likelihood than this on all its rows.
_MOST_ITERATIONS = 10_000
_BYTES_FOR_EACH_CELL = 64


def fitted_to(spec: Specification, rows: Rows) -> Specification:
    """The same model, with whatever its kernels must know of other rows."""
    blocks = tuple(
        block.tabulated(Parts(own)) if isinstance(block, Tabulating) else block
        for block, own in spec.split(rows)
    )
    return replace(spec, blocks=blocks, mixing=spec.mixing.for_rows(Parts(rows)))


def refitting(spec: Specification, rows: Rows, seed: int = 0) -> Multistart:
    """EM for the same model on other rows, to the precision that a test needs."""
    stopping = StoppingRule(fitted_to(spec, rows), _LEAST_GAIN / rows.total, _MOST_ITERATIONS)
    return Multistart.in_memory(rows, seed, stopping, Progress(False))


def refitted(multistart: Multistart, theta: np.ndarray) -> EMRun:
    """The maximum that EM reaches from `theta`."""
    multistart.finish([run := EMRun(multistart.spec, "estimate", theta)])
    return run


def as_result(run: EMRun, rows: Rows) -> Result:
    return Result(run.spec, rows, Draws.of(run.spec, run.theta[None, None]))


def check_simulable(rows: Rows, who: str) -> None:
    """Refuse rows whose like cannot be simulated. `who` opens the message."""
    for j in np.flatnonzero(rows.bounded.any(axis=0)).tolist():
        (lower, upper), values = _intervals(rows, j)[1].T, rows.values[~rows.bounded[:, j], j]
        inside = np.searchsorted(lower, values) > np.searchsorted(upper, values, side="right")
        if inside.any() or (upper[:-1] > lower[1:]).any():
            raise ValueError(
                f"{who} simulates tables like this one. But the rows of column "
                f"{rows.columns.tolist()[j]!r} are censored at different limits, so it is not "
                "known which simulated values would be. Censor every row at the same limits."
            )
    size = int(rows.total) * len(rows.columns) * _BYTES_FOR_EACH_CELL
    remedy = "If the weights are those of a survey, pass survey=True. Otherwise fit a sample."
    refuse_beyond_memory(size, f"{who} simulates {rows.total:,.0f} rows, which", remedy)


@dataclass(frozen=True, eq=False)
class Simulator:
    """Makes tables from one estimate. The rows of its `result` are those that each is like."""

    result: Result
    rounded: Callable[[np.ndarray], np.ndarray]

    @classmethod
    def of(cls, run: EMRun, rows: Rows) -> "Simulator":
        """Rows with whole weights are written out. With survey weights, each is one row."""
        rows = rows if rows.fractional else rows.repeated()
        result = as_result(run, rows)
        return cls(result, rounding_of(rows, scales_of(result)))

    def table(self, rng: np.random.Generator) -> Rows:
        like = self.result.rows
        ((_, (exact,)),) = replicates_with_gaps(self.result, 1, like, rng)
        values = self.rounded(exact)
        # A column that has no zero may be one whose logarithm is modelled.
        values = np.where((values <= 0) & (exact > 0) & ~(like.values <= 0).any(0), exact, values)
        return _censored(like, exact, values).distinct(1 if like.fractional else 2)

    def each(
        self,
        function: Callable[[Rows, int], T],
        count: int,
        seed: list[int],
        cores: int | None,
        report: Callable[[float], None],
    ) -> list[T]:
        """``function(table, a seed)`` of `count` tables. Each has its own random stream."""

        def of_one(number: int) -> T:
            rng = np.random.default_rng([*seed, number])
            return function(self.table(rng), int(rng.integers(2**63)))

        found = []
        with threads(usable_cores(cores)) as mapper:
            for value in mapper(of_one, range(count)):
                found.append(value)
                report(len(found) / count)
        return found


def _intervals(rows: Rows, j: int) -> tuple[np.ndarray, np.ndarray]:
    """A column's distinct intervals, in order: the values that stand for them, and their ends."""
    assert rows.bounds is not None
    bounded = rows.bounded[:, j]
    ends, first = np.unique(rows.bounds[bounded, j], axis=0, return_index=True)
    return rows.values[bounded, j][first], ends


def _censored(like: Rows, exact: np.ndarray, values: np.ndarray) -> Rows:
    """The rows with new `values`, except where the `exact` one is in an interval of its column."""
    bounds = None if like.bounds is None else np.full(like.bounds.shape, np.nan)
    for j in np.flatnonzero(like.bounded.any(axis=0)).tolist():
        assert bounds is not None
        stand_ins, ends = _intervals(like, j)
        places = np.searchsorted(ends[1:, 0], exact[:, j], side="right")
        inside = (ends[places, 0] <= exact[:, j]) & (exact[:, j] <= ends[places, 1])
        values[inside, j], bounds[inside, j] = stand_ins[places[inside]], ends[places[inside]]
    return replace(like, values=values, bounds=bounds)
