"""A span of rows under each component. `df` is infinite for normal components."""

import math

import numpy as np

from pymcmix.families.normal.kernels.layout import (
    DEVIATION,
    DISTANCE,
    MEAN,
    ROUNDING,
    Hyper,
    scratch,
    unpack,
)
from pymcmix.families.normal.kernels.quadratic import store_distances
from pymcmix.kernels.layout import SHARE, Part, Span, add_terms
from pymcmix.kernels.rows import COLUMNS, OBSERVED
from pymcmix.kernels.runtime.compiling import inlined, inner
from pymcmix.kernels.runtime.lanes import LANES, if_less, load, log, store
from pymcmix.kernels.runtime.matrices import log_diagonal, reverse_cholesky

LOG_2PI = math.log(2 * math.pi)
_FARTHEST = 1e290  # A squared distance is capped, so that no row has zero density everywhere.


@inner
def add_log_density(part: Part, span: Span, present: int, work: np.ndarray) -> None:
    """With gaps or intervals, this leaves in ``spare`` the components in the segment's order."""
    (hyper, theta, _), (lines, spare, _) = unpack(part), scratch(part)
    if span.segment[OBSERVED] < theta.shape[2]:
        for k in range(present):
            _observed_first(span.segment, theta[k], spare[k])
        theta = spare
    score(span, theta, present, hyper, hyper.df, lines, work)


@inner
def _observed_first(segment: np.ndarray, component: np.ndarray, out: np.ndarray) -> None:
    """Reorder the columns. The leading block of the new W whitens the observed ones alone."""
    p = component.shape[1]
    for i in range(p):
        a = segment[COLUMNS + i]
        out[MEAN, i] = component[MEAN, a]
        for j in range(i + 1):
            b, precision = segment[COLUMNS + j], 0.0
            for m in range(max(a, b), p):
                precision += component[m, a] * component[m, b]
            out[i, j] = precision
    reverse_cholesky(out, np.intp(0), p)


@inner
def log_t_constant(df: float, p: int) -> float:
    return math.lgamma((df + p) / 2) - math.lgamma(df / 2) - 0.5 * p * math.log(df * math.pi)


@inlined
def rounding_distance(hyper: Hyper, segment: np.ndarray, component: np.ndarray) -> float:
    """What rounding adds to a squared distance: each cell's variance times its precision."""
    p, value = component.shape[1], 0.0
    for j in range(segment[OBSERVED]):
        precision = 0.0
        for i in range(j, j + 1 if hyper.diagonal else p):
            precision += component[i, j] * component[i, j]
        value += precision * hyper.columns[ROUNDING, segment[COLUMNS + j]]
    return value


@inlined
def score(
    span: Span,
    theta: np.ndarray,
    present: int,
    hyper: Hyper,
    df: float,
    lines: np.ndarray,
    work: np.ndarray,
) -> None:
    """Add log densities, given `theta` in the segment's column order.

    For Student-t this leaves each squared Mahalanobis `DISTANCE`.
    """
    x, segment, start, size = span.x, span.segment, span.start, span.size
    observed, diagonal = segment[OBSERVED], hyper.diagonal
    common = log_t_constant(df, observed) if df < math.inf else -0.5 * observed * LOG_2PI
    for k in range(present):
        constant = common + log_diagonal(theta[k], np.intp(0), observed)
        blur = rounding_distance(hyper, segment, theta[k])
        if observed == 1 and df == math.inf:
            column, mean, whiten = segment[COLUMNS], theta[k, MEAN, 0], theta[k, 0, 0]
            for i in range(0, size, LANES):
                white = (load(x, (column, start + i)) - mean) * whiten
                distance = white * white + blur
                distance = if_less(distance, _FARTHEST, distance, _FARTHEST)
                add_terms(work, span, k, i, constant - 0.5 * distance)
            continue
        store_distances(span, theta[k], diagonal, lines[DEVIATION], work[SHARE])
        for i in range(0, size, LANES):
            distance = blur + load(work, (SHARE, i))
            distance = if_less(distance, _FARTHEST, distance, _FARTHEST)
            if df < math.inf:
                store(lines, (DISTANCE, k, i), distance)
                distance = (df + observed) * log(1.0 + distance * (1 / df))
            add_terms(work, span, k, i, constant - 0.5 * distance)
