"""`MixtureModel`: what the user chose, with no data in it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pymcmix.data.arguments import flag
from pymcmix.data.formulas import Formulas
from pymcmix.data.frames import refuse_dask
from pymcmix.data.parts import Parts
from pymcmix.display import Displayed, Heading, Notation, Part
from pymcmix.families.base import Family
from pymcmix.families.normal import NormalFamily
from pymcmix.families.normal.priors import Prior
from pymcmix.mixings.base import Concentration, Count, check_count
from pymcmix.mixings.concomitant import SCALE
from pymcmix.mixings.dirichlet import Fixed
from pymcmix.model.calibration import Families
from pymcmix.model.problem import pose


@dataclass(frozen=True, repr=False, kw_only=True)
class MixtureModel(Displayed, ABC):
    """An immutable description of a mixture, with no data in it. Its `repr` is the maths.

    Make one with a factory: `univariate`, `location_scale`, `location`, `ordered_means`,
    `multivariate`, `poisson`, `latent_class`, `mixture` or `regression`.

    Examples
    --------
    >>> import pymcmix
    >>> pymcmix.location(3, prior="vague")
    MixtureModel: univariate, K = 3, prior 'vague'
      y_i | z_i = k ~ Normal(mu_k, sigma^2)
      z_i ~ Categorical(w)
      w ~ Dirichlet(1)
      mu_k ~ Normal(0, 1e5)
      sigma^2 ~ InverseGamma(1, 1)
    """

    n_components: int | Count
    prior: Prior | str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.n_components, Count):
            object.__setattr__(self, "n_components", check_count("n_components", self.n_components))
        if not isinstance(self.prior, Prior | str | None):
            raise TypeError(
                f"prior must be a preset's name or a Prior, not {self.prior!r}. "
                "A single part goes inside one, as in Prior(mean=...)."
            )
        repr(self)  # The family and the weights' prior check themselves as they are described.

    @property
    @abstractmethod
    def _family(self) -> Family:
        """The family to which `prior` applies."""

    @property
    def _count(self) -> Count:
        count = self.n_components
        return count if isinstance(count, Count) else Fixed(count)

    @property
    def _concentration(self) -> Concentration:
        given = self.prior.concentration if isinstance(self.prior, Prior) else None
        return Concentration(given, self._family.one_over_k)

    @property
    def _subject(self) -> Any:
        return None

    def _needed(self, columns: pd.Index, flat: bool) -> list[Any]:
        self._families(columns, flat)
        return columns.tolist()

    def _resolved(self, frame: pd.DataFrame, weights: np.ndarray | None) -> "MixtureModel":
        return self

    def _with_piles(self, data: Parts) -> "MixtureModel":
        return self

    def _formulas(self, columns: pd.Index) -> tuple[Formulas | None, Any]:
        return None, None

    def _families(self, columns: pd.Index, flat: bool) -> Families:
        self._family.check_shape(len(columns), flat)
        return [(self._family, [*range(len(columns))])]

    def _notation(self) -> list[str]:
        return self._family.notation()

    def _weights_notation(self, law: str) -> list[str]:
        return ["z_i ~ Categorical(w)", f"w ~ {law}"]

    def _refuse_normal_prior(self) -> None:
        if self.prior not in (None, Prior(getattr(self.prior, "concentration", None))):
            raise ValueError(
                "Presets, and priors on means and variances, are for normal components. Here prior "
                "can only be Prior(concentration=...)."
            )

    def _parts(self) -> list[Part]:
        count, (kind, law, *priors) = self.n_components, self._notation()
        weights, *of_count = self._count.notation(self._concentration)
        lines = [f"y_i | z_i = k ~ {law}", *self._weights_notation(weights), *priors, *of_count]
        preset = f", prior {self.prior!r}" if isinstance(self.prior, str) else ""
        return [Heading(f"MixtureModel: {kind}, K = {count}{preset}"), Notation(lines)]

    def build(
        self,
        data: Any,
        marginalize: bool = True,
        *,
        labels: Any = None,
        weights: Any = None,
        survey: bool | None = None,
    ) -> Any:
        """Make the PyMC model, which is the definition that every sampler is tested against.

        Parameters
        ----------
        data : list, array, Series or DataFrame
        marginalize : bool
            Sum the indicators out. If false they are the variable ``z``.
        labels : list, array or Series, optional
            Known classes, as in `fit`.
        weights : array or column name, optional
            As in `fit`. With ``z`` they must be whole, and each row is repeated.
        survey : bool, optional
            As in `fit`. Survey weights multiply the rows' log-likelihoods, with a mean of one.
            The draws of this model do not allow for the design, as those of `fit` do.

        Returns
        -------
        pymc.Model
            With dims ``obs``, ``component`` and, in several dimensions, ``feature``.

        Examples
        --------
        >>> import pymcmix
        >>> built = pymcmix.location_scale(2, prior="vague").build([1.0, 1.2, 4.1, 4.4])
        >>> sorted(variable.name for variable in built.free_RVs)
        ['mu', 'sigma', 'w']
        """
        marginalize = flag("marginalize", marginalize)
        refuse_dask(data, "build")
        problem = pose(self, data, labels, weights, survey)
        from pymcmix.model.graph import build_graph

        return build_graph(problem, marginalize)


@dataclass(frozen=True, repr=False, kw_only=True)
class NormalModel(MixtureModel):
    """A mixture in which every column is normal or, given `df`, Student-t."""

    multivariate: bool = False
    covariance: str = "full"
    ordered: bool = False
    df: float | None = None

    @property
    def _family(self) -> Family:
        return NormalFamily(self.prior, self.multivariate, self.covariance, self.ordered, self.df)


@dataclass(frozen=True, repr=False, kw_only=True)
class FamilyModel(MixtureModel):
    """A mixture in which every column has one `family`, which holds its own prior."""

    family: Family

    def __post_init__(self) -> None:
        self._refuse_normal_prior()
        super().__post_init__()

    @property
    def _family(self) -> Family:
        return self.family


@dataclass(frozen=True, repr=False, kw_only=True)
class ConcomitantModel(MixtureModel):
    """A mixture whose weights may depend on `covariates`: a name, a tuple of them, or a formula.

    Rows that have the same value in the column `subject` share a component.
    """

    covariates: Any = None
    subject: Any = None

    def __post_init__(self) -> None:
        if not pd.api.types.is_scalar(self.subject):
            raise TypeError(
                f"subject must be one column's name, not {type(self.subject).__name__}. Put the "
                "subjects in the table, and if several columns name them, join those into one."
            )
        given = self.covariates
        if isinstance(given, list | tuple | pd.Index):
            object.__setattr__(self, "covariates", given := tuple(given) or None)
        if not all(map(pd.api.types.is_scalar, given if isinstance(given, tuple) else [given])):
            raise TypeError(
                "covariates must be a column's name, a list of names, or a formula's right side, "
                f"not {type(given).__name__}. Their values go in the table, beside the others."
            )
        if given is not None and not self._count.takes_covariates:
            raise ValueError(
                f"{type(self._count).__name__} cannot be used with covariates, under which the "
                "weights cannot be summed out. Use Sparse, or select."
            )
        super().__post_init__()

    @property
    def _subject(self) -> Any:
        return self.subject

    def _formulas(self, columns: pd.Index) -> tuple[Formulas | None, Any]:
        if self.covariates is None:
            return None, None
        return Formulas.of(None, self.covariates, columns, [self.subject])

    def _weights_notation(self, law: str) -> list[str]:
        unit = [] if self.subject is None else [f"all rows of one {self.subject} share their z_i"]
        if (given := self.covariates) is None:
            return [*unit, *super()._weights_notation(law)]
        terms = " + ".join(map(str, given)) if isinstance(given, tuple) else given
        return [
            *unit,
            f"z_i ~ Categorical(softmax(effect c_i)), for the covariates c of {terms}",
            f"weights at the mean of c ~ {law}",
            f"slopes in effect_k ~ Normal(0, {SCALE:g}^2 Cov(c)^-1), summing to zero over k",
        ]


def check_model(model: Any) -> MixtureModel:
    """Return `model`, if it is a `MixtureModel`."""
    if not isinstance(model, MixtureModel):
        raise TypeError(
            "The model comes first and must be made by a factory, such as "
            f"pymcmix.location_scale(2), not {type(model).__name__}."
        )
    return model
