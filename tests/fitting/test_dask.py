"""`fit`, `em`, `select` and the answers, given Dask collections and no cluster."""

import threading

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import pymcmix
from pymcmix.samplers.sources import FEW_ROWS, Source
from tests.support import mean_and_error

pytestmark = pytest.mark.filterwarnings("ignore:The fit needs attention")

N = 20_000
QUICK = {"draws": 200, "tune": 40, "thin": 1, "random_seed": 1, "progressbar": False}


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    values = rng.standard_t(8, (N, 2)) + np.where(rng.random((N, 1)) < 0.3, [7, 105], [0, 100])
    values[rng.random(N) < 0.2, 1] = np.nan
    return pd.DataFrame(values, pd.RangeIndex(5, N + 5, name="cell"), ["a", "b"])


@pytest.fixture(scope="module")
def lazy(frame):
    return dd.from_pandas(frame, npartitions=3)


@pytest.fixture(scope="module")
def idata(lazy):
    return pymcmix.fit(pymcmix.multivariate(2, df=8), lazy, **QUICK)


def test_gaps_and_student_t_agree_with_the_fit_in_memory(idata, frame):
    local = pymcmix.fit(pymcmix.multivariate(2, df=8), frame, **QUICK)
    for name in ("w", "mu", "cov", "lp", "total_log_likelihood"):
        group = "posterior" if name in idata["posterior"] else "sample_stats"
        (a, a_error), (b, b_error) = (mean_and_error(fit[group][name]) for fit in (idata, local))
        assert (np.abs(a - b) < 5 * np.hypot(a_error, b_error)).all(), name
    assert (idata["sample_stats"]["component_size"].sum("component") == N).all()


def test_the_result_holds_no_rows_and_still_answers(idata, tmp_path):
    pymcmix.save(idata, tmp_path / "fit.nc")
    loaded = pymcmix.load(tmp_path / "fit.nc")
    assert "observed_data" not in loaded and "log_likelihood" not in loaded
    assert loaded["posterior"]["feature"].to_numpy().tolist() == ["a", "b"]
    assert pymcmix.diagnose(loaded).rhat == pymcmix.diagnose(idata).rhat < 1.1
    curve = pymcmix.density(loaded, columns="a")["mean"]
    assert np.trapezoid(curve, curve.index) == pytest.approx(1, abs=0.01)
    again = pymcmix.relabel(loaded, "stephens", random_seed=0)
    np.testing.assert_array_equal(again["posterior"]["mu"], idata["posterior"]["mu"])


@pytest.mark.parametrize("count", [pymcmix.Sparse(4), pymcmix.Unknown(4)], ids=repr)
def test_the_number_of_components_can_be_left_open(count):
    y = np.random.default_rng(1).normal([0, 8], 1, (3000, 2)).ravel()
    assert len(y) > FEW_ROWS
    init = {"w": [0.5, 0.5, 0, 0], "mu": [0, 8, 3, 4], "sigma": [1, 1, 1, 1]}
    idata = pymcmix.fit(pymcmix.univariate(count), da.from_array(y, 1000), init=init, **QUICK)
    assert (idata["sample_stats"]["component_size"].sum("component") == len(y)).all()
    density = pymcmix.density(idata, [0, 8])["mean"]
    np.testing.assert_allclose(density, 0.5 / np.sqrt(2 * np.pi), rtol=0.1)


def test_few_rows_are_fitted_as_in_memory():
    eruptions, model = pymcmix.datasets.faithful()["eruptions"], pymcmix.location_scale(2)
    idata = pymcmix.fit(model, dd.from_pandas(eruptions, npartitions=4), **QUICK)
    local = pymcmix.fit(model, eruptions, **QUICK)
    np.testing.assert_allclose(idata["posterior"]["mu"], local["posterior"]["mu"], rtol=1e-6)
    assert "observed_data" not in idata


def test_an_interrupt_keeps_the_draws_so_far(lazy, monkeypatch):
    gather = Source.gather

    def interrupted(source, theta, active, expected, key):
        if key == (100,):
            raise KeyboardInterrupt
        return gather(source, theta, active, expected, key)

    monkeypatch.setattr(Source, "gather", interrupted)
    with pytest.warns(UserWarning, match="interrupted"):
        idata = pymcmix.fit(pymcmix.location(2), lazy["a"], **QUICK | {"tune": 0})
    assert 0 < idata["posterior"].sizes["draw"] < 100


def test_the_multiprocessing_scheduler_is_replaced_by_threads():
    # A lock cannot be sent to another process.
    rows = dask.delayed(lambda lock: np.arange(9.0), traverse=False)(threading.Lock())
    with dask.config.set(scheduler="processes"):
        assert pymcmix.em(pymcmix.location(1), da.from_delayed(rows, (9,), float)).mu == [4]


