"""A model with every hyperparameter worked out as numbers. This is what samplers read.

A component is a product of blocks. The methods here ask each block for its part, and join them.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.data.summary import Summary
from pymcmix.families.base import Block, Parameters, crossed
from pymcmix.kernels.rows import Packed, pack_rows


@dataclass(frozen=True, eq=False)
class Specification:
    """A mixture model calibrated to data.

    Attributes
    ----------
    blocks, columns : each block, and the positions of its columns in the table.
    concentration : (K,) one for each component. If the count is unknown, entry K - 1 is what
        all K components have when there are K.
    count : "fixed", "sparse" or "unknown". Unless it is fixed, K is the most that there can be.
    log_prior_count : (K,) log p(1), ..., log p(K) if the count is unknown.
    """

    summary: Summary
    blocks: tuple[Block, ...]
    columns: tuple[list[int], ...]
    concentration: np.ndarray
    count: str = "fixed"
    log_prior_count: np.ndarray | None = None

    def __iter__(self) -> Iterator[tuple[Block, list[int]]]:
        return zip(self.blocks, self.columns, strict=True)

    @property
    def n_components(self) -> int:
        return len(self.concentration)

    @property
    def n_features(self) -> int:
        return len(self.summary.mean)

    @property
    def n_parameters(self) -> int:
        """The r of BIC."""
        return self.n_components - 1 + sum(block.n_parameters for block in self.blocks)

    @property
    def exchangeable(self) -> bool:
        return self.blocks[0].exchangeable

    @property
    def ordered(self) -> bool:
        return self.blocks[0].ordered

    @property
    def tails(self) -> float | None:
        return min((block.tails for block in self.blocks if block.tails), default=None)

    @property
    def row_dims(self) -> tuple[str, ...]:
        """The dimensions of the data. With several blocks, "feature" is only one block's."""
        if len(self.blocks) > 1:
            return ("obs", "column")
        return ("obs", "feature")[: 1 + self.blocks[0].multivariate]

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        """The dimensions of each variable but the weights."""
        return self.merged(lambda block, _: block.dims)

    @property
    def hyperparameters(self) -> list[str]:
        return [name for block, _ in self for name in block.hyperparameters if name in block.dims]

    @property
    def coordinates(self) -> dict[str, list[int]]:
        """The columns over which each dimension runs."""
        found = {dim: own for block, own in self for dims in block.dims.values() for dim in dims}
        found |= {dim: [*range(self.n_features)] for dim in self.row_dims[1:]}
        return {dim: columns for dim, columns in found.items() if dim != "component"}

    def with_blocks(self, change: Callable[[Block], Block]) -> "Specification":
        return replace(self, blocks=tuple(map(change, self.blocks)))

    def leading(self, k: int) -> "Specification":
        """The prior of the first k components, as a fixed number."""
        a = self.concentration[:k]
        a = np.full(k, a[-1]) if self.count == "unknown" else a
        blocks = tuple(block.leading(k) for block in self.blocks)
        return Specification(self.summary, blocks, self.columns, a)

    def marginal(
        self, keep: list[int], parameters: Parameters
    ) -> tuple["Specification", Parameters]:
        """Some columns alone, and their parameters, for evaluating."""
        blocks, columns, kept = list[Block](), list[list[int]](), Parameters()
        for block, own in self:
            if places := [place for place, j in enumerate(keep) if j in own]:
                within = [own.index(keep[place]) for place in places]
                block, its = block.marginal(within, parameters)
                blocks, columns, kept = [*blocks, block], [*columns, places], kept | its
        summary = self.summary.take(keep)
        return replace(self, summary=summary, blocks=tuple(blocks), columns=tuple(columns)), kept

    def merged(self, part: Callable[[Block, list[int]], Mapping[str, Any]]) -> dict[str, Any]:
        """One dict from each block's."""
        return {name: value for each in self for name, value in part(*each).items()}

    def joined(self, part: Callable[[Block], np.ndarray], axes: int = 1) -> np.ndarray:
        """One array from each block's, whose last `axes` run over its columns."""
        first, *others = map(part, self.blocks)
        if not others:
            return first
        whole = np.zeros(first.shape[:-axes] + (self.n_features,) * axes)
        for array, own in zip([first, *others], self.columns, strict=True):
            whole[crossed(own, axes)] = array
        return whole

    def split(self, values: np.ndarray) -> list[tuple[Block, np.ndarray]]:
        """Each block, with its columns of (..., p) values."""
        return [(block, values[..., own] if self.blocks[1:] else values) for block, own in self]

    def variables(self, parameters: Parameters) -> Parameters:
        return self.merged(lambda block, _: block.variables(parameters))

    def parameters(self, variables: Mapping[str, np.ndarray]) -> Parameters:
        return self.merged(lambda block, _: block.parameters(variables))

    def means(self, parameters: Parameters) -> np.ndarray:
        return self.joined(lambda block: block.means(parameters))

    def covariances(self, parameters: Parameters) -> np.ndarray:
        return self.joined(lambda block: block.covariances(parameters), axes=2)

    def from_moments(self, means: np.ndarray, cov: np.ndarray, pooled: np.ndarray) -> Parameters:
        def part(block: Block, own: list[int]) -> Parameters:
            square = crossed(own, 2)
            return block.from_moments(means[..., own], cov[square], pooled[square])

        return self.merged(part)

    @cached_property
    def least_variances(self) -> np.ndarray:
        return self.joined(lambda block: block.least_variances)

    # The way to and from the kernels: see `pymcmix.kernels.layout`.

    @cached_property
    def edges(self) -> np.ndarray:
        """(2, B + 1) where each block starts, and the last ends, in ``theta`` and in ``stats``."""
        widths = [(1, 0), *(block.sizes[:2] for block in self.blocks)]
        return np.asarray(self.n_components * np.cumsum(widths, axis=0).T)

    @cached_property
    def priors(self) -> list[np.ndarray]:
        return [block.pack_prior() for block in self.blocks]

    def pack(self, w: np.ndarray, parameters: Parameters) -> np.ndarray:
        """(..., T) ``theta``, from (..., K) weights."""
        parts = [block.pack(parameters).reshape(*w.shape[:-1], -1) for block in self.blocks]
        with np.errstate(divide="ignore"):
            return np.ascontiguousarray(np.concatenate([np.log(w), *parts], axis=-1))

    def parts(self, theta: np.ndarray) -> Iterator[tuple[Block, np.ndarray]]:
        """Each block, with its (..., K, P) of (..., T) ``theta``."""
        for block, start, stop in zip(self.blocks, self.edges[0], self.edges[0, 1:], strict=False):
            yield block, theta[..., start:stop].reshape(*theta.shape[:-1], self.n_components, -1)

    def unpack(self, theta: np.ndarray) -> tuple[np.ndarray, Parameters]:
        """The inverse of `pack`."""
        found = (block.unpack(part) for block, part in self.parts(theta))
        parameters = {name: value for each in found for name, value in each.items()}
        return np.exp(theta[..., : self.n_components]), parameters

    def sizes(self, stats: np.ndarray) -> np.ndarray:
        """The (..., K) numbers of rows in (..., S) statistics."""
        width = self.blocks[0].sizes.stats
        return stats[..., width - 1 : self.edges[1, 1] : width]

    def log_constant(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(sum(block.log_constant(own) for block, own in self.split(values)))

    def pack_rows(self, rows: Rows, sort: bool = True) -> Packed:
        first, *others = (block.encode(own) for block, own in self.split(rows.values))
        values = np.hstack([first, *others]) if others else first
        joint = first.shape[1] * self.blocks[0].joint
        log_constant = float(self.log_constant(rows.values).sum())
        return pack_rows(values, rows.labels, joint, log_constant, sort)
