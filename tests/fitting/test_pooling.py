"""Results whose chains hold different solutions, and whether their diagnosis can be believed."""

import warnings
from dataclasses import replace
from itertools import combinations

import arviz as az
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt

import pymcmix
from pymcmix.results.agreement import Spread
from pymcmix.results.packing import unpack
from pymcmix.samplers.gibbs import schedule, starting
from pymcmix.samplers.gibbs.search import Search
from pymcmix.samplers.gibbs.threaded import Threaded

QUIET = {"progressbar": False}
# Three components for five equal clusters on a circle. By symmetry there are five solutions of one
# mass, between which plain sweeps never pass.
MODEL = pymcmix.multivariate(3)
_TURNS = np.exp(2j * np.pi * np.arange(5) / 5)[:, None]
_CLUSTER = 10 + np.random.default_rng(0).normal(size=(400, 2)) @ [1, 1j]
RING = pd.DataFrame({"x": (_TURNS * _CLUSTER).real.ravel(), "y": (_TURNS * _CLUSTER).imag.ravel()})
SOME = RING.iloc[::20]


def fitted(seed, model=MODEL, data=RING, **options):
    with warnings.catch_warnings(action="error", category=UserWarning):
        return pymcmix.fit(model, data, random_seed=seed, **QUIET | options)


