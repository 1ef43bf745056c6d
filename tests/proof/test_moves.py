"""The extra moves leave the posterior of plain sweeps unchanged.

This reaches the priors that cannot be enumerated, the default among them, with far more draws than
Geweke's test can afford.
"""

from functools import lru_cache

import pytest

from tests.proof.agreement import agreement, rows_for
from tests.proof.cases import EVERY_CASE
from tests.proof.runs import long_run
from tests.proof.transitions import applies

LENGTH = 3000
PAIRS = [
    (name, move)
    for name, case in EVERY_CASE.items()
    for move in ("relaxation", "split_merge", "jump")
    if applies(move, case.spec)
]


@lru_cache(maxsize=1)
def plain(name, n, length):
    problem = rows_for(EVERY_CASE[name], n)
    return problem, long_run(problem, "gibbs", length, seed=1)


@pytest.mark.parametrize(("name", "move"), PAIRS)
@pytest.mark.parametrize(
    ("n", "length"),
    [(9, LENGTH), *(pytest.param(n, 25 * LENGTH, marks=pytest.mark.slow) for n in (9, 40))],
)
def test_a_move_agrees_with_plain_sweeps(name, move, n, length):
    problem, expected = plain(name, n, length)
    verdict = agreement(problem, long_run(problem, move, length), expected)
    assert verdict.passed, verdict
