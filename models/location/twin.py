"""Six groups of galaxies that share one variance."""

import pymcmix

model = pymcmix.location(6, prior="empirical_bayes")
data = pymcmix.datasets.galaxies()["velocity"]
