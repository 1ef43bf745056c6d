"""`RegressionModel`: a mixture with a regression in each component."""

from dataclasses import astuple, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pymcmix.data.arguments import one_of
from pymcmix.data.formulas import Formulas
from pymcmix.data.formulas.parsing import grouped_call
from pymcmix.data.formulas.spanning import random_structure
from pymcmix.data.levels import holds_text
from pymcmix.data.outcomes import describe_outcomes, find_outcomes
from pymcmix.families.base import Family
from pymcmix.families.binomial import Binomial
from pymcmix.families.glm import LAWS, Generalised
from pymcmix.families.linear import Linear
from pymcmix.families.linear.growth import Growth
from pymcmix.families.negative_binomial import NegativeBinomial
from pymcmix.families.normal import columns as normal_columns
from pymcmix.families.normal.priors import InverseGamma, Normal, Prior
from pymcmix.families.poisson import Poisson
from pymcmix.model.calibration import Families
from pymcmix.model.mixture import ConcomitantModel

_KINDS = {
    normal_columns.Normal: "normal",
    Poisson: "poisson",
    NegativeBinomial: "negative_binomial",
    Binomial: "binomial",
}


def parse_family(family: Any) -> tuple[str, str | float | None]:
    """The response's kind, and its exposure or trials."""
    if isinstance(family, str):
        name = family.lower().replace("-", "_").replace(" ", "_").replace("gaussian", "normal")
        return one_of("family", name, ["normal", *LAWS]), 1 if name == "binomial" else None
    if type(family) not in _KINDS or getattr(family, "rate", None) is not None:
        raise TypeError(
            "family must be 'normal', 'poisson', 'negative_binomial', or one of those from "
            f"pymcmix.families without a prior, or families.Binomial(trials), not {family!r}."
        )
    return _KINDS[type(family)], getattr(family, "exposed_by", None)


@dataclass(frozen=True, repr=False, kw_only=True)
class RegressionModel(ConcomitantModel):
    """What `regression` makes. Given a response of two words, `coding` says which is 1."""

    formula: str
    kind: str = "normal"
    exposure: str | float | None = None
    df: float | None = None
    random: str | None = None
    coding: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        if not isinstance(self.formula, str):
            raise TypeError(f"formula must be text, such as 'y ~ x', not {self.formula!r}.")
        if "~" not in self.formula:
            raise ValueError(
                f"The formula {self.formula!r} has no response. Write it as in 'y ~ x'."
            )
        if call := grouped_call(self.formula):
            raise ValueError(
                f"The formula {self.formula!r} has a bar, but subjects are named apart. Write "
                f"pymcmix.regression({self.n_components}, {call})."
            )
        if self.df is not None and self.kind != "normal":
            raise ValueError(
                f"df is for normal errors, and not for {self.kind} counts. Leave it out."
            )
        if self.random is not None:
            self._check_random()
        super().__post_init__()

    def _check_random(self) -> None:
        random_structure(self.random)
        if self.subject is None:
            raise ValueError(
                "random gives each subject its own effects. Name their column too, as in "
                "subject='id'."
            )
        if self.kind != "normal" or self.df is not None:
            other = "Student-t errors" if self.df else f"{self.kind} counts"
            raise ValueError(
                f"random is for normal errors, and not for {other}. Leave it out: subject alone "
                "gives trajectory classes."
            )

    @property
    def _family(self) -> Family:
        prior, normal = self.prior or Prior(), self.kind == "normal"
        if (
            isinstance(prior, str)
            or not isinstance(prior.mean, Normal | None)
            or not (prior.variance is None or (normal and isinstance(prior.variance, InverseGamma)))
            or prior.sd is not None
        ):
            variance = ", variance=priors.InverseGamma(shape, scale)" if normal else ""
            raise ValueError(
                f"The prior of a {self.kind} regression can only be Prior(concentration, "
                f"mean=priors.Normal(loc, scale){variance}), or some of those. For another, start "
                "from model.build(data)."
            )
        parts: Any = [part and astuple(part) for part in (prior.mean, prior.variance)]
        if self.random is not None:
            return Growth(parts[0], parts[1], random=self.random)
        if normal:
            return Linear(parts[0], parts[1], self.df)
        return Generalised(self.kind, self.exposure, parts[0])

    def _resolved(self, frame: pd.DataFrame, weights: np.ndarray | None) -> "RegressionModel":
        if self.kind != "binomial" or self.exposure != 1:
            return self
        name = self._formulas(frame.columns)[1]
        if name not in frame or not holds_text(frame[name]):
            return self
        column = frame[name] if weights is None else frame[name][weights > 0]
        return replace(self, coding=describe_outcomes(name, find_outcomes(column, name)))

    @property
    def _exposure_columns(self) -> list[str]:
        return [self.exposure] if isinstance(self.exposure, str) else []

    def _formulas(self, columns: pd.Index) -> tuple[Formulas | None, Any]:
        spoken_for = [*self._exposure_columns, self.subject]
        return Formulas.of(self.formula, self.covariates, columns, spoken_for)

    def _needed(self, columns: pd.Index, flat: bool) -> list[Any]:
        formulas, response = self._formulas(columns)
        read = [name for design in vars(formulas).values() if design for name in design.inputs]
        return [response, *read, *self._exposure_columns, self.subject]

    def _families(self, columns: pd.Index, flat: bool) -> Families:
        return [(self._family, [columns.tolist().index(self._formulas(columns)[1])])]

    def _notation(self) -> list[str]:
        kind, *lines = super()._notation()
        return [f"{kind}, {self.formula}", *lines, *filter(None, [self.coding])]
