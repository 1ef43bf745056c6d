"""Many distributions of one kind on the line."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np


@dataclass(frozen=True, eq=False)
class Law(ABC):
    """`loc` and `scale` are the means and standard deviations, or stand in for them."""

    loc: np.ndarray
    scale: np.ndarray

    # Whether values are whole numbers from zero.
    discrete: ClassVar[bool] = False

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> Self:
        """Index or reshape the arrays."""
        return replace(self, loc=function(self.loc), scale=function(self.scale))

    @property
    def mean(self) -> np.ndarray:
        return self.loc

    @abstractmethod
    def tail(self, x: np.ndarray, upper: bool) -> np.ndarray:
        """The probability of a value at or below `x` or, if `upper`, above it."""

    def reach(self, q: float) -> tuple[float, float]:
        """At least and at most how many scales out a tail of probability q begins (Chebyshev)."""
        return -2.0, q**-0.5
