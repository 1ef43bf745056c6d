"""The negative binomial family's examples: see `tests.families.examples`."""

import numpy as np

from pymcmix import mixture
from pymcmix.families import NegativeBinomial
from tests.families.examples import ROWS, Example

_rng = np.random.default_rng(0)
YEARS = _rng.choice([0.5, 1, 2.5], ROWS)
VALUES = _rng.poisson(np.c_[9 * YEARS, np.full(ROWS, 30)] * _rng.gamma(1, size=(ROWS, 2))).astype(
    float
)

CONJUGATE = {}
OTHERS = {
    "exposure": Example(
        mixture(2, {0: NegativeBinomial("exposure"), 1: NegativeBinomial()}), VALUES, YEARS
    )
}
