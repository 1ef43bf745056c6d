"""Thirty components, most of which the prior leaves empty."""

import pymcmix

model = pymcmix.location(pymcmix.Sparse(30, alpha=1.5), prior="empirical_bayes")
data = pymcmix.datasets.galaxies()["velocity"]
