"""The categorical family's compiled functions.

``theta[k]`` holds the log of each level's probability over that of its column's last level. A row
is a one for each level that it has, so with their sums c a column's posterior is Dirichlet(a + c).
``prior`` holds a component's normalising constant, where each column starts and the last ends, and
each column's a.
"""

import math

import numpy as np

from pymcmix.kernels.layout import Part, Span
from pymcmix.kernels.linear import accumulate, add_products, add_rows  # noqa: F401
from pymcmix.kernels.runtime.compiling import inlined, inner
from pymcmix.kernels.runtime.lanes import LANES, exp, load, log, store
from pymcmix.kernels.runtime.variates import gamma, log_gamma

_LEAST_SHARE = 1e-13  # EM's, which keeps a logit finite.


@inlined
def _count_columns(part: Part) -> int:
    return len(part.prior) // 2 - 1


@inlined
def _column(part: Part, j: int) -> tuple[int, int, float]:
    """Where its levels start and end, and its concentration."""
    return int(part.prior[1 + j]), int(part.prior[2 + j]), part.prior[2 + _count_columns(part) + j]


@inner
def _log_probabilities(part: Part, k: int) -> None:
    """Put those of component k's levels at the start of ``spare``."""
    out, sums, logits = part.spare, len(part.spare) // 2, part.theta[k]
    for j in range(_count_columns(part)):
        first, last, _ = _column(part, j)
        largest = logits[first]
        for level in range(first + 1, last):
            largest = max(largest, logits[level])
        for level in range(first, last):
            out[level] = logits[level] - largest
    for level in range(0, len(logits), LANES):
        store(out, (sums + level,), exp(load(out, (level,))))
    for j in range(_count_columns(part)):
        (first, last, _), total = _column(part, j), 0.0
        for level in range(first, last):
            total += out[sums + level]
        for level in range(first, last):
            out[sums + level] = total
    for level in range(0, len(logits), LANES):
        store(out, (level,), load(out, (level,)) - log(load(out, (sums + level,))))
    for level in range(len(logits), sums):
        out[level] = 0.0


@inner
def add_log_density(part: Part, span: Span, present: int, work: np.ndarray) -> None:
    for k in range(present):
        _log_probabilities(part, k)
        add_products(span, k, part.spare, work)


@inner
def draw(part: Part, present: int, rng: np.random.Generator) -> None:
    """Normalised gammas, whose logs are taken together unless some could underflow."""
    for k in range(present):
        out, logits = part.spare, part.theta[k]
        for j in range(_count_columns(part)):
            first, last, a = _column(part, j)
            for level in range(first, last):
                shape = a + part.stats[k, level]
                out[level] = gamma(rng, shape) if shape >= 1 else 1.0
                logits[level] = 0.0 if shape >= 1 else log_gamma(rng, shape)
        _add_logs(part, logits)


@inner
def _add_logs(part: Part, logits: np.ndarray) -> None:
    """Add the logs of the start of ``spare``, and take each column's last from its levels."""
    logs = len(part.spare) // 2
    for level in range(0, len(logits), LANES):
        store(part.spare, (logs + level,), log(load(part.spare, (level,))))
    for j in range(_count_columns(part)):
        first, last, _ = _column(part, j)
        reference = logits[last - 1] + part.spare[logs + last - 1]
        for level in range(first, last):
            logits[level] = logits[level] + part.spare[logs + level] - reference


@inner
def log_prior(part: Part, present: int) -> float:
    """Of the logits."""
    value = present * part.prior[0]
    for k in range(present):
        _log_probabilities(part, k)
        for j in range(_count_columns(part)):
            first, last, a = _column(part, j)
            for level in range(first, last):
                value += a * part.spare[level]
    return value


@inner
def maximise(part: Part, starved: np.ndarray) -> None:
    for k in range(len(part.theta)):
        for j in range(_count_columns(part)):
            (first, last, _), total = _column(part, j), 1e-290
            for level in range(first, last):
                total += part.stats[k, level]
            for level in range(first, last):
                part.spare[level] = max(part.stats[k, level] / total, _LEAST_SHARE)
                part.theta[k, level] = 0.0
        _add_logs(part, part.theta[k])


@inner
def add_log_predictive(part: Part, span: Span, slots: np.ndarray, work: np.ndarray) -> None:
    """(a + c) over its sum in the column, which is exact."""
    logs = len(part.spare) // 2
    for group in range(len(slots)):
        counts = part.stats[slots[group]]
        for j in range(_count_columns(part)):
            (first, last, a), total = _column(part, j), 0.0
            for level in range(first, last):
                total += a + counts[level]
            for level in range(first, last):
                part.spare[level] = (a + counts[level]) / total
        for level in range(0, len(span.x), LANES):
            store(part.spare, (logs + level,), log(load(part.spare, (level,))))
        add_products(span, group, part.spare[logs:], work)


@inner
def log_marginal(part: Part, slots: np.ndarray, fresh: bool, rng: np.random.Generator) -> float:
    value = 0.0
    for group in range(len(slots)):
        for j in range(_count_columns(part)):
            (first, last, a), total = _column(part, j), 0.0
            for level in range(first, last):
                total += a + part.stats[slots[group], level]
                value += math.lgamma(a + part.stats[slots[group], level])
            value -= math.lgamma(total)
    return value
