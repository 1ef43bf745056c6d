"""The category that says whether a measurement is at a pile: see `pymcmix.families.piles`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pymcmix.data.parts import Parts
from pymcmix.data.summary import Summary
from pymcmix.families.base import Block
from pymcmix.families.categorical import Categorical, CategoricalBlock, Names
from pymcmix.families.piles import PILE_LEVEL, Piled, PileFamily, Piles, as_levels
from pymcmix.families.saving import to_entries


@dataclass(frozen=True)
class PileCategory(PileFamily):
    """Its levels are a column's piles and then all other values, with the prior of `category`."""

    category: Categorical

    def notation(self) -> list[str]:
        prior = self.category.notation()[-1].replace("p_k", "pile_k")
        return ["piles", "Categorical(pile_k)", prior]

    def calibrate(self, summary: Summary, data: Parts, k: int) -> Block:
        piles = [Piles(at) for at in self.at if at]
        block = self.category.calibrate(summary, data.through(lambda r: as_levels(r, piles)), k)
        first, last = np.transpose([(each.at[0], each.at[-1]) for each in piles])
        return PileBlock(**to_entries(block), first=first, last=last)


@dataclass(frozen=True, eq=False, kw_only=True)
class PileBlock(CategoricalBlock, Piled):
    """Its parameter is "pile" (L,), and its `summary` is of the values that are at none.

    Attributes
    ----------
    first, last : (p,) each column's two piles, or its only one twice.
    """

    first: np.ndarray
    last: np.ndarray

    name = "categorical.piles"
    names = Names("pile", PILE_LEVEL, "pile_concentration", "piled")

    @cached_property
    def piles(self) -> list[Piles]:
        columns = np.transpose([self.first, self.last, self.summary.low, self.summary.high])
        return [
            Piles(
                tuple(sorted({first, last})),
                low if first < low else -np.inf,
                high if last > high else np.inf,
            )
            for first, last, low, high in columns.tolist()
        ]


BLOCK = PileBlock
