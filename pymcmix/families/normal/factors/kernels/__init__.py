"""Compiled functions for factor covariances, in standard units. There are none for split-merge."""

from pymcmix.families.normal.factors.kernels.density import add_log_density
from pymcmix.families.normal.factors.kernels.statistics import accumulate
from pymcmix.families.normal.factors.kernels.update import draw, log_prior, maximise
