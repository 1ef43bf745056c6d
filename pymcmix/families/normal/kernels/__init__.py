"""The normal family's compiled functions, all in standard units."""

from pymcmix.families.normal.kernels import singly
from pymcmix.families.normal.kernels.collapsed import collapse, restore
from pymcmix.families.normal.kernels.density import add_log_density
from pymcmix.families.normal.kernels.maximum import maximise
from pymcmix.families.normal.kernels.predictive import absorb, forecast
from pymcmix.families.normal.kernels.prior import log_prior
from pymcmix.families.normal.kernels.split_merge import add_log_predictive, add_rows, log_marginal
from pymcmix.families.normal.kernels.statistics import accumulate
from pymcmix.families.normal.kernels.update import draw
