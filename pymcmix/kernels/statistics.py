"""The one pass: rows and parameters in, sufficient statistics out.

Gibbs sampling, EM, threads and Dask all use `gather`. It holds one block of rows by K at a time.
"""

import math

import numpy as np

from pymcmix.kernels.layout import (
    BLOCK,
    COLUMNS,
    COUNT,
    DEVIATION,
    DISTANCE,
    MASS,
    MEAN,
    MIXING,
    NOISE,
    OBSERVED,
    PICK,
    PROBABILITY,
    ROW,
    SHARE,
    START,
    STOP,
    SUM,
    TOTAL,
    WEIGHTED,
)
from pymcmix.kernels.runtime.compiling import inlined, inner, kernel
from pymcmix.kernels.runtime.lanes import LANES, if_equal, if_less, load, ramp, splat, store, total
from pymcmix.kernels.runtime.matrices import invert_lower
from pymcmix.kernels.runtime.variates import gamma, normal
from pymcmix.kernels.scoring import pick, prepare, score

# Lines of `latent`, which has shape (2 + p, n + LANES).
INDICATOR, WEIGHTING, COMPLETED = range(3)

NO_LATENT = np.empty((0, 0))


@kernel
def gather(
    x: np.ndarray,
    segments: np.ndarray,
    theta: np.ndarray,
    active: int,
    diagonal: bool,
    df: float,
    expected: bool,
    rng: np.random.Generator,
    work: np.ndarray,
    spare: np.ndarray,
    stats: np.ndarray,
    latent: np.ndarray,
) -> float:
    """Fill `stats`, and return the log-likelihood of `theta` with everything latent summed out.

    Indicators, Student-t mixing variables and missing values are drawn from their joint
    conditional or, if `expected`, averaged over it as in EM. Unless `latent` is `NO_LATENT`, it
    receives what was drawn. `diagonal` says that off-diagonal entries are zero and not wanted.
    """
    p = theta.shape[2]
    flat = stats.reshape(stats.size)
    for i in range(flat.size):
        flat[i] = 0.0
    log_likelihood = 0.0
    for s in range(len(segments)):
        segment = segments[s]
        observed = segment[OBSERVED]
        prepare(segment, theta, active, df, work, spare)
        local = theta if observed == p else spare
        for start in range(segment[START], segment[STOP], BLOCK):
            size = min(BLOCK, segment[STOP] - start)
            log_likelihood += score(x, segment, start, size, local, active, diagonal, df, work)
            if not expected:
                pick(size, active, rng, work)
                if df < math.inf or observed < p:
                    _draw_mixing_and_noise(size, observed, p, df, rng, work)
                if len(latent):
                    _keep(x, segment, start, size, local, df, work, latent)
            if p == observed == 1 and df == math.inf:
                _add_column(x, start, size, theta, active, expected, work, stats)
                continue
            for k in range(active):
                count = _weigh(k, size, observed, df, expected, work, stats)
                if count > 0:
                    _add(x, segment, start, size, local[k], diagonal, expected, work, stats[k])
                    if expected and observed < p:
                        _add_spread_of_gaps(segment, local[k], count, spare[-1], stats[k])
    return log_likelihood


@inlined
def _add_column(
    x: np.ndarray,
    start: int,
    size: int,
    theta: np.ndarray,
    active: int,
    expected: bool,
    work: np.ndarray,
    stats: np.ndarray,
) -> None:
    """`_weigh` and `_add` in one loop, for normal components in one dimension."""
    for k in range(active):
        mean = theta[k, MEAN, 0]
        count, first, second = splat(0.0), splat(0.0), splat(0.0)
        for i in range(0, size, LANES):
            if expected:
                share = load(work, (PROBABILITY, k, i)) / load(work, (ROW, TOTAL, i))
                share = if_less(ramp(), size - i, share, 0.0)
            else:
                share = if_equal(load(work, (ROW, PICK, i)), k, 1.0, 0.0)
            deviation = load(x, (0, start + i)) - mean
            weighted = share * deviation
            count += share
            first += weighted
            second += weighted * deviation
        stats[k, COUNT, 0] += total(count)
        stats[k, MASS, 0] = stats[k, COUNT, 0]
        stats[k, SUM, 0] += total(first)
        stats[k, 0, 0] += total(second)


@inner
def _draw_mixing_and_noise(
    size: int, observed: int, p: int, df: float, rng: np.random.Generator, work: np.ndarray
) -> None:
    """Each row's mixing variable, and the whitened values of its gaps."""
    for i in range(size):
        mixing = 1.0
        if df < math.inf:
            distance = work[DISTANCE, int(work[ROW, PICK, i]), i]
            mixing = max(gamma(rng, (df + observed) / 2) * 2 / (df + distance), 1e-200)
        work[ROW, MIXING, i] = mixing
        for j in range(observed, p):
            work[NOISE, j, i] = normal(rng) / math.sqrt(mixing)


