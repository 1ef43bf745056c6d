"""A model with every hyperparameter worked out as numbers. This is what samplers read.

A component is a product of blocks. The methods here ask each block for its part, and join them.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pymcmix.data.rows import Rows
from pymcmix.data.summary import Summary
from pymcmix.families.base import COVARIATE, LEVEL, TERM, Block
from pymcmix.families.factor import Factor, Parameters
from pymcmix.families.gate import Gate
from pymcmix.kernels.rows import OBSERVED, Packed, pack_rows
from pymcmix.kernels.runtime.matrices import whitening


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
    gate : what moves the weights, if there are covariates. ``w`` is then their average over rows.
    """

    summary: Summary
    blocks: tuple[Block, ...]
    columns: tuple[list[int], ...]
    concentration: np.ndarray
    count: str = "fixed"
    log_prior_count: np.ndarray | None = None
    gate: Gate | None = None

    def __iter__(self) -> Iterator[tuple[Block, list[int]]]:
        return zip(self.blocks, self.columns, strict=True)

    @property
    def factors(self) -> tuple[Factor, ...]:
        """The blocks, and then any gate."""
        return (*self.blocks, self.gate) if self.gate else self.blocks

    @property
    def n_components(self) -> int:
        return len(self.concentration)

    @property
    def n_features(self) -> int:
        return len(self.summary.mean)

    @property
    def n_parameters(self) -> int:
        """The r of BIC."""
        return self.n_components - 1 + sum(each.n_parameters for each in self.factors)

    @property
    def exchangeable(self) -> bool:
        return self.blocks[0].exchangeable

    @property
    def ordered(self) -> bool:
        return self.blocks[0].ordered

    @property
    def constrained(self) -> bool:
        return self.blocks[0].constrained

    @property
    def identified(self) -> bool:
        return all(each.identified for each in self.factors)

    @property
    def reallocates(self) -> bool:
        return all(each.reallocates for each in self.factors)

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
        return {name: dims for each in self.factors for name, dims in each.dims.items()}

    @property
    def hyperparameters(self) -> list[str]:
        return [name for block, _ in self for name in block.hyperparameters if name in block.dims]

    def without_hyperparameters(self, parameters: Parameters) -> Parameters:
        """For taking some components, each of which would get a copy of those."""
        left_out = self.hyperparameters
        return {name: values for name, values in parameters.items() if name not in left_out}

    @property
    def coordinates(self) -> dict[str, list[int]]:
        """The columns over which each dimension runs."""
        found: dict[str, list[int]] = {}
        for block, own in self:
            for dim in dict.fromkeys(dim for dims in block.dims.values() for dim in dims):
                if dim not in block.axes:
                    found[dim] = found.get(dim, []) + own
        found |= {dim: [*range(self.n_features)] for dim in self.row_dims[1:]}
        return {dim: columns for dim, columns in found.items() if dim not in ("component", TERM)}

    def labels(self, rows: Rows) -> dict[str, pd.Index]:
        """What each of those dimensions is labelled by, and those that run over terms."""
        found = {dim: rows.columns[own] for dim, own in self.coordinates.items()}
        found |= {dim: pd.RangeIndex(n) for block in self.blocks for dim, n in block.axes.items()}
        if LEVEL in found:
            named = zip(found[LEVEL].tolist(), self.coordinates[LEVEL], strict=True)
            levels = [f"{name}={x}" for name, j in named for x in rows.codings[j].levels or ()]
            found[LEVEL] = pd.Index(levels)
        if rows.formulas is not None:
            designs = {TERM: rows.formulas.predictors, COVARIATE: rows.formulas.covariates}
            found |= {dim: pd.Index(design.terms) for dim, design in designs.items() if design}
        return found

    def with_blocks(self, change: Callable[[Block], Block]) -> "Specification":
        return replace(self, blocks=tuple(map(change, self.blocks)))

    @cached_property
    def unrounded(self) -> "Specification":
        return self.with_blocks(lambda block: block.unrounded())

    def leading(self, k: int) -> "Specification":
        """The prior of the first k components, as a fixed number."""
        a = self.concentration[:k]
        a = np.full(k, a[-1]) if self.count == "unknown" else a
        blocks = tuple(block.leading(k) for block in self.blocks)
        gate = self.gate and self.gate.leading(k)
        return Specification(self.summary, blocks, self.columns, a, gate=gate)

    def marginal(
        self, keep: list[int], parameters: Parameters
    ) -> tuple["Specification", Parameters]:
        """Some columns alone, whatever the covariates, and their parameters, for evaluating."""
        blocks, columns, kept = list[Block](), list[list[int]](), Parameters()
        for block, own in self:
            if places := [place for place, j in enumerate(keep) if j in own]:
                within = [own.index(keep[place]) for place in places]
                block, its = block.marginal(within, parameters)
                blocks, columns, kept = [*blocks, block], [*columns, places], kept | its
        spec = replace(self, summary=self.summary.take(keep), gate=None)
        return replace(spec, blocks=tuple(blocks), columns=tuple(columns)), kept

    def merged(self, part: Callable[[Block, list[int]], Mapping[str, Any]]) -> dict[str, Any]:
        """One dict from each block's."""
        return {name: value for each in self for name, value in part(*each).items()}

    def joined(self, part: Callable[[Block, list[int]], np.ndarray]) -> np.ndarray:
        """One array from each block's, whose last axis runs over its columns."""
        return self._in_turn([part(*each) for each in self])[..., self._places]

    @cached_property
    def _places(self) -> np.ndarray | slice:
        return np.argsort(np.concatenate(self.columns)) if self.blocks[1:] else slice(None)

    @staticmethod
    def _in_turn(parts: list[np.ndarray]) -> np.ndarray:
        return np.concatenate(parts, axis=-1) if parts[1:] else parts[0]

    def split(self, rows: Rows) -> list[tuple[Block, Rows]]:
        """Each block, with its columns of the rows."""
        return [(block, rows.in_columns(own)) for block, own in self]

    def check(self, rows: Rows) -> Rows:
        """The rows, if each column holds only values that its family can give."""
        for block, own in self.split(rows):
            block.check(own)
        return rows

    @property
    def diagonals(self) -> dict[str, str]:
        return self.merged(lambda block, _: block.diagonals)

    def compact(self, parameters: Parameters) -> Parameters:
        """`variables` for many draws, with only the `diagonals` of diagonal matrices."""
        gate = [self.gate.variables(parameters)] if self.gate else []
        return self._together([*(block.compact(parameters) for block in self.blocks), *gate])

    def variables(self, parameters: Parameters) -> Parameters:
        return self._together([each.variables(parameters) for each in self.factors])

    def _together(self, found: list[Parameters]) -> Parameters:
        """Where blocks have a variable of one name, it has the columns of each in turn."""
        names = dict.fromkeys(name for each in found for name in each)
        return {
            name: self._in_turn([each[name] for each in found if name in each]) for name in names
        }

    def own_variables(self, block: Factor, variables: Mapping[str, np.ndarray]) -> Parameters:
        """The `variables`, less other blocks' columns of those that it shares with them."""
        own = dict(variables)
        for name in block.dims.keys() & own.keys():
            sharers: list[Any] = [other for other in self.blocks if name in other.dims]
            edges = np.cumsum([0, *(other.n_features for other in sharers)])
            if sharers[1:] and own[name].shape[-1:] != edges[-1]:
                raise ValueError(f"{name} must have a value for each of {edges[-1]} columns.")
            if sharers[1:]:
                own[name] = np.split(own[name], edges[1:-1], axis=-1)[sharers.index(block)]
        return own

    def parameters(self, variables: Mapping[str, np.ndarray]) -> Parameters:
        found = (each.parameters(self.own_variables(each, variables)) for each in self.factors)
        return {name: value for own in found for name, value in own.items()}

    def checked(self, given: Mapping[str, np.ndarray], lead: tuple[int, ...]) -> Parameters:
        found = (each.checked(self.own_variables(each, given), lead) for each in self.factors)
        return {name: value for own in found for name, value in own.items()}

    # Components as normals among the rows' points. These have each block's coordinates in turn, and
    # only the first block's, if it is joint, are correlated.

    def points(self, rows: Rows) -> np.ndarray:
        return self._in_turn([block.points(own) for block, own in self.split(rows)])

    def means(self, parameters: Parameters) -> np.ndarray:
        return self._in_turn([block.means(parameters) for block in self.blocks])

    def variances(self, parameters: Parameters) -> np.ndarray:
        return self._in_turn([block.variances(parameters) for block in self.blocks])

    def covariances(self, parameters: Parameters) -> np.ndarray:
        """(..., K, d, d), of the leading `n_joint` coordinates."""
        return self.blocks[0].covariances(parameters)

    @property
    def n_joint(self) -> int:
        return self.blocks[0].n_features * self.blocks[0].joint

    @property
    def n_correlated(self) -> int:
        return self.blocks[0].n_correlated

    def correlated(self, parameters: Parameters) -> np.ndarray:
        """`covariances` of the leading `n_correlated` coordinates, of which there may be none."""
        if self.n_correlated:
            return self.covariances(parameters)
        return np.empty((*self.blocks[0].means(parameters).shape[:-1], 0, 0))

    def spreads(self, parameters: Parameters) -> np.ndarray:
        """`covariances` as `from_moments` takes them: (..., K, 1, d) if they are diagonal."""
        if self.n_correlated:
            return self.covariances(parameters)
        return self.as_spreads(self.variances(parameters))

    def as_spreads(self, variances: np.ndarray) -> np.ndarray:
        """`spreads` without correlations, from (..., q) variances."""
        lines = variances[..., None, : self.n_joint]
        return lines * np.eye(self.n_joint) if self.n_correlated else lines.copy()

    def log_volumes(self, parameters: Parameters) -> np.ndarray:
        """(..., K) log determinants of the whole covariances."""
        apart = np.log(self.variances(parameters)[..., self.n_correlated :]).sum(axis=-1)
        return np.asarray(np.linalg.slogdet(self.correlated(parameters))[1] + apart)

    def distances(self, parameters: Parameters, points: np.ndarray) -> np.ndarray:
        """(K, n) squared Mahalanobis distances under one draw. A gap is at the component's mean."""
        d, found, seen = self.n_correlated, [], ~np.isnan(points)
        moments = self.means(parameters), whitening(self.correlated(parameters))
        for mean, whiten, variance in zip(*moments, self.variances(parameters), strict=True):
            gaps = np.where(seen, points - mean, 0)
            found.append(
                ((gaps[:, :d] @ whiten.T) ** 2).sum(1) + gaps[:, d:] ** 2 @ (1 / variance[d:])
            )
        return np.array(found)

    def from_moments(self, means: np.ndarray, cov: np.ndarray, pooled: np.ndarray) -> Parameters:
        edges = np.cumsum([block.n_coordinates for block in self.blocks])
        parts = iter(np.split(means, edges[:-1], axis=-1))
        found = self.merged(lambda block, _: block.from_moments(next(parts), cov, pooled))
        if self.gate:
            found["effect"] = np.zeros((*means.shape[:-1], len(self.gate.basis)))
        return found

    @property
    def prior_means(self) -> np.ndarray:
        return self._in_turn([block.prior_means for block in self.blocks])

    @cached_property
    def least_variances(self) -> np.ndarray:
        return self._in_turn([block.least_variances for block in self.blocks])

    # The way to and from the kernels: see `pymcmix.kernels.layout`.

    @cached_property
    def edges(self) -> np.ndarray:
        """(2, F + 1) where each factor starts, and the last ends, in ``theta`` and in ``stats``."""
        widths = [(1, 0), *(each.sizes[:2] for each in self.factors)]
        return np.asarray(self.n_components * np.cumsum(widths, axis=0).T)

    @property
    def n_lines(self) -> int:
        """The length of an encoded row."""
        return sum(each.sizes.lines for each in self.factors)

    @cached_property
    def priors(self) -> list[np.ndarray]:
        return [each.pack_prior() for each in self.factors]

    def pack(self, w: np.ndarray, parameters: Parameters) -> np.ndarray:
        """(..., T) ``theta``, from (..., K) weights."""
        parts = [block.pack(parameters).reshape(*w.shape[:-1], -1) for block in self.factors]
        with np.errstate(divide="ignore"):
            log_w = self.gate.log_baseline(w, parameters) if self.gate else np.log(w)
        return np.ascontiguousarray(np.concatenate([log_w, *parts], axis=-1))

    def parts(self, theta: np.ndarray) -> Iterator[tuple[Factor, np.ndarray]]:
        """Each factor, with its (..., K, P) of (..., T) ``theta``."""
        for block, start, stop in zip(self.factors, self.edges[0], self.edges[0, 1:], strict=False):
            yield block, theta[..., start:stop].reshape(*theta.shape[:-1], self.n_components, -1)

    def unpack(self, theta: np.ndarray) -> tuple[np.ndarray, Parameters]:
        """The inverse of `pack`."""
        log_w, parts = theta[..., : self.n_components], [part for _, part in self.parts(theta)]
        found = (block.unpack(part) for block, part in zip(self.blocks, parts, strict=False))
        w, effects = self.gate.with_baseline(log_w, parts[-1]) if self.gate else (np.exp(log_w), {})
        return w, {name: value for each in (*found, effects) for name, value in each.items()}

    def sizes(self, stats: np.ndarray) -> np.ndarray:
        """The (..., K) numbers of rows in (..., S) statistics."""
        width = self.blocks[0].sizes.stats
        return stats[..., width - 1 : self.edges[1, 1] : width]

    def log_constant(self, rows: Rows) -> np.ndarray:
        """(n,) for one copy of each row."""
        return np.asarray(sum(block.log_constant(own) for block, own in self.split(rows)))

    def has_latents(self, rows: Packed) -> bool:
        """Whether Gibbs sampling draws more for these rows than their indicators."""
        gaps = (rows.segments[:, OBSERVED] < self.n_joint).any()
        return bool(gaps or any(block.has_latents for block in self.blocks))

    def pack_rows(self, rows: Rows, sort: bool = True) -> Packed:
        lines = [block.encode(own) for block, own in self.split(rows)]
        values = self._in_turn([*lines, self.gate.encode(rows)] if self.gate else lines)
        ends = self.blocks[0].ends(rows.in_columns(self.columns[0]))
        constant = np.sum(self.log_constant(rows) * (1 if rows.weights is None else rows.weights))
        return pack_rows(
            values, rows.labels, self.n_joint, float(constant), sort, rows.weights, ends
        )
