"""A survey whose weight lies on a few rows holds little more than those rows do."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pymcmix.data.rows import Rows
from pymcmix.posterior.clusters.three_step import Classified
from pymcmix.posterior.predictive.replicates import written_out

WEIGHTS = np.r_[np.full(5, 1000.0), np.ones(95)]
COUNTS = Rows(np.arange(100.0)[:, None], pd.RangeIndex(100), pd.Index(["y"]), weights=WEIGHTS)


def test_a_predictive_check_takes_the_effective_number_of_rows():
    assert len(written_out(COUNTS.in_survey(), np.random.default_rng(0))) == 5
    assert len(written_out(COUNTS, np.random.default_rng(0))) == WEIGHTS.sum()


def test_an_outcomes_limits_are_students():
    counted = Classified(COUNTS, None, np.ones((100, 1)), 1.0)
    of_counts, of_survey = (
        each.with_noise(np.zeros((1, 1)), np.ones((100, 1)), np.random.default_rng(0)).std()
        for each in (counted, replace(counted, rows=COUNTS.in_survey()))
    )
    assert of_survey / of_counts == pytest.approx(
        stats.t.isf(0.025, 5) / stats.norm.isf(0.025), 1e-4
    )
