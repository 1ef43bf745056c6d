"""From a model and a summary of the data to a `Specification`."""

from typing import TYPE_CHECKING, Any

import numpy as np

from pymcmix.data.summary import Summary
from pymcmix.model.components import Sparse, Unknown, log_prior_on_count, sparse_concentration
from pymcmix.model.covariance import STRUCTURES
from pymcmix.model.parts import (
    LKJ,
    ConjugateNormal,
    InverseGamma,
    InverseWishart,
    Normal,
    Prior,
    is_distribution,
)
from pymcmix.model.presets import MULTIVARIATE, UNIVARIATE, Preset
from pymcmix.model.specification import BetaPrior, MeanPrior, Specification, VariancePrior

if TYPE_CHECKING:
    from pymcmix.model.mixture import MixtureModel

# Beyond this, a Student-t density loses more to rounding than it differs from the normal one.
_NORMAL_DF = 1e10


def preset_and_parts(model: "MixtureModel") -> tuple[Preset, Prior]:
    """The model's preset, and the user's parts that override it."""
    presets = MULTIVARIATE if model.multivariate else UNIVARIATE
    if isinstance(model.prior, Prior):
        return presets[None], model.prior
    return presets[model.prior], Prior()


def max_components(model: "MixtureModel") -> int:
    count = model.n_components
    return int(count.max_components if isinstance(count, Sparse | Unknown) else count)


def correlation_and_sd(model: "MixtureModel") -> tuple[float | None, Any]:
    """The LKJ parameter and the PyMC distribution on standard deviations, where there are any."""
    preset, prior = preset_and_parts(model)
    if isinstance(prior.variance, LKJ):
        return prior.variance.eta, prior.sd if prior.variance.sd is None else prior.variance.sd
    if prior.sd is not None and model.multivariate and not STRUCTURES[model.covariance].diagonal:
        return LKJ().eta, prior.sd
    return preset.eta, prior.sd


def calibrate(model: "MixtureModel", summary: Summary) -> Specification:
    """Work out every hyperparameter, in the user's units, and check its size."""
    preset, prior = preset_and_parts(model)
    k, p = max_components(model), len(summary.mean)
    covariance = STRUCTURES[model.covariance]
    groups = covariance.groups(k)
    default_mean, default_variance = preset.parts(summary, k)
    eta, sd = correlation_and_sd(model)

    concentration = _concentration(model, summary.n)
    unknown = model.n_components if isinstance(model.n_components, Unknown) else None
    per_component = [] if unknown else [concentration]

    mean = None
    if is_distribution(prior.mean):
        per_component += _distribution_parameters(prior.mean, "mean", model, k, p)
    else:
        mean = _mean(prior.mean or default_mean, model, k, p)
        per_component += [mean.loc, mean.scale]

    variance = None
    if sd is not None:
        per_component += _distribution_parameters(sd, "sd", model, groups, p)
    else:
        part = default_variance if isinstance(prior.variance, LKJ | None) else prior.variance
        variance = _variance(part, model, groups, p, 1 if eta else covariance.block(p))
        per_component += [variance.df, variance.scale]

    exchangeable = all((values == values[0]).all() for values in per_component)
    if unknown and not exchangeable:
        raise ValueError(
            "With Unknown, all components must have the same prior. "
            "Give one value for each hyperparameter, or fix the number of components."
        )
    sparse = isinstance(model.n_components, Sparse)
    return Specification(
        n_components=k,
        n_features=p,
        multivariate=model.multivariate,
        covariance=covariance,
        concentration=concentration,
        mean=mean,
        variance=variance,
        count="unknown" if unknown else "sparse" if sparse else "fixed",
        log_prior_count=log_prior_on_count(unknown) if unknown else None,
        ordered=model.ordered,
        df=model.df if model.df and model.df <= _NORMAL_DF else None,
        eta=eta,
        mean_distribution=prior.mean if mean is None else None,
        sd_distribution=sd,
        exchangeable=exchangeable,
    )


