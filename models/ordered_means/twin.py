"""The vague prior again, with the means in increasing order."""

import pymcmix

model = pymcmix.ordered_means(3, prior="vague")
data = pymcmix.datasets.galaxies()["velocity"] / 1000
