"""R-hat and the bulk effective sample size are ArviZ's, to the last digit."""

import numpy as np
import pytest

from pymcmix.results import estimators

_WALK = np.random.default_rng(0).normal(size=(4, 301)).cumsum(axis=1)
SERIES = {
    "distinct": _WALK,
    "tied": _WALK.round(),
    "whole numbers": _WALK.astype(int),
    "short": _WALK[:2, :5],
    "constant": np.ones((4, 20)),
    "infinite": np.where(_WALK > 5, np.inf, _WALK),
    "undefined": np.where(_WALK > 5, np.nan, _WALK),
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", SERIES)
def test_the_figures_are_those_of_arviz(name):
    series, arviz = SERIES[name], estimators._arviz()
    np.testing.assert_equal(estimators.rank_rhat(series), float(arviz.rhat(series)))
    np.testing.assert_equal(estimators.ess(series), float(arviz.ess(series, method="bulk")))
