"""The binomial family's examples: see `tests.families.examples`."""

import numpy as np

from pymcmix import mixture
from pymcmix.families import Binomial
from tests.families.examples import ROWS, Example

_rng = np.random.default_rng(0)
TRIALS = _rng.integers(0, 30, ROWS)
VALUES = np.c_[_rng.binomial(TRIALS, 0.3), _rng.binomial(5, 0.6, ROWS)].astype(float)

CONJUGATE = {
    "trials": Example(mixture(3, {0: Binomial("exposure"), 1: Binomial(5)}), VALUES, TRIALS)
}
OTHERS = {}
