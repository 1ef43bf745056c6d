"""Neal's slice sampler, with which the textbook twins draw what is not conjugate."""

from collections.abc import Callable

import numpy as np


def slice_step(log_density: Callable[[float], float], x: float, rng: np.random.Generator) -> float:
    """One step from `x`, by stepping out in units and then shrinking."""
    level = log_density(x) - rng.standard_exponential()
    low = x - rng.random()
    high = low + 1
    while log_density(low) > level:
        low -= 1
    while log_density(high) > level:
        high += 1
    while not log_density(new := rng.uniform(low, high)) >= level:
        low, high = (new, high) if new < x else (low, new)
    return new
