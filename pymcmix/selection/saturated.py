"""The saturated model of a table of categories, in which each possible row has its own probability.

Without gaps those are the rows' shares. A row with gaps has the total probability of the cells that
it may be in, and EM finds the maximum (Fuchs, 1982). So, like the mixture, it takes gaps to be
missing at random. With covariates, each distinct row of them has a table of its own.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pymcmix.data.rows import Rows, kinds_of
from pymcmix.model.problem import Problem
from pymcmix.selection.identification import possible_values

_MOST_COMPLETIONS = 2**21  # Of all the rows with gaps together.
_TOLERANCE, _MOST_ITERATIONS = 1e-7, 10_000
_EXACT_WHOLE_NUMBERS = 2**53


class Saturated(NamedTuple):
    """Either is NaN where the gaps are too many to tell."""

    log_likelihood: float
    n_parameters: float


def saturated(problem: Problem) -> Saturated | None:
    """None unless the columns are all categories, and the rows unlabelled and all in memory."""
    spec, rows = problem.spec, problem.rows.without_blanks()
    if 0 in (counts := possible_values(spec, rows)) or rows.classes or spec.has_subjects:
        return None
    if not math.isclose(rows.total, spec.summary.n):
        return None
    rows = rows.distinct(1)
    strata = np.zeros(len(rows), int) if rows.covariates is None else kinds_of([rows.covariates])
    gaps = np.isnan(rows.values)
    if gaps.any(axis=1).all():  # The table of all the columns is never seen, so is not identified.
        return Saturated(math.nan, math.nan)
    free: float = int(strata.max() + 1) * (math.prod(counts) - 1)
    if free > _EXACT_WHOLE_NUMBERS:
        free = float(free) if free < np.finfo(float).max.item() else math.inf
    completions = np.exp(np.minimum(gaps @ np.log(counts), math.log(2 * _MOST_COMPLETIONS)))
    if (completions - 1).sum() > _MOST_COMPLETIONS:
        return Saturated(math.nan, free)
    weights = np.ones(len(rows)) if rows.weights is None else rows.weights
    totals = np.bincount(strata, weights)
    given_strata = totals @ np.log(totals / totals.sum())
    return Saturated(_maximum(_cells(rows, counts, strata), weights) - given_strata, free)


def _cells(rows: Rows, counts: list[int], strata: np.ndarray) -> sparse.csr_array:
    """(n, cells) which cells each row may be in. Those that no row tells apart are taken once.

    Cells may be too many to number, so each is known by a sum of random 64-bit keys.
    """
    rng = np.random.default_rng(0)

    def random_keys(count: int) -> np.ndarray:
        return rng.integers(2**64, size=count, dtype=np.uint64)

    owners, keys = np.arange(len(rows)), random_keys(len(rows))[strata]
    for column, count in zip(rows.values.T, counts, strict=True):
        own, gaps = random_keys(count), np.isnan(column)
        levels = np.searchsorted(np.unique(column[~gaps]), np.nan_to_num(column))
        split = gaps[owners]
        spread = (keys[split, None] + own).ravel()
        keys = np.r_[keys[~split] + own[levels[owners[~split]]], spread]
        owners = np.r_[owners[~split], owners[split].repeat(count)]
    distinct, cells = np.unique(keys, return_inverse=True)
    holders = np.zeros_like(distinct)
    np.add.at(holders, cells, random_keys(len(rows))[owners])
    kept = np.unique(holders, return_index=True)[1]
    return sparse.csr_array((np.ones(len(keys)), (owners, cells)))[:, kept]


def _maximum(cells: sparse.csr_array, weights: np.ndarray) -> float:
    """The greatest sum_i weight_i log (cells p)_i, over probabilities p."""
    p, value = np.full(cells.shape[1], 1 / cells.shape[1]), -math.inf
    for _ in range(_MOST_ITERATIONS):
        chances = cells @ p
        before, value = value, float(weights @ np.log(chances))
        if value - before < _TOLERANCE:
            break
        p *= (weights / chances) @ cells / weights.sum()
        p[p < 1e-200] = 0  # Arithmetic on subnormal numbers is slow.
    return value
