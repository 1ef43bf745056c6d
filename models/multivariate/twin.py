"""Ten components in several dimensions, of which the data use a few."""

import pymcmix

model = pymcmix.multivariate(10, prior="vague")
data = pymcmix.datasets.iris()[["petal_length", "petal_width"]]
