"""The von Mises family's examples: see `tests.families.examples`."""

import numpy as np

from pymcmix import mixture
from pymcmix.families import VonMises
from tests.families.examples import ROWS, Example

_rng = np.random.default_rng(0)
# The second column is narrow enough for the Bessel functions' asymptotic series.
VALUES = _rng.vonmises([3, 0], [1.5, 60], (ROWS, 2)) / (2 * np.pi) % 1 * [24, 360]

CONJUGATE = {}
OTHERS = {"two periods": Example(mixture(2, {0: VonMises(24), 1: VonMises(360)}), VALUES)}