def test_em_and_select_find_what_they_find_in_memory(frame, lazy):
    options = {"starts": 4, "random_seed": 0}
    far, near = (pymcmix.em(pymcmix.multivariate(2), data, **options) for data in (lazy, frame))
    assert far.log_likelihood == pytest.approx(near.log_likelihood, abs=1e-4)
    np.testing.assert_allclose(far.cov, near.cov, atol=1e-4)
    far, near = (
        pymcmix.select(pymcmix.multivariate, data, [1, 2], "icl", **options)
        for data in (lazy, frame)
    )
    pd.testing.assert_frame_equal(far.table, near.table, rtol=1e-7)
    assert far.table.loc[2, "icl"] > far.table.loc[2, "bic"] + 1


@pytest.mark.parametrize("answer", [pymcmix.membership, pymcmix.cluster])
def test_memberships_are_lazy_and_the_same(idata, frame, answer):
    rows, computed = frame.iloc[:60][["b", "a"]].assign(note="text"), []
    table = dd.from_pandas(rows, npartitions=4)
    array = da.from_array(frame.to_numpy()[:60], (25, 1))
    forms = [
        (table, rows),
        (table[table["a"] > 7], rows[rows["a"] > 7]),
        (array, array.compute()),
        (array.rechunk(((0, 60, 0), 2)), array.compute()),
    ]
    for data, local in forms:
        with dask.config.set(scheduler=lambda *args, **kwargs: computed.append(args)):
            lazy = answer(idata, data)
        assert dask.is_dask_collection(lazy) and not computed
        pd.testing.assert_frame_equal(
            pd.DataFrame(lazy.compute()), pd.DataFrame(answer(idata, local)), check_index_type=False
        )
    unknown = answer(idata, array[da.ones(60, chunks=25, dtype=bool)]).compute()
    np.testing.assert_allclose(unknown, answer(idata, array.compute()))


def test_clusters_line_up_with_their_frame(idata, frame):
    table = dd.from_pandas(frame.iloc[:200], npartitions=3)
    means = table.assign(k=pymcmix.cluster(idata, table)).groupby("k")["a"].mean().compute()
    np.testing.assert_allclose(means.sort_index(), [0, 7], atol=0.5)
    second = pymcmix.membership(idata, table)[1].compute()
    pd.testing.assert_series_equal(second, pymcmix.membership(idata, frame.iloc[:200])[1])


def test_wrong_columns_are_refused_at_once(idata, lazy):
    with pytest.raises(ValueError, match=r"lack 1 column \('b'\)"):
        pymcmix.membership(idata, lazy[["a"]])
    with pytest.raises(ValueError, match="the new data have 3"):
        pymcmix.cluster(idata, da.ones((5, 3)))


MODEL = pymcmix.multivariate(2)
REFUSED = {
    "labels": lambda data, fit: pymcmix.fit(MODEL, data, labels=[0, 1]),
    "labels is": lambda data, fit: pymcmix.em(MODEL, data, labels=[0, 1]),
    "keep_indicators": lambda data, fit: pymcmix.fit(MODEL, data, keep_indicators=True),
    "'nuts'": lambda data, fit: pymcmix.fit(MODEL, data, sampler="nuts"),
    "'indicators'": lambda data, fit: pymcmix.fit(MODEL, data, sampler="indicators"),
    "'reference'": lambda data, fit: pymcmix.fit(MODEL, data, sampler="reference"),
    "LKJ": lambda data, fit: pymcmix.fit(pymcmix.multivariate(2, prior="lkj"), data),
    "'loo'": lambda data, fit: pymcmix.select(pymcmix.multivariate, data, criterion="loo"),
    "'evidence'": lambda data, fit: pymcmix.select(pymcmix.multivariate, data, [2], "evidence"),
    "evidence": lambda data, fit: pymcmix.evidence(MODEL, data),
    "crosscheck": lambda data, fit: pymcmix.crosscheck(MODEL, data),
    "build": lambda data, fit: MODEL.build(data),
    "density": lambda data, fit: pymcmix.density(fit, data),
    "coclustering": lambda data, fit: pymcmix.coclustering(fit, data),
    "partition": lambda data, fit: pymcmix.partition(fit, data=data),
    "impute": lambda data, fit: pymcmix.impute(fit, data),
    "predictive_check": lambda data, fit: pymcmix.predictive_check(fit, data=data),
    "posterior_predictive": lambda data, fit: pymcmix.posterior_predictive(fit),
    "membership": lambda data, fit: pymcmix.membership(fit),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_is_not_supported_is_refused_by_name_before_reading(idata, name):
    unreadable = da.from_delayed(dask.delayed(pytest.fail)("It was read."), (9, 2), float)
    with pytest.raises((TypeError, ValueError), match="Dask") as caught:
        REFUSED[name](unreadable, idata)
    assert name in str(caught.value)
