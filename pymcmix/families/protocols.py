"""What a block may offer beyond its core. It says so by listing the protocol among its bases.

Callers ask with `isinstance`, and do without where a block does not offer it. Every block is either
`Numeric` or `Nominal`, which the answers about columns need. A `Ranked` one is `Numeric`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Protocol, Self, runtime_checkable

import numpy as np
import pandas as pd

from pymcmix.data.rows import Rows
from pymcmix.families.base import Block
from pymcmix.families.laws import Law
from pymcmix.families.parametric import Parameters, Parametric, Theta

ORDINAL_LEVEL = "ordinal_level"  # The dimension that runs over the levels of a `Ranked` block.


class Numeric(ABC):
    """Its columns hold numbers."""

    @abstractmethod
    def law(self, parameters: Parameters, exposure: Any = 1.0) -> Law:
        """Each component's distribution in each column, as (..., K, p) arrays.

        `exposure` broadcasts to those.
        """

    def law_of_gaps(self, parameters: Parameters, missing: np.ndarray) -> Callable[[Rows], Law]:
        """For M components, a function from n rows that lack the same m columns to (M, m, n).

        This default is for columns that depend neither on each other nor on predictors.
        """
        by_row = {name: values[:, None] for name, values in parameters.items()}
        return lambda rows: self.law(by_row, rows.exposures).map(lambda a: a[..., missing].mT)


class Nominal(ABC):
    """Its columns hold categories."""

    @abstractmethod
    def probabilities(self, parameters: Parameters) -> list[np.ndarray]:
        """For each column, (..., K, L) probabilities of its levels."""


class Ranked(Numeric):
    """Its columns hold a few values in order, and each is one coordinate of a row's point.

    The values are the user's numbers or, in a column of labels, the positions of those.
    """

    @property
    @abstractmethod
    def level_values(self) -> list[np.ndarray]:
        """For each column, the (L,) values of its levels, in increasing order."""

    @abstractmethod
    def probabilities(self, parameters: Parameters) -> list[np.ndarray]:
        """For each column, (..., K, L) probabilities of its levels."""


@runtime_checkable
class Finite(Protocol):
    """The `Law` of a `Ranked` block. It is `discrete`, but its values need not be counts."""

    @property
    def possible(self) -> np.ndarray:
        """Every value that has any probability, in increasing order."""


class Levelling(ABC):
    """A `Family` that tells from each column whether it holds labels or numbers."""

    @abstractmethod
    def levels_of(self, column: pd.Series, name: Any) -> tuple[Any, ...] | None:
        """The labels, whose positions `Rows` then holds; or None for numbers."""


class Joint(Block):
    """Its p columns have a joint distribution within a component. A model has at most one such.

    Its kernels are told which columns a row lacks or has as intervals, and integrate those out.
    """

    @property
    @abstractmethod
    def correlated(self) -> bool:
        """Whether a component's covariance matrix may be other than diagonal."""

    @property
    @abstractmethod
    def least_variances(self) -> np.ndarray:
        """(2, p): the least at which a chain starts, and the least that EM allows."""

    @abstractmethod
    def least_at(self, means: np.ndarray) -> np.ndarray:
        """(..., p) the least variances that EM allows at these means, both in standard units."""

    @abstractmethod
    def covariances(self, parameters: Parameters) -> np.ndarray:
        """(..., K, p, p) of each component's points, written out even if they are diagonal."""

    @abstractmethod
    def from_moments(self, means: np.ndarray, cov: np.ndarray, pooled: np.ndarray) -> Parameters:
        """`from_means`, given also the covariances and one (..., 1, p, p) that is typical of them.

        Unless the block is `correlated`, each matrix is given as its diagonal, of shape (1, p).
        """

    @abstractmethod
    def check(self, rows: Rows) -> None:
        """Refuse the values and intervals that the block cannot take."""

    @abstractmethod
    def bounds(self, rows: Rows) -> np.ndarray | None:
        """The (n, p, 2) `Rows.bounds` as the kernels read them, if any cell is an interval."""

    @abstractmethod
    def simulate_gaps(
        self, parameters: Parameters, z: np.ndarray, rng: np.random.Generator, rows: Rows
    ) -> np.ndarray:
        """`simulate` for the gaps and intervals, given the rest of each row."""


class Ordered:
    """Its prior may keep the components' first means in increasing order."""

    ordered: bool


class Student:
    """Its components are Student-t with `df` degrees of freedom, or normal if that is None."""

    df: float | None


