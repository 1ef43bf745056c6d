"""A span of rows: their densities, and their statistics."""

import math
from typing import Any

import numpy as np

from pymcmix.families.negative_binomial.kernels.table import by_moments, column_of
from pymcmix.kernels.layout import PICK, SHARE, TERM, Part, Span, add_terms
from pymcmix.kernels.linear import store_shares
from pymcmix.kernels.runtime.compiling import inlined, inner
from pymcmix.kernels.runtime.lanes import LANES, load, log, splat, store


@inlined
def _log_gamma(x: Any) -> Any:
    """For lanes, less a constant, to about 1e-11: Stirling's series at x + 6."""
    z = x + 6.0
    r = 1.0 / (z * z)
    series = (1 / 12 - r * (1 / 360 - r * (1 / 1260 - r * (1 / 1680 - r * (1 / 1188))))) / z
    steps = x * (x + 1.0) * (x + 2.0) * (x + 3.0) * (x + 4.0) * (x + 5.0)
    return (z - 0.5) * log(z) - z + series - log(steps)


@inner
def _add_column(
    span: Span, k: int, j: int, log_rate: float, log_size: float, work: np.ndarray
) -> None:
    log_size = min(max(log_size, -40.0), 40.0)
    rate, size, p = math.exp(min(log_rate, 300.0)), math.exp(log_size), len(span.x) // 3
    constant = _log_gamma(splat(size))
    for i in range(0, span.size, LANES):
        y, exposure = load(span.x, (j, span.start + i)), load(span.x, (p + j, span.start + i))
        term = _log_gamma(y + size) - constant + y * (log_rate - log_size)
        term -= (y + size) * log(1.0 + exposure * (rate / size))
        store(work, (TERM + k, i), term + load(work, (TERM + k, i)))


@inner
def add_log_density(part: Part, span: Span, present: int, work: np.ndarray) -> None:
    p = len(span.x) // 3
    for k in range(present):
        for i in range(0, span.size, LANES):
            add_terms(work, span, k, i, splat(0.0))
        for j in range(p):
            _add_column(span, k, j, part.theta[k, j], part.theta[k, p + j], work)


@inner
def add_log_predictive(part: Part, span: Span, slots: np.ndarray, work: np.ndarray) -> None:
    """The density at each group's moments."""
    for group in range(len(slots)):
        for j in range(len(span.x) // 3):
            log_rate, log_size = by_moments(column_of(part, slots[group], j))
            _add_column(span, group, j, log_rate, log_size, work)


@inner
def accumulate(
    part: Part,
    span: Span,
    present: int,
    expected: bool,
    rng: np.random.Generator,
    work: np.ndarray,
    latent: np.ndarray,
) -> None:
    if not (expected or span.weighted):
        add_rows(part, span, work)
        return
    for k in range(present):
        part.stats[k, -1] += store_shares(span, k, expected, work)
        for line in range(len(span.x) // 3 * 2, len(span.x)):
            for i in range(span.size):
                part.stats[k, int(span.x[line, span.start + i])] += work[SHARE, i]


@inner
def add_rows(part: Part, span: Span, work: np.ndarray) -> None:
    for i in range(span.size):
        k = int(work[PICK, i])
        part.stats[k, -1] += 1
        for line in range(len(span.x) // 3 * 2, len(span.x)):
            part.stats[k, int(span.x[line, span.start + i])] += 1
