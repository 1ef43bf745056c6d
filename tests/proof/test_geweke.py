"""Geweke's test, for every model and prior under every sampler and move."""

import pytest

from tests.proof.cases import EVERY_CASE
from tests.proof.geweke import CHAINS, STEPS, geweke
from tests.proof.transitions import SAMPLERS, applies

PAIRS = [
    (name, sampler)
    for name, case in EVERY_CASE.items()
    for sampler in SAMPLERS
    if applies(sampler, case.spec)
]


@pytest.mark.parametrize("effort", [1, pytest.param(10, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("name", "sampler"), PAIRS)
def test_the_joint_distribution_is_kept(name, sampler, effort):
    verdict = geweke(EVERY_CASE[name], SAMPLERS[sampler], effort * CHAINS, STEPS[sampler])
    assert verdict.passed, verdict
