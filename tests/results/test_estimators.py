"""R-hat and effective sample sizes are ArviZ's."""

import numpy as np
import pytest
from scipy.signal import lfilter

from pymcmix.results.container import import_arviz
from pymcmix.results.estimators import ess, least_ess, rank_rhat


@pytest.mark.parametrize("shape", [(4, 1000), (2, 101), (3, 9), (2, 14), (2, 4)])
@pytest.mark.parametrize("memory", [-0.8, 0.0, 0.6, 0.999])
@pytest.mark.parametrize("tied", [False, True])
def test_the_figures_are_arvizs(shape, memory, tied):
    az, noise = import_arviz(), np.random.default_rng(shape).normal(size=shape)
    series = lfilter([1], [1, -memory], noise)
    series = series.round() if tied else series
    assert rank_rhat(series) == pytest.approx(float(az.rhat(series)), rel=1e-10)
    for method in ("bulk", "mean"):
        assert ess(series, method) == pytest.approx(float(az.ess(series, method=method)), rel=1e-9)


@pytest.mark.parametrize("estimator", [rank_rhat, ess, least_ess])
def test_a_gap_or_too_few_draws_give_no_figure(estimator):
    series = np.random.default_rng(0).normal(size=(2, 50))
    assert np.isnan(estimator(series[:, :3]))
    series[1, 7] = np.nan
    assert np.isnan(estimator(series))
