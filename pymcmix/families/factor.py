"""What has parameters in every component: the block of a family, or the gate.

Parameters are a dict of arrays in the user's units. Each has any leading axes, then one for the
component, along which a shared value is repeated, and then its own.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from importlib import import_module
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.families.hyperparameters import shaped
from pymcmix.kernels.layout import BALANCED, CONJUGATE, OWN, SHARED

Parameters = dict[str, np.ndarray]


def normal_entropy(precision: Any) -> Any:
    return np.log(2 * np.pi * np.e / precision) / 2


class Cells(NamedTuple):
    """Free entries of a component's ``theta``.

    One with a power is positive, and is proposed as a logarithm: that power of it is its part in
    the Jacobian. The `tie` is one of `pymcmix.kernels.layout`.
    """

    positions: Sequence[int]
    powers: Sequence[int]
    tie: int = OWN

    def copies(self, n_components: int) -> int:
        """How many components' entries are free."""
        return {OWN: n_components, SHARED: 1, BALANCED: n_components - 1}[self.tie]


class Sizes(NamedTuple):
    """What the kernels must know of a block's shape.

    Attributes
    ----------
    theta, stats, lines : a component's P and S, and the length of an encoded row.
    spare, latent : the block's scratch, and a row's latent variables.
    side : how many columns depend on each other within a component.
    effort : the nominal nanoseconds of a component's update, beyond those that its lines imply.
    """

    theta: int
    stats: int
    lines: int
    spare: int = 0
    latent: int = 0
    side: int = 1
    effort: float = 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Factor(ABC):
    """A factor of a row's joint density with its component.

    Its folder also holds `kernels` (see `pymcmix.kernels.family`), `graph` with a class `Graph`,
    and `reference` with a class `Twin`.
    """

    n_components: int

    name: ClassVar[str]
    # Variables that describe the prior, and so are in no likelihood and have no label.
    hyperparameters: ClassVar[tuple[str, ...]] = ()
    # The parameter that holds a variable, where another family has a variable of the same name.
    keys: ClassVar[dict[str, str]] = {}
    # Whether rows pin down every entry of `cells`; and whether `kernels` serve split-merge moves.
    identified: ClassVar[bool] = True
    reallocates: ClassVar[bool] = True
    # Variables whose maximum may be at infinity, and the value beyond which EM has reached it.
    ceilings: ClassVar[dict[str, float]] = {}

    def module(self, name: str) -> Any:
        return import_module(f"pymcmix.families.{self.name}.{name}")

    def stored(self) -> dict[str, Any]:
        """The fields to save: text, numbers, arrays, and dataclasses of those."""
        return {f.name: getattr(self, f.name) for f in fields(self)}

    @classmethod
    def restored(cls, entries: dict[str, Any]) -> Self:
        """The block with these fields, as JSON has kept them."""
        return cls(**entries)

    # The variables of the PyMC model and of the result.

    @property
    @abstractmethod
    def dims(self) -> dict[str, tuple[str, ...]]:
        """Each variable's dimensions. Most run over columns: see `LEVEL`."""

    @property
    def parameter_names(self) -> Collection[str]:
        return [self.keys.get(name, name) for name in self.dims]

    @property
    def synonyms(self) -> dict[str, str]:
        """Other programs' variables that `checked` takes, and what each stands for."""
        return {}

    @abstractmethod
    def shape(self, name: str) -> tuple[int, ...]: ...

    def variables(self, parameters: Parameters) -> Parameters:
        keys = {name: self.keys.get(name, name) for name in self.dims}
        return {name: parameters[key] for name, key in keys.items() if key in parameters}

    def parameters(self, variables: Mapping[str, np.ndarray]) -> Parameters:
        """The inverse of `variables`, for those that are there."""
        return {
            self.keys.get(name, name): variables[name] for name in self.dims if name in variables
        }

    def checked(self, given: Mapping[str, np.ndarray], lead: tuple[int, ...]) -> Parameters:
        """Variables from outside, as a start or as `lead` draws of another program's, if valid."""
        names = [name for name in self.dims if name in given]
        found = {name: shaped(given, name, lead, self.shape(name), positive=True) for name in names}
        return self.parameters(found)

    def watched(self, name: str) -> Iterable[tuple[int, ...]]:
        """The cells of a component's variable whose convergence is checked."""
        return np.ndindex(self.shape(name)["component" in self.dims[name] :])

    @property
    def n_parameters(self) -> int:
        """The free parameters of all components, as BIC counts them."""
        return sum(len(c.positions) * c.copies(self.n_components) for c in self.cells)

    # The way to and from the kernels.

    @property
    @abstractmethod
    def sizes(self) -> Sizes: ...

    @property
    @abstractmethod
    def cells(self) -> list[Cells]:
        """Every free entry. Components are ranked by one of the first group."""

    @property
    def collapsing(self) -> int:
        """How the evidence treats the parameters: see `pymcmix.kernels.layout`."""
        return CONJUGATE

    @abstractmethod
    def encode(self, rows: Rows) -> np.ndarray:
        """(n, lines) values as the kernels read them. Only a `joint` block's may be NaN."""

    @abstractmethod
    def pack_prior(self) -> np.ndarray:
        """The flat array ``prior``."""

    @abstractmethod
    def pack(self, parameters: Parameters) -> np.ndarray:
        """(..., K, P) ``theta``."""

    @abstractmethod
    def unpack(self, theta: np.ndarray) -> Parameters:
        """The inverse of `pack`."""

    def log_jacobian(self, parameters: Parameters, present: np.ndarray) -> np.ndarray:
        """From the kernels' log prior to that of the variables of the `present` components."""
        counted = np.arange(self.n_components) < present[..., None]
        return np.where(counted, self.log_slopes(parameters).sum(axis=-1), 0).sum(axis=-1)

    def log_slopes(self, parameters: Parameters) -> np.ndarray:
        """(..., K, any) terms of the log Jacobian of a component's ``theta`` by its variables."""
        return np.zeros((self.n_components, 0))

    @property
    def scored(self) -> bool:
        return type(self).score is not Factor.score

    def score(self, theta: np.ndarray, stats: np.ndarray) -> np.ndarray:
        """The log-likelihood's gradient by (..., K, P) `theta`, from its expected statistics.

        Only the entries of `cells` are read. Without one, jumps are fitted to draws alone.
        """
        raise NotImplementedError

    def entropy(self, theta: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """Roughly that of (S, K, P) `theta`, given (S, K) rows in each component.

        It is on the scale of the kernels' log prior, and leaves out empty components.
        """
        each = self.n_parameters / self.n_components * normal_entropy(sizes + 1)
        return np.asarray(each.sum(axis=1, where=sizes > 0))

    def collapsed(self, w: np.ndarray, theta: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """(K,) mask of the components that owe their likelihood under EM to having no spread."""
        return np.zeros(len(w), dtype=bool)

    def unbounded(self, theta: np.ndarray) -> bool:
        """Whether EM has ended on the way to a maximum at infinity, as under separation."""
        return False
