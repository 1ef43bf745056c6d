"""The parameters' half of a Gibbs sweep: sufficient statistics in, a new draw out.

Empty components are integrated out while beta and K are drawn, and then drawn from their prior.
With K unknown this is the telescoping sampler of Frühwirth-Schnatter, Malsiner-Walli and Grün.
"""

import math

import numpy as np

from pymcmix.kernels.conjugate import draw_covariance, draw_mean
from pymcmix.kernels.hyper import CONCENTRATION, DEGREES, FLOOR, LOG_COUNT, RATE, SHAPE, Hyper
from pymcmix.kernels.layout import COUNT, SMALLEST_VARIANCE, WEIGHT
from pymcmix.kernels.runtime.compiling import inlined, inner, kernel
from pymcmix.kernels.runtime.matrices import copy
from pymcmix.kernels.runtime.variates import (
    RELAXED_SHAPE,
    gamma,
    gamma_above,
    log_gamma,
    relaxed_gamma,
    uniform,
)


@kernel
def update(
    hyper: Hyper,
    theta: np.ndarray,
    stats: np.ndarray,
    beta: np.ndarray,
    rng: np.random.Generator,
    spare: np.ndarray,
    relaxation: float,
) -> None:
    """Replace `theta` and `beta` by a draw given `stats`. `spare` is that of `layout.scratch`.

    A `relaxation` other than zero needs `theta` to be a draw that goes with `stats`.
    """
    present, matrix = len(theta), spare[0]
    if hyper.unknown:
        _move_occupied_first(theta, stats)
        present = _draw_count(hyper, stats, rng, spare)
    # A shared covariance would have to be relaxed given the means of empty components too.
    relaxed = 0.0 if hyper.conjugate and hyper.shared else relaxation
    # Ordered means constrain each other, so then nothing can be integrated out.
    integrable = hyper.conjugate and not hyper.ordered
    width = len(theta) if hyper.shared else 1
    for k in range(0, present, width):
        if _informs_beta(hyper, stats, k):
            integrated = integrable and relaxed == 0
            draw_covariance(
                hyper, theta, stats, beta, k, k + width, integrated, rng, matrix, relaxed
            )
    if hyper.beta[SHAPE, 0] > 0:
        _draw_beta(hyper, theta, stats, beta, rng)
    for k in range(present):
        if not _informs_beta(hyper, stats, k):
            draw_covariance(hyper, theta, stats, beta, k, k + 1, integrable, rng, matrix, 0.0)
        own = relaxed if stats[k, COUNT, 0] > 0 else 0.0
        draw_mean(hyper, theta, stats, k, hyper.conjugate, rng, matrix, own)
    _draw_weights(hyper, theta, stats, present, rng, 0.0 if hyper.unknown else relaxation)


@inlined
def _informs_beta(hyper: Hyper, stats: np.ndarray, k: int) -> bool:
    return hyper.shared or hyper.ordered or stats[k, COUNT, 0] > 0


@inlined
def _draw_beta(
    hyper: Hyper, theta: np.ndarray, stats: np.ndarray, beta: np.ndarray, rng: np.random.Generator
) -> None:
    """beta_j ~ Gamma(shape + sum of df / 2, rate + sum of the precisions' entries jj)."""
    p = len(beta)
    for j in range(p):
        shape, rate = hyper.beta[SHAPE, j], hyper.beta[RATE, j]
        for k in range(1 if hyper.shared else len(theta)):
            if _informs_beta(hyper, stats, k):
                shape += hyper.components[k, DEGREES, j] / 2
                for i in range(j, p):
                    rate += theta[k, i, j] * theta[k, i, j]
        beta[j] = max(
            gamma_above(rng, shape, hyper.beta[FLOOR, j] * rate) / rate, SMALLEST_VARIANCE
        )


