"""The fully conjugate prior."""

import pymcmix

model = pymcmix.univariate(3, prior="bda3")
data = pymcmix.datasets.faithful()["waiting"]
