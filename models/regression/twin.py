"""Two simulated lines that cross, with a variance for each."""

import numpy as np
import pandas as pd

import pymcmix
from pymcmix.priors import InverseGamma, Normal

prior = pymcmix.Prior(concentration=1, mean=Normal(0, 2), variance=InverseGamma(2, 0.002))
model = pymcmix.regression(2, "y ~ x", prior=prior)

_rng = np.random.default_rng(0)
_x, _first = _rng.uniform(0, 4, 120), _rng.random(120) < 0.6
_y = np.where(_first, _rng.normal(0.5 + 0.1 * _x, 0.04), _rng.normal(1.2 - 0.1 * _x, 0.07))
data = pd.DataFrame({"x": _x, "y": _y})
