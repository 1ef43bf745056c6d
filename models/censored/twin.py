"""Old Faithful's eruptions, as if the clock could time only those from 2 to 4.5 minutes."""

import pymcmix
from pymcmix.priors import InverseGamma, Normal

model = pymcmix.univariate(2, prior=pymcmix.Prior(1, Normal(4, 10), InverseGamma(2, 0.2)))
data = pymcmix.censor(pymcmix.datasets.faithful()["eruptions"], lower=2, upper=4.5)
