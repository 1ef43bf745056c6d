"""The prior in standard units, laid out for the kernels."""

import math

import numpy as np
from scipy.special import gammaincc, gammaln

from pymcmix.families.normal.calibrated import Calibrated
from pymcmix.families.normal.kernels.layout import DEGREES, LEAST, LOC, ROUNDING, SPREAD


def pack_prior(block: Calibrated) -> np.ndarray:
    """What `layout.unpack` reads. Of a prior that is not conjugate it holds only the settings."""
    k, p, sd, mean = block.n_components, block.n_features, block.summary.sd, block.mean
    columns, constants, components = np.zeros((5, p)), np.zeros(k), np.zeros((k, p + 3, p))
    columns[LEAST] = block.least_variances[1]
    columns[ROUNDING] = block.rounding / sd**2
    if mean is not None and block.variance is not None and block.eta is None:
        components[:, :p] = block.variance.scale / np.outer(sd, sd)
        components[:, DEGREES] = df = block.variance.df
        components[:, SPREAD] = mean.scale if mean.conjugate else mean.scale / sd
        components[:, LOC] = block.summary.scale(mean.loc)
        side = block.covariance.block(p)
        by_column = gammaln((df - np.arange(p) % side) / 2) + df / 2 * math.log(2)
        if (beta := block.beta) is None:
            root = np.linalg.cholesky(components[: len(df), :p])
            by_column -= df * np.log(root.diagonal(axis1=1, axis2=2))
        else:  # The scale's determinant then depends on beta, and is left to the kernel.
            columns[:LEAST] = np.full(p, beta.shape), beta.rate * sd**2, beta.floor / sd**2
        if beta is not None and not block.learns:
            above = gammaincc(beta.shape, beta.rate * beta.floor)
            log_height = beta.shape * np.log(beta.rate * sd**2) - math.lgamma(beta.shape)
            constants += (log_height - np.log(above)).sum()
        if not block.learns:  # The kernel has all the constants that depend on nu.
            constants -= np.cumsum(by_column.sum(axis=1) + p * (side - 1) / 4 * math.log(math.pi))
    # Under an exchangeable prior it is enough to sort the draws afterwards.
    flags = [bool(mean and mean.conjugate), block.ordered and not block.exchangeable]
    settings = [p, block.df or math.inf, block.covariance.shared, block.covariance.diagonal, *flags]
    most_excess = block.beta.most_excess if block.beta else 0.0
    return np.concatenate([settings, most_excess, columns, constants, components], axis=None)
