"""A span's sufficient statistics, with its gaps and Student-t mixing variables."""

import math

import numpy as np

from pymcmix.families.normal.kernels.layout import (
    COUNT,
    DEVIATION,
    DISTANCE,
    HELD,
    MASS,
    MEAN,
    MIXING,
    NOISE,
    ROUNDING,
    ROW,
    SUM,
    WEIGHTED,
    Hyper,
    scratch,
    unpack,
)
from pymcmix.kernels.layout import PICK, SHARE, Part, Span, shares
from pymcmix.kernels.rows import COLUMNS, OBSERVED
from pymcmix.kernels.runtime.compiling import inlined, inner
from pymcmix.kernels.runtime.lanes import LANES, any_less, load, splat, store, total
from pymcmix.kernels.runtime.matrices import invert_lower
from pymcmix.kernels.runtime.variates import gamma, normal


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
    """This follows `add_log_density`, and reads what that left in the scratch."""
    (hyper, theta, stats), (lines, spare, _) = unpack(part), scratch(part)
    p, observed, df = theta.shape[2], span.segment[OBSERVED], hyper.df
    local = theta if observed == p else spare
    if not expected and (df < math.inf or observed < p):
        _draw_mixing_and_noise(span, df, rng, lines, work)
    if latent.size:
        _keep(span, local, hyper, lines, work, latent)
    for k in range(present):
        if p == observed == 1 and df == math.inf:
            count = _add_column(span, k, theta[k, MEAN, 0], expected, work, stats)
            stats[k, 0, 0] += count * hyper.columns[ROUNDING, 0]
            continue
        count, mass, held = _weigh(span, k, df, expected, lines, work, stats)
        if held:
            _add(span, held, local[k], hyper.diagonal, expected, lines, work, stats[k])
            add_rounding(hyper, span.segment, mass, stats[k])
            if expected and observed < p:
                for j in range(observed, p):
                    spare[-1, MEAN, j] = count
                add_spread(span.segment, local[k], spare[-1], stats[k])


@inlined
def _add_column(
    span: Span, k: int, mean: float, expected: bool, work: np.ndarray, stats: np.ndarray
) -> float:
    """`_weigh` and `_add` in one loop, for normal components in one dimension."""
    count, first, second = splat(0.0), splat(0.0), splat(0.0)
    for i in range(0, span.size, LANES):
        share = shares(work, span, k, i, expected)
        deviation = load(span.x, (0, span.start + i)) - mean
        weighted = share * deviation
        count += share
        first += weighted
        second += weighted * deviation
    stats[k, COUNT, -1] += total(count)
    stats[k, MASS, 0] = stats[k, COUNT, -1]
    stats[k, SUM, 0] += total(first)
    stats[k, 0, 0] += total(second)
    return total(count)


@inlined
def add_rounding(hyper: Hyper, segment: np.ndarray, mass: float, stats: np.ndarray) -> None:
    for j in range(segment[OBSERVED]):
        a = segment[COLUMNS + j]
        stats[a, a] += mass * hyper.columns[ROUNDING, a]


@inlined
def keep_rounding(hyper: Hyper, span: Span, latent: np.ndarray) -> None:
    """Write each cell's rounding variance to `latent`, if that has lines for it."""
    p, segment = len(span.x), span.segment
    for j in range(len(latent) - p - 1):
        a = segment[COLUMNS + j]
        for i in range(span.start, span.start + span.size):
            latent[p + 1 + a, i] = hyper.columns[ROUNDING, a] * (j < segment[OBSERVED])


@inner
def _draw_mixing_and_noise(
    span: Span, df: float, rng: np.random.Generator, lines: np.ndarray, work: np.ndarray
) -> None:
    """Each row's mixing variable, and the whitened values of its gaps."""
    observed = span.segment[OBSERVED]
    for i in range(span.size):
        mixing = 1.0
        if df < math.inf:
            distance = lines[DISTANCE, int(work[PICK, i]), i]
            mixing = max(gamma(rng, (df + observed) / 2) * 2 / (df + distance), 1e-200)
        lines[ROW, MIXING, i] = mixing
        for j in range(observed, len(span.x)):
            lines[NOISE, j, i] = normal(rng) / math.sqrt(mixing)


