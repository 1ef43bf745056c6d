"""Pointwise log-likelihoods that wait until they are read."""

import copy
import pickle

import arviz as az
import numpy as np
import pytest
from scipy import special, stats

import pymcmix
from pymcmix.fitting import finishing
from pymcmix.results.packing import unpack

MODEL, QUIET = (
    pymcmix.multivariate(2),
    {"draws": 250, "thin": 2, "random_seed": 1, "progressbar": False},
)
_RNG = np.random.default_rng(0)
_NOISE = _RNG.normal(size=(8000, 8))
ROWS = np.where(_RNG.random((8000, 1)) < 0.3, 8 + _NOISE.cumsum(axis=1), _NOISE)
SOME = np.s_[1, 40:46]


@pytest.fixture(scope="module")
def fitted():
    return pymcmix.fit(MODEL, ROWS, **QUIET)


def by_scipy(idata, index):
    """(draws, n) log densities of the rows."""
    w, mu, cov = (idata["posterior"][name].to_numpy()[index] for name in ("w", "mu", "cov"))
    terms = [
        [stats.multivariate_normal.logpdf(ROWS, *law) for law in zip(*draw, strict=True)]
        for draw in zip(mu, cov, strict=True)
    ]
    rounding = np.linalg.inv(cov).diagonal(0, -2, -1) @ unpack(idata).spec.blocks[0].step ** 2 / 24
    return special.logsumexp(terms - rounding[..., None], b=w[..., None], axis=1)


def test_every_draw_has_its_own_exact_log_likelihood(fitted):
    exact, kept = by_scipy(fitted, SOME), fitted["sample_stats"]
    np.testing.assert_allclose(fitted["log_likelihood"]["y"][SOME], exact, rtol=1e-9)
    np.testing.assert_allclose(kept["total_log_likelihood"][SOME], exact.sum(axis=1), rtol=1e-11)
    assert len(np.unique(kept["total_log_likelihood"])) == 1000


def test_answers_do_not_wait_for_the_log_likelihood(monkeypatch):
    for name in ("total_log_likelihood", "_pointwise_log_likelihood"):
        monkeypatch.setattr(finishing, name, lambda result: pytest.fail("It was worked out."))
    idata = pymcmix.fit(MODEL, ROWS, **QUIET)
    assert pymcmix.diagnose(idata).ok
    assert pymcmix.diagnose(pymcmix.relabel(idata, "weight")).ok
    assert pymcmix.membership(idata.sel(draw=slice(None, None, 50))).shape == (len(ROWS), 2)
    assert len(az.summary(copy.deepcopy(idata), var_names="w")) == 2
    assert "y" in repr(idata["log_likelihood"])


def test_a_selection_has_its_own_draws_values(fitted):
    some = pymcmix.relabel(fitted.isel(chain=[3, 1], draw=[45, 41]), "weight")
    np.testing.assert_allclose(some["log_likelihood"]["y"][1], by_scipy(some, 1), rtol=1e-9)


def test_a_deep_copy_can_be_written_to_alone(fitted):
    kept = fitted["log_likelihood"]
    before, twins = kept["y"].to_numpy().copy(), [kept.copy(deep=True) for _ in range(3)]
    twins[0]["y"][1, [2, 5], 0] = 0
    twins[1]["y"].values[1, [2, 5], 0] = 0
    twins[2]["y"] *= 0
    assert [int((twin["y"] == 0).sum()) for twin in twins] == [2, 2, before.size]
    np.testing.assert_array_equal(kept["y"], before)


def test_files_and_pickles_hold_the_values(fitted, tmp_path):
    few = fitted.isel(draw=slice(30))
    pymcmix.save(few, tmp_path / "fit.nc")
    loaded = pymcmix.load(tmp_path / "fit.nc")
    for group in ("sample_stats", "log_likelihood"):
        assert loaded[group].equals(few[group])
    assert pickle.loads(pickle.dumps(values := few["log_likelihood"]["y"])).equals(values)
    assert pymcmix.diagnose(loaded).table.equals(pymcmix.diagnose(few).table)


@pytest.mark.parametrize(
    ("group", "name"),
    [("posterior", "mu"), pytest.param("observed_data", "y", marks=pytest.mark.slow)],
)
def test_a_change_in_place_never_gives_another_log_likelihood(fitted, group, name, monkeypatch):
    def changed():
        idata = pymcmix.fit(MODEL, ROWS, **QUIET)
        idata[group][name].values[0] += 1
        return idata["log_likelihood"]["y"]

    assert changed().equals(fitted["log_likelihood"]["y"])
    monkeypatch.setattr(finishing, "_MOST_COPIED", 0)
    with pytest.raises(ValueError, match="changed in place"):
        changed().load()
