"""One side of a formula, with all that it learned from the fitted rows."""

import ast
import copy
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pymcmix.data.coding import Coding
from pymcmix.data.faults import BadRows
from pymcmix.data.formulas import expressions
from pymcmix.data.formulas.factors import check_levels, encoded, value_of
from pymcmix.data.formulas.parsing import INTERCEPT, Factor, Structure
from pymcmix.data.levels import as_codes, find_levels, gap_marks, holds_text
from pymcmix.data.numeric import as_numbers

# Transforms such as `bs` take no weights, so they see weighted rows written out. A million copies
# settle a mean or a knot, and still fit in memory.
_MOST_COPIES = 1_000_000
Namespace = Mapping[str, Any] | None
# The key in `Design.state` of the terms that stand in for those of a row with a gap, and the name
# of a last term that marks such rows. See `covariate_gaps`.
STAND_IN, MISSING = "terms of a row with a gap", "(missing)"


@dataclass(frozen=True, eq=False)
class Design:
    """The way from some columns to a matrix, whose last column is the sum of any offsets.

    Attributes
    ----------
    inputs : the columns that it reads, and how each is coded.
    terms : the names of the matrix's other columns.
    state, levels : what transforms such as ``scale`` learned, and each categorical factor's levels.
    """

    structure: Structure
    inputs: dict[Any, Coding] = field(default_factory=dict)
    terms: tuple[str, ...] = ()
    state: dict[str, Any] = field(default_factory=dict)
    levels: dict[str, list[Any]] = field(default_factory=dict)

    @classmethod
    def of(cls, structure: Structure, columns: pd.Index) -> "Design":
        """A design that knows its `inputs`, and has learned nothing from their rows yet."""
        design, known = cls(structure), _spellings(columns.tolist())
        used = set[Any]()
        for factor, tree in design._trees.items():
            names = expressions.variables(tree, known)
            if not known.keys() & names:
                wanted = [n for n in names if n not in expressions.known_names() and n != "np"]
                raise _lacking(factor[0], (wanted or [factor[0]])[-1], columns)
            used |= {known[name] for name in names if name in known}
        return replace(design, inputs={name: Coding() for name in columns.tolist() if name in used})

    @cached_property
    def _trees(self) -> dict[Factor, ast.expr]:
        factors = (factor for term in self.structure for factor in term if factor[1] != "literal")
        return {f: expressions.parse(f[0]) if f[1] == "python" else ast.Name(f[0]) for f in factors}

    @cached_property
    def _offsets(self) -> dict[Factor, ast.expr]:
        """What is inside each ``offset()`` that is a term by itself."""
        calls = {f: expressions.called(tree, "offset") for f, tree in self._trees.items()}
        return {f: inner for f, inner in calls.items() if inner and (f,) in self.structure}

    @property
    def expression(self) -> ast.expr:
        """A response's one factor."""
        return next(iter(self._trees.values()))

    @property
    def varying(self) -> list[Any]:
        """The inputs that have a coefficient, in the formula's order."""
        factors = (factor for factor in self._trees if factor not in self._offsets)
        return [*dict.fromkeys(name for factor in factors for name in self._reads(factor))]

    @property
    def names(self) -> set[str]:
        trees = self._trees.values()
        return {node.id for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Name)}

    @property
    def learners(self) -> list[ast.Call]:
        """The calls that have learned from the rows, each after those within it."""
        nodes = [node for tree in self._trees.values() for node in ast.walk(tree)][::-1]
        calls = {ast.unparse(node): node for node in nodes if isinstance(node, ast.Call)}
        return [call for text, call in calls.items() if self.state.get(text)]

    def complete(self, frame: pd.DataFrame) -> np.ndarray:
        """(n,) mask of the rows that have every input."""
        own = frame.loc[:, frame.columns.map(str).isin([*map(str, self.inputs)])]
        return own.notna().all(axis=1).to_numpy()

    def is_categorical(self, name: Any) -> bool:
        """Whether some factor takes this input as levels."""
        return any(f[0] in self.levels and name in self._reads(f) for f in self._trees)

    def _reads(self, factor: Factor) -> list[Any]:
        known = _spellings(self.inputs)
        return [known[t] for t in expressions.variables(self._trees[factor], known) if t in known]

    def _term_with(self, name: Any) -> str:
        return next(factor[0] for factor in self._trees if name in self._reads(factor))

    def learned(
        self, frame: pd.DataFrame, weights: np.ndarray | None, namespace: Namespace
    ) -> "Design":
        """The design, with what it learns from these rows. A weight counts as repeated rows."""
        if weights is not None:
            frame, weights = frame[weights > 0], weights[weights > 0]
        inputs = {name: _coding(frame[name], name) for name in self.inputs}
        design = replace(self, inputs=inputs, state={}, levels={})
        values, index = design.coded(frame), frame.index
        if weights is not None and any(method == "python" for _, method in self._trees):
            copies = copies_of(weights, weights.sum())
            values, index = values.repeat(copies, axis=0), index.repeat(copies)
        return replace(design, terms=design._expanded(values, index, namespace)[1])

    def learned_despite_gaps(
        self, frame: pd.DataFrame, weights: np.ndarray | None, namespace: Namespace
    ) -> "Design":
        """`learned` from the complete rows, whose mean terms then stand in for any other's."""
        if weights is not None:
            frame, weights = frame[weights > 0], weights[weights > 0]
        inputs = {name: _coding(frame[name], name) for name in self.inputs}
        values = replace(self, inputs=inputs, state={STAND_IN: []}).coded(frame)
        if not (held := ~np.isnan(values).any(axis=1)).any():
            raise ValueError(
                f"No row has all of the covariates {[*inputs]}. Leave out those that most lack."
            )
        values, index = values[held], frame.index[held]
        weights = None if weights is None else weights[held]
        complete = pd.DataFrame(_cells(values, inputs)).set_axis(index)
        design = replace(self.learned(complete, weights, namespace), inputs=inputs)
        mean = np.average(design.matrix(values, index, namespace)[:, :-1], 0, weights)
        return replace(design, state=design.state | {STAND_IN: mean.tolist()})

    def coded(self, frame: pd.DataFrame) -> np.ndarray:
        """(n, inputs) numbers, or positions among levels.

        New levels are refused, and so are gaps unless some terms can stand in for them.
        """
        values, known = np.empty((len(frame), len(self.inputs))), {str(n): n for n in frame.columns}
        for j, (name, coding) in enumerate(self.inputs.items()):
            if str(name) not in known:
                raise _lacking(self._term_with(name), name, frame.columns)
            column = frame[known[str(name)]]
            if coding.levels is None:
                values[:, j] = as_numbers(column, name, "Convert it to numbers, or wholly to text.")
            else:
                values[:, j] = as_codes(column, coding.levels, name, np.zeros(len(column)))
            if (lost := np.isnan(values[:, j])).any():
                self._check_gaps(name, column, lost)
        return values

    def _check_gaps(self, name: Any, column: pd.Series, lost: np.ndarray) -> None:
        term, levels, cells = self._term_with(name), self.inputs[name].levels or (), column[lost]
        blank = cells.isna() | (cells.astype(str).str.strip() == "")
        check_levels(term, cells[~(blank | cells.isin(gap_marks(column.unique())))], levels)
        if STAND_IN not in self.state:
            raise BadRows(
                f"The term {term!r} cannot be worked out: column {name!r} is missing in ",
                cells.index,
                ". Predictors can have no gaps, nor can the covariates of a fit on Dask. Fill "
                f"them, or use data.dropna(subset=[{name!r}]).",
            )

    def matrix(
        self, values: np.ndarray, index: pd.Index, namespace: Namespace = None
    ) -> np.ndarray:
        """(n, terms + 1), from coded `values`."""
        if (lacking := np.isnan(values).any(axis=1)).any():
            matrix = np.tile([*self.state[STAND_IN], 0.0], (len(values), 1))
            if not lacking.all():
                matrix[~lacking] = self.matrix(values[~lacking], index[~lacking], namespace)
            return matrix
        matrix, terms = copy.deepcopy(self)._expanded(values, index, namespace)
        if (*terms, MISSING) == self.terms:
            return np.insert(matrix, len(terms), 0, axis=1)
        if terms != self.terms:
            raise ValueError(f"The formula now gives the terms {terms}, and not those of the fit.")
        return matrix

    @np.errstate(all="ignore")
    def at(self, node: ast.expr, values: np.ndarray, namespace: Namespace = None) -> Any:
        """One expression, from coded `values`. Whatever `state` lacks is learned."""
        return self._interpreter(values, namespace)(node)

    def _interpreter(self, values: np.ndarray, namespace: Namespace) -> expressions.Interpreter:
        cells = _cells(values, self.inputs)
        columns = {text: cells[name] for text, name in _spellings(cells).items()}
        return expressions.Interpreter(columns, self.state, namespace, INTERCEPT in self.structure)

    def _expanded(
        self, values: np.ndarray, index: pd.Index, namespace: Namespace
    ) -> tuple[np.ndarray, tuple[str, ...]]:
        """The matrix and its terms. Whatever `state` and `levels` lack is learned."""
        interpret = self._interpreter(values, namespace)
        structure = [
            term for term in self.structure if len(term) > 1 or term[0] not in self._offsets
        ]
        used = dict.fromkeys(f for term in structure for f in term if f in self._trees)
        factors = {f[0]: value_of(interpret, f[0], self._trees[f], len(index)) for f in used}
        matrix, terms = encoded(structure, factors, self.levels, index)
        added = [value_of(interpret, f[0], tree, len(index)) for f, tree in self._offsets.items()]
        names = [*terms, *(text for text, _ in self._offsets)]
        whole = np.column_stack([matrix, *(as_numbers(pd.Series(x), "offset") for x in added)])
        for j in np.flatnonzero(~np.isfinite(whole).all(axis=0)):
            raise BadRows(
                f"The term {names[j]!r} is infinite or undefined in ",
                index[~np.isfinite(whole[:, j])].unique(),
                ". Remove those rows, or change the term, as from np.log(x) to np.log1p(x).",
            )
        return np.column_stack([matrix, whole[:, len(terms) :].sum(axis=1)]), terms


