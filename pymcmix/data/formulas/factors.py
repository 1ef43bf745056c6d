"""The values of a formula's factors, and the matrix that their contrasts and products make.

"Factor" has formulaic's sense throughout this package: one of the parts that a term multiplies, as
``x`` and ``C(group)`` are in ``x:C(group)``. It has nothing to do with factor analysis.
"""

import ast
import threading
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pymcmix.data.arguments import some_of
from pymcmix.data.faults import BadRows
from pymcmix.data.formulas import expressions
from pymcmix.data.formulas.parsing import Factor

# All threads share the filters of warnings, so only one at a time may change them.
_FILTERING = threading.Lock()


def value_of(interpret: expressions.Interpreter, text: str, tree: ast.expr, n: int) -> Any:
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
        remedy = "Correct it, or make it a column."
        if any(expressions.called(node, "bs") for node in ast.walk(tree)):
            remedy = "To go beyond a spline's range, fit it with extrapolation='extend'."
        raise ValueError(
            f"The term {text!r} cannot be worked out. {str(error).rstrip('.')}. {remedy}"
        ) from None
    if not isinstance(value, dict) and np.shape(value)[:1] != (n,):
        raise ValueError(f"The term {text!r} must have a value for each row. Make it a column.")
    if type(value) is np.ndarray and value.dtype.kind in "OU":
        return pd.Series(value, dtype="category")
    return expressions.occurring(value)


def encoded(
    structure: list[tuple[Factor, ...]],
    factors: dict[str, Any],
    levels: dict[str, list[Any]],
    index: pd.Index,
) -> tuple[np.ndarray, tuple[str, ...]]:
    """The matrix and its columns' names, from formulaic's contrasts and products.

    The `factors` are already worked out, so formulaic evaluates nothing. The levels that it finds
    are added to `levels`.
    """
    from formulaic import ModelSpec, SimpleFormula
    from formulaic.errors import DataMismatchWarning
    from formulaic.parser import types

    if not structure:
        raise ValueError("The formula has no terms. Give it a predictor, or at least an intercept.")
    for text, known in levels.items():
        check_levels(text, pd.Series(np.asarray(factors[text]), index), known)
    terms = [
        types.Term(
            types.Factor(text, eval_method=how.replace("python", "lookup")) for text, how in term
        )
        for term in structure
    ]
    kind = types.Factor.Kind.CATEGORICAL
    states: Any = {text: (kind, {"categories": own}) for text, own in levels.items()}
    spec = ModelSpec(SimpleFormula(terms), output="numpy", na_action="ignore", encoder_state=states)  # type: ignore[arg-type]
    with _FILTERING, warnings.catch_warnings():
        warnings.simplefilter("error", DataMismatchWarning)
        try:
            matrix: Any = spec.get_model_matrix(
                pd.DataFrame(index=range(len(index))), context=factors
            )
        except DataMismatchWarning as warning:
            named = [text for text in factors if "levels=" in text]
            raise ValueError(
                f"The term {some_of(named)} has a value outside its levels. Add that to them. "
                f"{str(warning).partition('. ')[0]}."
            ) from None
    for text, (its_kind, state) in matrix.model_spec.encoder_state.items():
        if its_kind is kind:
            levels[text] = list(state["categories"])
    return np.asarray(matrix, dtype=float), tuple(matrix.model_spec.column_names)


def check_levels(term: str, cells: pd.Series, levels: Iterable[Any]) -> None:
    if len(new := cells[~cells.isin([*levels]).to_numpy()]):
        unseen = some_of([*map(repr, dict.fromkeys(new.tolist()))])
        raise BadRows(
            f"The term {term!r} has the level {unseen} in ",
            new.index,
            f", which the fit never saw. Recode it as {some_of([*map(repr, levels)], 8)}, or "
            "remove those rows.",
        )
