"""How the normal family lays out its `Part`.

Parameters, ``theta``, have shape (K, p + 3, p):

- ``theta[k, :p]`` is the lower triangular W that whitens component k: its precision is ``W' W``;
- ``theta[k, MEAN]`` is its mean;
- the rest is the hyperparameters, the same for every k, and zero where the prior has none. They
  add 2 B to the inverse Wishart's scale, and ``theta[k, EXCESS, 0]`` to its degrees of freedom.
  B's diagonal is ``theta[k, BETA]``, and its other entries lie above W's diagonal.

Sufficient statistics, ``stats``, have shape (K, p + 3, p). With d a row's distance from the mean
in ``theta`` (which avoids cancellation), and u its Student-t mixing variable or else 1:

- ``stats[k, :p]`` is the lower triangle of the sum of ``u (d d' + diag(r))``, where r is the
  `ROUNDING` variance of each cell that holds a value;
- ``stats[k, SUM]`` is the sum of ``u d``, ``stats[k, MASS, 0]`` the sum of u, and
  ``stats[k, COUNT, -1]`` the number of rows.

A row's latent lines are its p values, completed, then u, and then r if some rows have gaps.
"""

from typing import NamedTuple

import numpy as np

from pymcmix.kernels.layout import SPAN, Part
from pymcmix.kernels.runtime.compiling import inlined
from pymcmix.kernels.runtime.pointers import view

MEAN, BETA, EXCESS = -1, -2, -3
COUNT, MASS, SUM = -1, -2, -3
# Lines of `Hyper.components[k]` after its first p, which are the inverse Wishart's scale.
LOC, SPREAD, DEGREES = -1, -2, -3
# Lines of `Hyper.columns`.
SHAPE, RATE, FLOOR, LEAST, ROUNDING = range(5)
# Sections of the scratch `lines`: by component, by column twice, and the three lines of `ROW`.
DISTANCE, DEVIATION, NOISE, ROW = range(4)
WEIGHTED, MIXING, HELD = range(3)

SMALLEST_VARIANCE, LARGEST_VARIANCE = 1e-100, 1e100
_SETTINGS = 7


class Hyper(NamedTuple):
    """The block's `prior`. In that flat array, p and the last six come before the first three.

    Attributes
    ----------
    columns : (5, p). The `SHAPE`, `RATE` and `FLOOR` of beta, where a shape of zero means that
        there is none; the `LEAST` variance that EM allows; and the variance of `ROUNDING`.
    constants : (K,). Entry K - 1 is all that is constant in the log prior of K components.
    components : (K, p + 3, p). `LOC` and `SPREAD` are the mean's prior: `SPREAD` is a standard
        deviation or, if `conjugate`, v. `DEGREES` is the inverse Wishart's, column by column.
    df : of the Student-t components, infinite for normal ones.
    ordered : whether the sampler itself must keep the means in order.
    most_excess : the limit of `EXCESS`. Where it is zero, B is diagonal.
    """

    columns: np.ndarray
    constants: np.ndarray
    components: np.ndarray
    df: float
    shared: bool
    diagonal: bool
    conjugate: bool
    ordered: bool
    most_excess: float


@inlined
def unpack(part: Part) -> tuple[Hyper, np.ndarray, np.ndarray]:
    """The prior, ``theta`` and ``stats``."""
    prior, k, p = part.prior, len(part.theta), int(part.prior[0])
    columns, constants = view(prior, _SETTINGS, (5, p)), view(prior, _SETTINGS + 5 * p, (k,))
    components = view(prior, _SETTINGS + 5 * p + k, (k, p + 3, p))
    flags = prior[2] > 0, prior[3] > 0, prior[4] > 0, prior[5] > 0
    hyper = Hyper(
        columns, constants, components, prior[1], flags[0], flags[1], flags[2], flags[3], prior[6]
    )
    stats = view(part.stats, 0, (len(part.stats), p + 3, p))
    return hyper, view(part.theta, 0, (k, p + 3, p)), stats


@inlined
def prior_degrees(hyper: Hyper, theta: np.ndarray, k: int, j: int) -> float:
    """The degrees of freedom of component k's inverse Wishart, in column j."""
    return hyper.components[k, DEGREES, j] + theta[0, EXCESS, 0]


@inlined
def prior_scale(hyper: Hyper, theta: np.ndarray, k: int, out: np.ndarray) -> None:
    """Put the lower triangle of its scale in `out`."""
    for i in range(theta.shape[2]):
        for j in range(i):
            out[i, j] = hyper.components[k, i, j] + 2 * theta[0, j, i]
        out[i, i] = hyper.components[k, i, i] + 2 * theta[0, BETA, i]


def scratch_size(k: int, p: int) -> int:
    return 4 * max(k, p, 3) * SPAN + (2 * k + 3) * (p + 2) * max(p, 6)


@inlined
def scratch(part: Part) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """``lines`` for a span's rows, K + 3 ``spare`` components, and K ``forecasts``."""
    k, p = len(part.theta), int(part.prior[0])
    lines = view(part.spare, 0, (4, max(k, p, 3), SPAN))
    spare = view(part.spare, lines.size, (k + 3, p + 2, p))
    return lines, spare, view(part.spare, lines.size + spare.size, (k, p + 2, max(p, 6)))