@inner
def _weigh(
    k: int, size: int, observed: int, df: float, expected: bool, work: np.ndarray, stats: np.ndarray
) -> float:
    """Put each row's weight in component k into `SHARE`, and return the number of rows."""
    count, mass = splat(0.0), splat(0.0)
    for i in range(0, size, LANES):
        if expected:
            share = load(work, (PROBABILITY, k, i)) / load(work, (ROW, TOTAL, i))
            share = if_less(ramp(), size - i, share, 0.0)
        else:
            share = if_equal(load(work, (ROW, PICK, i)), k, 1.0, 0.0)
        count += share
        if df < math.inf and expected:
            share *= (df + observed) / (df + load(work, (DISTANCE, k, i)))
        elif df < math.inf:
            share *= load(work, (ROW, MIXING, i))
        mass += share
        store(work, (ROW, SHARE, i), share)
    stats[k, COUNT, 0] += total(count)
    stats[k, MASS, 0] += total(mass)
    return total(count)


@inner
def _add(
    x: np.ndarray,
    segment: np.ndarray,
    start: int,
    size: int,
    component: np.ndarray,
    diagonal: bool,
    expected: bool,
    work: np.ndarray,
    stats: np.ndarray,
) -> None:
    """Add the block's weighted sums to one component's statistics."""
    for j in range(component.shape[1]):
        a, mean = segment[COLUMNS + j], component[MEAN, j]
        first, second, cross = splat(0.0), splat(0.0), splat(0.0)
        earlier = 0 if diagonal else j
        for i in range(0, size, LANES):
            if j < segment[OBSERVED]:
                deviation = load(x, (a, start + i)) - mean
            else:
                # Solve row j of W d = noise for the gap's d.
                deviation = splat(0.0) if expected else load(work, (NOISE, j, i))
                for m in range(j):
                    deviation -= load(work, (DEVIATION, m, i)) * component[j, m]
                deviation *= 1 / component[j, j]
            weighted = deviation * load(work, (ROW, SHARE, i))
            store(work, (DEVIATION, j, i), deviation)
            store(work, (WEIGHTED, 0, i), weighted)
            first += weighted
            second += weighted * deviation
            if earlier:  # This loop has room for one product, which saves a loop of its own.
                cross += weighted * load(work, (DEVIATION, 0, i))
        stats[SUM, a] += total(first)
        stats[a, a] += total(second)
        for m in range(earlier):
            if m:
                cross = splat(0.0)
                for i in range(0, size, LANES):
                    cross += load(work, (WEIGHTED, 0, i)) * load(work, (DEVIATION, m, i))
            b = segment[COLUMNS + m]
            stats[max(a, b), min(a, b)] += total(cross)


@inner
def _add_spread_of_gaps(
    segment: np.ndarray, component: np.ndarray, count: float, factor: np.ndarray, stats: np.ndarray
) -> None:
    """Add the gaps' conditional covariance, which their expected values leave out."""
    observed, p = segment[OBSERVED], component.shape[1]
    for i in range(observed, p):
        for j in range(observed, i + 1):
            factor[i, j] = component[i, j]
    invert_lower(factor, observed, p)
    for i in range(observed, p):
        for j in range(observed, i + 1):
            for m in range(observed, j + 1):
                stats[segment[COLUMNS + i], segment[COLUMNS + j]] += (
                    count * factor[i, m] * factor[j, m]
                )


@inner
def _keep(
    x: np.ndarray,
    segment: np.ndarray,
    start: int,
    size: int,
    theta: np.ndarray,
    df: float,
    work: np.ndarray,
    latent: np.ndarray,
) -> None:
    """Write the block's indicators, mixing variables and completed rows to `latent`."""
    observed = segment[OBSERVED]
    # What spills past the block's end is overwritten by the next block.
    for i in range(0, size, LANES):
        store(latent, (INDICATOR, start + i), load(work, (ROW, PICK, i)))
        mixing = load(work, (ROW, MIXING, i)) if df < math.inf else splat(1.0)
        store(latent, (WEIGHTING, start + i), mixing)
        for a in range(len(x)):
            store(latent, (COMPLETED + a, start + i), load(x, (a, start + i)))
    for j in range(observed, len(x)):
        for i in range(size):
            k, white = int(work[ROW, PICK, i]), work[NOISE, j, i]
            for m in range(j):
                value = latent[COMPLETED + segment[COLUMNS + m], start + i]
                white -= theta[k, j, m] * (value - theta[k, MEAN, m])
            gap = theta[k, MEAN, j] + white / theta[k, j, j]
            latent[COMPLETED + segment[COLUMNS + j], start + i] = gap
