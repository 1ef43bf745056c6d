"""Random draws of whole rows, and of the gaps and intervals in given rows.

A row is ``mu + L e / sqrt(u)``, where ``L L'`` is the covariance, e is standard normal, and u is
ChiSquare(df) / df for a Student-t component and one for a normal one.
"""

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.families.normal.fields import NormalFields
from pymcmix.families.normal.predictive.conditional import Conditional
from pymcmix.families.normal.predictive.laws import exponentiated
from pymcmix.families.parametric import Parameters
from pymcmix.families.protocols import with_rounding
from pymcmix.kernels.runtime.matrices import whitening

# A chi-squared variate with a fraction of a degree of freedom can round to zero.
_SMALLEST_MIXING = 1e-100


def simulate_gaps(
    block: NormalFields, parameters: Parameters, z: np.ndarray, rng: np.random.Generator, rows: Rows
) -> np.ndarray:
    """See `Joint.simulate_gaps`."""
    values = np.empty((*z.shape, block.n_features))
    patterns, pattern_of = np.unique(np.isnan(rows.values), axis=0, return_inverse=True)
    for number, missing in enumerate(patterns):
        alike = np.flatnonzero(pattern_of.ravel() == number)
        used, own = np.unique(z[:, alike], return_inverse=True)
        gaps = Conditional.of(
            block, {n: parameters[n][used] for n in ("mu", *block.spreads)}, missing
        )
        deviations = gaps.deviations(rows[alike], rng)
        mean, stretch = gaps.given(deviations)
        if gaps.df is not None:
            mixing = rng.chisquare(gaps.df, stretch.shape) / gaps.df
            stretch = stretch / np.sqrt(np.maximum(mixing, _SMALLEST_MIXING))
        whole = np.empty((len(used), len(missing), len(alike)))
        whole[:, ~missing] = deviations + gaps.mu[:, ~missing]
        whole[:, missing] = mean + stretch * gaps.colour(rng.standard_normal(mean.shape))
        values[:, alike] = whole[own.reshape(len(z), -1), :, np.arange(len(alike))]
    return exponentiated(block.summary.unscale(values), block.logs)


def simulate(
    block: NormalFields, parameters: Parameters, z: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """See `Block.simulate`. The values are those before rounding."""
    parameters = with_rounding(block, parameters, -1)
    values = np.zeros((block.n_features, *z.shape))
    if block.covariance.factored:
        sd = block.summary.sd
        for loadings in np.moveaxis(parameters["loadings"], -1, 0):
            values += (loadings / sd).T.take(z, axis=1) * rng.standard_normal(z.shape)
        noise = np.sqrt(parameters["uniqueness"]) / sd
        values += noise.T.take(z, axis=1) * rng.standard_normal(values.shape)
    elif block.correlated:
        roots = np.linalg.inv(whitening(block.covariances(parameters)))
        for j in range(len(values)):  # A column at a time, so that no row needs a matrix.
            values[j:] += roots[:, j:, j].T.take(z, axis=1) * rng.standard_normal(z.shape)
    else:
        sd = np.sqrt(block.variances(parameters))
        values += sd.T.take(z, axis=1) * rng.standard_normal(values.shape)
    if block.df is not None:
        values /= np.sqrt(np.maximum(rng.chisquare(block.df, z.shape) / block.df, _SMALLEST_MIXING))
    values += block.means(parameters).T.take(z, axis=1)
    return exponentiated(block.summary.unscale(np.moveaxis(values, 0, -1)), block.logs)