@inner
def _weigh(
    span: Span,
    k: int,
    df: float,
    expected: bool,
    lines: np.ndarray,
    work: np.ndarray,
    stats: np.ndarray,
) -> tuple[float, float, int]:
    """The `COUNT` and `MASS` of component k's rows, and how many lanes their stretches take.

    Only stretches that hold some of it are kept: their weights in `SHARE`, their starts in `HELD`.
    """
    count, mass, held = splat(0.0), splat(0.0), 0
    for i in range(0, span.size, LANES):
        share = shares(work, span, k, i, expected)
        if not any_less(0.0, share):
            continue
        count += share
        if df < math.inf and expected:
            share *= (df + span.segment[OBSERVED]) / (df + load(lines, (DISTANCE, k, i)))
        elif df < math.inf:
            share *= load(lines, (ROW, MIXING, i))
        mass += share
        store(work, (SHARE, held), share)
        lines[ROW, HELD, held], held = i, held + LANES
    if not held:
        return 0.0, 0.0, held
    stats[k, COUNT, -1] += total(count)
    stats[k, MASS, 0] += total(mass)
    return total(count), total(mass), held


@inner
def _add(
    span: Span,
    size: int,
    component: np.ndarray,
    diagonal: bool,
    expected: bool,
    lines: np.ndarray,
    work: np.ndarray,
    stats: np.ndarray,
) -> None:
    """Add the weighted sums of the stretches that `_weigh` kept to one component's statistics."""
    x, segment = span.x, span.segment
    for j in range(component.shape[1]):
        a, mean = segment[COLUMNS + j], component[MEAN, j]
        first, second, cross = splat(0.0), splat(0.0), splat(0.0)
        earlier = 0 if diagonal else j
        for i in range(0, size, LANES):
            row = int(lines[ROW, HELD, i])
            if j < segment[OBSERVED]:
                deviation = load(x, (a, span.start + row)) - mean
            else:
                # Solve row j of W d = noise for the gap's d.
                deviation = splat(0.0) if expected else load(lines, (NOISE, j, row))
                for m in range(j):
                    deviation -= load(lines, (DEVIATION, m, i)) * component[j, m]
                deviation *= 1 / component[j, j]
            weighted = deviation * load(work, (SHARE, i))
            store(lines, (DEVIATION, j, i), deviation)
            store(lines, (ROW, WEIGHTED, i), weighted)
            first += weighted
            second += weighted * deviation
            if earlier:  # This loop has room for one product, which saves a loop of its own.
                cross += weighted * load(lines, (DEVIATION, 0, i))
        stats[SUM, a] += total(first)
        stats[a, a] += total(second)
        for m in range(earlier):
            if m:
                cross = splat(0.0)
                for i in range(0, size, LANES):
                    cross += load(lines, (ROW, WEIGHTED, i)) * load(lines, (DEVIATION, m, i))
            b = segment[COLUMNS + m]
            stats[max(a, b), min(a, b)] += total(cross)


@inner
def add_spread(
    segment: np.ndarray, component: np.ndarray, factor: np.ndarray, stats: np.ndarray
) -> None:
    """Add the covariance that the means of gaps and intervals leave out.

    ``factor[MEAN]`` has the variances of their whitened values, summed over the rows.
    """
    observed, p = segment[OBSERVED], component.shape[1]
    for i in range(observed, p):
        for j in range(observed, i + 1):
            factor[i, j] = component[i, j]
    invert_lower(factor, observed, p)
    for i in range(observed, p):
        for j in range(observed, i + 1):
            a, b = segment[COLUMNS + i], segment[COLUMNS + j]
            for m in range(observed, j + 1):
                stats[max(a, b), min(a, b)] += factor[MEAN, m] * factor[i, m] * factor[j, m]


@inner
def _keep(
    span: Span,
    theta: np.ndarray,
    hyper: Hyper,
    lines: np.ndarray,
    work: np.ndarray,
    latent: np.ndarray,
) -> None:
    """Write the span's mixing variables, and the values of its gaps, to `latent`."""
    x, segment, start, size = span.x, span.segment, span.start, span.size
    keep_rounding(hyper, span, latent)
    for i in range(0, size, LANES):
        mixing = load(lines, (ROW, MIXING, i)) if hyper.df < math.inf else splat(1.0)
        store(latent, (len(x), start + i), mixing)
    for j in range(segment[OBSERVED], len(x)):
        for i in range(size):
            k, white = int(work[PICK, i]), lines[NOISE, j, i]
            for m in range(j):
                value = latent[segment[COLUMNS + m], start + i]
                white -= theta[k, j, m] * (value - theta[k, MEAN, m])
            latent[segment[COLUMNS + j], start + i] = theta[k, MEAN, j] + white / theta[k, j, j]
