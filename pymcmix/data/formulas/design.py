"""One side of a formula, with all that it learned from the fitted rows."""

import ast
import copy
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pymcmix.data.arguments import some_of
from pymcmix.data.formulas import expressions
from pymcmix.data.formulas.parsing import Factor, Structure
from pymcmix.data.frames import as_numbers
from pymcmix.data.levels import as_codes, find_levels
from pymcmix.data.rows import Coding, describe_rows

_MOST_COPIES = 1_000_000
Namespace = Mapping[str, Any] | None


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
        """One that knows its `inputs`, and has learned nothing."""
        design, known = cls(structure), {str(name): name for name in columns.tolist()}
        used = set[str]()
        for factor, tree in design._trees.items():
            names = expressions.variables(tree, known)
            if not known.keys() & names:
                wanted = [n for n in names if n not in expressions.known_names() and n != "np"]
                raise _lacking(factor[0], (wanted or [factor[0]])[-1], columns)
            used |= {*names}
        return replace(
            design, inputs={name: Coding() for text, name in known.items() if text in used}
        )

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
    def varying(self) -> list[Any]:
        """The inputs that have a coefficient, in the formula's order."""
        known = {str(name): name for name in self.inputs}
        trees = (tree for f, tree in self._trees.items() if f not in self._offsets)
        texts = (text for tree in trees for text in expressions.variables(tree, known))
        return [known[text] for text in dict.fromkeys(texts) if text in known]

    def _term_with(self, name: Any) -> str:
        reads = (
            f
            for f, tree in self._trees.items()
            if str(name) in expressions.variables(tree, [str(name)])
        )
        return next(reads)[0]

    def learned(
        self, frame: pd.DataFrame, weights: np.ndarray | None, namespace: Namespace
    ) -> "Design":
        """From these rows, as they would be if they were written out."""
        if weights is not None:
            frame, weights = frame[weights > 0], weights[weights > 0]
        nodes = (node for tree in self._trees.values() for node in ast.walk(tree))
        factors = {
            ast.unparse(x) for node in nodes if (x := expressions.called(node, "C", "factor"))
        }
        inputs = {name: _coding(frame[name], name, str(name) in factors) for name in self.inputs}
        design = replace(self, inputs=inputs, state={}, levels={})
        values, index = design.coded(frame), frame.index
        if weights is not None and any(method == "python" for _, method in self._trees):
            copies = np.ceil(weights * min(1, _MOST_COPIES / weights.sum())).astype(int)
            values, index = values.repeat(copies, axis=0), index.repeat(copies)
        return replace(design, terms=design._expanded(values, index, namespace)[1])

    def coded(self, frame: pd.DataFrame) -> np.ndarray:
        """(n, inputs) numbers, or positions among levels. Gaps and new levels are refused."""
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
                raise self._unusable(name, column[lost])
        return values

    def _unusable(self, name: Any, cells: pd.Series) -> ValueError:
        start = f"The term {self._term_with(name)!r} cannot be worked out: column {name!r}"
        if (new := cells.notna() & (cells.astype(str).str.strip() != "")).any():
            levels = [*map(repr, self.inputs[name].levels or ())]
            return ValueError(
                f"{start} has the level "
                f"{some_of([*map(repr, dict.fromkeys(cells[new].tolist()))])} in "
                f"{describe_rows(cells.index[new])}, which the fit never saw. Recode it as one of "
                f"{some_of(levels, 8)}, or remove those rows."
            )
        return ValueError(
            f"{start} is missing in {describe_rows(cells.index)}. Predictors and covariates are "
            "not modelled, so they can have no gaps. Fill them, or use "
            f"data.dropna(subset=[{name!r}])."
        )

    def matrix(
        self, values: np.ndarray, index: pd.Index, namespace: Namespace = None
    ) -> np.ndarray:
        """(n, terms + 1), from coded `values`."""
        matrix, terms = copy.deepcopy(self)._expanded(values, index, namespace)
        if terms != self.terms:
            raise ValueError(f"The formula now gives the terms {terms}, and not those of the fit.")
        return matrix

    def _expanded(
        self, values: np.ndarray, index: pd.Index, namespace: Namespace
    ) -> tuple[np.ndarray, tuple[str, ...]]:
        """The matrix and its terms. Whatever `state` and `levels` lack is learned."""
        columns = {
            str(name): pd.Series(
                x
                if c.levels is None
                else pd.Categorical.from_codes(x.astype(int), pd.Index(c.levels))
            )
            for (name, c), x in zip(self.inputs.items(), values.T, strict=True)
        }
        interpret = expressions.Interpreter(columns, self.state, namespace)
        structure = [term for term in self.structure if term[1:] or term[0] not in self._offsets]
        used = dict.fromkeys(f for term in structure for f in term if f in self._trees)
        factors = {f[0]: _value(interpret, f[0], self._trees[f], len(index)) for f in used}
        matrix, terms = _encoded(structure, factors, self.levels, len(index))
        added = [_value(interpret, f[0], tree, len(index)) for f, tree in self._offsets.items()]
        names = [*terms, *(text for text, _ in self._offsets)]
        whole = np.column_stack([matrix, *(as_numbers(pd.Series(x), "offset") for x in added)])
        for j in np.flatnonzero(~np.isfinite(whole).all(axis=0)):
            raise ValueError(
                f"The term {names[j]!r} is infinite or undefined in "
                f"{describe_rows(index[~np.isfinite(whole[:, j])].unique())}. Remove those rows, "
                "or change the term, as from np.log(x) to np.log1p(x)."
            )
        return np.column_stack([matrix, whole[:, len(terms) :].sum(axis=1)]), terms


