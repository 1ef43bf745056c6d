"""`profile(by="group")` describes the clusters of `groups`."""

import numpy as np
import pandas as pd
import pytest

import pymcmix
from pymcmix.posterior.clusters.classes import Classes
from pymcmix.posterior.clusters.groups import _shared_out
from pymcmix.results.packing import unpack
from tests.posterior.invented import without_rows
from tests.support import quick_fit

RNG, N = np.random.default_rng(0), 600
SECOND = np.arange(N) % 3 == 0
TABLE = pd.DataFrame(
    {
        "noise": RNG.normal(size=N),
        "skewed": RNG.lognormal(0, 0.7, N) + 15 * SECOND,
        "answer": np.where(RNG.random(N) < 0.2 + 0.5 * SECOND, "yes", "no"),
    }
)
OUTCOME = pd.Series(RNG.normal(2.0 * SECOND), name="outcome")
NORMALS = RNG.normal(5.0 * SECOND[:, None], size=(N, 2))


def sparse_fit(model, data):
    return quick_fit(model, data, thin=5, tune=1000, draws=100)


@pytest.fixture(scope="module")
def idata():
    return sparse_fit(pymcmix.mixture(pymcmix.Sparse(8)), TABLE)


def assert_means_of_rows(table, name, values, found):
    """Groups that share no rows have their rows' means, with about the usual standard errors."""
    rows, own = values.groupby(found), table.xs(name, level="variable")
    assert (abs(own["mean"] - rows.mean()) < rows.sem()).all()
    assert ((own["upper"] - own["lower"]) / (2 * 1.96 * rows.sem())).between(0.7, 1.4).all()


def test_groups_of_several_components_have_the_means_of_their_rows(idata):
    found, table = pymcmix.groups(idata), pymcmix.profile(idata, OUTCOME, by="group")
    assert pymcmix.count_components(idata)["occupied"].idxmax() > found.nunique() == 2
    assert table.index.names == ["group", "variable"]
    assert [*table.loc[0].index] == ["outcome", "skewed", "answer=no", "answer=yes", "noise"]
    columns = TABLE.assign(**{"answer=yes": TABLE["answer"] == "yes"}, outcome=OUTCOME)
    for name in ["noise", "skewed", "answer=yes", "outcome"]:
        assert_means_of_rows(table, name, columns[name], found)
    sizes = found.value_counts(normalize=True).sort_index()
    np.testing.assert_allclose(table.attrs["size"]["mean"], sizes, atol=0.01)


def test_separation_counts_the_spread_between_a_groups_components_as_within(idata):
    attrs, y = pymcmix.profile(idata, by="group").attrs, TABLE["skewed"]
    within = (y - y.groupby(SECOND).transform("mean")).var() / y.var()
    assert 1 - attrs["separation"]["skewed"] == pytest.approx(within, rel=0.15)
    assert attrs["no_part"] == ["noise"]


def test_a_result_without_rows(idata):
    whole, bare = (pymcmix.profile(each, by="group") for each in (idata, without_rows(idata)))
    pd.testing.assert_frame_equal(bare, whole, atol=0.01)


def test_groups_of_one_component_each_have_its_profile():
    best = pymcmix.em(pymcmix.multivariate(2), NORMALS, random_seed=0)
    by_group, plain = (pymcmix.profile(best, OUTCOME, by=by) for by in ("group", "component"))
    pd.testing.assert_frame_equal(by_group, plain, check_names=False, atol=1e-6)
    assert by_group.attrs["separation"] == pytest.approx(plain.attrs["separation"])


@pytest.mark.slow
def test_a_regression_with_skewed_errors():
    table = pd.DataFrame({"x": TABLE["noise"], "y": TABLE["skewed"] + TABLE["noise"]})
    idata = sparse_fit(pymcmix.regression(pymcmix.Sparse(6), "y ~ x"), table)
    found, rows = pymcmix.profile(idata, by="group"), table["y"].groupby(pymcmix.groups(idata))
    assert len(found) == rows.ngroups == 2
    assert (abs(found["mean"].to_numpy() - rows.mean()) < rows.sem()).all()


def test_a_component_in_no_group_may_have_an_infinite_mean():
    best = unpack(pymcmix.em(pymcmix.univariate(3), NORMALS[:, 0], random_seed=0))
    w, classes = best.draws.w.ravel(), Classes(best, np.array([[[1.0, 1, 0]]]))
    mean = classes.means(np.reshape([1, 3, np.inf], (1, 1, 3, 1)))
    assert mean.item() == pytest.approx(np.average([1, 3], weights=w[:2]))


def test_draws_without_a_group_are_dropped_unless_all_lack_it():
    whole, lacking = [[90.0, 1, 0.1], [2, 7, 0.1]], [[91.0, 0.1, 0.1], [9, 0.1, 0.1]]
    kept, votes = _shared_out(np.array([whole, lacking, whole]))
    assert kept.tolist() == [0, 2]
    np.testing.assert_array_equal(votes[0], [[1, 0, 0], [0, 1, 0]])
    kept, votes = _shared_out(np.array([lacking, lacking]))
    assert kept.tolist() == [0, 1]
    np.testing.assert_allclose(votes[0], [[0.91, 0, 0], [0.09, 0, 0]])


def test_draws_too_large_to_hold_packed(idata, monkeypatch):
    expected = pymcmix.profile(idata, by="group")
    monkeypatch.setattr("pymcmix.posterior.mixtures._MOST_HELD", 1)
    pd.testing.assert_frame_equal(pymcmix.profile(idata, by="group"), expected)


def test_bad_arguments(idata):
    with pytest.raises(ValueError, match="by must be one of"):
        pymcmix.profile(idata, by="cluster")
    with pytest.raises(ValueError, match="Drop n_occupied"):
        pymcmix.profile(idata, by="group", n_occupied=3)
