"""A model written out as maths."""

from typing import TYPE_CHECKING, Any

import numpy as np

from pymcmix.model.calibration import correlation_and_sd, preset_and_parts
from pymcmix.model.components import Sparse, Unknown
from pymcmix.model.covariance import STRUCTURES
from pymcmix.model.parts import (
    ConjugateNormal,
    InverseGamma,
    InverseWishart,
    Normal,
    distribution_text,
)
from pymcmix.model.presets import UNIVARIATE

if TYPE_CHECKING:
    from pymcmix.model.mixture import MixtureModel


def as_maths(model: "MixtureModel") -> str:
    """A heading, then a line for each distribution. Normal's second argument is a variance."""
    k = "" if STRUCTURES[model.covariance].shared else "_k"
    spread = f"cov{k}" if model.multivariate else f"sigma{k}^2"
    family = "Normal(" if model.df is None else f"StudentT({model.df:g}, "
    lines = [
        f"y_i | z_i = k ~ {family}mu_k, {spread})",
        "z_i ~ Categorical(w)",
        f"w ~ Dirichlet({_concentration(model)})",
        f"mu_k ~ {_mean(model, spread)}" + (", with mu_1 < ... < mu_K" if model.ordered else ""),
        *_spread(model, spread, k),
    ]
    count = model.n_components
    if isinstance(count, Unknown):
        law = "Uniform" if count.rate is None else f"Poisson({count.rate:g})"
        lines.append(f"K ~ {law} on 1..{count.max_components}")
    kind = f"multivariate, {model.covariance} covariance" if model.multivariate else "univariate"
    prior = f", prior {model.prior!r}" if isinstance(model.prior, str) else ""
    return "\n  ".join([f"MixtureModel: {kind}, K = {count}{prior}", *lines])


def _concentration(model: "MixtureModel") -> str:
    preset, prior = preset_and_parts(model)
    if isinstance(model.n_components, Sparse):
        return "alpha / K"
    if prior.concentration is not None:
        return _numbers(prior.concentration)
    return "1 / K" if preset.one_over_k else "1"


def _mean(model: "MixtureModel", spread: str) -> str:
    preset, prior = preset_and_parts(model)
    if isinstance(prior.mean, Normal):
        return f"Normal({_numbers(prior.mean.loc)}, {_numbers(prior.mean.scale)}^2)"
    if isinstance(prior.mean, ConjugateNormal):
        return f"Normal({_numbers(prior.mean.loc)}, {_numbers(prior.mean.v)}^2 {spread})"
    if prior.mean is None:
        return preset.mean_text.format(spread=spread)
    return distribution_text(prior.mean)


def _spread(model: "MixtureModel", spread: str, k: str) -> list[str]:
    preset, prior = preset_and_parts(model)
    eta, sd = correlation_and_sd(model)
    part, text = prior.variance, preset.variance_text
    by_column = eta is not None or STRUCTURES[model.covariance].diagonal
    if isinstance(part, InverseGamma):
        text = f"InverseGamma({_numbers(part.shape)}, {_numbers(part.scale)})"
    elif isinstance(part, InverseWishart):
        text = f"InverseWishart({_numbers(part.df)}, {_numbers(part.scale)})"
    elif by_column and model.prior != "vague":
        text = UNIVARIATE[None].variance_text
    if by_column:
        spread, text = f"diag({spread})", text if "Wishart" not in text else f"diag({text})"
    line = f"{spread} ~ {text}" if sd is None else f"sigma{k} ~ {distribution_text(sd)}"
    return [line] if eta is None else [line, f"corr{k} ~ LKJ({eta:g})"]


def _numbers(value: Any) -> str:
    return f"{value:g}" if np.ndim(value) == 0 else f"[{', '.join(map(_numbers, value))}]"
