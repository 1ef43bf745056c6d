import math
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

import pymcmix
from pymcmix.estimators import Mixture
from pymcmix.priors import InverseGamma, InverseWishart, Normal
from pymcmix.samplers.progress import Progress
from tests.support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore:The fit needs attention")

RNG = np.random.default_rng(0)
SECOND = np.arange(900) >= 300
X = RNG.normal(size=(900, 3)) @ [[1, 0.6, 0], [0, 1, -1], [0, 0, 2]] * (1 + SECOND[:, None])
X += SECOND[:, None] * [20, -5, 9]
TABLE = pd.DataFrame(
    {
        "name": [f"row {i}" for i in range(900)],
        "smoker": np.where(RNG.random(900) < np.where(SECOND, 0.8, 0.1), "yes", "no"),
        "b": X[:, 1],
        "visits": RNG.poisson(np.where(SECOND, 9, 2)),
        "dose": 5 + 10 * (RNG.random(900) < np.where(SECOND, 0.3, 0.6)),
        "a": np.where(RNG.random(900) < 0.1, np.nan, X[:, 0]),
        "same": 7.0,
    }
)


def quick(n_components=2, **options):
    return Mixture(n_components, **{"draws": 200, "tune": 200, "random_state": 1} | options)


@pytest.fixture(scope="module")
def fitted():
    return Mixture(2, random_state=1).fit(X)


@pytest.fixture(scope="module")
def mixed():
    return quick(columns={"name": None, "visits": "poisson"}).fit(TABLE)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("estimator", [Mixture(), quick(2, chains=2)], ids=["default", "two"])
def test_scikit_learns_own_checks(estimator):
    outcomes = estimator_checks.check_estimator(estimator)
    assert sum(each["status"] == "passed" for each in outcomes) > 30
    estimator_checks.check_dataframe_column_names_consistency("Mixture", estimator)


# With flat means and clusters apart, these make a covariance's posterior mean its ML estimate.
NEUTRAL = {
    "full": InverseWishart(5, 1e-9 * np.eye(3)),
    "tied": InverseWishart(6, 1e-9 * np.eye(3)),
    "diag": InverseGamma(1.5, 1e-9),
    "spherical": InverseGamma(2.5, 1e-9),
}


@pytest.mark.parametrize("kind", NEUTRAL)
def test_it_stands_in_for_gaussian_mixture(kind):
    prior = pymcmix.Prior(mean=Normal(0, 1e4), variance=NEUTRAL[kind])
    ours = quick(covariance_type=kind, prior=prior).fit(X)
    start = [X[0], X[-1]]
    theirs = GaussianMixture(2, covariance_type=kind, means_init=start, random_state=0).fit(X)
    # Five Monte Carlo errors of a variance from the smaller cluster, relative to the largest entry.
    error = 5 * math.sqrt(2 / 300 / pymcmix.diagnose(ours.idata_).ess)
    for name in ("weights_", "means_", "covariances_", "precisions_", "precisions_cholesky_"):
        a, b = getattr(ours, name), getattr(theirs, name)
        assert a.shape == b.shape, name
        np.testing.assert_allclose(a, b, atol=error * abs(b).max(), err_msg=name)
    np.testing.assert_array_equal(ours.predict(X), theirs.predict(X))
    # Less than one parameter's price apart.
    assert abs(ours.bic(X) - theirs.bic(X)) < math.log(len(X))
    assert ours.bic(X) - ours.aic(X) == pytest.approx(theirs.bic(X) - theirs.aic(X))


