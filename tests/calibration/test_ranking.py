"""The calibration's own arithmetic, and that its studies still run."""

import numpy as np
import pytest

from tests.calibration.ranking import coverage, judge, rank_the_truth
from tests.calibration.runners import KEPT
from tests.calibration.studies import STUDIES


@pytest.mark.parametrize(
    ("shift", "sd", "right"), [(0, 1, True), (0.3, 1, False), (0, 0.7, False), (0, 1.4, False)]
)
def test_only_the_right_posterior_gives_uniform_ranks(shift, sd, right):
    rng = np.random.default_rng(0)
    ranks = (rng.normal(shift, sd, (KEPT, 1000)) < rng.normal(size=1000)).sum(axis=0)
    assert judge({"x": ranks}).passed == right


@pytest.mark.parametrize("share", [0.5, 0.9])
def test_uniform_ranks_have_the_stated_coverage(share):
    assert coverage({"x": np.arange(KEPT + 1)}, share) == share


@pytest.mark.parametrize(
    "study",
    [
        pytest.param(study, marks=[pytest.mark.slow] * (study.sampler in ("nuts", "indicators")))
        for study in STUDIES
    ],
    ids=lambda study: f"{study.sampler}, {study.name}",
)
def test_a_study_puts_the_truth_among_the_draws(study):
    assert coverage(rank_the_truth(study, 2, seed=0), 0.9) > 0.5
