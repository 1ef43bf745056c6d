"""Geweke's test, for every model and prior under every sampler and move."""

import pytest

from tests.proof.cases import EVERY_CASE, LONG_CASES, SLOW_CASES, USUAL_CASES
from tests.proof.geweke import CHAINS, STEPS, geweke
from tests.proof.paths import long_runs, slow, usual_runs
from tests.proof.transitions import SAMPLERS

# The moves have longer runs of their own, against plain sweeps.
TOGETHER = {"reference": 1, "gibbs": 3, "relaxation": 1, "split_merge": 1, "jump": 1}


@pytest.mark.parametrize(
    ("name", "sampler", "effort"),
    usual_runs(USUAL_CASES, SAMPLERS, 1)
    + slow(usual_runs(SLOW_CASES, SAMPLERS, 1))
    + long_runs(LONG_CASES, TOGETHER, 10),
)
def test_the_joint_distribution_is_kept(name, sampler, effort):
    verdict = geweke(EVERY_CASE[name], SAMPLERS[sampler], effort * CHAINS, STEPS[sampler])
    assert verdict.passed, verdict
