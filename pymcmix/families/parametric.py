"""What kernels must be told of anything that has parameters: a block, or a concomitant model.

Parameters are a dict of arrays in the user's units. Each array has any leading axes, such as chain
and draw, then an axis for the component, and then axes of its own. A parameter that all components
share is held once: its component axis has length one.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.kernels.layout import BALANCED, CONJUGATE, OWN, SHARED

Parameters = dict[str, np.ndarray]

# The dimensions that run over the components, the levels of categorical columns, the terms of a
# regression and the terms of the covariates. Any other runs over a block's columns.
COMPONENT, LEVEL, TERM, COVARIATE = "component", "level", "term", "covariate"


class Variable(NamedTuple):
    """A variable of the PyMC model and of the result.

    Attributes
    ----------
    lengths : of its dimensions, by name. `COMPONENT` comes first, unless the components share it.
    positive : whether its values must be above zero.
    hyperparameter : whether it belongs to the prior, and so is no part of the likelihood.
    key : its name in `Parameters`, if another family has a variable of the same name.
    watched : the entries in one component whose convergence is checked, if not all.
    columns : the positions in the block of the columns over which it runs, if not all.
    numbered : any dimensions that are labelled 0, 1, ..., and not by the columns.
    labels : those along each of its dimensions, if the block names them itself.
    ceiling : if its maximum likelihood may be at infinity, the value at which EM has reached that.
    """

    lengths: Mapping[str, int]
    positive: bool = False
    hyperparameter: bool = False
    key: str | None = None
    watched: Sequence[tuple[int, ...]] | None = None
    columns: Sequence[int] | None = None
    numbered: tuple[str, ...] = ()
    ceiling: float | None = None
    labels: tuple[str, ...] = ()

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(self.lengths)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.lengths.values())

    @property
    def shared(self) -> bool:
        return COMPONENT not in self.lengths


class Theta(NamedTuple):
    """Parameters as the kernels hold them: each component's `own` (..., K, P), and (..., Q)."""

    own: np.ndarray
    shared: np.ndarray = np.empty(0)


class Free(NamedTuple):
    """Some entries of a `Theta` that are free parameters.

    Attributes
    ----------
    positions : in a component's `own` or, if the `tie` is `SHARED`, in `shared`.
    powers : zero for an entry that may be any real number. An entry with another power is positive
        and is proposed as a logarithm, and that power of it is its factor in the Jacobian.
    tie : how the components' entries are tied together: see `pymcmix.kernels.layout`.
    """

    positions: Sequence[int]
    powers: Sequence[int]
    tie: int = OWN

    @classmethod
    def real(cls, count: int) -> "Free":
        """The first `count` entries, none of which is bounded."""
        return cls(range(count), [0] * count)

    def copies(self, n_components: int) -> int:
        """How many components' entries are free."""
        return {OWN: n_components, SHARED: 1, BALANCED: n_components - 1}[self.tie]


class Sizes(NamedTuple):
    """The widths of a block's arrays, and what else the samplers must know of its kernels.

    Attributes
    ----------
    theta, stats : the numbers P of parameters and S of sufficient statistics in one component.
    shared : the number Q of parameters that the components share.
    lines : the length of an encoded row.
    coordinates : the length q of a row as a point: see `Block.points`.
    spare : the length of the kernels' scratch array.
    latent : how many latent variables the kernels store for a row, after its encoded values.
    augmented : whether Gibbs sampling draws latent variables even for a complete row.
    side : how many columns depend on each other within a component.
    effort : the nominal nanoseconds of a component's update, beyond those that its lines imply.
    collapsing : how the evidence treats the parameters: see `pymcmix.kernels.layout`.
    """

    theta: int
    stats: int
    lines: int
    coordinates: int
    shared: int = 0
    spare: int = 0
    latent: int = 0
    augmented: bool = False
    side: int = 1
    effort: float = 0.0
    collapsing: int = CONJUGATE


@dataclass(frozen=True, eq=False, kw_only=True)
class Parametric(ABC):
    """Parameters in each of `n_components`, and their way to and from the kernels' flat arrays.

    Its fields are saved with a result, except for those that have ``repr=False``.
    """

    n_components: int

    name: ClassVar[str]

    @property
    @abstractmethod
    def variables(self) -> dict[str, Variable]: ...

    @property
    @abstractmethod
    def sizes(self) -> Sizes: ...

    @property
    @abstractmethod
    def free(self) -> list[Free]:
        """Every free parameter. Proposals rank the components by one of the first group."""

    @abstractmethod
    def encode(self, rows: Rows) -> np.ndarray:
        """(n, lines) values as the kernels read them. Only a `Joint` block's may be NaN."""

    @abstractmethod
    def pack_prior(self) -> np.ndarray:
        """The flat array that the kernels have as ``prior``."""

    @abstractmethod
    def pack(self, parameters: Parameters) -> Theta:
        """The parameters as the kernels hold them."""

    @abstractmethod
    def unpack(self, theta: Theta) -> Parameters:
        """The inverse of `pack`."""

    def log_jacobian(self, parameters: Parameters, present: np.ndarray) -> np.ndarray:
        """log |d theta / d variables| over the first `present` components: see `over_present`."""
        return np.zeros(present.shape)


def over_present(terms: np.ndarray, present: np.ndarray) -> np.ndarray:
    """The sum of (..., K, m) terms over the first `present` components."""
    counted = np.arange(terms.shape[-2]) < present[..., None]
    return np.where(counted, terms.sum(axis=-1), 0).sum(axis=-1)


def in_components(parameters: Parameters, index: Any, axis: int = 0) -> Parameters:
    """The parameters of some components, which lie along that `axis`. Shared ones stay as one."""
    return {
        name: values if values.shape[axis] == 1 else values.take(index, axis)
        for name, values in parameters.items()
    }
