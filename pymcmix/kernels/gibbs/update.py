"""The parameters' half of a Gibbs sweep: sufficient statistics in, a new draw out.

With K unknown this is the telescoping sampler of Frühwirth-Schnatter, Malsiner-Walli and Grün.
"""

import math

import numpy as np

from pymcmix.kernels import family, layout
from pymcmix.kernels.layout import (
    CONCENTRATION,
    DORMANT,
    LOG_COUNT,
    Model,
    concentration_of,
    size_of,
)
from pymcmix.kernels.runtime import variates
from pymcmix.kernels.runtime.compiling import inlined, inner, kernel
from pymcmix.kernels.runtime.pointers import view


@kernel
def update(model: Model, theta: np.ndarray, stats: np.ndarray, rng: np.random.Generator) -> None:
    """Replace `theta` by a draw given `stats`."""
    draw_parameters(model, theta, stats, rng, np.bool_(True))


@inner
def draw_parameters(
    model: Model,
    theta: np.ndarray,
    stats: np.ndarray,
    rng: np.random.Generator,
    dormant_too: bool,
) -> None:
    """`update`. `DORMANT` components need parameters only in a draw that is kept."""
    present = model.weights.shape[1]
    if model.unknown:
        _move_first(model, theta, stats, math.inf)
        present = _draw_count(model, stats, rng)
    if not model.gated:
        _draw_weights(model, theta, stats, present, rng)
    if model.sparse:
        _move_first(model, theta, stats, DORMANT)
        present = present if dormant_too else layout.count_present(model, theta, DORMANT)
    for b in range(len(model.blocks)):
        block = model.blocks[b]
        family.draw(block, layout.part_of(model, block, theta, stats), present, rng)


@inner
def log_prior(model: Model, theta: np.ndarray) -> float:
    """The log prior density of K, the weights and every block's parameters."""
    present = layout.count_present(model, theta, -math.inf)
    value = model.weights[layout.NORMALISER, present - 1] + model.weights[LOG_COUNT, present - 1]
    for k in range(present):
        value += (concentration_of(model, k, present) - 1) * theta[k]
    for b in range(len(model.blocks)):
        block = model.blocks[b]
        value += family.log_prior(block, layout.part_of(model, block, theta, theta[:0]), present)
    return value


@kernel
def log_priors(model: Model, thetas: np.ndarray, out: np.ndarray) -> None:
    """`log_prior` for each of many draws."""
    for d in range(len(thetas)):
        out[d] = log_prior(model, thetas[d])


@inlined
def _draw_weights(
    model: Model,
    log_w: np.ndarray,
    stats: np.ndarray,
    present: int,
    rng: np.random.Generator,
) -> None:
    """Dirichlet weights, as normalised gammas."""
    for k in range(present):
        shape = concentration_of(model, k, present) + size_of(model, stats, k)
        log_w[k] = variates.log_gamma(rng, shape)
    for k in range(present, model.weights.shape[1]):
        log_w[k] = -math.inf
    normalise_weights(log_w, present)


@inlined
def normalise_weights(log_w: np.ndarray, present: int) -> float:
    """Shift the leading log weights so that the weights sum to one, and return the shift."""
    largest, total = -math.inf, 0.0
    for k in range(present):
        largest = max(largest, log_w[k])
    for k in range(present):
        total += math.exp(log_w[k] - largest)
    shift = largest + math.log(total)
    for k in range(present):
        log_w[k] -= shift
    return shift


@inner
def _move_first(model: Model, theta: np.ndarray, stats: np.ndarray, least: float) -> None:
    """Put first the components that hold rows, or have a log weight above `least`.

    Each other place is filled from the end, which leaves most labels as they were.
    """
    last = model.weights.shape[1] - 1
    for k in range(last):
        while last > k and size_of(model, stats, last) == 0 and not theta[last] > least:
            last -= 1
        if last > k and size_of(model, stats, k) == 0 and not theta[k] > least:
            layout.copy_component(model, np.intp(layout.THETA), theta, last, theta, k)
            layout.copy_component(model, np.intp(layout.STATS), stats, last, stats, k)
            layout.clear_component(model, stats, last)
            theta[k], theta[last] = theta[last], theta[k]


@inner
def log_partition_prior(model: Model, stats: np.ndarray) -> float:
    """log p(partition of the rows), K summed out. The start of `work` gets log p(K | partition).

    With J occupied components of sizes n_k, concentration a, and G the gamma function,

        p(K, partition) = p(K) K! / (K - J)! G(K a) / G(n + K a) prod G(n_k + a) / G(a)
    """
    most, n, occupied = model.weights.shape[1], 0.0, 0
    for k in range(most):
        n += size_of(model, stats, k)
        occupied += size_of(model, stats, k) > 0
    out, a, sizes = view(model.work, 0, (most,)), 0.0, 0.0
    for count in range(1, most + 1):
        out[count - 1] = -math.inf
        if count < occupied:
            continue
        if a != model.weights[CONCENTRATION, count - 1]:
            a = model.weights[CONCENTRATION, count - 1]
            sizes = -occupied * math.lgamma(a)
            for k in range(most):
                if size_of(model, stats, k) > 0:
                    sizes += math.lgamma(size_of(model, stats, k) + a)
        labellings = math.lgamma(count + 1.0) - math.lgamma(count - occupied + 1.0)
        weights = math.lgamma(count * a) - math.lgamma(n + count * a) + sizes
        out[count - 1] = model.weights[LOG_COUNT, count - 1] + labellings + weights
    return normalise_weights(out, most)


@inner
def _draw_count(model: Model, stats: np.ndarray, rng: np.random.Generator) -> int:
    log_partition_prior(model, stats)
    log_mass = view(model.work, 0, (model.weights.shape[1],))
    left, count = variates.uniform(rng), 0
    while count < len(log_mass) and left >= 0:
        left -= math.exp(log_mass[count])
        count += 1
    return count
