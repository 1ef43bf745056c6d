"""A simulated panel of 60 subjects, seen three to seven times. Some stay level, and some rise."""

import numpy as np
import pandas as pd

import pymcmix
from pymcmix.priors import InverseGamma, Normal

prior = pymcmix.Prior(concentration=1, mean=Normal(0, 10), variance=InverseGamma(2, 0.5))
model = pymcmix.regression(2, "y ~ time", prior=prior, subject="id", random="1 + time")

_rng = np.random.default_rng(0)
_id = np.arange(60).repeat(_rng.integers(3, 8, 60))
_time, _rising = _rng.uniform(0, 4, len(_id)), (_rng.random(60) < 0.4)[_id]
_b = _rng.multivariate_normal([0, 0], [[0.8, 0.05], [0.05, 0.1]], 60)[_id]
_mean = np.where(_rising, 3 + 1.5 * _time, 2) + _b[:, 0] + _b[:, 1] * _time
data = pd.DataFrame({"id": _id, "time": _time, "y": _rng.normal(_mean, 0.4 + 0.3 * _rising)})