class Rounded(ABC):
    """Its values were rounded: see `pymcmix.families.sheppard`.

    Samplers take each value as spread evenly over its step. A result holds the block `as_recorded`,
    whose parameters are those of the recorded values, and its variables those before rounding.
    """

    @abstractmethod
    def unrounded(self) -> Self:
        """The block with a likelihood that takes values as exact, and so is a density."""

    @abstractmethod
    def as_recorded(self, rows: Rows) -> Self:
        """An `unrounded` block that `is_recorded`; or this one, if no correction is called for."""

    @property
    @abstractmethod
    def is_recorded(self) -> bool: ...

    @abstractmethod
    def corrected(self, drawn: Parameters) -> Parameters:
        """Its spreads, from those that a sampler drew."""

    @abstractmethod
    def with_errors(self, parameters: Parameters, times: int) -> Parameters:
        """Its spreads, with the rounding errors' variances added so many `times`."""


def with_rounding(owner: Any, parameters: Parameters, times: int) -> Parameters:
    """The parameters after rounding if `times` is 1, or before it if -1."""
    if isinstance(owner, Rounded) and owner.is_recorded:
        return parameters | owner.with_errors(parameters, times)
    return parameters


class Approximate(ABC):
    """Its law may give values that the columns cannot hold, such as negative weights."""

    @property
    @abstractmethod
    def approximate(self) -> bool:
        """Whether answers should mend those. Not if the user stated the model, as by a preset."""


class Differentiable(ABC):
    """Its log-likelihood has a gradient, from which samplers make a Laplace approximation."""

    @abstractmethod
    def score(self, theta: Theta, stats: np.ndarray) -> Theta:
        """The gradient by `theta`, from the (..., K, S) expected statistics at that `theta`.

        Only its `free` entries are read.
        """


class HasEntropy(ABC):
    """It knows better than the large-sample formula how widely its parameters can range."""

    @abstractmethod
    def entropy(self, theta: Theta, sizes: np.ndarray) -> np.ndarray:
        """Roughly the posterior entropy of S draws, given the (S, K) rows in each component.

        It is on the scale of the kernels' log prior, and leaves out empty components.
        """


def normal_entropy(precision: Any) -> Any:
    return np.log(2 * np.pi * np.e / precision) / 2


class Located(ABC):
    """Its prior may tell the components apart by where it expects them."""

    @property
    @abstractmethod
    def prior_means(self) -> np.ndarray:
        """(K, q) as points, or NaN if they are not known."""


class Bounded(ABC):
    """Its prior has bounds, on or beyond which a start may fall."""

    @abstractmethod
    def inside(self, parameters: Parameters) -> Parameters:
        """All the parameters, with this block's moved into the interior of the prior's support."""


class Hierarchical(ABC):
    """Its prior has a level above the components', whose vagueness some calculations work round."""

    @abstractmethod
    def guided(self, pilots: Parameters, share: float) -> Self:
        """A prior with a `share` of its vague hyperprior replaced by one around posterior draws."""

    def averaged(self, parameters: Parameters, empty: np.ndarray) -> tuple[Self, Parameters]:
        """Parameters under which the `empty` components have their density's mean over the prior.

        It may be the mean over only some of the prior, or over none. They come with the block
        that can hold them, in which a parameter that was shared may be each component's own.
        """
        return self, {}


class Degenerate:
    """Its likelihood may be unbounded, or greatest at infinity. These are EM's ways to tell."""

    def without_maximum(self) -> str | None:
        """Why even one component's likelihood has no maximum on these rows, if it has none."""
        return None

    def collapsed(self, w: np.ndarray, theta: Theta, sizes: np.ndarray) -> np.ndarray:
        """(K,) mask of the components that owe their likelihood to having no spread."""
        return np.zeros(len(w), dtype=bool)

    def diverging(self, theta: Theta) -> bool:
        """Whether EM has ended on the way to a maximum at infinity, as under separation."""
        return False


class Redundant(ABC):
    """Some of its `free` parameters may be left open by the data, as a rotation of loadings is."""

    @property
    @abstractmethod
    def n_parameters(self) -> int:
        """Of all components, as BIC counts them."""

    @property
    def rotates(self) -> bool:
        """Whether the same density has many ``theta``, between which a sampler wanders."""
        return False

    def excess(self) -> str | None:
        """For one that `rotates`: why its count of parameters is too large, if it is."""
        return None


def count_parameters(owner: Parametric) -> int:
    """Those of all its components, as BIC counts them."""
    if isinstance(owner, Redundant):
        return owner.n_parameters
    return sum(len(free.positions) * free.copies(owner.n_components) for free in owner.free)


class Advising(ABC):
    """It has things to tell the user."""

    @abstractmethod
    def remarks(self, rows: Rows) -> list[str]:
        """What the user should be told of these columns before they are fitted."""

    @abstractmethod
    def problems(
        self,
        names: Sequence[Any],
        parameters: Parameters,
        sizes: np.ndarray,
        members: Iterable[list[np.ndarray]] | None,
    ) -> list[str]:
        """What `diagnose` should say of some (S, K, ...) draws, besides convergence.

        Each is a problem, unless it is a `Note`. `members` has each component's rows in a few
        draws, unless the result holds no rows.
        """