def test_its_answers_are_those_of_the_same_fit(fitted):
    idata = pymcmix.fit(pymcmix.mixture(2), X, random_seed=1, progressbar=False)
    means = idata["posterior"].mean(["chain", "draw"])
    np.testing.assert_array_equal(fitted.idata_["posterior"]["mu"], idata["posterior"]["mu"])
    for name, variable in {"weights_": "w", "means_": "mu", "covariances_": "cov"}.items():
        np.testing.assert_allclose(getattr(fitted, name), means[variable], rtol=1e-9)
    new = np.array([[7, -2, 3], [np.nan, -2, np.nan]])
    np.testing.assert_allclose(fitted.predict_proba(new), pymcmix.membership(idata, new))
    np.testing.assert_allclose(fitted.score_samples(new), pymcmix.log_density(idata, new))
    masked = np.ma.masked_equal([[0, -2, 0]], 0)
    np.testing.assert_allclose(fitted.score_samples(masked), fitted.score_samples(new[1:]))
    assert fitted.converged_ is True and fitted.n_iter_ >= 1000
    assert quick(draws=20).fit(X).converged_ is False


@pytest.mark.parametrize(
    ("kind", "columns", "shape"),
    [
        ("shared_diagonal", 3, (3,)),
        ("diagonal", 3, (2, 3)),
        ("full", 1, (2, 1, 1)),
        ("tied", 1, (1, 1)),
        ("diag", 1, (2, 1)),
        ("spherical", 1, (2,)),
    ],
)
def test_other_shapes(kind, columns, shape):
    ours = quick(covariance_type=kind, chains=1).fit(X[:, :columns])
    assert ours.covariances_.shape == ours.precisions_.shape == shape
    assert ours.means_.shape == (2, columns) and ours.sample(4)[0].shape == (4, columns)


def test_samples_follow_the_components(fitted):
    rows, components = fitted.sample(n := 2000)
    assert (np.diff(components) >= 0).all()
    assert stats.binomtest(int(components.sum()), n, fitted.weights_[1]).pvalue > 1e-4
    for k in range(2):
        white = (rows[components == k] - fitted.means_[k]) @ fitted.precisions_cholesky_[k]
        assert stats.kstest((white**2).sum(axis=1), stats.chi2(3).cdf).pvalue > 1e-4
    np.testing.assert_array_equal(fitted.sample(n)[0], rows)
    with pytest.raises(ValueError, match="n_samples must be at least 1"):
        fitted.sample(0)


def test_a_grid_search_over_a_pipeline():
    pipeline = make_pipeline(StandardScaler(), quick(chains=2))
    grid = {"mixture__n_components": [1, 2], "mixture__covariance_type": ["full", "spherical"]}
    folds = KFold(2, shuffle=True, random_state=0)
    search = GridSearchCV(pipeline, grid, cv=folds, error_score="raise").fit(X)
    assert search.best_params_ == {"mixture__n_components": 2, "mixture__covariance_type": "full"}
    np.testing.assert_array_equal(search.predict(X), SECOND)


def test_sparse_has_the_occupied_components_and_says_nothing(caplog):
    ours = clone(quick(pymcmix.Sparse(6)))
    np.testing.assert_array_equal(ours.fit_predict(X), SECOND)
    assert ours.n_components_ == 2 and ours.idata_["posterior"].sizes["component"] == 6
    assert ours.covariances_.shape == (2, 3, 3) and ours.predict_proba(X).shape == (900, 2)
    assert ours.weights_.sum() == pytest.approx(1) and {*ours.sample(200)[1]} == {0, 1}
    assert ours.bic(X) - ours.aic(X) == pytest.approx(19 * (math.log(900) - 2))
    assert "Conditioning" not in caplog.text


