"""Operations that kernels get as LLVM instructions, and that are plain functions in Python."""

from collections.abc import Callable
from typing import Any

from numba.core import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin


def native(typer: Callable[..., Any], emit: Callable[..., Any]) -> Callable[..., Any]:
    """A decorator. `typer` maps the arguments' types to a signature, for which `emit` lowers."""

    def register(function: Callable[..., Any]) -> Callable[..., Any]:
        class Template(AbstractTemplate):
            key = function

            def generic(self, kinds: tuple[Any, ...], keywords: Any) -> Any:
                return typer(*kinds)

        infer_global(function, types.Function(Template))
        lower_builtin(function, types.VarArg(types.Any))(emit)
        return function

    return register
