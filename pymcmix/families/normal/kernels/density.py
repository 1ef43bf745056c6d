"""A span of rows under each component. `df` is infinite for normal components."""

import math
from typing import Any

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
from pymcmix.families.normal.kernels.triangles import level, line_of, log_pivots
from pymcmix.kernels.layout import Part, Span, add_terms
from pymcmix.kernels.rows import COLUMNS, OBSERVED
from pymcmix.kernels.runtime.compiling import inlined, inner
from pymcmix.kernels.runtime.lanes import LANES, if_less, load, log, splat, store
from pymcmix.kernels.runtime.matrices import add_gram, reverse_cholesky
from pymcmix.kernels.runtime.pointers import view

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
    if line_of(component, p):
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
    earlier = view(lines[DEVIATION], 0, (observed, LANES))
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
        for i in range(0, size, LANES):
            distance = blur + _distance(x, segment, start + i, theta[k], diagonal, earlier)
            distance = if_less(distance, _FARTHEST, distance, _FARTHEST)
            if df < math.inf:
                store(lines, (DISTANCE, k, i), distance)
                distance = (df + observed) * log(1.0 + distance * (1 / df))
            add_terms(work, span, k, i, constant - 0.5 * distance)


@inlined
def _distance(
    x: np.ndarray,
    segment: np.ndarray,
    i: int,
    component: np.ndarray,
    diagonal: bool,
    earlier: np.ndarray,
) -> Any:
    """The squared Mahalanobis distance of rows i on: a product of W and a tile of deviations.

    Two lines of W at a time share each load, and keep the multipliers busy.
    """
    observed, distance = segment[OBSERVED], splat(0.0)
    singly = observed if diagonal else observed % 2
    for j in range(singly):
        deviation = load(x, (segment[COLUMNS + j], i)) - component[MEAN, j]
        store(earlier, (0, 0), deviation)
        white = deviation * component[0, j]
        distance += white * white
    for j in range(singly, observed, 2):
        first = load(x, (segment[COLUMNS + j], i)) - component[MEAN, j]
        second = load(x, (segment[COLUMNS + j + 1], i)) - component[MEAN, j + 1]
        store(earlier, (j, 0), first)
        store(earlier, (j + 1, 0), second)
        second = second * component[j + 1, j + 1] + first * component[j + 1, j]
        first *= component[j, j]
        for m in range(j):
            deviation = load(earlier, (m, 0))
            first += deviation * component[j, m]
            second += deviation * component[j + 1, m]
        distance += first * first + second * second
    return distance
