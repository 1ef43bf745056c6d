"""Many rows or draws: worked on a chunk at a time and on every core, or thinned evenly."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from pymcmix.data.machine import usable_cores

Part = TypeVar("Part")

# The float64 values that one chunk's largest array may hold: 8 MB.
CHUNK_CELLS = 2**20
_MOST_THREADS = 8


def slices(n: int, cells_per_row: int, cells: int | None = None) -> list[slice]:
    """Cut n rows into chunks of `cells`. The cuts never depend on the machine, nor do answers."""
    size = max((cells or CHUNK_CELLS) // cells_per_row, 1)
    return [slice(start, start + size) for start in range(0, n, size)]


def in_chunks(function: Callable[[slice], Part], n: int, cells_per_row: int) -> list[Part]:
    """Apply `function`, which should release the GIL, to each chunk of n rows."""
    chunks = slices(n, cells_per_row)
    threads = min(usable_cores(), len(chunks), _MOST_THREADS)
    if threads <= 1:
        return [function(chunk) for chunk in chunks]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, chunks))


def spaced(n: int, count: int) -> np.ndarray:
    """`count` positions spread over n, from the first. They repeat if there are more than n."""
    return np.arange(count) * n // count


def evenly(n: int, most: int) -> np.ndarray:
    """`spaced`, without repeats: at most `most` positions."""
    return spaced(n, min(n, most))


def spread_over(n: int, most: int) -> np.ndarray:
    """`evenly`, but from the middles of equal stretches."""
    return spaced(n, 2 * min(n, most))[1::2]
