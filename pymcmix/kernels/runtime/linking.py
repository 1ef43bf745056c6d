"""Compiling a function only as far as its callers need.

numba optimises each function and makes machine code for it, then does both again inside every
caller, at every level. For a function that only kernels call, that is wasted, and it would add
half to the wait for a first fit. There is no public switch, so this touches numba's code library,
and only in the versions whose source it was checked against. Others compile in the usual way,
as all do with PYMCMIX_PLAIN_NUMBA=1.
"""

import os
from typing import Any

import numba
from numba.core.compiler import Compiler

SUPPORTED = (0, 61) <= numba.version_info.short <= (0, 68) and not os.getenv("PYMCMIX_PLAIN_NUMBA")


class ForCallers(Compiler):
    """The usual pipeline, ending in LLVM IR that is left for callers to link and optimise."""

    def compile_extra(self, function: Any) -> Any:
        if self.state.library is None:
            library = self.state.targetctx.codegen().create_library(function.__qualname__)
            library.enable_object_caching()
            library.add_ir_module = lambda module: _add(library, module)
            library._optimize_functions = lambda module: None
            library._optimize_final_module = lambda: _hand_over(library)
            # The callers check for addresses that cannot be cached, once unused ones are gone.
            library._finalize_dynamic_globals = lambda: None
            self.state.library = library
        return super().compile_extra(function)


def _add(library: Any, module: Any) -> None:
    # Loops over rows are vectorised by hand, and the rest are too short to gain from unrolling.
    for function in module.functions:
        if not function.is_declaration:
            function.attributes.add("optsize")
    type(library).add_ir_module(library, module)


def _hand_over(library: Any) -> None:
    """Keep a copy for callers, and leave no function in the module that becomes machine code."""
    library._shared_module = library._final_module.clone()
    for function in library._shared_module.functions:
        if not function.is_declaration and function.linkage.name == "external":
            function.linkage = "linkonce_odr"
    for function in library._final_module.functions:
        if not function.is_declaration:
            function.linkage = "available_externally"
