"""Priors that fight the data's scale. The default prior does so only through its floor."""

from collections.abc import Collection

import numpy as np
from scipy.special import gammainc

from pymcmix.posterior.occupancy import component_sizes
from pymcmix.posterior.spacing import spread_over
from pymcmix.results.result import Result

_REMEDY = "Use the default prior, which adapts to the units, or rescale the prior or the data."

_FAR = 4.0  # Prior standard deviations.
_DOMINANT = 0.85  # The prior's share of a variance; it then multiplies the sd by 2.6 or more.
_NOTICEABLE = 0.2  # The floor's share of a variance.
_IMPLAUSIBLE = 1e-4
_FEWEST_ROWS, _DRAWS = 10, 100


def prior_problems(result: Result, collapsed: Collection[int]) -> list[str]:
    """Conflicts in means and variances. In `collapsed` columns any prior would set the spread."""
    spread = _variance_problems if result.spec.beta is None else _floor_problems
    return [*_mean_problems(result), *spread(result, collapsed)]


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


def _sizes_and_variances(result: Result) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For some draws, the rows behind each distinct variance, whether they are enough, and it."""
    draws = result.draws
    at = np.unravel_index(spread_over(np.arange(draws.w[..., 0].size), _DRAWS), draws.w.shape[:2])
    sizes = component_sizes(result)[at][..., None]
    if result.spec.covariance.shared:
        sizes = sizes.sum(axis=1, keepdims=True)
    sizeable = sizes >= np.minimum(_FEWEST_ROWS, sizes.max(axis=1, keepdims=True))
    return sizes, sizeable, draws.cov.diagonal(axis1=3, axis2=4)[at][:, : sizes.shape[1]]


def _floor_problems(result: Result, collapsed: Collection[int]) -> list[str]:
    """A floor that comes from the range, and not from the data's resolution, can widen clusters."""
    data, beta = result.summary, result.spec.beta
    assert beta is not None
    sizes, sizeable, variance = _sizes_and_variances(result)
    inflated = (2 * beta.floor > _NOTICEABLE * sizes * variance) & sizeable
    often = inflated.any(axis=1).mean(axis=0) > 0.5
    for j in np.flatnonzero(often & (beta.floor > 2 * data.gap**2)):
        if j not in collapsed:
            return [
                f"The prior fights the data's scale: column "
                f"{result.observations.columns.tolist()[j]!r} runs from {data.low[j]:.4g} to "
                f"{data.high[j]:.4g}, and the default prior widens clusters that are under about a "
                "millionth of that. If the extreme values are codes or mistakes, make them NaN. "
                "If not, give the variances a prior of your own, with Prior(variance=...)."
            ]
    return []


def _variance_problems(result: Result, collapsed: Collection[int]) -> list[str]:
    spec, prior = result.spec, result.spec.variance
    if prior is None:
        return []
    sizes, sizeable, variance = _sizes_and_variances(result)
    # Each variance is scale / chi-square(df) in the prior, and about (scale + scatter) / (df + n)
    # in the posterior.
    block = 1 if spec.eta else spec.covariance.block(spec.n_features)
    scale, df = prior.scale.diagonal(axis1=1, axis2=2), prior.df - block + 1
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
