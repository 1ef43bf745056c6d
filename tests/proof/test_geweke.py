"""Geweke's test, for every model and prior under every sampler and move."""

from functools import partial

import pytest

from tests.proof.cases import CASES, COUNT_CASES, EVERY_CASE, LONG_CASES, SLOW_CASES, TABLE_CASES
from tests.proof.geweke import CHAINS, STEPS, geweke
from tests.proof.paths import every_run, long_runs, slow, usual_runs
from tests.proof.transitions import SAMPLERS, redraw

# The moves have longer runs of their own, against plain sweeps.
OTHERS = dict.fromkeys(["reference", "relaxation", "split_merge", "jump"], 1)
RUNS = [
    *every_run(CASES | COUNT_CASES | TABLE_CASES),
    *slow(usual_runs(SLOW_CASES, ["gibbs", "split_merge"], 1)),
    *long_runs(LONG_CASES, {"gibbs": 2}, 10),
    *long_runs(LONG_CASES, OTHERS, 4),
]


@pytest.mark.parametrize(("name", "sampler", "effort"), RUNS)
def test_the_joint_distribution_is_kept(name, sampler, effort):
    verdict = geweke(EVERY_CASE[name], SAMPLERS[sampler], effort * CHAINS, STEPS[sampler])
    assert verdict.passed, verdict


@pytest.mark.parametrize(
    ("name", "partitioned"),
    [
        ("default", True),
        ("wishart", False),
        *slow((name, False) for name in ("factors", "gaps, student", "overdispersed, angle")),
    ],
)
def test_redraws_keep_it_too(name, partitioned):
    sampler = partial(redraw, partitioned=partitioned)
    verdict = geweke(EVERY_CASE[name], sampler, CHAINS, STEPS["gibbs"])
    assert verdict.passed, verdict
