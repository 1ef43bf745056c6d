"""The choice of components for a split-merge move."""

from collections import Counter
from itertools import permutations

import numpy as np
from scipy import stats

from pymcmix.kernels.runtime.compiling import kernel
from pymcmix.kernels.split_merge.neighbours import choose

COUNTS = np.array([5.0, 3, 0, 8, 1, 2])
PLACES = np.array([0.0, 0.1, 0, 0.2, 3, 7])


@kernel
def chosen(centres, pinned, slots, given, rng):
    return choose(centres, pinned, slots, given, rng)


def centres():
    return np.column_stack([COUNTS, COUNTS * PLACES, 0 * COUNTS])


def test_components_are_chosen_as_often_as_the_move_assumes():
    rng, slots, seen = np.random.default_rng(0), np.empty(3, dtype=np.int64), Counter()
    for _ in range(20_000):
        chosen(centres(), 1, slots, False, rng)
        seen[*slots.tolist()] += 1
    triples = list(permutations([1, 3, 4, 5], 3))
    chances = np.exp([chosen(centres(), 1, np.array(each), True, rng) for each in triples])
    assert stats.chisquare([seen[each] for each in triples], 20_000 * chances).pvalue > 1e-4
    assert seen[1, 3, 4] > 5 * seen[1, 5, 4]


def test_too_few_occupied_components_cannot_be_chosen():
    slots = np.empty(3, dtype=np.int64)
    assert chosen(centres(), 4, slots, False, np.random.default_rng(0)) == -np.inf
