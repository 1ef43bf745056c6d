"""The Poisson family in PyMC."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pymcmix.families.graphs.transforms import Tensor
from pymcmix.families.poisson import PoissonBlock


class Graph:
    """The block's part of the model, for rows with an (n, p) mask of the values `seen`."""

    law = "Poisson"

    def __init__(self, block: PoissonBlock, seen: np.ndarray) -> None:
        self.block, self.seen = block, seen

    def add(self) -> tuple[Tensor, ...]:
        """Add the variables, and return those that the next two take."""
        return (pm.Gamma("rate", self.block.a, self.block.b, dims=self.block.dims["rate"]),)

    def draw(self, z: Tensor, rate: Tensor) -> Tensor:
        """(n, p) values, each row from its own component."""
        return pm.Poisson.dist(rate.reshape(self.block.a.shape)[z]).astype("float64")

    def log_density(self, y: Tensor, index: Any, rate: Tensor) -> Tensor:
        """(n,) or (K, n): `index` gives each row its own component, or sets all against all."""
        y, rate = pt.switch(self.seen, y, 0.0), rate.reshape(self.block.a.shape)[index]
        terms = pt.switch(pt.eq(y, 0), 0.0, y * pt.log(rate)) - rate - pt.gammaln(y + 1)
        return (terms * self.seen).sum(axis=-1)
