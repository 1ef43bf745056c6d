"""Short and long eruptions, each with a mean and a variance."""

import pymcmix

model = pymcmix.location_scale(2, prior="empirical_bayes")
data = pymcmix.datasets.faithful()["eruptions"]
