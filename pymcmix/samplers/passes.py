"""One pass over rows that lie in partitions, for several sets of parameters at once.

Statistics add up over partitions, so Gibbs sampling and EM stay exact however rows are spread.
Each partition has its own random stream, and sums run in a fixed order, so neither the number of
threads nor that of workers changes a result.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from pymcmix.data.summary import Summary
from pymcmix.kernels.layout import Rows, empty_statistics, pack_rows, scratch
from pymcmix.kernels.statistics import NO_LATENT, gather
from pymcmix.model.specification import Specification

# From this many rows on, threads share the rows of one chain instead of taking a chain each.
MANY_ROWS = 2**18
# Starts, and the search for the main mode, then use a random sample of this many.
SAMPLE_ROWS = 2**15

_PARTITION_ROWS = 2**18

Totals = tuple[np.ndarray, np.ndarray]
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


class Source(Protocol):
    """Rows, wherever they are, seen only through their sufficient statistics."""

    def gather(
        self, theta: np.ndarray, active: np.ndarray, expected: bool, key: tuple[int, ...]
    ) -> Totals:
        """(C, K, p + 3, p) statistics and (C,) log-likelihoods, in standard units.

        A set of parameters with no `active` component is skipped, and gets zeros. `key` names
        the pass, and with the set's and the partition's numbers it fixes the random stream.
        """


@dataclass(frozen=True)
class Pass:
    """What a pass needs besides rows and parameters. It is small enough to send to workers."""

    diagonal: bool
    df: float
    seed: int

    @classmethod
    def of(cls, spec: Specification, seed: int) -> "Pass":
        return cls(spec.covariance.diagonal, spec.df or math.inf, seed)

    def over(
        self,
        rows: Rows,
        partition: int,
        theta: np.ndarray,
        active: np.ndarray,
        expected: bool,
        key: tuple[int, ...],
    ) -> Totals:
        """`Source.gather`, for one partition."""
        chains, k, _, p = theta.shape
        stats = empty_statistics(chains * k, p).reshape(chains, k, -1, p)
        log_likelihood = np.zeros(chains)
        work, spare = scratch(k, p)
        for c in np.flatnonzero(active):
            rng = np.random.default_rng([self.seed, int(c), partition, len(key), *key])
            model = (theta[c], int(active[c]), self.diagonal, self.df, expected)
            log_likelihood[c] = gather(
                rows.x, rows.segments, *model, rng, work, spare, stats[c], NO_LATENT
            )
        return stats, log_likelihood


def add_up(parts: Iterable[Totals]) -> Totals:
    """The totals of several partitions, summed in the order given."""
    stats, log_likelihoods = zip(*parts, strict=True)
    return np.sum(stats, axis=0), np.sum(log_likelihoods, axis=0)


@dataclass(frozen=True, eq=False)
class LocalSource:
    """Partitions in this process's memory, which `mapper` spreads over threads."""

    partitions: list[Rows]
    one_pass: Pass
    mapper: Mapper = map

    def gather(
        self, theta: np.ndarray, active: np.ndarray, expected: bool, key: tuple[int, ...]
    ) -> Totals:
        def over(number: int) -> Totals:
            return self.one_pass.over(self.partitions[number], number, theta, active, expected, key)

        return add_up(self.mapper(over, range(len(self.partitions))))


def partition_rows(values: np.ndarray, labels: np.ndarray | None, summary: Summary) -> list[Rows]:
    """Standardise rows into a multiple of four equal partitions, or one if they are few."""
    count = 1 if len(values) < MANY_ROWS else 4 * math.ceil(len(values) / _PARTITION_ROWS / 4)
    edges = np.linspace(0, len(values), count + 1).astype(int)
    parts = map(slice, edges[:-1], edges[1:])
    return [
        informative_rows(values[part], None if labels is None else labels[part], summary)
        for part in parts
    ]


def informative_rows(values: np.ndarray, labels: np.ndarray | None, summary: Summary) -> Rows:
    """Standardise and pack the rows that hold at least one value."""
    empty = np.isnan(values).all(axis=1)
    if empty.any():
        values, labels = values[~empty], None if labels is None else labels[~empty]
    return pack_rows(values, labels, summary.mean, summary.sd)


def sample_rows(
    values: np.ndarray, labels: np.ndarray | None, size: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray | None]:
    """About `size` random rows, or all if there are no more. Every known class is among them."""
    if len(values) <= size:
        return values, labels
    chosen = rng.choice(len(values), size, replace=False)
    if labels is None:
        return values[chosen], None
    examples = [np.flatnonzero(labels == label)[:20] for label in range(labels.max() + 1)]
    chosen = np.unique(np.concatenate([chosen, *examples]))
    return values[chosen], labels[chosen]


@contextmanager
def threads(cores: int) -> Iterator[Mapper]:
    """Yield a `map` on that many threads. The pool ends with the block, which keeps forks safe."""
    if cores == 1:
        yield map
        return
    pool = ThreadPoolExecutor(cores, thread_name_prefix="pymcmix")
    try:
        yield pool.map
    finally:
        pool.shutdown(cancel_futures=True)
