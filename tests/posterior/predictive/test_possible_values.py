"""Values that answers hand back keep their column's sign, wholeness and levels."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pymcmix
from pymcmix.data.summary import seen_in, seen_together
from pymcmix.families.laws import NormalLaw
from pymcmix.model.problem import pose
from pymcmix.posterior import scales
from pymcmix.posterior.scales import Domain, scales_of
from pymcmix.priors import InverseGamma, Prior
from pymcmix.reporting.subject import Subject
from pymcmix.results.container import assemble
from pymcmix.results.packing import ordered_groups, unpack
from tests.posterior.invented import on_the_line, with_draws
from tests.support import quick_fit, shared_table

N, DOSES = 150, [0.5, 1.0, 2.5, 10.0]
RULES = {
    "ozone": lambda y: y > 0,
    "debt": lambda y: y >= 0,
    "depth": lambda y: y < 0,
    "visits": lambda y: (y >= 1) & (y % 1 == 0),
    "change": lambda y: y % 1 == 0,
    "dose": lambda y: np.isin(y, DOSES),
    "share": lambda y: (y >= 0) & (y <= 1),
    "percent": lambda y: (y >= 0) & (y <= 100),
}
STEPS = np.arange(40.0)


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "ozone": rng.exponential(30, N),
            "debt": rng.exponential(900, N) * (rng.random(N) < 0.4),
            "depth": -rng.exponential(5, N),
            "visits": rng.geometric(0.07, N),
            "change": rng.integers(-50, 50, N),
            "dose": rng.choice(DOSES, N),
            "share": rng.beta(0.5, 0.5, N),
            "percent": rng.normal(90, 15, N).clip(max=100),
        }
    )
    table = table.mask(rng.random(table.shape) < 0.15)
    return table.astype({"visits": "UInt8", "share": "float32"})


@pytest.fixture(scope="module", params=[pymcmix.mixture, pymcmix.multivariate])
def idata(request, data):
    return quick_fit(request.param(1), data)


def assert_possible(table):
    for name in table:
        assert RULES[name](table[name].to_numpy(float)).all(), name


def domain_of(cells):
    return scales_of(unpack(on_the_line([1], [0], [1], cells)))[0].domain


def test_filled_tables(idata, data):
    for table in [pymcmix.fill(idata), *pymcmix.fill(idata, draws=20, random_seed=0)]:
        assert_possible(table)
        pd.testing.assert_frame_equal(table.mask(data.isna()), data)


def test_limits_are_possible_and_means_need_not_be_whole(idata, data):
    imputed = pymcmix.impute(idata)
    for name in data:
        for found in imputed.xs(name, level="feature"), pymcmix.predict(idata, name, data.head(9)):
            assert RULES[name](found[["lower", "upper"]].to_numpy()).all(), name
    assert (imputed["mean"].xs("visits", level="feature") % 1 > 0).all()


def test_replicates(idata, data):
    y = pymcmix.posterior_predictive(idata, draws=5, random_seed=0)["posterior_predictive"]["y"]
    assert_possible(pd.DataFrame(y.to_numpy().reshape(-1, data.shape[1]), columns=data.columns))


@pytest.mark.filterwarnings("ignore:The fit needs attention")
def test_samples_of_the_estimator(data):
    pytest.importorskip("sklearn")
    fitted = pymcmix.estimators.Mixture(draws=50, tune=50, chains=2, random_state=0).fit(data)
    assert_possible(pd.DataFrame(fitted.sample(500)[0], columns=data.columns))


def test_the_check_still_sees_mass_beyond_a_bound(idata):
    p_values = pymcmix.predictive_check(idata, ["min", "max"], draws=200, random_seed=0)["p_value"]
    assert p_values["min[ozone]"] < 0.01
    assert p_values["max[depth]"] > 0.99
    # With a pile, only the other values can stray. Replicates held at the bound would tie, at 1/2.
    assert max(p_values["min[debt]"], 1 - p_values["max[percent]"]) < 0.25


def test_a_report_keeps_ranges_within_the_column():
    mu = np.linspace(-1, 3, 50).reshape(1, -1, 1, 1)
    ones = np.ones(mu.shape)
    idata = with_draws(pymcmix.univariate(1), STEPS, ones[..., 0], mu, ones[..., None])
    (variable,) = Subject(unpack(idata)).variables
    assert_allclose(variable.limits(0.95)[0, 0], [1, 0, 2.9])


def test_a_regression_has_possible_values_and_a_straight_mean():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 5, N)
    table = pd.DataFrame({"x": x, "y": rng.poisson(8 * x).astype(float)})
    idata = quick_fit(pymcmix.regression(1, "y ~ x"), table)
    new = pd.DataFrame({"x": [-3.0, 0.0, 3.0], "y": np.nan})
    values = pymcmix.predict(idata, "y", new)
    assert values.iloc[0].tolist() == [0, 0, 0]
    assert (values[["lower", "upper"]] % 1 == 0).all(axis=None)
    assert pd.concat(pymcmix.fill(idata, new, draws=20, random_seed=0))["y"].min() == 0
    curve = pymcmix.predict(idata, "y", new, interval="mean")["mean"]
    assert curve[0] == pytest.approx(2 * curve[1] - curve[2])
    own = pymcmix.regression(1, "y ~ x", prior=Prior(variance=InverseGamma(2, 20)))
    assert pymcmix.predict(quick_fit(own, table), "y", new)["upper"][0] < 0


@pytest.mark.parametrize(
    "prior", ["vague", "richardson_green", "unrounded", Prior(variance=InverseGamma(2, 1))]
)
def test_a_stated_model_keeps_its_own_replicates(prior):
    idata = with_draws(pymcmix.univariate(1, prior=prior), STEPS, [[[1]]], [[[[0]]]], [[[[[1]]]]])
    y = pymcmix.posterior_predictive(idata, draws=5, random_seed=0)["posterior_predictive"]["y"]
    assert y.min() < 0
    assert (y % 1 > 0).all()


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ([12.0, 15.0, 9.0, 20.0, 17.0], Domain()),
        ([*STEPS[1:6], *[np.nan] * 30], Domain()),
        (STEPS - 10.5, Domain()),
        (STEPS - 10, Domain(whole=True)),
        (STEPS, Domain(0, whole=True)),
        (STEPS + 150, Domain(1, whole=True)),
        (-STEPS, Domain(high=0, whole=True)),
        (STEPS + 0.25, Domain(0.25)),
        (STEPS / 40, Domain(0, 1)),
        (STEPS + 61, Domain(1, 100, whole=True)),
        ([1, 2, 5, 9] * 10, Domain(1, 9, True, (1, 2, 5, 9))),
        ([*[1, 2, 3] * 10, 6], Domain(1, 6, True, (1, 2, 3, 6))),
        ([*[0] * 200, 1.5, 7.2, 30.1], Domain(0)),
        ([*STEPS + 1, pd.Interval(-np.inf, 0.5)], Domain(0, whole=True)),
        ([*STEPS + 1, pd.Interval(0.5, 3)], Domain(1, whole=True)),
        ([*STEPS, pd.Interval(-np.inf, 0)], Domain(whole=True)),
        ([*STEPS, pd.Interval(100, np.inf)], Domain(0, whole=True)),
        ([*[1, 2, 3] * 10, pd.Interval(3, np.inf)], Domain(1, whole=True)),
    ],
)
def test_what_a_column_shows(cells, expected):
    assert domain_of(cells) == expected


def test_a_positive_column_may_go_below_its_least_value():
    assert 0 < domain_of(STEPS + 150.5).low < 2


def test_nearest_keeps_gaps_and_gives_no_negative_zero():
    values = np.array([-7, 1.7, 1.8, np.nan, 99])
    assert_array_equal(domain_of(DOSES * 9).nearest(values), [0.5, 1, 2.5, np.nan, 10])
    assert not np.signbit(Domain(whole=True).nearest(np.array([-0.2]))).any()


def test_a_discrete_law_that_is_no_count_keeps_to_the_values_seen():
    class OnValues(NormalLaw):
        discrete = True

    (seen,) = pose(pymcmix.univariate(1), [-2, 0, 5]).spec.summary.seen
    law = OnValues(np.zeros(1), np.ones(1), None)
    assert scales._domain(None, law, seen, 1).values == (-2, 0, 5)


def test_parts_show_what_the_whole_does(data):
    rows = pose(pymcmix.multivariate(1), data).rows
    parts = [seen_in(rows[some]) for some in (np.s_[:0], np.s_[:9], np.s_[9:])]
    assert tuple(map(seen_together, zip(*parts, strict=True))) == seen_in(rows)


def test_a_fit_on_dask_knows_the_same(data, tmp_path):
    far = pytest.importorskip("dask.dataframe").from_pandas(data.dropna(), npartitions=3)
    pymcmix.save(quick_fit(pymcmix.multivariate(1), far, draws=20, tune=20), tmp_path / "fit.nc")
    idata = pymcmix.load(tmp_path / "fit.nc")
    assert unpack(idata).spec.summary.seen == seen_in(pose(pymcmix.mixture(1), data.dropna()).rows)
    assert_possible(pymcmix.fill(idata, data, draws=1, random_seed=0)[0])


def test_an_earlier_result_tells_what_it_can(idata):
    groups = {name: group.copy() for name, group in ordered_groups(idata).items()}
    del groups["posterior"].attrs["data_values"]
    earlier = unpack(assemble(groups))
    assert scales_of(earlier) == scales_of(unpack(idata))
    ozone, debt, depth, *_ = scales_of(replace(earlier, rows=earlier.rows.emptied()))
    assert depth.domain.high < debt.domain.low == 0 < ozone.domain.low


@pytest.mark.parametrize("name", ["air", "personality", "credit"])
def test_real_tables(name):
    table = shared_table(name).head(400)
    holed = table.mask(np.random.default_rng(0).random(table.shape) < 0.1)
    idata = quick_fit(pymcmix.mixture(2), holed, draws=50, tune=50, thin=1)
    drawn = pd.concat(pymcmix.fill(idata, draws=20, random_seed=0))
    for column, seen in holed.select_dtypes("number").items():
        assert np.sign(drawn[column].min()) >= np.sign(seen.min()), column
        if (seen.dropna() % 1 == 0).all():
            assert (drawn[column] % 1 == 0).all(), column
        if seen.nunique() <= 6:
            assert drawn[column].isin(seen).all(), column
