"""The Python expressions within a formula, such as ``np.log(x)``, and their values.

They are interpreted here, node by node, and never given to ``eval``. Without the `namespace` of the
program that wrote one, an expression can reach only columns, constants and `known_names`.
"""

import ast
import builtins
import numbers
import operator
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

MATHS = (
    *("log", "log2", "log10", "log1p", "exp", "expm1", "sqrt", "cbrt", "square", "power", "abs"),
    *("sin", "cos", "tan", "arcsin", "arccos", "arctan", "sinh", "cosh", "tanh", "arcsinh"),
    *("sign", "floor", "ceil", "round", "minimum", "maximum", "clip", "where", "pi"),
)
TRANSFORMS = ("I", "center", "scale", "standardize", "poly", "bs", "cr", "cs", "cc")
_CONTRASTS = ("treatment", "sum", "helmert", "diff", "poly", "SAS")
_PATSY_CONTRASTS = ("Treatment", "Sum", "Helmert", "Diff", "Poly")
_ARITHMETIC: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.float_power,
    ast.BitAnd: np.logical_and,
    ast.BitOr: np.logical_or,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Invert: np.logical_not,
}
_COMPARISONS: dict[type, Any] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_QUOTED = re.compile(r""""[^"]*"|'[^']*'|`([^`]*)`""")
# An array from the program may be a list of knots or levels. A longer one is taken to be data.
_LONGEST_CONSTANT = 100


@cache
def known_names() -> dict[str, Any]:
    from formulaic.transforms import TRANSFORMS as PROVIDED

    maths = {
        f"{prefix}{name}": getattr(np, name) for name in MATHS for prefix in ("", "np.", "numpy.")
    }
    contrasts = {f"contr.{name}": getattr(PROVIDED["contr"], name) for name in _CONTRASTS}
    transforms = {name: PROVIDED[name] for name in (*TRANSFORMS, *_PATSY_CONTRASTS)}

    def categorical(values: Any, *arguments: Any, **keywords: Any) -> Any:
        """``C``, whose levels are 2 and not 2.0."""
        values = occurring(pd.Series(values))
        whole = values.dtype.kind == "f" and (values % 1 == 0).all()
        return PROVIDED["C"](values.astype(int) if whole else values, *arguments, **keywords)

    return maths | contrasts | transforms | dict.fromkeys(("C", "factor"), categorical)


def occurring(values: Any) -> Any:
    """Categories without those that do not occur, such as one that only rows with gaps have."""
    is_categorical = type(values) is pd.Series and isinstance(values.dtype, pd.CategoricalDtype)
    return values.cat.remove_unused_categories() if is_categorical else values


def parse(text: str) -> ast.expr:
    """The expression's syntax tree. A name within backticks may be any text."""
    names: dict[str, str] = {}

    def alias(found: re.Match[str]) -> str:
        if found[1] is None:
            return found[0]
        names[key := f"_quoted_{len(names)}_"] = found[1]
        return key

    tree = ast.parse(_QUOTED.sub(alias, text).strip(), mode="eval").body
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = names.get(node.id, node.id)
    return tree


def variables(tree: ast.AST, columns: Any) -> list[str]:
    """The names that stand for values. R's ``Sepal.Length`` is one, if `columns` has it."""
    if isinstance(tree, ast.Name) or (
        isinstance(tree, ast.Attribute) and ast.unparse(tree) in columns
    ):
        return [ast.unparse(tree)]
    children = list(ast.iter_child_nodes(tree))
    if isinstance(tree, ast.Call) and ast.unparse(tree.func) in known_names():
        children.remove(tree.func)
    return [name for child in children for name in variables(child, columns)]


def called(tree: ast.AST, *functions: str) -> ast.expr | None:
    """The first argument, if `tree` is a call of one of these."""
    is_call = isinstance(tree, ast.Call) and ast.unparse(tree.func) in functions
    return next(iter(tree.args), None) if is_call else None  # type: ignore[attr-defined]


class Unknown(ValueError):
    """A name that is not a column, nor a function or a constant that the formula may use."""


@dataclass(frozen=True, eq=False)
class Interpreter:
    """`state` holds what transforms have learned, and the constants taken from a `namespace`.

    Beside an `intercept`, cubic splines leave out the constant that they would otherwise span.
    """

    columns: Mapping[str, Any]
    state: dict[str, Any]
    namespace: Mapping[str, Any] | None
    intercept: bool

    def __call__(self, node: ast.AST) -> Any:
        match node:
            case ast.Constant(value):
                return value
            case ast.Name() | ast.Attribute():
                return self._named(node)
            case ast.List(items) | ast.Tuple(items):
                return [*map(self, items)]
            case ast.UnaryOp(op, only) if type(op) in _ARITHMETIC:
                return _ARITHMETIC[type(op)](self._operand(only))
            case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
                return _ARITHMETIC[type(op)](self._operand(left), self._operand(right))
            case ast.BinOp(op=ast.BitXor()):
                raise ValueError("Write a power with **, and not with ^")
            case ast.Compare(left, [op], [right]) if type(op) in _COMPARISONS:
                return _COMPARISONS[type(op)](self(left), self(right))
            case ast.Call():
                return self._call(node)
        raise ValueError(f"{ast.unparse(node)!r} is not arithmetic or a call")

    def _operand(self, node: ast.expr) -> np.ndarray:
        """A value for arithmetic, in which true and false count as 1 and 0, as they do in R."""
        value = np.asarray(self(node))
        return value.astype(int) if value.dtype == bool else value

    def _call(self, node: ast.Call) -> Any:
        name = ast.unparse(node.func)
        if name == "offset":
            raise ValueError("An offset must be a term by itself")
        function = known_names().get(name) or self._of_the_program(node.func)
        keywords = {str(each.arg): self(each.value) for each in node.keywords}
        if "out" in keywords or len(node.args) > getattr(function, "nin", len(node.args)):
            raise ValueError(f"{name} has too many arguments")
        if self.intercept and name in ("cr", "cs", "cc"):
            keywords.setdefault("constraints", "center")
        if getattr(function, "__is_stateful_transform__", False):
            keywords["_state"] = self.state.setdefault(ast.unparse(node), {})
        return function(*map(self, node.args), **keywords)

    def _named(self, node: ast.Name | ast.Attribute) -> Any:
        name = ast.unparse(node)
        for table in (self.columns, self.state, known_names()):
            if name in table:
                return table[name]
        value = self._of_the_program(node)
        if isinstance(value, numbers.Real | str | list | tuple | np.ndarray):
            rows = len(next(iter(self.columns.values())))
            if np.ndim(array := np.asarray(value)) and array.size >= min(rows, _LONGEST_CONSTANT):
                raise Unknown(name)  # It could not be matched to new rows.
            self.state[name] = value
        elif hasattr(value, "__len__"):
            raise Unknown(name)
        return value

    def _of_the_program(self, node: ast.expr) -> Any:
        name = ast.unparse(node)
        if self.namespace is None:
            raise Unknown(name)
        if isinstance(node, ast.Attribute):
            return getattr(self(node.value), node.attr)
        for table in (self.namespace, {"np": np, "numpy": np}, vars(builtins)):
            if name in table:
                return table[name]
        raise Unknown(name)
