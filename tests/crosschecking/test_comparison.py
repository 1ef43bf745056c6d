import numpy as np
import pytest
from scipy.signal import lfilter

from pymcmix.crosschecking.comparison import critical_z, differences, fences, summarise


def chains(rng, count, length, correlation):
    """Quantities that are standard normal, and autocorrelated."""
    noise = rng.normal(size=(count, 4, length + 100)) * np.sqrt(1 - correlation**2)
    return dict(enumerate(lfilter([1], [1, -correlation], noise)[..., 100:]))


def compared(run, baseline):
    limits = fences([run, baseline])
    return differences(summarise(run, limits), summarise(baseline, limits))


def test_differences_between_runs_of_one_distribution_are_standard_normal():
    rng, count = np.random.default_rng(0), 150
    z = compared(chains(rng, count, 1000, 0.75), chains(rng, count, 300, 0.0))
    assert np.abs(z.mean()).max() < 4 / np.sqrt(count)
    assert np.abs(z.std() - 1).max() < 4 / np.sqrt(2 * count)


def test_a_shift_is_measured_in_standard_errors():
    (values,) = chains(np.random.default_rng(0), 1, 5000, 0.5).values()
    z = compared({"x": values + 0.2}, {"x": values}).loc["x"]
    assert z["z_mean"] == pytest.approx(0.2 / np.sqrt(2 * 3 / values.size), rel=0.1)
    assert z["z_sd"] == pytest.approx(0, abs=1e-6)


def test_tails_with_no_variance_neither_raise_an_alarm_nor_hide_a_difference():
    rng = np.random.default_rng(0)
    first, second = (dict(enumerate(rng.standard_cauchy((20, 4, 1000)))) for _ in range(2))
    assert compared(first, second).abs().max(axis=None) < critical_z(40)
    moved = {name: values + 1 for name, values in first.items()}
    assert compared(moved, second)["z_mean"].min() > critical_z(40)


def test_a_rare_event_that_a_short_run_missed_is_no_difference():
    rng = np.random.default_rng(0)
    short, long = ({"x": rng.normal(size=(4, length))} for length in (100, 20_000))
    short["count"], long["count"] = np.zeros((4, 100)), 1.0 * (rng.random((4, 20_000)) < 0.002)
    assert compared(short, long).abs().max(axis=None, skipna=False) < critical_z(4)
    long["count"] = 1.0 * (rng.random((4, 20_000)) < 0.2)
    assert compared(short, long).loc["count", "z_mean"] < -critical_z(4)


def test_units_make_no_difference():
    rng = np.random.default_rng(0)
    runs = [chains(rng, 2, 500, 0.5) for _ in range(2)]
    tiny = [{name: 1e-30 * values for name, values in run.items()} for run in runs]
    np.testing.assert_allclose(compared(*tiny), compared(*runs))


def test_the_limit_grows_with_the_number_of_comparisons():
    assert 3.29 < critical_z(1) < critical_z(40) < critical_z(1000) < 5.5
