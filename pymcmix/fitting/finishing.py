"""What every sampler's draws are given, so that results are alike whichever ran."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.posterior.chunks import slices
from pymcmix.posterior.labels.occupancy import weighted_sizes
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.results.deferred import Deferred
from pymcmix.results.draws import TOTAL_LOG_LIKELIHOOD, Draws
from pymcmix.results.packing import pack
from pymcmix.results.result import Result

# The pointwise log-likelihood is left out beyond this many values, which is 400 MB. It is also left
# out beyond this many rows, so that a large fit needs little more memory than its data.
MOST_LOG_LIKELIHOODS, MOST_LOG_LIKELIHOOD_ROWS = 50_000_000, 50_000

_VALUES_AT_ONCE = 4_000_000
_WORTH_DEFERRING = 4_000_000  # Fewer pointwise log-likelihoods than this are worked out at once.
_MOST_COPIED = (
    2**25
)  # A deferred log-likelihood keeps its own copy of arrays up to this many bytes.


def with_indicators(result: Result, keep: bool, rng: np.random.Generator) -> Result:
    """Add component sizes and, if `keep`, indicators, drawn from their exact conditional."""
    draws, rows = result.draws, result.rows
    if draws.size is not None and not keep:
        return result
    chains, length, k = draws.w.shape
    mixtures, counted = Mixtures.of(result), rows.informative
    size = np.empty((chains * length, k), dtype=np.int64)
    z = np.empty((chains * length, len(rows)), dtype=np.int16) if keep else None
    values_for_a_draw = len(rows) if rows.weights is None else len(rows) * k
    for part in slices(len(mixtures), values_for_a_draw, _VALUES_AT_ONCE):
        drawn = mixtures[part].indicators(rows, rng)
        if rows.weights is None:
            bins = drawn[:, counted] + k * np.arange(len(drawn))[:, None]
            size[part] = np.bincount(bins.ravel(), minlength=k * len(drawn)).reshape(-1, k)
        else:
            size[part] = weighted_sizes(mixtures[part], rows, rng)
        if z is not None:
            z[part] = drawn
    kept = None if z is None else z.reshape(chains, length, -1)
    return replace(result, draws=replace(draws, size=size.reshape(draws.w.shape), z=kept))


def pointwise_count(rows: Rows) -> int:
    """How many pointwise log-likelihoods a draw has. A whole weight gives one for each copy."""
    return len(rows) if rows.fractional else int(rows.total)


def keeps_log_likelihood(n: int, draws: int) -> bool:
    return 0 < n <= MOST_LOG_LIKELIHOOD_ROWS and n * draws <= MOST_LOG_LIKELIHOODS


def packed_with_log_likelihood(result: Result) -> tuple[Result, Any]:
    """The result with each draw's total log-likelihood, and its container with the pointwise one.

    A large pointwise one is worked out only when it is read, if the sampler has given the totals.
    """
    shape = result.draws.w.shape[:2]
    count, draws = pointwise_count(result.rows), math.prod(shape)
    has_totals = TOTAL_LOG_LIKELIHOOD in result.draws.stats
    if not keeps_log_likelihood(count, draws):
        if not has_totals:
            result = with_total(result, total_log_likelihood(result))
        return result, pack(result)
    if has_totals and count * draws >= _WORTH_DEFERRING:
        snapshot, shared = _snapshot(result)
        length = pointwise_count(result.rows.without_blanks())
        deferred = Deferred(partial(_pointwise_log_likelihood, snapshot), (*shape, length), shared)
        return result, pack(result, deferred)
    values = _pointwise_log_likelihood(result)
    result = with_total(result, values.sum(axis=-1))
    return result, pack(result, values)


def with_total(result: Result, total: np.ndarray) -> Result:
    """The result, now that every draw's log-likelihood is known."""
    stats = {**result.draws.stats, TOTAL_LOG_LIKELIHOOD: total}
    return replace(result, draws=replace(result.draws, stats=stats))


def total_log_likelihood(result: Result) -> np.ndarray:
    """(C, D) each draw's log-likelihood, summed over the rows."""
    return Mixtures.of(result).log_likelihood(result.rows).reshape(result.draws.w.shape[:2])


def _pointwise_log_likelihood(result: Result) -> np.ndarray:
    """A value for each copy of a row with a whole weight, so that LOO leaves out one copy."""
    rows = result.rows.without_blanks()
    values = Mixtures.of(result).log_density(rows).reshape(*result.draws.w.shape[:2], -1)
    if rows.weights is None:
        return values
    return values * rows.weights if rows.fractional else values.repeat(rows.weights.astype(int), -1)


def _snapshot(result: Result) -> tuple[Result, list[np.ndarray]]:
    """A copy that the user cannot change, and the arrays that were too large to be copied."""
    shared = []

    def own(array: np.ndarray) -> Any:
        if array.nbytes <= _MOST_COPIED:
            return array.copy(order="K")
        shared.append(array)
        return array

    parameters = result.spec.variables.without_hyperparameters(result.draws.parameters)
    arrays = {name: own(a) for name, a in vars(result.rows).items() if isinstance(a, np.ndarray)}
    draws = Draws.combined(own, Draws(result.draws.w, parameters))
    return Result(result.spec, replace(result.rows, **arrays), draws), shared
