"""`TableModel`: a mixture in which each column has a family, given or inferred."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymcmix.data.arguments import one_of
from pymcmix.data.frames import as_frame, as_rows, check_columns, check_length, refuse_dask
from pymcmix.data.inference import infer_family
from pymcmix.data.levels import holds_text
from pymcmix.data.parts import Parts
from pymcmix.data.screening import refuse_identifier
from pymcmix.data.weights import separate_weights
from pymcmix.families.base import Family
from pymcmix.families.binomial import Binomial
from pymcmix.families.categorical import Categorical
from pymcmix.families.categorical.piles import PileCategory
from pymcmix.families.negative_binomial import NegativeBinomial
from pymcmix.families.normal import NormalFamily
from pymcmix.families.normal.columns import LogNormal, Measurement, Normal
from pymcmix.families.normal.priors import LKJ, InverseWishart
from pymcmix.families.normal.priors.presets import MULTIVARIATE, UNIVARIATE
from pymcmix.families.ordinal import Ordinal
from pymcmix.families.piles import Piles
from pymcmix.families.poisson import Poisson
from pymcmix.families.von_mises import VonMises
from pymcmix.model.calibration import Families
from pymcmix.model.mixture import ConcomitantModel
from pymcmix.model.piles import infer_piles
from pymcmix.model.problem import check_width

NAMES: dict[str, Any] = {
    "normal": Normal,
    "lognormal": LogNormal,
    "categorical": Categorical,
    "ordinal": Ordinal,
    "poisson": Poisson,
    "negative_binomial": NegativeBinomial,
    "binomial": Binomial,
    "von_mises": VonMises,
}


class Choice(NamedTuple):
    """A column's family, or None if it is not modelled; and why, unless the user said so.

    Whether it `may_pile` is settled last, since on Dask an excerpt cannot tell.
    """

    column: Any
    family: Family | Measurement | None
    reason: str = ""
    may_pile: bool = False


def parse_columns(columns: Any) -> tuple[Choice, ...]:
    """The choices in the user's dict, which maps a column to a family, its name, or None."""
    if not isinstance(columns, Mapping | None):
        raise TypeError(
            "columns must be a dict from a column's name to its family, as in "
            f"{{'visits': 'poisson', 'id': None}}, not {type(columns).__name__}."
        )
    return tuple(Choice(name, _family(name, given)) for name, given in (columns or {}).items())


def family_name(column: Any, given: str) -> str:
    """The key of `NAMES` that `given` spells, in any case and with any spacing."""
    name = given.lower().replace("_", "").replace("-", "").replace(" ", "")
    known = next((each for each in NAMES if each.replace("_", "") == name), given)
    return one_of(f"The family of column {column!r}", known, NAMES)


def _family(column: Any, given: Any) -> Any:
    if isinstance(given, str):
        if (name := family_name(column, given)) == "binomial":
            raise ValueError(f"Column {column!r} needs its trials: give families.Binomial(trials).")
        return NAMES[name]()
    if not isinstance(given, Family | Measurement | None):
        raise TypeError(
            f"The family of column {column!r} must be a name such as 'poisson', a value such as "
            f"pymcmix.families.Poisson(), or None to leave it out, not {given!r}."
        )
    return given


