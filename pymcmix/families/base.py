"""What a family tells the rest of the package. The defaults suit independent columns.

Parameters are a dict of arrays in the user's units. Each has any leading axes, then one for the
component, along which a shared value is repeated, and then its own.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from importlib import import_module
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from pymcmix.data.rows import FINITE, Support
from pymcmix.data.summary import Summary
from pymcmix.families.laws import Law

Parameters = dict[str, np.ndarray]


def crossed(columns: list[int], axes: int) -> Any:
    """The index that takes these columns along each of the last `axes`."""
    return (..., *np.ix_(*[columns] * axes))


class Family(ABC):
    """A distribution and its prior as the user chose them, with no data in it."""

    support: ClassVar[Support] = FINITE

    @property
    def one_over_k(self) -> bool:
        """Whether the prior asks for a concentration of 1 / K, and not 1."""
        return False

    def check_shape(self, n_features: int, flat: bool) -> None:  # noqa: B027
        """Refuse data with that many columns, or that are `flat` and not a table."""

    @abstractmethod
    def notation(self) -> list[str]:
        """A heading, the distribution of a row, and a line for each part of the prior."""

    @abstractmethod
    def calibrate(self, summary: Summary, names: Sequence[Any], k: int) -> "Block":
        """Work out the prior of k components for these columns, or refuse them."""

    def without_gibbs(self) -> tuple[str, str] | None:
        """If the prior rules out Gibbs sampling: the part that does, and one that would not."""
        return None

    def conjugate_twin(self) -> "Family":
        """The nearest family that Gibbs sampling can fit, from which NUTS gets its starts."""
        return self


class Cells(NamedTuple):
    """Free entries of a component's ``theta``.

    One with a power is positive, and is proposed as a logarithm: that power of it is its part in
    the Jacobian. Entries that are `shared` are equal in all components.
    """

    positions: Sequence[int]
    powers: Sequence[int]
    shared: bool = False


class Sizes(NamedTuple):
    """A component's P and S, the block's scratch, a row's latent variables, and how many columns
    depend on each other within a component.
    """

    theta: int
    stats: int
    spare: int = 0
    latent: int = 0
    side: int = 1


@dataclass(frozen=True, eq=False, kw_only=True)
class Block(ABC):
    """A family on p of the table's columns, with every hyperparameter worked out as numbers.

    Its folder also holds `kernels` (see `pymcmix.kernels.family`), `graph` with a class `Graph`,
    and `reference` with a class `Twin`.

    Attributes
    ----------
    multivariate : whether the user sees the rows as a table, and not as one column.
    exchangeable : whether all components have the same prior, here and in the rest of the model.
    ordered : whether the prior keeps the components' first means in order.
    """

    summary: Summary
    n_components: int
    multivariate: bool
    exchangeable: bool
    ordered: bool = False

    name: ClassVar[str]
    support: ClassVar[Support] = FINITE
    # Whether the density depends on which columns a row has. Only the first block's may.
    joint: ClassVar[bool] = False
    # Variables that describe the prior, and so are in no likelihood and have no label.
    hyperparameters: ClassVar[tuple[str, ...]] = ()

    @property
    def n_features(self) -> int:
        return len(self.summary.mean)

    def module(self, name: str) -> Any:
        return import_module(f"pymcmix.families.{self.name}.{name}")

    def stored(self) -> dict[str, Any]:
        """The fields to save: text, numbers, arrays, and dataclasses of those."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name != "summary"}

    @classmethod
    def restored(cls, entries: dict[str, Any]) -> Self:
        """The block with these fields, as JSON has kept them."""
        return cls(**entries)

    @abstractmethod
    def leading(self, k: int) -> Self:
        """The prior of the first k components."""

    def marginal(self, keep: list[int], parameters: Parameters) -> tuple[Self, Parameters]:
        """Some columns alone, and their (C, D, K, ...) parameters. The prior loses its meaning."""
        kept = {
            name: values[crossed(keep, values.ndim - 3)]
            for name, values in parameters.items()
            if name in self.parameter_names
        }
        return replace(self, summary=self.summary.take(keep)), kept

    # The variables of the PyMC model and of the result.

    @property
    @abstractmethod
    def dims(self) -> dict[str, tuple[str, ...]]:
        """Each variable's dimensions. Any but "component" runs over the block's columns."""

    @property
    def parameter_names(self) -> Collection[str]:
        return self.dims

    @property
    def synonyms(self) -> dict[str, str]:
        """Other programs' variables that `checked` takes, and what each stands for."""
        return {}

    def shape(self, name: str) -> tuple[int, ...]:
        return tuple(
            self.n_components if d == "component" else self.n_features for d in self.dims[name]
        )

    def variables(self, parameters: Parameters) -> Parameters:
        return {name: parameters[name] for name in self.dims if name in parameters}

    def parameters(self, variables: Mapping[str, np.ndarray]) -> Parameters:
        """The inverse of `variables`, for those that are there."""
        return {name: variables[name] for name in self.dims if name in variables}

    @abstractmethod
    def checked(self, given: Mapping[str, np.ndarray], lead: tuple[int, ...]) -> Parameters:
        """Variables from outside, as a start or as `lead` draws of another program's, if valid."""

    def watched(self, name: str) -> Iterable[tuple[int, ...]]:
        """The cells of a component's variable whose convergence is checked."""
        return np.ndindex(self.shape(name)["component" in self.dims[name] :])

    @property
    @abstractmethod
    def n_parameters(self) -> int:
        """The free parameters of all components, as BIC counts them."""

    # A component's likeness to a normal or Student-t, in the standard units of `Summary.scale`.
    # Starts and relabelling work on that alone.

    @abstractmethod
    def means(self, parameters: Parameters) -> np.ndarray:
        """(..., K, p)."""

    @abstractmethod
    def covariances(self, parameters: Parameters) -> np.ndarray:
        """(..., K, p, p)."""

    @abstractmethod
    def from_moments(self, means: np.ndarray, cov: np.ndarray, pooled: np.ndarray) -> Parameters:
        """Components like these. `pooled` is a (..., 1, p, p) covariance typical of them all."""

    @property
    def tails(self) -> float | None:
        """The degrees of freedom, if components are like a Student-t."""
        return None

    @property
    def prior_means(self) -> np.ndarray:
        """(K, p) where the prior expects each component; NaN if that is not known."""
        return np.full((self.n_components, self.n_features), np.nan)

    @property
    def least_variances(self) -> np.ndarray:
        """(2, p): the least at which a chain starts, and the least that EM allows."""
        return np.full((2, self.n_features), 1e-12)

    def inside(self, parameters: Parameters) -> Parameters:
        """A start, moved off the edge of the prior's support."""
        return parameters

    # The way to and from the kernels.

    @property
    @abstractmethod
    def sizes(self) -> Sizes: ...

    @property
    @abstractmethod
    def cells(self) -> list[Cells]:
        """Every free entry. Components are ranked by one of the first group."""

    def encode(self, values: np.ndarray) -> np.ndarray:
        """(n, p) values as the kernels read them."""
        return values

    @abstractmethod
    def log_constant(self, values: np.ndarray) -> np.ndarray:
        """(n,) what the kernels leave out of each row's log density."""

    @abstractmethod
    def pack_prior(self) -> np.ndarray:
        """The flat array ``prior``."""

    @abstractmethod
    def pack(self, parameters: Parameters) -> np.ndarray:
        """(..., K, P) ``theta``."""

    @abstractmethod
    def unpack(self, theta: np.ndarray) -> Parameters:
        """The inverse of `pack`."""

    def log_jacobian(self, parameters: Parameters, present: np.ndarray) -> np.ndarray | float:
        """From the kernels' log prior to that of the variables of the `present` components."""
        return 0.0

    def guided(self, pilots: Parameters, share: float) -> Self:
        """A prior with a `share` of its vague hyperprior replaced by one around posterior draws."""
        return self

    # Answers.

    @abstractmethod
    def law(self, parameters: Parameters) -> Law:
        """Each component's distribution in each column, as (..., K, p) arrays."""

    def law_of_gaps(
        self, parameters: Parameters, missing: np.ndarray
    ) -> Callable[[np.ndarray], Law]:
        """For M components, a function from n rows that lack the same m columns to (M, m, n)."""
        law = self.law(parameters).map(lambda array: array[:, missing, None])
        return lambda values: law

    @abstractmethod
    def simulate(
        self, parameters: Parameters, z: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """(*z.shape, p) values, each from the one of M components that `z` names."""

    def without_maximum(self) -> str | None:
        """Why even one component's likelihood has no maximum on these rows, if it has none."""
        return None

    def collapsed(self, w: np.ndarray, theta: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """(K,) mask of the components that owe their likelihood under EM to having no spread."""
        return np.zeros(len(w), dtype=bool)

    def problems(
        self,
        names: Sequence[Any],
        parameters: Parameters,
        sizes: np.ndarray,
        members: Iterable[list[np.ndarray]] | None,
    ) -> list[str]:
        """What `diagnose` should say of some (S, K, ...) draws, besides convergence.

        `members` has each component's rows in a few draws, unless the result holds no rows.
        """
        return []
