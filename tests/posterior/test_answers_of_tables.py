"""Every answer on every kind of model, against SciPy."""

from dataclasses import replace

import arviz as az
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from scipy import stats

import pymcmix
from pymcmix.posterior.labels.occupancy import component_sizes
from pymcmix.results.packing import pack, unpack
from tests.posterior import tables
from tests.posterior.invented import with_draws
from tests.posterior.tables import COMPLETE, GAPS, KINDS, LEVELS, SOURCES, WHOLE, result_of
from tests.support import quick_fit

pytestmark = pytest.mark.filterwarnings("ignore:Every value is missing")

METHODS = ["parameters", "stephens", "ecr", "mean", "weight", "scale"]


@pytest.mark.parametrize("kind", KINDS)
def test_every_answer_on_every_kind_of_model(kind, tmp_path):
    (data, weights), idata = KINDS[kind], result_of(kind)
    joint = np.stack([tables.joint(row) for _, row in data.iterrows()], axis=-1)
    shares = joint / joint.sum(axis=1, keepdims=True)
    pymcmix.save(idata, tmp_path / "fit.nc")
    loaded = pymcmix.load(tmp_path / "fit.nc")
    for result, rows in [(idata, None), (loaded, None), (loaded, data.iloc[:, ::-1])]:
        logs = pymcmix.log_density(result, rows)
        assert_allclose(logs, np.log(joint.sum(axis=1).mean(axis=0)), atol=1e-6)
        assert_allclose(pymcmix.membership(result, rows), shares.mean(axis=0).T, atol=1e-6)
        assert logs.index.equals(data.index)
    assert_frame_equal(pymcmix.fill(loaded), pymcmix.fill(idata, data))
    assert_frame_equal(pymcmix.impute(loaded), pymcmix.impute(idata, data))
    total = len(data) if weights is None else weights.sum()
    total = np.count_nonzero(weights) if kind == "fractional weights" else total
    assert unpack(loaded).rows.total == pytest.approx(total)

    held = data[tables.modelled(data)].notna().any(axis=1)
    assert_allclose(pymcmix.density(idata, data)["mean"][held.array], np.exp(logs[held]))
    assert (pymcmix.cluster(idata) == shares.mean(axis=0).argmax(axis=0)).all()
    together = np.einsum("ski,skj->ij", shares, shares) / len(shares)
    np.fill_diagonal(together, 1)
    assert_allclose(pymcmix.coclustering(idata), together, atol=1e-6)
    sure = shares.mean(axis=0).max(axis=0) > 0.8
    groups = pymcmix.partition(idata, starts=2, random_seed=0)[sure]
    assert (np.equal.outer(groups.values, groups.values) == (together > 0.5)[sure][:, sure]).all()
    assert pymcmix.count_components(idata)["occupied"][2] == 1
    assert np.isfinite(pymcmix.diagnose(idata).rhat)
    for method in METHODS[: -1 if kind in ("income", "hour") else None]:  # Those share one scale.
        assert_allclose(pymcmix.log_density(pymcmix.relabel(idata, method)), logs, atol=1e-9)
    check = pymcmix.predictive_check(idata, draws=40, random_seed=0)["p_value"]
    assert check.between(0, 1).all()
    assert check.index.is_unique

    assert_series_equal(pymcmix.log_density(idata.isel(obs=slice(None, None, -1))), logs[::-1])
    if kind == "fractional weights":
        with pytest.raises(ValueError, match="Call predictive_check"):
            pymcmix.posterior_predictive(idata)
        return
    new = pymcmix.posterior_predictive(idata, draws=3, random_seed=0)
    assert new["posterior_predictive"]["y"].shape[2:] == new["observed_data"]["y"].shape
    assert new["observed_data"].sizes["obs"] == unpack(idata).rows.total


@pytest.mark.parametrize("name", ["height", "income", "visits", "right", "hour"])
def test_one_columns_curves_match_scipy(name):
    idata, w = result_of("mixed"), np.concatenate(tables.W)
    law, turn = tables.law(name, tables.terms(name)), np.pi / 12 if name == "hour" else None

    def cdf(x):
        return (w * (law.cdf(x * turn) - law.cdf(0) if turn else law.cdf(x))).sum() / len(w)

    curve = pymcmix.density(idata, columns=name)["mean"]
    counts = name in ("visits", "right")
    assert (curve.sum() if counts else np.trapezoid(curve, curve.index)) == pytest.approx(
        1, abs=0.01
    )
    points = curve.index[::3][:40]
    assert_allclose(
        pymcmix.cdf(idata, points, columns=name)["mean"], [*map(cdf, points)], atol=1e-9
    )
    for q, x in pymcmix.quantile(idata, columns=name)["predictive"].items():
        assert cdf(x - 1) < q <= cdf(x) if counts else cdf(x) == pytest.approx(q)


