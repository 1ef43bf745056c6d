"""How kernels are compiled, cached and timed."""

import contextlib
import gc
import hashlib
import logging
import re
import time
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from pymcmix.kernels.linking import ForCallers

_FOLDER = Path(__file__).parent


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` on first use, cache it on disk, and let it run without the GIL.

    Kernels do not allocate: they are given their output and scratch arrays. That lets them drop
    reference counting, whose atomic operations would cost more than a small sweep's arithmetic.
    """
    return _compiled(function)


def inner(function: Callable[..., Any]) -> Any:
    """Like `kernel`, for a function that only kernels call. It compiles faster."""
    return _compiled(function, no_cpython_wrapper=True, pipeline_class=ForCallers)


def inlined(function: Callable[..., Any]) -> Any:
    """Like `inner`, where passing the arrays would cost a good part of a small sweep."""
    return _compiled(function, no_cpython_wrapper=True, pipeline_class=ForCallers, forceinline=True)


def _compiled(function: Callable[..., Any], **options: Any) -> Any:
    dispatcher = numba.njit(
        nogil=True,
        error_model="numpy",
        fastmath={"contract"},
        no_cfunc_wrapper=True,
        _nrt=False,
        **options,
    )(function)
    # numba checks only the function's own file for changes. The cache's file name comes from the
    # qualified name, so a digest there also notices changes in the kernels that it calls.
    name = function.__qualname__
    digest = _digest(function.__module__.rpartition(".")[2])
    function.__qualname__ = f"{name}-{digest}{'-inner' * bool(options)}"
    with contextlib.suppress(RuntimeError):  # No folder is writable: compile in each process.
        dispatcher.enable_caching()
    function.__qualname__ = name
    return dispatcher


@cache
def _digest(module: str) -> str:
    try:
        source = (_FOLDER / f"{module}.py").read_text(encoding="utf-8")
    except OSError:
        return ""
    imported = re.findall(r"^from pymcmix\.kernels\.(\w+) import", source, flags=re.MULTILINE)
    return hashlib.sha256("".join([source, *map(_digest, imported)]).encode()).hexdigest()[:8]


class _FirstUse(event.Listener):
    """Says once why a first call is slow. Loading from the cache raises no such event.

    It also holds off the garbage collector, whose passes over the compiler's many small objects
    would add seconds. numba compiles under one lock, so these calls never overlap.
    """

    told, depth, collecting = False, 0, False

    def on_start(self, started: Any) -> None:
        if not _is_ours(started):
            return
        if not self.told:
            self.told = True
            logging.getLogger("pymcmix").warning(
                "pymcmix is compiling its kernels. This can take half a minute, and is cached."
            )
        if self.depth == 0:
            self.collecting = gc.isenabled()
            gc.disable()
        self.depth += 1

    def on_end(self, ended: Any) -> None:
        if _is_ours(ended):
            self.depth -= 1
            if self.depth == 0 and self.collecting:
                gc.enable()


def _is_ours(compiling: Any) -> bool:
    # Listeners hear of everyone's functions, and those that PyTensor generates have no module.
    return (compiling.data["dispatcher"].py_func.__module__ or "").startswith(__package__)


event.register("numba:compile", _FirstUse())


@contextlib.contextmanager
def stopwatch() -> Iterator[Callable[[], float]]:
    """Yield a function that gives the seconds so far, less those spent compiling or loading."""
    compiling = event.TimingListener()
    with event.install_listener("numba:compiler_lock", compiling):
        start = time.perf_counter()
        yield lambda: time.perf_counter() - start - (compiling.duration if compiling.done else 0)
