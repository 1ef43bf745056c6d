"""Draws that share a pass over the rows, and log-likelihoods that wait until they are read."""

import copy
import pickle

import arviz as az
import numpy as np
import pytest
from scipy import special, stats

import pymcmix
from pymcmix.fitting import finishing, running
from pymcmix.results.packing import unpack
from pymcmix.samplers import sources
from pymcmix.samplers.gibbs import subsample
from tests.support import mean_and_error

MODEL, QUIET = pymcmix.multivariate(2), {"random_seed": 1, "progressbar": False}
_RNG = np.random.default_rng(0)
_NOISE = _RNG.normal(size=(8000, 8))
ROWS = np.where(_RNG.random((8000, 1)) < 0.3, 8 + _NOISE.cumsum(axis=1), _NOISE)
SOME = np.s_[1, 40:46]


@pytest.fixture(scope="module")
def fitted():
    idata = pymcmix.fit(MODEL, ROWS, **QUIET)
    assert idata["posterior"].attrs["redraws"] > 0
    return idata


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
    assert len(np.unique(kept["total_log_likelihood"])) == 4000


def test_the_last_log_likelihood_is_that_of_the_latest_pass(fitted):
    kept, each = fitted["sample_stats"], 1 + fitted["posterior"].attrs["redraws"]
    passes = kept["total_log_likelihood"].to_numpy()[:, ::each].repeat(each, axis=1)
    np.testing.assert_allclose(kept["last_log_likelihood"], passes[:, :1000], rtol=1e-11)


def test_the_posterior_is_that_of_plain_sweeps(fitted):
    plain = pymcmix.fit(MODEL, ROWS, thin=1, **QUIET)
    assert plain["posterior"].attrs["redraws"] == 0

    def quantities(idata):
        mu, kept = idata["posterior"]["mu"].to_numpy()[..., 1, 0], idata["sample_stats"]
        w, lp = idata["posterior"]["w"].to_numpy()[..., 0], kept["lp"].to_numpy()
        return w, mu, (mu - mu.mean()) ** 2, lp, lp - kept["total_log_likelihood"].to_numpy()

    for pair in zip(quantities(fitted), quantities(plain), strict=True):
        (ours, our_error), (theirs, their_error) = map(mean_and_error, pair)
        assert abs(ours - theirs) < 4.5 * np.hypot(our_error, their_error)


def test_answers_do_not_wait_for_the_log_likelihood(monkeypatch):
    for name in ("total_log_likelihood", "_pointwise_log_likelihood"):
        monkeypatch.setattr(finishing, name, lambda result: pytest.fail("It was worked out."))
    idata = pymcmix.fit(MODEL, ROWS, **QUIET)
    assert pymcmix.diagnose(idata).ok
    assert pymcmix.diagnose(pymcmix.relabel(idata, "weight")).ok
    assert pymcmix.membership(idata.sel(draw=slice(None, None, 50))).shape == (len(ROWS), 2)
    assert len(az.summary(copy.deepcopy(idata), var_names="w")) == 2
    assert "lp" in repr(idata["sample_stats"])


def test_a_selection_has_its_own_draws_values(fitted):
    some = pymcmix.relabel(fitted.isel(chain=[3, 1], draw=[45, 41]), "weight")
    exact = by_scipy(some, 1).sum(axis=1)
    np.testing.assert_allclose(some["sample_stats"]["total_log_likelihood"][1], exact, rtol=1e-11)


def test_a_deep_copy_can_be_written_to_alone(fitted):
    kept = fitted["sample_stats"]
    before, twins = kept["lp"].to_numpy().copy(), [kept.copy(deep=True) for _ in range(3)]
    twins[0]["lp"][1, [2, 5]] = 0
    twins[1]["lp"].values[1, [2, 5]] = 0
    twins[2]["lp"] *= 0
    assert [int((twin["lp"] == 0).sum()) for twin in twins] == [2, 2, 4000]
    np.testing.assert_array_equal(kept["lp"], before)


def test_files_and_pickles_hold_the_values(fitted, tmp_path):
    few = fitted.isel(draw=slice(30))
    pymcmix.save(few, tmp_path / "fit.nc")
    loaded = pymcmix.load(tmp_path / "fit.nc")
    for group in ("sample_stats", "log_likelihood"):
        assert loaded[group].equals(few[group])
    assert pickle.loads(pickle.dumps(few["sample_stats"]["lp"])).equals(few["sample_stats"]["lp"])
    assert pymcmix.diagnose(loaded).table.equals(pymcmix.diagnose(few).table)


@pytest.mark.parametrize(
    ("group", "name"),
    [("posterior", "mu"), pytest.param("observed_data", "y", marks=pytest.mark.slow)],
)
def test_a_change_in_place_never_gives_another_log_likelihood(fitted, group, name, monkeypatch):
    def changed():
        idata = pymcmix.fit(MODEL, ROWS, **QUIET)
        idata[group][name].values[0] += 1
        return idata["sample_stats"]["lp"]

    assert changed().equals(fitted["sample_stats"]["lp"])
    monkeypatch.setattr(finishing, "_MOST_COPIED", 0)
    with pytest.raises(ValueError, match="changed in place"):
        changed().load()


@pytest.mark.parametrize("shared", [False, True], ids=["a thread a chain", "partitioned"])
@pytest.mark.filterwarnings("ignore:The fit needs attention")
def test_a_run_that_falls_short_goes_on_without_redraws(shared, monkeypatch):
    if shared:
        for module in (sources, subsample):
            monkeypatch.setattr(module, "MANY_ROWS", 5000)
        monkeypatch.setattr(subsample, "SAMPLE_ROWS", 2000)
    seen = []

    def shortfall(self, run):
        seen.append(run)
        return 1.5 if len(seen) == 1 else 1.0

    monkeypatch.setattr(running._Reviewer, "shortfall", shortfall)
    idata = pymcmix.fit(MODEL, ROWS, relabel=False, draws=1001, **QUIET)
    (first, second), kept = seen, idata["sample_stats"]
    assert first.attrs["redraws"] > second.attrs["redraws"] == 0
    passes = first.draws.w[:, :: 1 + first.attrs["redraws"]]
    np.testing.assert_array_equal(idata["posterior"]["w"][:, : passes.shape[1]], passes)
    assert kept["lp"].shape == (4, 1001) and "last_log_likelihood" not in kept
    exact = by_scipy(idata, SOME).sum(axis=1)
    np.testing.assert_allclose(kept["total_log_likelihood"][SOME], exact, rtol=1e-11)


@pytest.mark.filterwarnings("ignore:The fit needs attention")
def test_few_draws_have_a_pass_each():
    assert pymcmix.fit(MODEL, ROWS, draws=300, **QUIET)["posterior"].attrs["redraws"] == 0
