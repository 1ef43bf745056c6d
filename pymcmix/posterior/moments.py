"""Each component's means and covariances, averaged over the draws."""

import numbers
from typing import NamedTuple

import numpy as np

from pymcmix.families.base import Block
from pymcmix.families.parametric import Parameters
from pymcmix.families.protocols import Joint, Nominal, Numeric, Ranked
from pymcmix.families.subsets import crossed
from pymcmix.posterior.chunks import evenly, slices
from pymcmix.posterior.scales import Scale, scales_of
from pymcmix.results.draws import Draws
from pymcmix.results.result import Result

# Very large matrices are averaged over only some of the draws.
_MOST_VALUES, _FEWEST_DRAWS = 2**28, 200


class Moments(NamedTuple):
    """Moments in the user's units. They are NaN for angles, and for levels that are not numbers.

    For a Student-t they are the location and scale, and for a log-normal column they are those of
    the logarithm, without any piles. A count with a column of exposures or trials is taken at one
    exposure or trial.

    Attributes
    ----------
    means, variances : (K, p)
    correlated, covariances : the positions of d columns, and their (K, d, d) matrices.
    """

    means: np.ndarray
    variances: np.ndarray
    correlated: list[int]
    covariances: np.ndarray

    def matrices(self) -> np.ndarray:
        """(K, p, p), with zeros between columns that are independent."""
        whole = np.where(np.eye(self.means.shape[1]), self.variances[:, None], 0)
        whole[crossed(self.correlated, 2)] = self.covariances
        return whole


def moments(result: Result) -> Moments:
    """The moments of a fit whose components have one labelling."""
    spec, scales = result.spec, scales_of(result)
    every = Draws(result.draws.w, result.draws.parameters)
    count = every.w[..., 0].size
    sums = np.zeros((2, spec.n_components, spec.n_features))
    piled = [j for j, scale in enumerate(scales) if scale.piles and not scale.positive]
    measured = np.zeros(sums.shape[1:])  # A covariance shrinks by the share of rows at no pile.
    for some in slices(count, spec.layout.theta_size):
        drawn = every.pooled(np.arange(count)[some]).parameters
        parts = [_by_column(block, drawn, [scales[j] for j in own]) for block, own in spec]
        both = spec.by_column(parts)
        off_piles = np.ones(both.shape[1:])
        for j in piled:
            law = spec.piled_law(j, drawn)
            both[..., j], off_piles[..., j] = (law.loc, law.scale**2), law.shares[-1]
        sums += both.sum(axis=1)
        measured += off_piles.sum(axis=0)
    means, variances = sums / count

    d = spec.geometry.n_correlated
    size = spec.layout.theta_size + spec.n_components * d**2
    used = evenly(count, max(_MOST_VALUES // size, _FEWEST_DRAWS))
    chunks = (every.pooled(used[some]).parameters for some in slices(len(used), size))
    matrices = sum(spec.geometry.covariances(drawn).sum(axis=0) for drawn in chunks) / len(used)
    units = spec.joint.summary.sd[:d] if spec.joint else np.empty(0)
    units = units * measured[:, spec.joint_columns[:d]] / count
    matrices = matrices * units[:, None] * units[..., None]
    if piled:
        matrices[:, range(d), range(d)] = variances[:, spec.joint_columns[:d]]
    return Moments(means, variances, spec.joint_columns[:d], matrices)


def _by_column(block: Block, drawn: Parameters, scales: list[Scale]) -> np.ndarray:
    """(2, S, K, p) means and variances."""
    if isinstance(block, Joint):
        data = block.summary
        return np.array([data.unscale(block.means(drawn)), block.variances(drawn) * data.sd**2])
    if isinstance(block, Nominal | Ranked):
        return np.stack([*map(_of_levels, block.probabilities(drawn), scales)], axis=-1)
    assert isinstance(block, Numeric)
    law = block.law(drawn, np.array([scale.exposure for scale in scales]))
    return np.where([scale.linear for scale in scales], [law.mean, law.scale**2], np.nan)


def _of_levels(probabilities: np.ndarray, scale: Scale) -> np.ndarray:
    """(2, S, K) means and variances of one column of levels."""
    levels = scale.levels or scale.ranked or ()
    values = np.array(
        [x if isinstance(x, numbers.Real | np.bool_) else np.nan for x in levels], float
    )
    mean = probabilities @ values
    return np.array([mean, np.sum(probabilities * (values - mean[..., None]) ** 2, axis=-1)])