@inlined
def _draw_weights(
    hyper: Hyper,
    theta: np.ndarray,
    stats: np.ndarray,
    present: int,
    rng: np.random.Generator,
    relaxation: float,
) -> None:
    """Normalised gammas. The old weights give old gammas once their total is drawn."""
    total = 0.0
    if relaxation:
        for k in range(present):
            total += hyper.counts[CONCENTRATION, k] + stats[k, COUNT, 0]
        total = gamma(rng, total)
    for k in range(present):
        shape = (
            hyper.counts[CONCENTRATION, present - 1 if hyper.unknown else k] + stats[k, COUNT, 0]
        )
        if relaxation and shape >= RELAXED_SHAPE:
            old = total * math.exp(theta[k, WEIGHT, 0])
            theta[k, WEIGHT, 0] = math.log(relaxed_gamma(rng, shape, old, relaxation))
        else:
            theta[k, WEIGHT, 0] = log_gamma(rng, shape)
    for k in range(present, len(theta)):
        theta[k, WEIGHT, 0] = -math.inf
    normalise_weights(theta, present)


@inlined
def normalise_weights(theta: np.ndarray, present: int) -> float:
    """Shift the leading log weights so that the weights sum to one, and return the shift."""
    largest, total = -math.inf, 0.0
    for k in range(present):
        largest = max(largest, theta[k, WEIGHT, 0])
    for k in range(present):
        total += math.exp(theta[k, WEIGHT, 0] - largest)
    shift = largest + math.log(total)
    for k in range(present):
        theta[k, WEIGHT, 0] -= shift
    return shift


@inner
def _move_occupied_first(theta: np.ndarray, stats: np.ndarray) -> None:
    """Fill each empty place from the end, which leaves most labels as they were."""
    last = len(theta) - 1
    for k in range(len(theta)):
        while last > k and stats[last, COUNT, 0] == 0:
            last -= 1
        if last > k and stats[k, COUNT, 0] == 0:
            copy(theta[last], theta[k])
            copy(stats[last], stats[k])
            clear(stats[last])


@inner
def clear(stats: np.ndarray) -> None:
    """Empty one component's statistics."""
    for i in range(stats.shape[0]):
        for j in range(stats.shape[1]):
            stats[i, j] = 0.0


@inner
def log_partition_prior(hyper: Hyper, stats: np.ndarray, out: np.ndarray) -> float:
    """log p(partition of the rows), K summed out. `out`'s weights get log p(K | partition).

    With J occupied components of sizes n_k, concentration a, and G the gamma function,

        p(K, partition) = p(K) K! / (K - J)! G(K a) / G(n + K a) prod G(n_k + a) / G(a)
    """
    n, occupied = 0.0, 0
    for k in range(len(stats)):
        n += stats[k, COUNT, 0]
        occupied += stats[k, COUNT, 0] > 0
    a, sizes = 0.0, 0.0
    for count in range(1, len(stats) + 1):
        out[count - 1, WEIGHT, 0] = -math.inf
        if count < occupied:
            continue
        if a != hyper.counts[CONCENTRATION, count - 1]:
            a = hyper.counts[CONCENTRATION, count - 1]
            sizes = -occupied * math.lgamma(a)
            for k in range(len(stats)):
                if stats[k, COUNT, 0] > 0:
                    sizes += math.lgamma(stats[k, COUNT, 0] + a)
        labellings = math.lgamma(count + 1.0) - math.lgamma(count - occupied + 1.0)
        weights = math.lgamma(count * a) - math.lgamma(n + count * a) + sizes
        out[count - 1, WEIGHT, 0] = hyper.counts[LOG_COUNT, count - 1] + labellings + weights
    return normalise_weights(out, len(stats))


@inner
def _draw_count(
    hyper: Hyper, stats: np.ndarray, rng: np.random.Generator, spare: np.ndarray
) -> int:
    log_partition_prior(hyper, stats, spare)
    left, count = uniform(rng), 0
    while count < len(stats) and left >= 0:
        left -= math.exp(spare[count, WEIGHT, 0])
        count += 1
    return count
