"""The cores and memory that work may use."""

import os

import psutil

from pymcmix.data.arguments import whole_number


def usable_cores(cores: int | None = None) -> int:
    """The user's `cores`, checked; by default all that this process may run on."""
    if cores is not None:
        return whole_number("cores", cores)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def refuse_beyond_memory(size: int, what: str, remedy: str) -> None:
    """Refuse `what`, a plural, if its `size` in bytes is more than the machine could hold."""
    memory = psutil.virtual_memory().total
    if size > memory:
        raise ValueError(
            f"{what} need about {size / 1e9:,.1f} GB of memory, and this machine has "
            f"{memory / 1e9:,.1f} GB. {remedy}"
        )