def test_a_mixed_table_keeps_each_column_in_its_place(mixed):
    first = mixed.predict(TABLE)[0]
    groups, order = TABLE.iloc[:, 2:].groupby(SECOND), [first, 1 - first]
    variances = mixed.covariances_.diagonal(0, 1, 2)[order]
    assert np.isnan(mixed.means_[:, :2]).all() and np.isnan(variances[:, :2]).all()
    assert (abs(mixed.means_[order, 2:] - groups.mean()) <= groups.sem() + 1e-9).all(axis=None)
    expected = groups.var().assign(visits=groups.mean()["visits"])
    np.testing.assert_allclose(variances[:, 2:], expected, rtol=math.sqrt(2 / 300), atol=1e-20)
    own = np.s_[:, 2:6, 2:6]
    np.testing.assert_allclose(mixed.precisions_[own], np.linalg.inv(mixed.covariances_[own]))
    assert mixed.covariances_[first, 2, 5] > 0.3 and np.isnan(mixed.precisions_[:, 6]).all()


def test_a_mixed_table_is_sampled_as_a_table(mixed):
    rows, components = mixed.sample(300)
    assert [*rows] == [*TABLE] and rows["name"].isna().all()
    assert {*rows["smoker"]} == {"yes", "no"} and {*rows["dose"]} == {5, 15}
    assert (mixed.predict(rows) == components).mean() > 0.99
    np.testing.assert_array_equal(mixed.predict(pl.from_pandas(TABLE)), mixed.predict(TABLE))


def test_it_pickles(mixed):
    copy = pickle.loads(pickle.dumps(mixed))
    np.testing.assert_array_equal(copy.score_samples(TABLE), mixed.score_samples(TABLE))
    assert pymcmix.diagnose(copy.idata_).ess == pymcmix.diagnose(mixed.idata_).ess


def test_numbered_columns_are_matched_by_label(fitted):
    shuffled = pd.DataFrame(X)[[2, 0, 1]]
    np.testing.assert_allclose(fitted.score_samples(shuffled), fitted.score_samples(X))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariance_type": "round"}, "must be one of"),
        ({"n_components": 0}, "n_components must be at least 1"),
        ({"n_jobs": 0}, "n_jobs must be at least 1"),
    ],
)
def test_a_refused_fit_leaves_no_earlier_one(fitted, options, message):
    ours = pickle.loads(pickle.dumps(fitted)).set_params(**options)
    with pytest.raises(ValueError, match=message):
        ours.fit(X)
    with pytest.raises(NotFittedError):
        ours.predict(X)


def test_ctrl_c_is_raised_and_keeps_the_draws(monkeypatch):
    def update(self, phase, fraction):
        if phase == "Sampling":
            raise KeyboardInterrupt

    monkeypatch.setattr(Progress, "update", update)
    ours = quick(draws=10**5, thin=20)
    with pytest.raises(KeyboardInterrupt), pytest.warns(UserWarning, match="interrupted"):
        ours.fit(X)
    np.testing.assert_array_equal(ours.predict(X), SECOND)


def test_only_the_class_needs_scikit_learn():
    code = "import sys; sys.modules['sklearn'] = None; import pymcmix; e = pymcmix.estimators"
    command = [sys.executable, "-c", f"{code}; print(dir(e)); e.Mixture"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert "Mixture" in done.stdout and "pip install 'pymcmix[sklearn]'" in done.stderr


def test_an_array_is_matched_by_position_whatever_the_labels():
    frame = pd.DataFrame(X, columns=[2, 0, 1])
    ours = quick(chains=1).fit(frame)
    for rows in (frame.to_numpy(), frame.to_numpy().tolist(), frame[[0, 1, 2]]):
        np.testing.assert_allclose(ours.score_samples(rows), ours.score_samples(frame))


@pytest.mark.filterwarnings("ignore:.*which the fit never saw")
def test_a_value_that_a_category_never_had_scores_below_every_other(mixed):
    rows = TABLE.head(2).assign(dose=[1000, 5], smoker=["yes", "perhaps"])
    assert mixed.score_samples(rows).max() < mixed.score_samples(TABLE).min() - 100
    shares = pymcmix.density(mixed.idata_, ["yes", "perhaps", None], columns="smoker")["mean"]
    assert shares["yes"] > 0 == shares["perhaps"] and np.isnan(shares.iloc[2])
