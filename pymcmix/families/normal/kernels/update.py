"""A Gibbs update of every component. Empty ones are integrated out while beta is drawn."""

import numpy as np

from pymcmix.families.normal.kernels import layout, wishart
from pymcmix.families.normal.kernels.conditionals import draw_covariance, draw_mean
from pymcmix.families.normal.kernels.layout import BETA, COUNT, DEGREES, FLOOR, RATE, SHAPE, Hyper
from pymcmix.families.normal.kernels.triangles import line_of
from pymcmix.kernels.layout import Part
from pymcmix.kernels.runtime.compiling import inlined, inner
from pymcmix.kernels.runtime.variates import gamma_above, uniform

_STEPPING = 0.4  # The share of updates that move the degrees of freedom.


@inner
def draw(part: Part, present: int, rng: np.random.Generator) -> None:
    (hyper, theta, stats), spare = layout.unpack(part), layout.scratch(part)[1]
    has_beta, learns, matrix = hyper.columns[SHAPE, 0] > 0, hyper.most_excess > 0, spare[0]
    if has_beta and theta[0, BETA, 0] == 0:  # A draw from the prior starts from zeros.
        if learns:
            wishart.draw_prior_degrees(hyper, theta, rng)
        _draw_beta(hyper, theta, stats[:0], rng, spare)
    # Ordered means constrain each other, so then nothing can be integrated out.
    integrable = hyper.conjugate and not hyper.ordered
    if learns and uniform(rng) < _STEPPING:
        wishart.step_degrees(hyper, theta, stats, integrable, rng, matrix)
    width = len(theta) if hyper.shared else 1
    for k in range(0, present, width):
        if _informs_beta(hyper, stats, k):
            draw_covariance(hyper, theta, stats, k, k + width, integrable, rng, matrix)
    if has_beta:
        _draw_beta(hyper, theta, stats[:1] if hyper.shared else stats, rng, spare)
    for k in range(present):
        if not _informs_beta(hyper, stats, k):
            draw_covariance(hyper, theta, stats, k, k + 1, integrable, rng, matrix)
        draw_mean(hyper, theta, stats, k, rng, matrix)


@inlined
def _informs_beta(hyper: Hyper, stats: np.ndarray, k: int) -> bool:
    return hyper.shared or hyper.ordered or stats[k, COUNT, -1] > 0


@inner
def _draw_beta(
    hyper: Hyper, theta: np.ndarray, stats: np.ndarray, rng: np.random.Generator, spare: np.ndarray
) -> None:
    """beta_j ~ Gamma(shape + sum of df / 2, rate + sum of the precisions' entries jj).

    The sums are over the leading components, for which `stats` are given.
    """
    if hyper.most_excess > 0:
        wishart.draw_scale(hyper, theta, stats, rng, spare)
        return
    for j in range(hyper.distinct):
        shape, rate = hyper.columns[SHAPE, j], hyper.columns[RATE, j]
        for k in range(len(stats)):
            if _informs_beta(hyper, stats, k):
                shape += hyper.components[k, DEGREES, j] / 2
                for i in range(line_of(theta[k], j), hyper.side):
                    rate += theta[k, i, j] * theta[k, i, j]
        beta = gamma_above(rng, shape, hyper.columns[FLOOR, j] * rate) / rate
        for k in range(len(theta)):
            theta[k, BETA, j] = max(beta, layout.SMALLEST_VARIANCE)
