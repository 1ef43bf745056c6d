"""How the normal family lays out its `Part`.

Parameters, ``theta``, have shape (K, p + 2, p):

- ``theta[k, :p]`` is the lower triangular W that whitens component k: its precision is ``W' W``;
- ``theta[k, MEAN]`` is its mean;
- ``theta[k, BETA]`` is the same for every k, and zero without that prior. It adds 2 diag(beta) to
  the inverse Wishart's scale.

Sufficient statistics, ``stats``, have shape (K, p + 3, p). With d a row's distance from the mean
in ``theta`` (which avoids cancellation), and u its Student-t mixing variable or else 1:

- ``stats[k, :p]`` is the lower triangle of the sum of ``u d d'``;
- ``stats[k, SUM]`` is the sum of ``u d``, ``stats[k, MASS, 0]`` the sum of u, and
  ``stats[k, COUNT, -1]`` the number of rows.

A row's latent lines are its p values, completed, and then u.
"""

from typing import NamedTuple

import numpy as np

from pymcmix.kernels.layout import SPAN, Part
from pymcmix.kernels.runtime.compiling import inlined
from pymcmix.kernels.runtime.pointers import view

MEAN, BETA = -1, -2
COUNT, MASS, SUM = -1, -2, -3
# Lines of `Hyper.components[k]` after its first p, which are the inverse Wishart's scale.
LOC, SPREAD, DEGREES = -1, -2, -3
# Lines of `Hyper.columns`.
SHAPE, RATE, FLOOR, LEAST = range(4)
# Sections of the scratch `lines`: by component, by column twice, and the two lines of `ROW`.
DISTANCE, DEVIATION, NOISE, ROW = range(4)
WEIGHTED, MIXING = range(2)

SMALLEST_VARIANCE, LARGEST_VARIANCE = 1e-100, 1e100
_SETTINGS = 6


class Hyper(NamedTuple):
    """The block's `prior`. In that flat array, p and the last five come before the first three.

    Attributes
    ----------
    columns : (4, p). The `SHAPE`, `RATE` and `FLOOR` of beta, where a shape of zero means that
        there is none, and the `LEAST` variance that EM allows.
    constants : (K,). Entry K - 1 is all that is constant in the log prior of K components.
    components : (K, p + 3, p). `LOC` and `SPREAD` are the mean's prior: `SPREAD` is a standard
        deviation or, if `conjugate`, v. `DEGREES` is the inverse Wishart's, column by column.
    df : of the Student-t components, infinite for normal ones.
    ordered : whether the sampler itself must keep the means in order.
    """

    columns: np.ndarray
    constants: np.ndarray
    components: np.ndarray
    df: float
    shared: bool
    diagonal: bool
    conjugate: bool
    ordered: bool


@inlined
def unpack(part: Part) -> tuple[Hyper, np.ndarray, np.ndarray]:
    """The prior, ``theta`` and ``stats``."""
    prior, k, p = part.prior, len(part.theta), int(part.prior[0])
    columns, constants = view(prior, _SETTINGS, (4, p)), view(prior, _SETTINGS + 4 * p, (k,))
    components = view(prior, _SETTINGS + 4 * p + k, (k, p + 3, p))
    shared, diagonal, conjugate, ordered = prior[2] > 0, prior[3] > 0, prior[4] > 0, prior[5] > 0
    hyper = Hyper(columns, constants, components, prior[1], shared, diagonal, conjugate, ordered)
    stats = view(part.stats, 0, (len(part.stats), p + 3, p))
    return hyper, view(part.theta, 0, (k, p + 2, p)), stats


def scratch_size(k: int, p: int) -> int:
    return 4 * max(k, p, 2) * SPAN + (2 * k + 3) * (p + 2) * max(p, 6)


@inlined
def scratch(part: Part) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """``lines`` for a span's rows, K + 3 ``spare`` components, and K ``forecasts``."""
    k, p = len(part.theta), int(part.prior[0])
    lines = view(part.spare, 0, (4, max(k, p, 2), SPAN))
    spare = view(part.spare, lines.size, (k + 3, p + 2, p))
    return lines, spare, view(part.spare, lines.size + spare.size, (k, p + 2, max(p, 6)))
