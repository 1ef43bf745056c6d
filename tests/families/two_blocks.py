"""A model whose components are the product of a normal block and a Poisson block."""

from dataclasses import dataclass

from pymcmix import MixtureModel, poisson
from pymcmix.priors import Gamma


@dataclass(frozen=True, repr=False, kw_only=True)
class TwoBlocks(MixtureModel):
    """The first column is a count, so that the blocks are not in the table's order."""

    rate: Gamma | None = None

    def _layout(self, n_features, flat):
        counts = poisson(1, rate=self.rate)._family
        return [(self._family, [*range(1, n_features)]), (counts, [0])]
