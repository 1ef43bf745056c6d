"""Priors that fight the data's scale. The default prior adapts to it, and never does."""

from collections.abc import Collection

import numpy as np
from scipy.special import gammainc

from pymcmix.posterior.matching import spread_over
from pymcmix.posterior.occupancy import component_sizes
from pymcmix.results.result import Result

_REMEDY = "Use the default prior, which adapts to the units, or rescale the prior or the data."

_FAR = 4.0  # Prior standard deviations.
_DOMINANT = 0.85  # The prior's share of a variance; it then multiplies the sd by 2.6 or more.
_IMPLAUSIBLE = 1e-4
_FEWEST_ROWS, _DRAWS = 10, 100


def prior_problems(result: Result, collapsed: Collection[int]) -> list[str]:
    """Conflicts in means and variances. In `collapsed` columns any prior would set the spread."""
    return [*_mean_problems(result), *_variance_problems(result, collapsed)]


def _mean_problems(result: Result) -> list[str]:
    spec, data = result.spec, result.summary
    if spec.mean is None:
        return []
    loc, scale = spec.mean.loc, spec.mean.scale * (data.sd if spec.mean.conjugate else 1)
    distance = abs(loc - np.clip(loc, data.low, data.high))
    if spec.n_components > 1 and (loc == loc[0]).all() and not spec.mean.conjugate:
        # One prior has to reach all of the data, and not only their nearest edge.
        distance = np.hypot(loc - data.mean, data.sd)
    k, j = np.unravel_index(np.argmax(distance / scale), loc.shape)
    if distance[k, j] <= _FAR * scale[k, j]:
        return []
    return [
        f"The prior fights the data's scale: it puts a mean at {loc[k, j]:.4g}, give or take "
        f"{scale[k, j]:.3g}, but column {result.observations.columns.tolist()[j]!r} runs from "
        f"{data.low[j]:.4g} to {data.high[j]:.4g}. {_REMEDY}"
    ]


def _variance_problems(result: Result, collapsed: Collection[int]) -> list[str]:
    spec, draws, prior = result.spec, result.draws, result.spec.variance
    if prior is None or prior.beta is not None:
        return []
    at = np.unravel_index(spread_over(np.arange(draws.w[..., 0].size), _DRAWS), draws.w.shape[:2])
    sizes = component_sizes(result)[at][..., None]
    if spec.covariance.shared:
        sizes = sizes.sum(axis=1, keepdims=True)
    variance = draws.cov.diagonal(axis1=3, axis2=4)[at][:, : sizes.shape[1]]
    # Each variance is scale / chi-square(df) in the prior, and about (scale + scatter) / (df + n)
    # in the posterior.
    block = 1 if spec.eta else spec.covariance.block(spec.n_features)
    scale, df = prior.scale.diagonal(axis1=1, axis2=2), prior.df - block + 1
    sizeable = sizes >= np.minimum(_FEWEST_ROWS, sizes.max(axis=1, keepdims=True))
    # A prior with as much weight as the rows is meant to matter.
    inflated = (scale > _DOMINANT * (df + sizes) * variance) & (sizes > df)
    surprised = gammainc(df / 2, scale / variance / 2) < _IMPLAUSIBLE
    for wrong, word in ((inflated, "wider"), (surprised, "narrower")):
        often = (wrong & sizeable).any(axis=1).mean(axis=0) > 0.5
        for j in np.flatnonzero(often):
            if j not in collapsed:
                return [
                    f"The prior fights the data's scale: it expects standard deviations near "
                    f"{np.sqrt(np.median(scale[:, j] / df[:, j])):.3g} in column "
                    f"{result.observations.columns.tolist()[j]!r}, far {word} than the "
                    f"components' rows. {_REMEDY}"
                ]
    return []