def copies_of(weights: np.ndarray, total: float) -> np.ndarray:
    """How many times transforms see each row, when all the weights add up to `total`."""
    return np.asarray(np.ceil(weights * min(1, _MOST_COPIES / total)).astype(int))


def _spellings(names: Iterable[Any]) -> dict[str, Any]:
    """Columns by their names as text, and as Python normalises that within a call."""
    exact = {str(name): name for name in names}
    return {unicodedata.normalize("NFKC", text): name for text, name in exact.items()} | exact


def _coding(column: pd.Series, name: Any) -> Coding:
    return Coding(column.dtype, find_levels(column, name) if holds_text(column) else None)


def _cells(values: np.ndarray, inputs: dict[Any, Coding]) -> dict[Any, pd.Series]:
    return dict(zip(inputs, map(_column, values.T, inputs.values()), strict=True))


def _column(values: np.ndarray, coding: Coding) -> pd.Series:
    if coding.levels is None:
        return pd.Series(values, copy=True)
    return pd.Series(pd.Categorical.from_codes(values.astype(int), pd.Index(coding.levels)))


def _lacking(term: str, name: Any, columns: pd.Index) -> ValueError:
    more = " and more" if len(columns) > 12 else ""
    return ValueError(
        f"The term {term!r} needs the column {name!r}, which the data lack or use as weights. They "
        f"have {columns.tolist()[:12]}{more}. Add it, or correct the name."
    )