def test_categories_have_probabilities_and_no_quantiles():
    idata = result_of("mixed")
    by_draw = np.einsum("sk,skl->sl", np.concatenate(tables.W), tables.terms("colour"))
    found = pymcmix.density(idata, columns="colour", prob=0.8)
    assert found.index.tolist() == LEVELS["colour"]
    assert_allclose(found.T, [by_draw.mean(axis=0), *np.quantile(by_draw, [0.1, 0.9], axis=0)])
    assert_frame_equal(pymcmix.density(idata, "red", 0.8, columns="colour"), found.loc[["red"]])
    pair = pymcmix.density(idata, columns=["smokes", "right"])["mean"]
    assert pair.unstack().shape == (2, 11)
    assert pair.sum() == pytest.approx(1)
    for answer in (pymcmix.cdf, pymcmix.quantile):
        with pytest.raises(ValueError, match=r"'colour' holds categories.*call density"):
            answer(idata, columns="colour")


@pytest.mark.parametrize("name", SOURCES)
def test_curves_of_counts_need_their_exposures(name):
    idata, rows = result_of("mixed"), COMPLETE.head(6)
    laws = [(tables.gap_law(name, row), row[name]) for _, row in rows.iterrows()]
    expected = [(np.concatenate(tables.W) * law.cdf(y)).sum(axis=1).mean() for law, y in laws]
    assert_allclose(pymcmix.cdf(idata, rows, columns=name)["mean"], expected)
    for answer in (pymcmix.density, pymcmix.cdf, pymcmix.quantile):
        with pytest.raises(
            ValueError, match=f"depends on its exposure or trials, '{SOURCES[name]}'"
        ):
            answer(idata, columns=name)


def test_angles_keep_to_the_turn_that_the_data_use():
    hours = tables.columns("hour")
    idata, plain = tables.invented((hours + 12) % 24 - 12), result_of("hour")
    replicates = pymcmix.posterior_predictive(idata, random_seed=0)["posterior_predictive"]["y"]
    assert -12 <= replicates.min() < 0 < replicates.max() < 12
    assert pymcmix.density(idata).index[[0, -1]].tolist() == [-12, 12]
    morning = pymcmix.cdf(plain, 12)["mean"].item()
    assert pymcmix.cdf(idata, 0)["mean"].item() == pytest.approx(1 - morning)
    assert pymcmix.quantile(idata, 1 - morning)["predictive"].item() == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize("method", ["parameters", "stephens", "ecr", "mean"])
def test_directions_near_midnight_summarise_well_after_relabelling(method):
    result = unpack(result_of("hour"))
    # Half a turn apart, so that the swapped draws are stored on both sides of the cut.
    direction = result.draws.parameters["direction"] + np.array([[0], [7]])
    draws = replace(result.draws, parameters=result.draws.parameters | {"direction": direction})
    order = np.tile([[1, 0], [0, 1], [0, 1]], (2, 4, 1))
    raw = pack(replace(result, draws=draws.permuted(order)))
    found = pymcmix.relabel(raw, method, random_seed=0)["posterior"]["direction"]
    assert found.std(["chain", "draw"]).max() < 0.5


def test_an_interval_is_never_taken_for_a_measurement():
    idata, wide = result_of("intervals"), GAPS["height"] >= 170
    assert np.isnan(idata["observed_data"]["y"].sel(column="height")[wide.to_numpy()]).all()
    # Cut off at 170, the data would have a smaller mean, sd and maximum than any replicate.
    check = pymcmix.predictive_check(idata, ["mean", "sd", "max"], draws=200, random_seed=0)
    assert check["p_value"].filter(like="height").between(0.02, 0.98).all()
    above = pymcmix.density(idata, pd.Interval(170, np.inf), columns="height")["mean"]
    assert above.item() == pytest.approx(
        1 - pymcmix.cdf(idata, 170, columns="height")["mean"].item()
    )
    assert above.index[0].left == 170
    with pytest.raises(ValueError, match="call density"):
        pymcmix.cdf(idata, pd.Interval(170, np.inf), columns="height")


