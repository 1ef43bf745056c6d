"""From the parts of a prior to numbers for each component and column, checked for size."""

from typing import Any

import numpy as np

from pymcmix.families.hyperparameters import alike, each_cell, each_component
from pymcmix.families.normal.calibrated import BetaPrior, MeanPrior, VariancePrior
from pymcmix.families.normal.priors import ConjugateNormal, InverseGamma, InverseWishart, Normal


def mean_prior(part: Normal | ConjugateNormal, multivariate: bool, k: int, p: int) -> MeanPrior:
    loc = each_cell(part.loc, "loc", multivariate, k, p)
    if isinstance(part, Normal):
        return MeanPrior(loc, each_cell(part.scale, "scale", multivariate, k, p), conjugate=False)
    v = each_component(part.v, "v", k)
    return MeanPrior(loc, np.repeat(v[:, None], p, axis=1), conjugate=True)


def variance_prior(
    part: BetaPrior | InverseGamma | InverseWishart,
    multivariate: bool,
    groups: int,
    p: int,
    block: int,
    spherical: bool,
) -> VariancePrior:
    if spherical and isinstance(part, BetaPrior):  # Its columns' squared scales are averaged.
        rate, floor = 1 / np.mean(1 / part.rate, keepdims=True), part.floor.mean(keepdims=True)
        return _by_block(BetaPrior(part.shape, rate, floor), multivariate, groups, 1, block)
    prior = _by_block(part, multivariate, groups, p, block)
    if not spherical:
        return prior
    if not alike(prior.df.T, prior.scale.T):
        raise ValueError(
            "A spherical covariance has one variance for all columns, but this prior differs "
            "between them. Give InverseGamma one value, or a (K, 1) array with one for each "
            "component, or pass covariance='diagonal'."
        )
    return VariancePrior(prior.df[:, :1], prior.scale[..., :1])


def _by_block(
    part: BetaPrior | InverseGamma | InverseWishart,
    multivariate: bool,
    groups: int,
    p: int,
    block: int,
) -> VariancePrior:
    if isinstance(part, BetaPrior):
        return VariancePrior(np.full((groups, p), block + 3.0), np.zeros((groups, block, p)), part)
    if isinstance(part, InverseGamma):
        if block > 1:
            raise ValueError(
                "InverseGamma is a prior on single variances. For covariance matrices use "
                "InverseWishart or LKJ, or pass covariance='diagonal'."
            )
        scale = each_cell(part.scale, "scale", multivariate, groups, p)
        shape = each_cell(part.shape, "shape", multivariate, groups, p)
        return VariancePrior(2 * shape, 2 * scale[:, None])
    scale = np.array(part.scale)
    if scale.shape not in ((p, p), (groups, p, p)):
        raise ValueError(
            f"InverseWishart's scale has shape {scale.shape}, but the model has {groups} "
            f"covariance matrices of {p} columns. Give it shape {(p, p)} or {(groups, p, p)}."
        )
    if block < p and np.any(scale * (1 - np.eye(p))):
        raise ValueError(
            "A diagonal covariance cannot use the off-diagonal entries of InverseWishart's "
            "scale. Use InverseGamma, or covariance='full'."
        )
    # A diagonal block of an inverse Wishart is one too, with fewer degrees of freedom.
    df = each_component(part.df, "df", groups) - (p - block)
    scale = np.broadcast_to((scale + scale.swapaxes(-1, -2)) / 2, (groups, p, p))
    scale = scale.diagonal(0, 1, 2)[:, None] if block < p else scale
    return VariancePrior(np.repeat(df[:, None], p, axis=1), scale.copy())


def distribution_parameters(
    distribution: Any, name: str, multivariate: bool, k: int, p: int
) -> list[np.ndarray]:
    """Check a PyMC distribution's size. Return draws that are equal where its components are."""
    import pymc as pm

    from pymcmix.families.graphs.laws import INTERPRETED

    value = np.asarray(pm.draw(distribution, random_seed=0, mode=INTERPRETED))
    if name == "sd" and np.min(pm.draw(distribution, 200, random_seed=0, mode=INTERPRETED)) < 0:
        raise ValueError(
            "The prior on standard deviations allows negative values. "
            "Use one that does not, such as pm.HalfNormal.dist(2)."
        )
    each_cell(value, name, multivariate, k, p)
    if value.ndim <= multivariate or len(value) == 1:
        return []
    # Equal log densities at a few shared points mean equal priors.
    points = pm.draw(distribution, 3, random_seed=0, mode=INTERPRETED)[:, :1]
    points = np.broadcast_to(points, (3, *value.shape))
    return [pm.logp(distribution, point).eval(mode=INTERPRETED) for point in points]


def matching_normal(distribution: Any) -> Normal:
    import pymc as pm

    from pymcmix.families.graphs.laws import INTERPRETED

    values = pm.draw(distribution, 200, random_seed=0, mode=INTERPRETED)
    low, middle, high = np.quantile(values, [0.16, 0.5, 0.84], axis=0)
    return Normal(middle, np.maximum((high - low) / 2, 1e-12))
