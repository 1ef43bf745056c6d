"""Fits on a real cluster: two worker processes of these tests' own, on loopback."""

import itertools
import threading
import time
import tracemalloc

import cloudpickle
import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster

import pymcmix
from pymcmix.data.remote.pieces import Pieces
from pymcmix.fitting.remote import pose_anywhere
from tests.data.lazy_tables import survey, unevenly
from tests.support import mean_and_error

pytestmark = pytest.mark.filterwarnings("ignore:The fit needs attention")

MODEL = pymcmix.location_scale(2)
SHORT = {"draws": 20, "tune": 10, "thin": 1, "random_seed": 3, "progressbar": False}


@pytest.fixture(scope="module")
def client():
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, Client(cluster) as client:
        yield client


@pytest.fixture(scope="module")
def y():
    rng = np.random.default_rng(0)
    return np.r_[rng.normal(0, 1, 50_000), rng.normal(9, 2, 20_000)]


@pytest.fixture(scope="module")
def series(y, tmp_path_factory):
    """Sorted by cluster, in uneven files of which one is empty."""
    folder = tmp_path_factory.mktemp("parquet")
    for number, part in enumerate(np.split(y, [3, 3, 45_000])):
        pd.DataFrame({"y": part}).to_parquet(folder / f"{number}.parquet")
    return dd.read_parquet(folder)["y"]


@pytest.fixture(scope="module")
def on_one_thread(series):
    with dask.config.set(scheduler="synchronous"):
        return pymcmix.fit(MODEL, series, **SHORT)


def assert_same_draws(idata, other):
    for group in ("posterior", "sample_stats"):
        for name in idata[group].data_vars:
            np.testing.assert_array_equal(idata[group][name], other[group][name])


@pytest.mark.slow
def test_it_agrees_with_the_fit_in_memory(client, series, y):
    far, near = (pymcmix.fit(MODEL, data, **SHORT | {"draws": 150}) for data in (series, y))
    for name in ("w", "mu", "sigma"):
        a, b = (fit["posterior"][name].to_numpy() for fit in (far, near))
        centre = b.mean(axis=(0, 1))
        for power in (1, 2):
            (p, p_error), (q, q_error) = (mean_and_error((x - centre) ** power) for x in (a, b))
            assert (np.abs(p - q) < 5 * np.hypot(p_error, q_error)).all(), (name, power)


def test_two_workers_give_the_draws_of_one_thread(client, series, on_one_thread):
    assert_same_draws(pymcmix.fit(MODEL, series, **SHORT), on_one_thread)


def test_workers_hold_the_rows_once_and_let_them_go(client, series):
    def held():
        return {key for keys in client.has_what().values() for key in keys}

    def settles_to(keys):
        for _ in range(600):
            if held() == keys:
                return True
            time.sleep(0.05)
        return False

    problem = pose_anywhere(MODEL, series, None, 0, None)
    assert settles_to({box.key for box in problem.pieces.boxes})
    del problem
    assert settles_to(set())


def test_em_select_and_cluster_run_there(client, series, y):
    options = {"starts": 2, "random_seed": 0}
    far, near = (pymcmix.select(pymcmix.univariate, d, [1, 2], **options) for d in (series, y))
    pd.testing.assert_frame_equal(far.table, near.table, rtol=1e-7)
    best = pymcmix.em(MODEL, series, **options)
    np.testing.assert_array_equal(pymcmix.cluster(best, series).compute(), pymcmix.cluster(best, y))


@pytest.mark.slow
def test_a_table_of_distinct_rows_is_sent_to_the_workers_once(client, monkeypatch):
    frame = survey(6000)[["claims", "dose", "colour", "copies"]].dropna()
    model = pymcmix.regression(2, "claims ~ scale(dose)", family="poisson", covariates="colour")
    options = {"init": {"coef": [[0, 0], [2, 0]]}, "tolerance": 0, "max_iterations": 6}
    sent, tasks = [], Pieces._tasks

    def measured(pieces, name, function):
        sent.append(len(cloudpickle.dumps(function)))
        return tasks(pieces, name, function)

    monkeypatch.setattr(Pieces, "_tasks", measured)
    far, near = (
        pymcmix.em(model, data, weights="copies", **options) for data in (unevenly(frame), frame)
    )
    np.testing.assert_allclose(far.coef, near.coef, rtol=1e-6)
    assert max(sent) < 8 * len(frame) / 2
    lazy = pymcmix.membership(far, unevenly(frame))
    pd.testing.assert_frame_equal(lazy.compute(), pymcmix.membership(far, frame))
    frame.iloc[[9, -9], 1] = np.nan
    with pytest.raises(ValueError, match="'dose' is missing in 2 rows"):
        pymcmix.em(model, unevenly(frame))


@pytest.mark.slow
def test_the_clients_memory_is_flat_in_n(client):
    def peak(n):
        noise = da.random.default_rng(0).normal(size=n, chunks=500_000)
        tracemalloc.start()
        try:
            pymcmix.fit(
                pymcmix.univariate(1), noise, **SHORT | {"draws": 2, "tune": 0, "chains": 1}
            )
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    few, many = 100_000, 5_000_000
    peak(few)  # What is imported or loaded on first use does not count.
    assert peak(many) - peak(few) < 8 * many / 10


def test_a_worker_that_dies_in_a_sweep_changes_no_draw(client, series, on_one_thread, monkeypatch):
    each, sweeps, killed = Pieces.map, itertools.count(), []

    def with_a_death(pieces, function):
        if next(sweeps) == 15:
            holder = client.who_has([pieces.boxes[0]])[pieces.boxes[0].key][0]
            (nanny,) = (n for n in client.cluster.workers.values() if n.worker_address == holder)
            # Frozen first, so that it dies with this sweep's tasks in hand.
            killed.append(psutil.Process(nanny.pid))
            killed[0].suspend()
            threading.Timer(0.3, killed[0].kill).start()
        return each(pieces, function)

    monkeypatch.setattr(Pieces, "map", with_a_death)
    idata = pymcmix.fit(MODEL, series, **SHORT)
    client.wait_for_workers(2)
    assert not killed[0].is_running()
    assert_same_draws(idata, on_one_thread)
