"""What families that are not conjugate share: a proposal fitted to a conditional's mode.

It is a Student-t whose centre and scale depend on the statistics alone. So it serves as an
independence proposal in `draw`, where its heavy tails make the step uniformly ergodic, and as the
proposal that `log_marginal` weighs.
"""

import math

import numpy as np

from pymcmix.kernels.runtime.compiling import inner
from pymcmix.kernels.runtime.variates import gamma, normal

NUDGE = 0.01  # The distance between the three points that `newton` is given.
_TAILS, _LONGEST_STEP = 6.0, 1.5
_LOG_HEIGHT = math.lgamma(3.5) - math.lgamma(3.0) - math.log(_TAILS * math.pi) / 2


@inner
def newton(below: float, at: float, above: float, widest: float) -> tuple[float, float]:
    """From a log density at three points, a step towards its mode, and its scale there."""
    return ascent((above - below) / (2 * NUDGE), (2 * at - below - above) / NUDGE**2, widest)


@inner
def ascent(slope: float, information: float, widest: float) -> tuple[float, float]:
    """`newton`, from the first derivative and minus the second."""
    information = max(information, 1 / (widest * widest))
    return min(max(slope / information, -_LONGEST_STEP), _LONGEST_STEP), 1 / math.sqrt(information)


@inner
def propose(rng: np.random.Generator, centre: float, scale: float) -> float:
    return centre + scale * normal(rng) * math.sqrt(_TAILS / 2 / gamma(rng, _TAILS / 2))


@inner
def log_proposal(value: float, centre: float, scale: float) -> float:
    white = (value - centre) / scale
    return _LOG_HEIGHT - math.log(scale) - (_TAILS + 1) / 2 * math.log1p(white * white / _TAILS)


@inner
def log_normal(value: float, centre: float, scale: float) -> float:
    white = (value - centre) / scale
    return -0.5 * white * white - math.log(scale * math.sqrt(2 * math.pi))
