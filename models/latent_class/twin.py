"""Three latent classes behind a simulated survey of six questions, with some answers missing."""

import numpy as np
import pandas as pd

import pymcmix

model = pymcmix.latent_class(3)

_rng = np.random.default_rng(0)
_leanings = np.array([[0, 0, 0, 0, 0, 0], [2, 2, 2, 0, 0, 1], [1, 2, 0, 2, 2, 2]])
_usual = _leanings.repeat([150, 100, 50], axis=0)
_answers = np.where(_rng.random(_usual.shape) < 0.65, _usual, 3 * _rng.random(_usual.shape))
data = pd.DataFrame(np.array(["agree", "neutral", "disagree"])[_answers.astype(int)])
data = data.add_prefix("q").mask(_rng.random(_usual.shape) < 0.05)
