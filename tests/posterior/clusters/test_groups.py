"""`groups` counts clusters as a person would."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

import pymcmix
from tests.posterior.invented import without_rows
from tests.support import quick_fit

RNG, N = np.random.default_rng(0), 600
X, NOISE, HALF = RNG.normal(size=N), RNG.normal(size=(N, 2)), np.arange(N) % 2
SKEWED = RNG.lognormal(0, 0.7, (N, 2))
IRIS = pymcmix.datasets.iris()


def sparse_fit(data, factory=pymcmix.multivariate):
    return quick_fit(factory(pymcmix.Sparse(8)), data, thin=5, tune=1000, draws=80)


@pytest.mark.parametrize(
    "data",
    [SKEWED[:, :1], SKEWED, np.c_[X, X**2 + 0.3 * NOISE[:, 0]]],
    ids=["lognormal", "two lognormal columns", "banana"],
)
def test_a_skewed_or_curved_cluster_is_one_group(data):
    idata = sparse_fit(data)
    assert pymcmix.count_components(idata)["occupied"].idxmax() > 1
    assert (pymcmix.groups(idata) == 0).all()


def test_overlapping_species_are_apart():
    found = pymcmix.groups(sparse_fit(IRIS.iloc[:, :4]))
    assert found.nunique() == 3
    assert adjusted_rand_score(IRIS.iloc[:, 4], found) > 0.85


def test_a_thin_background_does_not_bridge_two_clusters():
    clusters = NOISE + np.c_[10 * HALF, 0 * HALF]
    found = pymcmix.groups(sparse_fit(np.r_[clusters, RNG.normal([5, 0], 8, (60, 2))]))
    assert (found[:N] == HALF).mean() > 0.97


@pytest.fixture(scope="module")
def two():
    table = pd.DataFrame(SKEWED + 20 * HALF[:, None], np.arange(N)[::-1], ["a", "b"])
    return table, sparse_fit(table)


def test_groups_follow_the_rows_and_are_numbered_by_mean(two):
    table, idata = two
    pd.testing.assert_series_equal(
        pymcmix.groups(idata), pd.Series(HALF, table.index, name="group")
    )


def test_new_rows_with_gaps_and_results_without_rows(two):
    new = pd.DataFrame({"b": [21, 1, np.nan], "a": [22, np.nan, 25]}, list("xyz"))
    for idata in (two[1], without_rows(two[1])):
        assert pymcmix.groups(idata, new).to_dict() == {"x": 1, "y": 0, "z": 1}
    with pytest.raises(ValueError, match="holds no rows"):
        pymcmix.groups(without_rows(two[1]))


def test_a_rare_cluster_among_many_rows_is_found():
    y = np.r_[RNG.normal(size=30_000), 40 + X[:12]]
    best = pymcmix.em(pymcmix.univariate(2), y, init={"mu": [0, 40]})
    assert pymcmix.groups(best).value_counts().tolist() == [30_000, 12]


def test_latent_classes_and_counts():
    answers = pd.DataFrame(RNG.random((N, 6)) < np.where(HALF, 0.9, 0.1)[:, None])
    counts = RNG.poisson(np.where(HALF, 30, 2))
    for data, factory in [(answers, pymcmix.latent_class), (counts, pymcmix.poisson)]:
        assert adjusted_rand_score(HALF, pymcmix.groups(sparse_fit(data, factory))) > 0.9


def test_one_component_is_one_group():
    assert (pymcmix.groups(pymcmix.em(pymcmix.univariate(1), X)) == 0).all()
