"""A response such as ``np.log(y)`` has the likelihood of y, wherever a likelihood is given."""

import json

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import pymcmix
from pymcmix import regression
from pymcmix.results.container import assemble, groups_of
from tests.model.graphs import density_of, without_compilers
from tests.regressions import SEEDED
from tests.support import quick_fit

rng = np.random.default_rng(0)
x = rng.uniform(0, 10, 150)
TABLE = pd.DataFrame({"x": x, "y": rng.normal(100 + 5 * x, 15), "area": rng.uniform(1, 9, 150)})
TABLE = TABLE.assign(
    share=special.expit(rng.normal(0, 5, 150)), tiny=10 ** rng.uniform(-40, 0, 150)
)
TABLE = TABLE.assign(logged=np.log(TABLE["y"]), count=rng.poisson(1, 150))
LOGS = TABLE["logged"].to_numpy()
LOGGED, COLUMN = regression(2, "np.log(y) ~ x"), regression(2, "logged ~ x")


def standardised(values):
    return (values - values.mean()) / values.std(ddof=0)


def ranks(values):
    return stats.rankdata(values)


def likelihood(formula, table=TABLE, **options):
    return pymcmix.em(regression(1, formula), table, **options).log_likelihood


@pytest.mark.parametrize(
    "response",
    ["I(y / 1000)", "I(-y)", "scale(y)", "standardised(y)", "I(y - x)", "I(2 * x - 3 * y)"],
)
def test_a_change_of_units_changes_no_likelihood(response):
    assert likelihood(f"{response} ~ x") == pytest.approx(likelihood("y ~ x"), abs=1e-5)


@pytest.mark.parametrize(
    ("response", "slope"),
    [
        ("np.log(y)", "1 / y"),
        ("np.sqrt(y)", "0.5 / y**0.5"),
        ("np.reciprocal(y)", "1 / y**2"),
        ("np.log(y / area)", "1 / y"),
        ("np.divide(y, area)", "1 / area"),
        ("special.logit(share)", "1 / share / (1 - share)"),
        ("np.log(tiny)", "1 / tiny"),
        ("np.log(1 + tiny)", "1 / (1 + tiny)"),
        # A count of zero stands for those up to a half.
        ("np.sqrt(count)", "(count == 0) * 0.5**0.5 + (count > 0) * 0.5 / (count + 1e-99)**0.5"),
    ],
)
def test_the_jacobian_is_that_of_calculus(response, slope):
    table = TABLE.assign(column=eval(response, {"np": np, "special": special}, dict(TABLE)))
    expected = likelihood("column ~ x", table) + np.log(TABLE.eval(slope)).sum()
    assert likelihood(f"{response} ~ x", table) == pytest.approx(expected, abs=1e-2)


@pytest.mark.parametrize(
    "response", ["np.abs(y - 120)", "np.minimum(y, 140)", "np.round(y)", "ranks(y)"]
)
def test_a_response_that_loses_its_column_is_refused(response):
    with pytest.raises(ValueError, match=r"not a one-to-one function of each row's 'y'.*column"):
        likelihood(f"{response} ~ x")


def test_counts_have_probabilities_and_no_jacobian():
    ours, theirs = (
        pymcmix.em(regression(1, f"{y} ~ x", family="poisson"), TABLE.eval("twice = 2 * count"))
        for y in ("I(2 * count)", "twice")
    )
    assert ours.log_likelihood == pytest.approx(theirs.log_likelihood)


@pytest.mark.filterwarnings("ignore:Every value is missing")
def test_weights_gaps_and_dask_have_it_too():
    table = TABLE.assign(y=TABLE["y"].mask(x < 1), logged=TABLE["logged"].mask(x < 1))
    expected = likelihood("logged ~ x", table, weights="count") - table.eval("count * logged").sum()
    for data in (table, dd.from_pandas(table, npartitions=2)):
        assert likelihood("np.log(y) ~ x", data, weights="count") == pytest.approx(expected)


@pytest.fixture(scope="module")
def fits():
    return [quick_fit(model, TABLE, draws=20, thin=1) for model in (LOGGED, COLUMN)]


def test_a_fit_has_it_in_every_likelihood(fits, tmp_path):
    ours, theirs = fits
    pymcmix.save(ours, tmp_path / "fit.nc")
    ours = pymcmix.load(tmp_path / "fit.nc")
    np.testing.assert_allclose(ours["log_likelihood"]["y"], theirs["log_likelihood"]["y"] - LOGS)
    for name in ("lp", "total_log_likelihood"):
        expected = theirs["sample_stats"][name] - LOGS.sum()
        np.testing.assert_allclose(ours["sample_stats"][name], expected)
    for data in (None, TABLE):
        expected = pymcmix.log_density(theirs) - LOGS
        np.testing.assert_allclose(pymcmix.log_density(ours, data), expected)
    curve = pymcmix.density(ours, pd.DataFrame({"x": 5, "y": np.geomspace(1, 1e4, 3000)}))["mean"]
    assert np.trapezoid(curve, curve.index) == pytest.approx(1, abs=1e-3)


@pytest.mark.filterwarnings("ignore:.*Raise particles")
def test_the_graph_the_reference_sampler_and_the_evidence_have_it():
    idata = quick_fit(LOGGED, TABLE, sampler="reference", draws=2, tune=2, chains=1)
    draw = {name: values.values[0, 0] for name, values in idata["posterior"].data_vars.items()}
    with without_compilers():
        ours, theirs = (density_of(model.build(TABLE))(draw) for model in (LOGGED, COLUMN))
    assert ours == pytest.approx(theirs - LOGS.sum())
    assert idata["sample_stats"]["lp"].values[0, 0] == pytest.approx(ours)
    ours, theirs = (
        pymcmix.evidence(regression(1, f"{y} ~ x"), TABLE, particles=20, **SEEDED).log_evidence
        for y in ("np.log(y)", "logged")
    )
    assert ours == pytest.approx(theirs - LOGS.sum())


def test_a_result_saved_without_it_stays_on_the_scale_of_its_response(fits):
    groups = groups_of(fits[0])
    names = json.loads(groups["posterior"].attrs["data_names"])
    names["formulas"]["response"]["state"] = names["formulas"]["predictors"]["state"]
    groups["posterior"] = groups["posterior"].assign_attrs(data_names=json.dumps(names))
    groups["constant_data"] = groups["constant_data"].drop_vars("log_jacobian")
    for data in (None, TABLE):
        found = pymcmix.log_density(assemble(groups), data)
        np.testing.assert_allclose(found, pymcmix.log_density(fits[1]))
