"""The Poisson family's examples: see `tests.families.examples`."""

import numpy as np

from pymcmix import Prior, mixture, poisson
from pymcmix.families import Poisson
from tests.families.examples import ROWS, Example
from tests.proof import cases

VALUES = np.random.default_rng(0).poisson([4, 0.9, 60], (ROWS, 3)).astype(float)

CONJUGATE = {
    "default": Example(poisson(2), VALUES),
    "per component": Example(
        poisson(3, prior=Prior([1, 2, 0.5]), rate=cases.GAMMA_EACH), VALUES[:, :1]
    ),
    "per column": Example(poisson(3, rate=cases.GAMMA_COLUMNS), VALUES[:, :2]),
    "exposure": Example(
        mixture(2, {0: Poisson(cases.GAMMA, "exposure"), 1: Poisson(exposure=0.4)}),
        VALUES[:, :2],
        np.linspace(0.5, 3, ROWS),
    ),
}
OTHERS = {}
