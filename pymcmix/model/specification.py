"""A model with every hyperparameter worked out as numbers. This is what samplers read.

    p(y_i) = sum_k w_k prod_b f_b(y_i in the columns of block b | theta_bk),   w ~ the mixing

The blocks and the mixing know nothing of each other, nor of the samplers.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.data.summary import Summary
from pymcmix.families import subsets
from pymcmix.families.base import Block, check_exact_values
from pymcmix.families.parametric import Parameters, Parametric
from pymcmix.families.piles import Piled, PiledLaw, Piles, as_levels, check_intervals, off_piles
from pymcmix.families.protocols import Joint, Numeric, Ordered, Rounded, Student, count_parameters
from pymcmix.mixings.base import Mixing
from pymcmix.model.geometry import Geometry, side_by_side
from pymcmix.model.layout import Layout
from pymcmix.model.variables import Variables


@dataclass(frozen=True, eq=False)
class Specification:
    """A mixture model calibrated to data. Iterating gives each block with its own columns.

    It has three views: its `variables` for users, its `layout` for kernels, and its `geometry` for
    whatever needs only to know where the components lie.

    Attributes
    ----------
    blocks, columns : the blocks in any order, and the positions of each one's columns in the table.
        A `Piled` block has columns that are another's own, so iterating leaves it out.
    has_subjects : whether y_i is all the rows of a subject. The `summary` then counts subjects, and
        those of the blocks count rows.
    """

    summary: Summary
    blocks: tuple[Block, ...]
    columns: tuple[list[int], ...]
    mixing: Mixing
    has_subjects: bool = False

    def __iter__(self) -> Iterator[tuple[Block, list[int]]]:
        return (part for part in self.parts if not isinstance(part[0], Piled))

    @property
    def parts(self) -> list[tuple[Block, list[int]]]:
        """Every factor of a component's density, with the columns that it reads."""
        return [*zip(self.blocks, self.columns, strict=True)]

    @cached_property
    def piles(self) -> list[Piles]:
        """Each column's, which is false if it has none."""
        found = {j: block.piles[place] for j, (block, place) in self._piled.items()}
        return [found.get(j, Piles()) for j in range(self.n_features)]

    @cached_property
    def _piled(self) -> dict[int, tuple[Piled, int]]:
        piled = ((block, own) for block, own in self.parts if isinstance(block, Piled))
        return {j: (block, place) for block, own in piled for place, j in enumerate(own)}

    def pile_shares(self, j: int, parameters: Parameters) -> np.ndarray:
        """(..., K, L) probabilities of each of column j's piles, and then of any other value."""
        block, place = self._piled[j]
        return block.probabilities(parameters)[place]

    def piled_law(self, j: int, parameters: Parameters) -> PiledLaw:
        """The (..., K) distributions of a column that has piles."""
        block, own = next(part for part in self if j in part[1])
        assert isinstance(block, Numeric)
        rest = block.law(parameters).map(lambda array: array[..., own.index(j)])
        return self.piles[j].law(rest, self.pile_shares(j, parameters))

    @cached_property
    def variables(self) -> Variables:
        return Variables(self)

    @cached_property
    def layout(self) -> Layout:
        return Layout(self)

    @cached_property
    def geometry(self) -> Geometry:
        return Geometry(self)

    @property
    def n_components(self) -> int:
        """K or, if the data choose how many, the most that there can be."""
        return self.mixing.n_components

    @property
    def unit(self) -> str:
        """The dimension along which indicators and pointwise log-likelihoods run."""
        return "subject" if self.has_subjects else "obs"

    @property
    def n_features(self) -> int:
        return len(self.summary.mean)

    @cached_property
    def n_parameters(self) -> int:
        """As BIC counts them."""
        return self.n_components - 1 + sum(map(count_parameters, self.owners))

    @property
    def owners(self) -> list[Parametric]:
        """The blocks, and then the mixing if it has parameters besides the weights."""
        return [each for each in (*self.blocks, self.mixing) if isinstance(each, Parametric)]

    @property
    def joint(self) -> Joint | None:
        """The block whose columns depend on each other within a component, if there is one."""
        return next((block for block in self.blocks if isinstance(block, Joint)), None)

    @property
    def joint_columns(self) -> list[int]:
        return next((own for block, own in self if isinstance(block, Joint)), [])

    @property
    def joint_first(self) -> list[tuple[Block, list[int]]]:
        """The blocks as `layout` and `geometry` order them, so that joint columns are a slice."""
        return sorted(self.parts, key=lambda each: not isinstance(each[0], Joint))

    @property
    def exchangeable(self) -> bool:
        """Whether the whole prior ignores the components' order, so that samplers may change it."""
        return self.anonymous and self.mixing.exchangeable

    @property
    def anonymous(self) -> bool:
        """Whether no component has a prior of its own, so that answers may renumber them.

        The weights' prior alone says too little of a component to keep its label from switching.
        """
        return all(block.exchangeable for block in self.blocks)

    @property
    def ordered(self) -> bool:
        """Whether the prior keeps the components' first means in order."""
        return any(isinstance(block, Ordered) and block.ordered for block in self.blocks)

    @property
    def constrained(self) -> bool:
        """Whether a sampler must keep the means in order, since sorting its draws would not do."""
        return self.ordered and not self.exchangeable

    @property
    def df(self) -> float | None:
        """The fewest degrees of freedom of any Student-t components."""
        return min((b.df for b in self.blocks if isinstance(b, Student) and b.df), default=None)

    def split(self, rows: Rows) -> list[tuple[Block, Rows]]:
        """Each of the `parts`, with its columns of the rows as it reads them."""
        return [(block, self.read_by(block, own, rows)) for block, own in self.parts]

    def read_by(self, block: Block, columns: list[int], rows: Rows) -> Rows:
        """A value at a pile is a level to the `Piled` block, and a gap to its column's own."""
        read = as_levels if isinstance(block, Piled) else off_piles
        return read(rows.flat.in_columns(columns), [self.piles[j] for j in columns])

    def by_column(self, parts: list[np.ndarray]) -> np.ndarray:
        """One (..., p) array in the table's order, from one for each block that iterating gives."""
        if len(parts) == 1:
            return parts[0]
        return side_by_side(parts)[..., np.argsort(np.concatenate([own for _, own in self]))]

    def check(self, rows: Rows) -> Rows:
        """The rows, if each column holds only values that its family can give."""
        check_intervals(rows.flat, self.piles)
        for block, own in self.split(rows):
            if isinstance(block, Joint):
                block.check(own)
            else:
                check_exact_values(block.support, own)
        return rows

    def with_blocks(self, change: Callable[[Block], Block]) -> "Specification":
        return replace(self, blocks=tuple(map(change, self.blocks)))

    @cached_property
    def unrounded(self) -> "Specification":
        """With a likelihood that takes values as exact, and so is a density."""
        return self.with_blocks(lambda b: b.unrounded() if isinstance(b, Rounded) else b)

    def leading(self, k: int) -> "Specification":
        """The prior of the first k components, as a fixed number."""
        blocks = tuple(subsets.leading(block, k) for block in self.blocks)
        return replace(self, blocks=blocks, mixing=self.mixing.leading(k))

    def marginal(
        self, keep: list[int], parameters: Parameters
    ) -> tuple["Specification", Parameters]:
        """Some columns alone, whatever the covariates, and their parameters, for evaluating."""
        blocks, columns, kept = list[Block](), list[list[int]](), Parameters()
        for block, own in self.parts:
            if places := [place for place, j in enumerate(keep) if j in own]:
                within = [own.index(keep[place]) for place in places]
                narrowed, its_parameters = subsets.marginal(block, within, parameters)
                blocks.append(narrowed)
                columns.append(places)
                kept |= its_parameters
        parts = self.summary.take(keep), tuple(blocks), tuple(columns), self.mixing.averaged()
        return Specification(*parts, self.has_subjects), kept


def only_block(spec: Specification, kind: Any) -> Any:
    """The block of a model that has one, such as a regression or a marginal of one column."""
    ((block, _),) = spec
    assert isinstance(block, kind)
    return block