def test_the_grid_reaches_past_a_limit_of_censoring():
    heights = pymcmix.censor(COMPLETE[["height"]], lower=160, upper=166)
    curve = pymcmix.density(tables.invented(heights))["mean"]
    assert np.trapezoid(curve, curve.index) > 0.98


def test_rows_on_dask_are_not_taken_for_the_positions_of_levels():
    dd = pytest.importorskip("dask.dataframe")
    data = pd.DataFrame({"colour": [1, 2, 3] * 4})
    result = tables.invented(data)
    lazy = pymcmix.membership(result, dd.from_pandas(data))
    pd.testing.assert_frame_equal(lazy.compute(), pymcmix.membership(result, data))


def test_whole_weights_are_repeated_rows():
    data, _ = KINDS["whole weights"]
    weighted, written = (
        result_of("whole weights"),
        tables.invented(data.loc[data.index.repeat(WHOLE)]),
    )
    checks = [pymcmix.predictive_check(r, draws=50, random_seed=0) for r in (weighted, written)]
    assert_frame_equal(*checks)
    sizes = component_sizes(unpack(weighted)).reshape(-1, 2)
    held = data.notna().any(axis=1)
    assert (sizes.sum(axis=1) == WHOLE[held].sum()).all()
    expected = (WHOLE * held) @ pymcmix.membership(weighted)[0]
    assert abs(sizes[:, 0].mean() - expected) < 4 * stats.sem(sizes[:, 0])


def test_weights_decide_a_partition():
    """The middle row is likelier with each end than not, so it joins the heavier of them."""
    mu = np.array([[[[0], [5]], [[-5], [0]], [[0], [20]]]])
    idata = with_draws(
        pymcmix.univariate(2),
        [-5.0, 0.0, 5.0],
        np.full((1, 3, 2), 0.5),
        mu,
        np.ones((1, 3, 2, 1, 1)),
    )
    result = unpack(idata)
    for weights, expected in [([9.0, 1, 1], [0, 0, 1]), ([0.1, 0.1, 0.9], [1, 0, 0])]:
        weighted = replace(result, rows=replace(result.rows, weights=np.array(weights)))
        assert pymcmix.partition(weighted, random_seed=0).tolist() == expected


def test_the_check_finds_categories_that_depend_on_each_other():
    data = tables.columns("colour", "smokes", "grade", table=COMPLETE)
    copied = data.assign(smokes=data["grade"] == "high")
    found = pymcmix.predictive_check(result_of("categorical"), data=copied, random_seed=0)
    levels = [f"mean[{name}={level}]" for name in data for level in LEVELS[name]]
    assert found.index.tolist() == [*levels, "correlation"]
    assert found["p_value"]["correlation"] == 0


@pytest.mark.parametrize("count", [2, pymcmix.Sparse(5)], ids=["fixed", "sparse"])
def test_a_real_fit_of_every_family(count):
    idata = quick_fit(tables.model_of(GAPS, count), GAPS, weights=WHOLE + 1, keep_indicators=True)
    aligned = pymcmix.relabel(idata)
    names = [name for name in aligned["posterior"].data_vars if name != "z"]
    assert np.isfinite(az.summary(aligned, var_names=names)["mean"].astype(float)).all()
    assert aligned["sample_stats"]["component_size"].sum("component").min() == (WHOLE + 1).sum()
    assert pymcmix.log_density(idata, COMPLETE).notna().all()
    assert_series_equal(
        pymcmix.log_density(idata.isel(obs=[7, 2])), pymcmix.log_density(idata).iloc[[7, 2]]
    )
    filled = pymcmix.fill(idata)
    assert filled.notna().all(axis=None)
    assert filled["income"].max() < 1.5 * COMPLETE["income"].max()
    with pytest.raises(ValueError, match="Keep every level"):
        pymcmix.membership(idata.isel(level=[0, 1]))
    reversed_columns = idata.isel(level=slice(None, None, -1), column=slice(None, None, -1))
    assert_frame_equal(pymcmix.fill(reversed_columns), filled)
