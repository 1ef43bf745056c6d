"""The variables of a model as users see them: their names, dimensions and labels."""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pymcmix.data.rows import Rows
from pymcmix.families import variables as translation
from pymcmix.families.base import Block
from pymcmix.families.parametric import COMPONENT, COVARIATE, LEVEL, TERM, Parameters, Parametric
from pymcmix.families.piles import PILE_LEVEL
from pymcmix.families.protocols import ORDINAL_LEVEL, Ranked
from pymcmix.families.variables import Compact, Translating
from pymcmix.model.geometry import side_by_side

if TYPE_CHECKING:
    from pymcmix.model.specification import Specification


class Variables:
    """Every variable but the weights. One that several blocks have holds the columns of each.

    Attributes
    ----------
    dims : each variable's dimensions.
    hyperparameters : the variables that belong to the prior.
    diagonals, roots, synonyms : those of all the blocks: see `pymcmix.families.variables`.
    """

    def __init__(self, spec: "Specification") -> None:
        self._blocks, self._owners, self._n_features = list(spec), spec.owners, spec.n_features
        self._parts, self._piles = spec.parts, spec.piles
        every = {name: each for owner in self._owners for name, each in owner.variables.items()}
        self.dims = {name: each.dims for name, each in every.items()}
        self.hyperparameters = [name for name, each in every.items() if each.hyperparameter]
        self.ceilings = {name: each.ceiling for name, each in every.items() if each.ceiling}
        self._labelled: dict[str, pd.Index] = {
            dim: pd.Index(each.labels) if each.labels else pd.RangeIndex(each.lengths[dim])
            for each in every.values()
            for dim in (each.dims if each.labels else each.numbered)
        }
        compact = [owner for owner in self._owners if isinstance(owner, Compact)]
        self.diagonals = _merged(owner.diagonals for owner in compact)
        self.roots = _merged(owner.roots for owner in compact)
        self.synonyms = _merged(o.synonyms for o in self._owners if isinstance(o, Translating))

    @property
    def row_dims(self) -> tuple[str, ...]:
        """The dimensions of the data. With several blocks, "feature" is only one block's."""
        if len(self._blocks) > 1:
            return ("obs", "column")
        as_table = self._n_features > 1 or any("feature" in dims for dims in self.dims.values())
        return ("obs", "feature") if as_table else ("obs",)

    def labels(self, rows: Rows) -> dict[str, pd.Index]:
        """The labels along every dimension but the component and the row."""
        spanned = self._columns_of_dims()
        found = {dim: rows.columns[own] for dim, own in spanned.items()}
        found |= self._labelled
        for dim in found.keys() & {LEVEL, ORDINAL_LEVEL, PILE_LEVEL}:
            named = zip(found[dim].tolist(), spanned[dim], strict=True)
            levels = [own.labels for own in self._piles] if dim == PILE_LEVEL else self.levels(rows)
            found[dim] = pd.Index([f"{name}={x}" for name, j in named for x in levels[j]])
        if rows.formulas is not None:
            designs = {TERM: rows.formulas.predictors, COVARIATE: rows.formulas.covariates}
            found |= {dim: pd.Index(design.terms) for dim, design in designs.items() if design}
        return found

    def levels(self, rows: Rows) -> list[tuple[Any, ...]]:
        """Each column's categories, or its numbers if it is ordinal. Other columns have none."""
        found = [coding.levels or () for coding in rows.codings]
        for block, own in self._blocks:
            if isinstance(block, Ranked):
                for j, values in zip(own, block.level_values, strict=True):
                    numbers = (int(x) if x.is_integer() else x for x in values.tolist())
                    found[j] = found[j] or tuple(numbers)
        return found

    def _columns_of_dims(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for block, own in self._parts:
            spans = {dim: each.columns for each in block.variables.values() for dim in each.dims}
            for dim, some in spans.items():
                if dim not in (COMPONENT, TERM, *self._labelled):
                    found[dim] = found.get(dim, []) + (
                        own if some is None else [own[j] for j in some]
                    )
        return found | {dim: [*range(self._n_features)] for dim in self.row_dims[1:]}

    def without_hyperparameters(self, parameters: Parameters) -> Parameters:
        return {n: values for n, values in parameters.items() if n not in self.hyperparameters}

    def compact(self, parameters: Parameters) -> Parameters:
        """The variables, with only the `diagonals` of diagonal matrices. That suits many draws."""
        return _joined([translation.to_variables(owner, parameters) for owner in self._owners])

    def whole(self, parameters: Parameters) -> Parameters:
        """The variables, with every matrix written out."""
        return _joined([translation.to_whole_variables(each, parameters) for each in self._owners])

    def to_parameters(self, variables: Mapping[str, np.ndarray]) -> Parameters:
        """The inverse of both `compact` and `whole`."""
        return self._by_owner(translation.to_parameters, variables)

    def validated(self, given: Mapping[str, np.ndarray], lead: tuple[int, ...]) -> Parameters:
        """`to_parameters` for values from outside: a start, or another program's `lead` draws."""
        return self._by_owner(lambda owner, own: translation.validated(owner, own, lead), given)

    def _by_owner(
        self,
        convert: Callable[[Parametric, Parameters], Parameters],
        variables: Mapping[str, np.ndarray],
    ) -> Parameters:
        found = Parameters()
        for owner in self._owners:
            found |= convert(owner, self._own_columns(owner, variables))
        return found

    def _own_columns(self, owner: Parametric, variables: Mapping[str, np.ndarray]) -> Parameters:
        """The variables, less other blocks' columns of those that they have too."""
        own = dict(variables)
        for name in owner.variables.keys() & own.keys():
            holders: list[Block] = [b for b, _ in self._blocks if name in b.variables]
            if len(holders) > 1:
                edges = np.cumsum([block.n_features for block in holders])
                if own[name].shape[-1:] != edges[-1]:
                    raise ValueError(f"{name} must have a value for each of {edges[-1]} columns.")
                parts = np.split(own[name], edges[:-1], axis=-1)
                own[name] = next(x for b, x in zip(holders, parts, strict=True) if b is owner)
        return own


def _merged(tables: Iterable[dict[str, str]]) -> dict[str, str]:
    return {name: value for table in tables for name, value in table.items()}


def _joined(found: list[Parameters]) -> Parameters:
    names = dict.fromkeys(name for each in found for name in each)
    return {name: side_by_side([each[name] for each in found if name in each]) for name in names}
