"""Three components under the classic vague prior, which suits values of about unit size."""

import pymcmix

model = pymcmix.univariate(3, prior="vague")
data = pymcmix.datasets.galaxies()["velocity"] / 1000