def _coding(column: pd.Series, name: Any, as_factor: bool) -> Coding:
    text = (
        isinstance(column.dtype, pd.CategoricalDtype)
        or pd.api.types.infer_dtype(column) == "string"
    )
    return Coding(column.dtype, find_levels(column, name) if text or as_factor else None)


def _lacking(term: str, name: Any, columns: pd.Index) -> ValueError:
    return ValueError(
        f"The term {term!r} needs the column {name!r}, which the data lack or use as weights. They "
        f"have {columns.tolist()[:12]}{' and more' * (len(columns) > 12)}. Add it, or correct the "
        "name."
    )


def _value(interpret: expressions.Interpreter, text: str, tree: ast.expr, n: int) -> Any:
    try:
        with np.errstate(all="ignore"):
            value = interpret(tree)
    except expressions.Unknown as name:
        if interpret.namespace is not None:
            raise ValueError(
                f"The term {text!r} uses {str(name)!r}, which is not a column, a function or a "
                "constant. Add it to the data, or correct the name."
            ) from None
        raise ValueError(
            f"The term {text!r} uses {str(name)!r}, which is not among the functions that a result "
            "may run, so it cannot be worked out for new rows. Make it a column, and fit again."
        ) from None
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        spline = any(expressions.called(node, "bs") for node in ast.walk(tree))
        remedy = "To go beyond a spline's range, fit it with extrapolation='extend'." * spline
        raise ValueError(
            f"The term {text!r} cannot be worked out. {str(error).rstrip('.')}. "
            f"{remedy or 'Correct it, or make it a column.'}"
        ) from None
    if not isinstance(value, dict) and np.shape(value)[:1] != (n,):
        raise ValueError(f"The term {text!r} must have a value for each row. Make it a column.")
    return value


def _encoded(
    structure: list[tuple[Factor, ...]],
    factors: dict[str, Any],
    levels: dict[str, list[Any]],
    n: int,
) -> tuple[np.ndarray, tuple[str, ...]]:
    """formulaic's contrasts and products of factors that it only looks up. It adds to `levels`."""
    from formulaic import ModelSpec, SimpleFormula
    from formulaic.errors import DataMismatchWarning
    from formulaic.parser import types

    if not structure:
        raise ValueError("The formula has no terms. Give it a predictor, or at least an intercept.")
    terms = [
        types.Term(
            types.Factor(text, eval_method=how.replace("python", "lookup")) for text, how in term
        )
        for term in structure
    ]
    kind = types.Factor.Kind.CATEGORICAL
    known: Any = {text: (kind, {"categories": own}) for text, own in levels.items()}
    spec = ModelSpec(SimpleFormula(terms), output="numpy", na_action="ignore", encoder_state=known)  # type: ignore[arg-type]
    with warnings.catch_warnings():
        warnings.simplefilter("error", DataMismatchWarning)
        try:
            matrix: Any = spec.get_model_matrix(pd.DataFrame(index=range(n)), context=factors)
        except DataMismatchWarning as warning:
            raise ValueError(
                f"One of the terms {[*levels]} has a level that the fit never saw. Recode it, or "
                f"remove its rows. {str(warning).partition('. ')[0]}."
            ) from None
    for text, (its_kind, state) in matrix.model_spec.encoder_state.items():
        if its_kind is kind:
            levels[text] = list(state["categories"])
    return np.asarray(matrix, dtype=float), tuple(matrix.model_spec.column_names)