@pytest.fixture(scope="module", autouse=True)
def stuck():
    """Without split-merge moves, this small table is as hard as a large one."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Threaded, "split_merges", lambda self, share: 0.0)
        patch.setattr(schedule, "CHEAP", 1e8)
        yield


@pytest.fixture(scope="module")
def pooled(stuck):
    return fitted(1)


def apart(first, second):
    return np.sqrt(np.mean((first - second) ** 2))


def test_it_is_stable_and_says_that_it_is_not_the_posterior(pooled):
    found = pymcmix.diagnose(pooled)
    assert found.stable and not found.ok and pooled["posterior"].sizes["chain"] >= 16
    assert "not the exact posterior" in found.problems[0] and "Stable" in repr(found)
    assert 0 < found.reached < found.starts / 2


def test_the_pool_has_the_symmetry_that_no_chain_has(pooled):
    """Each solution joins two of the five neighbouring pairs."""
    centres = pd.DataFrame({"x": 10 * _TURNS.real.ravel(), "y": 10 * _TURNS.imag.ravel()})
    together = pymcmix.coclustering(pooled, centres).to_numpy()[range(5), [1, 2, 3, 4, 0]]
    error = np.sqrt(0.4 * 0.6 / pooled["posterior"].sizes["chain"])
    assert (abs(together - 0.4) < 4 * error).all()


def test_answers_with_labels_come_from_one_solution(pooled):
    assert pymcmix.membership(pooled).max(axis=1).mean() > 0.97
    found = pymcmix.classification(pooled)
    np.testing.assert_allclose(np.sort(found.sizes["mean"]), [0.2, 0.4, 0.4], atol=0.02)
    # A pair is whole in two solutions of five, is matched by its lone half in two, and by a third
    # in the last. A lone cluster is alone in one of five, and otherwise half of a pair.
    expected = np.where(found.sizes["mean"] > 0.3, (2 + 2 / 2 + 1 / 3) / 5, (1 + 4 / 2) / 5)
    error = 0.3 / np.sqrt(pooled["posterior"].sizes["chain"])
    assert (abs(found.stability - expected) < 4 * error).all()
    one = pymcmix.relabel(pooled)["posterior"]
    assert one.sizes["chain"] == 1 and one["mu"].std("draw").max() < 0.5
    assert "part of a result" in pymcmix.diagnose(pymcmix.relabel(pooled)).problems[0]


@pytest.mark.parametrize("options", [{"tune": 0}, {"init": {"w": [0.2, 0.4, 0.4]}}])
def test_many_chains_are_no_pool_unless_they_come_from_a_search(options):
    with pytest.warns(UserWarning, match="needs attention"):
        idata = pymcmix.fit(
            MODEL,
            RING,
            chains=300,
            draws=8,
            thin=1,
            **QUIET,
            **{"tune": 80} | options,
            random_seed=1,
        )
    assert not pymcmix.diagnose(idata).stable


def test_clusters_that_every_chain_finds_are_firm():
    found = pymcmix.classification(fitted(1, pymcmix.multivariate(5), draws=500))
    assert (found.stability > 0.99).all()
    best = pymcmix.em(pymcmix.multivariate(5), RING, starts=2, random_seed=1, **QUIET)
    assert pymcmix.classification(best).stability.isna().all()


def test_it_is_an_ordinary_result(pooled, tmp_path):
    pymcmix.save(pooled, tmp_path / "fit.nc")
    loaded = pymcmix.load(tmp_path / "fit.nc")
    assert repr(pymcmix.diagnose(loaded)) == repr(pymcmix.diagnose(pooled))
    assert pymcmix.membership(loaded).equals(pymcmix.membership(pooled))
    assert len(az.summary(loaded, var_names="w")) == 3
    assert len(pymcmix.profile(loaded)) == 6
    assert len(pymcmix.groups(loaded, SOME)) == len(pymcmix.partition(loaded, data=SOME)) == 100
    assert pymcmix.fill(loaded, SOME.assign(y=np.nan)).notna().all(axis=None)
    for plot in (pymcmix.plot_clusters, pymcmix.plot_profile):
        assert np.ravel(plot(loaded))[0].has_data()
    plt.close("all")
    page = pymcmix.report(loaded, tmp_path / "ring.html").read_text(encoding="utf-8")
    assert "Do not rely" not in page and "somewhat different ways" in page
    assert "its rows overlap by" in page


def test_the_estimator_describes_one_solution():
    estimator = pymcmix.estimators.Mixture(3, random_state=1).fit(RING)
    np.testing.assert_allclose(np.sort(estimator.weights_), [0.2, 0.4, 0.4], atol=0.02)
    assert estimator.predict_proba(SOME).max(axis=1).mean() > 0.97 and not estimator.converged_


def test_draws_and_chains_are_honoured():
    assert fitted(1, draws=45)["posterior"].sizes["draw"] == 45
    with pytest.warns(UserWarning, match="would change with the seed"):
        few = pymcmix.fit(MODEL, RING, chains=17, draws=30, random_seed=1, **QUIET)
    assert few["posterior"]["w"].shape == (17, 30, 3)


@pytest.mark.slow
def test_rows_on_dask_are_pooled_too():
    cells = pytest.importorskip("dask.dataframe").from_pandas(pd.concat([RING] * 3), npartitions=2)
    with warnings.catch_warnings(action="ignore"):
        idata = pymcmix.fit(MODEL, cells, random_seed=1, **QUIET)
    assert idata["posterior"].sizes["chain"] >= 16 and not pymcmix.diagnose(idata).ok
    assert pymcmix.membership(idata, cells).compute().max(axis=1).mean() > 0.97


def real_over_predicted(monkeypatch):
    """The mean square difference between seeds over the mean square `error`, and its own error."""
    monkeypatch.setattr(schedule, "MOST_STARTS", schedule.STARTS)
    with warnings.catch_warnings(action="ignore"):
        fits = [pymcmix.fit(MODEL, RING, draws=16, random_seed=s, **QUIET) for s in range(16)]
    answers = [pymcmix.coclustering(idata, SOME).to_numpy() for idata in fits]
    real = np.mean([apart(*pair) ** 2 for pair in combinations(answers, 2)])
    predicted = np.mean([pymcmix.diagnose(idata).error ** 2 for idata in fits])
    # The log of a chi-squared mean. Five solutions leave each seed at least two degrees of freedom.
    return np.log(real / max(predicted, 1e-12)), np.sqrt(2 / (2 * (len(fits) - 1)))


def test_the_error_predicts_the_difference_between_seeds(monkeypatch):
    log_ratio, error = real_over_predicted(monkeypatch)
    assert abs(log_ratio) < 4 * error


def test_a_sampler_that_copies_chains_fails_that(monkeypatch):
    annealed = starting.Starter.annealed

    def copying(self, count):
        chains = annealed(self, count)
        return replace(chains, theta=chains.theta[[0] * count])

    monkeypatch.setattr(starting.Starter, "annealed", copying)
    log_ratio, error = real_over_predicted(monkeypatch)
    assert log_ratio > 4 * error


def test_the_bound_is_exceeded_once_in_a_hundred():
    rng, scales = np.random.default_rng(0), np.r_[np.ones(3), np.zeros(7)]
    spread = Spread.of(rng.normal(size=(500, 10)) * scales)
    differences = np.sqrt(np.mean((rng.normal(size=(20_000, 10)) * scales) ** 2 * 2 / 500, axis=1))
    assert spread.df == pytest.approx(3, abs=0.1)
    assert spread.error == pytest.approx(np.sqrt(np.mean(differences**2)), rel=4 / np.sqrt(3000))
    assert 0.003 < np.mean(differences > spread.bound) < 0.025


def test_a_pool_that_may_not_grow_is_unsettled(monkeypatch):
    monkeypatch.setattr(Search, "settling", lambda self, sampling: [])
    with pytest.warns(UserWarning, match="even their average would change"):
        idata = pymcmix.fit(MODEL, RING, random_seed=1, **QUIET)
    assert not pymcmix.diagnose(idata).stable and unpack(idata).attrs["starts"] == 32