def _concentration(model: "MixtureModel", n: int) -> np.ndarray:
    preset, prior = preset_and_parts(model)
    k = max_components(model)
    if isinstance(model.n_components, Sparse):
        return np.full(k, sparse_concentration(model.n_components, n))
    if prior.concentration is not None:
        return _each_component(prior.concentration, "concentration", k)
    if not preset.one_over_k:
        return np.ones(k)
    if isinstance(model.n_components, Unknown):
        return 1 / np.arange(1, k + 1)
    return np.full(k, 1 / k)


def _mean(part: Normal | ConjugateNormal, model: "MixtureModel", k: int, p: int) -> MeanPrior:
    loc = _each_cell(part.loc, "loc", model, k, p)
    if isinstance(part, Normal):
        return MeanPrior(loc, _each_cell(part.scale, "scale", model, k, p), conjugate=False)
    v = _each_component(part.v, "v", k)
    return MeanPrior(loc, np.repeat(v[:, None], p, axis=1), conjugate=True)


def _variance(
    part: BetaPrior | InverseGamma | InverseWishart,
    model: "MixtureModel",
    groups: int,
    p: int,
    block: int,
) -> VariancePrior:
    if isinstance(part, BetaPrior):
        return VariancePrior(np.full((groups, p), block + 3.0), np.zeros((groups, p, p)), part)
    if isinstance(part, InverseGamma):
        if block > 1:
            raise ValueError(
                "InverseGamma is a prior on single variances. For covariance matrices use "
                "InverseWishart or LKJ, or pass covariance='diagonal'."
            )
        scale = _each_cell(part.scale, "scale", model, groups, p)
        shape = _each_cell(part.shape, "shape", model, groups, p)
        return VariancePrior(2 * shape, 2 * scale[:, :, None] * np.eye(p))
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
    df = _each_component(part.df, "df", groups) - (p - block)
    scale = np.broadcast_to((scale + scale.swapaxes(-1, -2)) / 2, (groups, p, p))
    return VariancePrior(np.repeat(df[:, None], p, axis=1), scale.copy())


def _each_component(value: Any, name: str, k: int) -> np.ndarray:
    if np.shape(value) not in ((), (1,), (k,)):
        raise _wrong_size(name, np.shape(value), k, "")
    return np.broadcast_to(np.asarray(value, dtype=float), k).copy()


def _each_cell(value: Any, name: str, model: "MixtureModel", k: int, p: int) -> np.ndarray:
    if not model.multivariate:
        return _each_component(value, name, k)[:, None]
    try:
        return np.broadcast_to(np.asarray(value, dtype=float), (k, p)).copy()
    except ValueError:
        raise _wrong_size(
            name, np.shape(value), k, f" as a {(k, p)} array, or {p} values"
        ) from None


def _wrong_size(name: str, shape: tuple[int, ...], k: int, by_column: str) -> ValueError:
    owners = "the one shared variance or component" if k == 1 else f"each of the {k} components"
    return ValueError(
        f"The prior's {name} has shape {shape}, which does not fit the model. Give one value, "
        f"or one for {owners}{by_column}{' for the columns' if by_column else ''}."
    )


def _distribution_parameters(
    distribution: Any, name: str, model: "MixtureModel", k: int, p: int
) -> list[np.ndarray]:
    """Check a PyMC distribution's size. Return draws that are equal where its components are."""
    import pymc as pm
    from pytensor.compile.mode import Mode

    interpreted = Mode(linker="py", optimizer=None)
    value = np.asarray(pm.draw(distribution, random_seed=0, mode=interpreted))
    if name == "sd" and np.min(pm.draw(distribution, 200, random_seed=0, mode=interpreted)) < 0:
        raise ValueError(
            "The prior on standard deviations allows negative values. "
            "Use one that does not, such as pm.HalfNormal.dist(2)."
        )
    _each_cell(value, name, model, k, p)
    if value.ndim <= model.multivariate or len(value) == 1:
        return []
    # Equal log densities at a few shared points mean equal priors.
    points = pm.draw(distribution, 3, random_seed=0, mode=interpreted)[:, :1]
    points = np.broadcast_to(points, (3, *value.shape))
    return [pm.logp(distribution, point).eval(mode=interpreted) for point in points]
