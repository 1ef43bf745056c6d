"""Taking some of many draws or rows, at even steps."""

import numpy as np


def spaced(n: int, count: int) -> np.ndarray:
    """`count` positions spread over n, from the first. They repeat if there are more than n."""
    return np.arange(count) * n // count


def evenly(n: int, most: int) -> np.ndarray:
    """`spaced`, without repeats: at most `most` positions."""
    return spaced(n, min(n, most))


def spread_over(items: np.ndarray, count: int) -> np.ndarray:
    """At most `count` of `items`, from the middles of equal stretches."""
    count = min(count, len(items))
    return np.asarray(items[(2 * np.arange(count) + 1) * len(items) // (2 * count)])
