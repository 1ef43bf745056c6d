"""Many distributions of one kind on the line."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Protocol, Self, runtime_checkable

import numpy as np


@dataclass(frozen=True, eq=False)
class Law(ABC):
    """`loc` and `scale` are the means and standard deviations, or stand in for them."""

    loc: np.ndarray
    scale: np.ndarray

    # Whether values are whole numbers from zero.
    discrete: ClassVar[bool] = False

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> Self:
        """Index or reshape the arrays, once they are broadcast to one shape."""
        arrays = {name: a for name, a in vars(self).items() if isinstance(a, np.ndarray)}
        whole = np.broadcast_arrays(*arrays.values())
        return replace(self, **dict(zip(arrays, map(function, whole), strict=True)))

    @property
    def mean(self) -> np.ndarray:
        return self.loc

    @property
    def bounded_mean(self) -> np.ndarray:
        """What stands for the mean of a component that is drawn from little but its prior."""
        return self.mean

    @property
    def positive(self) -> np.ndarray:
        """Where values are continuous and above zero."""
        return np.zeros(self.loc.shape, dtype=bool)

    @abstractmethod
    def tail(self, x: np.ndarray, upper: bool) -> np.ndarray:
        """The probability of a value at or below `x` or, if `upper`, above it."""

    def bracket(self, q: float, upper: bool) -> np.ndarray:
        """(2, ...) points between which that tail has the probability q < 1 / 2 (Chebyshev)."""
        return np.array([self.loc + (2 * upper - 1) * self.scale * z for z in (-2.0, q**-0.5)])


@runtime_checkable
class Circular(Protocol):
    """A `Law` of values from zero to a `period`, which turns with its `loc`."""

    @property
    def period(self) -> np.ndarray: ...

    @property
    def phasor(self) -> np.ndarray:
        """The mean of the values as complex numbers on the unit circle."""
