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
from pymcmix.families.normal.kernels.triangles import is_whole, level, line_of, log_pivots
from pymcmix.kernels.layout import SHARE, Part, Span, add_terms
from pymcmix.kernels.rows import COLUMNS, OBSERVED
from pymcmix.kernels.runtime.compiling import inlined, inner
from pymcmix.kernels.runtime.lanes import LANES, if_less, load, log, store
from pymcmix.kernels.runtime.matrices import add_gram, reverse_cholesky

LOG_2PI = math.log(2 * math.pi)
_FARTHEST = 1e290  # A squared distance is capped, so that no row has zero density everywhere.


@inner
def add_log_density(part: Part, span: Span, present: int, work: np.ndarray) -> None:
    """With gaps or intervals, this leaves in ``spare`` the components in the segment's order."""
    (hyper, theta, _), (lines, spare, _) = unpack(part), scratch(part)
    for k in range(present if hyper.distinct < theta.shape[2] else 0):
        level(theta[k], hyper.distinct)
    if span.segment[OBSERVED] < theta.shape[2]:
        for k in range(present):
            _observed_first(span.segment, theta[k], spare[-1], spare[k])
        theta = spare
    score(span, theta, present, hyper, hyper.df, lines, work)


@inner
def _observed_first(
    segment: np.ndarray, component: np.ndarray, precision: np.ndarray, out: np.ndarray
) -> None:
    """Reorder the columns. The leading block of the new W whitens the observed ones alone."""
    p = component.shape[1]
    for i in range(p):
        a = segment[COLUMNS + i]
        out[MEAN, i], out[0, i] = component[MEAN, a], component[0, a]
    if is_whole(component):
        add_gram(precision, 0.0, 1.0, component, p)
        for i in range(p):
            for j in range(i + 1):
                a, b = segment[COLUMNS + i], segment[COLUMNS + j]
                out[i, j] = precision[max(a, b), min(a, b)]
        reverse_cholesky(out, p)


@inner
def log_t_constant(df: float, p: int) -> float:
    return math.lgamma((df + p) / 2) - math.lgamma(df / 2) - 0.5 * p * math.log(df * math.pi)


@inlined
def rounding_distance(hyper: Hyper, segment: np.ndarray, component: np.ndarray) -> float:
    """What rounding adds to a squared distance: each cell's variance times its precision."""
    value = 0.0
    for j in range(segment[OBSERVED]):
        precision = 0.0
        for i in range(line_of(component, j), hyper.side):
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
    observed, diagonal = segment[OBSERVED], hyper.side == 1
    common = log_t_constant(df, observed) if df < math.inf else -0.5 * observed * LOG_2PI
    for k in range(present):
        constant = common + log_pivots(theta[k], np.intp(0), observed)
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