@dataclass(frozen=True, repr=False, kw_only=True)
class TableModel(ConcomitantModel):
    """What `mixture` and `latent_class` make.

    Columns that have none of the `choices` are inferred, or are all `categorical`, and then perhaps
    `ordinal`. Once it is `settled` there are no such columns. `covariance` and `df` are those of
    the normal columns.
    """

    choices: tuple[Choice, ...] = ()
    covariance: str = "full"
    df: float | None = None
    categorical: bool = False
    ordinal: bool = False
    settled: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.prior, str) and not self.categorical:
            one_of("prior", self.prior, [name for name in UNIVARIATE | MULTIVARIATE if name])
        if self.categorical:
            self._refuse_normal_prior()
        super().__post_init__()

    def infer(self, data: Any, *, weights: Any = None, survey: bool | None = None) -> "TableModel":
        """The model with a family for each column of `data`. It prints those, and why.

        Examples
        --------
        >>> import pymcmix
        >>> iris = pymcmix.datasets.iris()
        >>> pymcmix.mixture(3).infer(iris[["petal_width", "species"]])  # doctest: +ELLIPSIS
        MixtureModel: table, K = 3
        ...
          petal_width (numbers) ~ Normal(mu_k, sigma_k^2)
        ...
          species (...) ~ Categorical(p_k)
        ...
        """
        refuse_dask(data, "infer")
        frame = as_frame(data)[0]
        check_length(len(frame))
        check_columns(frame.columns)
        frame, weights, survey = separate_weights(frame, weights, survey, indexed=True)
        model = self._resolved(frame, weights)
        if not any(unsure := [choice.may_pile for choice in model.choices]):
            return model
        rows = replace(as_rows(frame.loc[:, unsure], weights=weights), survey=survey)
        return model._with_piles(Parts(rows))

    def _needed(self, columns: pd.Index, flat: bool) -> list[Any]:
        self._given(columns)
        return columns.tolist()

    def _given(self, columns: pd.Index) -> dict[Any, Choice]:
        """The choices that need no rows: the user's, and those of exposures and covariates."""
        given, names = {choice.column: choice for choice in self.choices}, columns.tolist()
        sources = {
            c.family.exposed_by: c.column for c in self.choices if isinstance(c.family, Family)
        }
        sources = {name: owner for name, owner in sources.items() if isinstance(name, str)}
        wanted = [
            *(c.column for c in self.choices if c.family is not None or not c.reason),
            *sources,
        ]
        if unknown := [name for name in wanted if name not in columns]:
            raise ValueError(
                f"The model names the column {unknown[0]!r}, which the data lack or use as "
                f"weights. They have {names[:12]}{' and more' if len(names) > 12 else ''}."
            )
        for name, owner in sources.items():
            given.setdefault(name, Choice(name, None, f"the exposure or trials of {owner}"))
        if (name := self.subject) is not None:
            given.setdefault(name, Choice(name, None, "the subject"))
            if given[name].family is not None:
                raise ValueError(
                    f"Column {name!r} names the subjects, so it is not modelled and can have no "
                    "family. Remove it from columns."
                )
        formulas = self._formulas(columns)[0]
        for name, _ in formulas.inputs if formulas else ():
            if given.setdefault(name, Choice(name, None, "a covariate")).family is not None:
                raise ValueError(
                    f"Column {name!r} is a covariate, so it is not modelled and can have no "
                    "family. Remove it from columns or from covariates."
                )
        # Inferring the families of a table that is far too wide would take minutes.
        check_width(len(names) - sum(c.family is None and n in columns for n, c in given.items()))
        return given

    def _resolved(self, frame: pd.DataFrame, weights: np.ndarray | None) -> "TableModel":
        given, names = self._given(frame.columns), frame.columns.tolist()
        if weights is not None and not weights.all():
            frame, weights = frame[weights > 0], weights[weights > 0]
        choices = tuple(
            given.get(name) or self._inferred(column, name, weights)
            for name, (_, column) in zip(names, frame.items(), strict=True)
        )
        if not any(choice.family for choice in choices):
            raise ValueError("Every column is left out. Give at least one a family.")
        return replace(self, choices=choices, settled=True)

    def _inferred(self, column: pd.Series, name: Any, weights: np.ndarray | None) -> Choice:
        if self.categorical:
            refuse_identifier(column, name, weights, takes_families=False)
            return Choice(name, self._of_every_column)
        family, reason = infer_family(column, name, weights)
        if family == "ordinal" and self._has_normal_prior and not holds_text(column):
            return Choice(name, Normal(), "numbers, which the prior is for")
        if family == "categorical":
            return Choice(name, self._inferred_category, reason)
        may_pile = family == "normal" and not self._has_normal_prior
        return Choice(name, NAMES[family](), reason, may_pile)

    def _with_piles(self, data: Parts) -> "TableModel":
        if not (unsure := [choice.column for choice in self.choices if choice.may_pile]):
            return self
        positions = [*map(data.sample.columns.tolist().index, unsure)]
        found = iter(infer_piles(data.in_columns(positions)))
        choices = (
            Choice(c.column, Normal(next(found) or None), c.reason) if c.may_pile else c
            for c in self.choices
        )
        return replace(self, choices=tuple(choices))

    @property
    def _of_every_column(self) -> Family:
        return Ordinal() if self.ordinal else Categorical()

    @property
    def _has_normal_prior(self) -> bool:
        """Whether the user chose a prior for the numbers, which may count on all their columns."""
        parts = (getattr(self.prior, name, None) for name in ("mean", "variance"))
        return isinstance(self.prior, str) or any(part is not None for part in parts)

    @property
    def _inferred_category(self) -> Categorical:
        """A prior that the user chose goes with the textbook's, for categories."""
        return Categorical() if self._has_normal_prior else Categorical("learned")

    @property
    def _normal(self) -> list[Choice]:
        return [c for c in self.choices if isinstance(c.family, Measurement)]

    @property
    def _family(self) -> Family:
        """The family of the normal columns. A single one is univariate, if the prior allows it."""
        variance, logged = getattr(self.prior, "variance", None), self._logged
        if isinstance(self.prior, str) and not (
            self.prior in UNIVARIATE and self.prior in MULTIVARIATE
        ):
            multivariate = self.prior in MULTIVARIATE
        else:
            matrices = isinstance(variance, InverseWishart | LKJ)
            multivariate = matrices or not self.settled or len(logged) != 1
        return NormalFamily(
            self.prior, multivariate, self.covariance, False, self.df, logged, self._piles
        )

    @property
    def _piles(self) -> PileCategory | None:
        at = tuple(c.family.piles for c in self.choices if isinstance(c.family, Measurement))
        return PileCategory(at, self._inferred_category) if any(at) else None

    @property
    def _logged(self) -> tuple[bool, ...]:
        return tuple(isinstance(choice.family, LogNormal) for choice in self._normal)

    def _families(self, columns: pd.Index, flat: bool) -> Families:
        places = [*enumerate(self.choices)]
        families: Families = [(c.family, [j]) for j, c in places if isinstance(c.family, Family)]
        if normal := [j for j, c in places if isinstance(c.family, Measurement)]:
            self._family.check_shape(len(normal), flat=False)
            families.insert(0, (self._family, normal))
        return families

    def _notation(self) -> list[str]:
        kind = "latent classes" if self.categorical else "table"
        return [kind, "the product of the columns below", *self._columns_notation()]

    def _columns_notation(self) -> list[str]:
        groups: dict[Any, list[str]] = {}
        piled = []
        for column, family, reason, _ in self.choices:
            name = f"log {column}" if isinstance(family, LogNormal) else str(column)
            key = self._family if isinstance(family, Measurement) else family
            if isinstance(family, Measurement) and family.piles:
                piles = " or ".join(Piles(family.piles).labels[:-1])
                piled.append(f"whether {column} is {piles}")
                reason = f"{reason} other than {piles}".lstrip()
            groups.setdefault(key, []).append(f"{name} ({reason})" if reason else name)
        if piled:
            groups[self._piles] = piled
        if not self.settled and self.categorical:
            groups[self._of_every_column] = ["every column"]
        elif not self.settled:
            groups.setdefault(self._inferred_category, []).append(
                "any column of text or two values"
            )
            ratings = "" if self._has_normal_prior else " or a few repeated numbers"
            groups.setdefault(Ordinal(), []).append(f"any column of ordered categories{ratings}")
            groups.setdefault(self._family, []).append("any other numbers")
        lines, left_out = [], groups.pop(None, [])
        for family, names in groups.items():
            _, law, *priors = family.notation()
            lines += [f"{', '.join(names)} ~ {law}", *(f"  {line}" for line in priors)]
        if left_out:
            lines.append(f"not modelled: {', '.join(left_out)}")
        return lines
