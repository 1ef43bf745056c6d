"""Which components a split-merge move pools: one at random, and then mostly those near it.

Among many components few pairs are worth merging. Nearness is that of their rows' centres, which
depend on the indicators alone, so the reverse move's choice has a known probability too.
"""

import math

import numpy as np

from pymcmix.kernels.layout import INDICATOR
from pymcmix.kernels.runtime.compiling import inner
from pymcmix.kernels.runtime.variates import uniform

# Entries of a component's line of ``centres``. The sums of its rows' scaled lines lie between.
COUNT, CHANCE = INDICATOR, -1
# How often the second and the third component are chosen whatever their distance.
_BLIND = (0.0, 0.25, 0.5)
_NEAREST = 1e-3


@inner
def add_row(latent: np.ndarray, position: int, scales: np.ndarray, centre: np.ndarray) -> None:
    centre[COUNT] += 1
    for j in range(1, len(scales)):
        centre[j] += latent[j, position] * scales[j]


@inner
def clear(centre: np.ndarray) -> None:
    for j in range(len(centre)):
        centre[j] = 0.0


@inner
def choose(
    centres: np.ndarray, pinned: int, slots: np.ndarray, given: bool, rng: np.random.Generator
) -> float:
    """Fill `slots` with occupied components, unless they are `given`. Return the log probability.

    It is minus infinity if there are too few.
    """
    probability = 1.0
    for i in range(len(slots)):
        left, total = 0, 0.0
        for k in range(pinned, len(centres)):
            free = centres[k, COUNT] > 0
            for earlier in range(i):
                free = free and slots[earlier] != k
            nearness = _nearness(centres[slots[0]], centres[k]) if free and i else 1.0 * free
            centres[k, CHANCE], left, total = nearness, left + free, total + nearness
        if not left:
            return -math.inf
        mark = 0.0 if given else uniform(rng)
        for k in range(pinned, len(centres)):
            if centres[k, CHANCE] > 0:
                centres[k, CHANCE] = (1 - _BLIND[i]) * centres[k, CHANCE] / total + _BLIND[i] / left
                if not given and mark >= 0:
                    slots[i], mark = k, mark - centres[k, CHANCE]
        probability *= centres[slots[i], CHANCE]
    return math.log(probability)


@inner
def _nearness(first: np.ndarray, second: np.ndarray) -> float:
    square = _NEAREST
    for j in range(1, len(first) - 1):
        gap = first[j] / first[COUNT] - second[j] / second[COUNT]
        square += gap * gap
    return 1 / (square * square) if square < 1e100 else 1e-200
