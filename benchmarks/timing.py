"""Timing a repeated step, and keeping one measurement's trouble from the others."""

import multiprocessing
import signal
import statistics
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any, NoReturn, TypeVar

from benchmarks.report import FAILED
from benchmarks.settings import Skipped

T = TypeVar("T")

# For `attempt` around `in_new_process`, which waits for its process. That must keep its own time.
NO_LIMIT = 0.0

_REPEATS = 5
_TIME_LIMIT = 240.0


def timed(function: Callable[..., Any], *arguments: Any) -> float:
    began = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - began


def seconds_each(repeat: Callable[[int], Any], budget: float) -> float:
    """The median time of one step, where ``repeat(n)`` makes n. It takes about `budget` seconds."""
    repeat(1)  # This one may compile.
    count = 1
    while (seconds := timed(repeat, count)) < budget / _REPEATS / 4:
        count *= 4
    count = max(1, round(count * budget / _REPEATS / seconds))
    return statistics.median(timed(repeat, count) for _ in range(_REPEATS)) / count


def in_new_process(function: Callable[..., T], *arguments: Any) -> T:
    """Call a module's function in a fresh interpreter, whose crash is an exception here."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


@contextmanager
def attempt(what: str, notes: list[str], time_limit: float = _TIME_LIMIT) -> Iterator[None]:
    """If the block fails, is skipped or runs too long, say so in `notes` and carry on."""

    def expire(*_: Any) -> NoReturn:
        raise TimeoutError(f"it was stopped after {time_limit:g} s")

    print(f"Measuring {what} ...", file=sys.stderr, flush=True)
    before = signal.signal(signal.SIGALRM, expire)
    signal.setitimer(signal.ITIMER_REAL, time_limit)
    try:
        yield
    except Skipped as reason:
        notes.append(f"Skipped: {what}, since {reason}.")
    except Exception as error:
        traceback.print_exc()
        message = " ".join(str(error).split())[:200].rstrip(".")
        notes.append(f"{FAILED}: {what}. {type(error).__name__}: {message}.")
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
