import pytest

from benchmarks.sections.dask import Projection
from pymcmix.data.remote.loading import piece_count


def test_a_sweep_waits_for_the_worker_with_the_most_pieces():
    assert piece_count(10**6) == 8
    model = Projection(row=1e-7, overheads={1: 0.01, 15: 0.03})
    assert model.on_workers(10**6, 3) == pytest.approx(0.02 + 3 / 8 * 0.1)
    assert model.on_workers(10**6, 100) == pytest.approx(0.02 + 1 / 8 * 0.1)


def test_workers_pay_once_they_save_more_than_the_overhead():
    model = Projection(row=1e-7, overheads={1: 0.1})
    # Four workers save a quarter of one thread's time, which is 0.1 s at four million rows.
    assert 4e6 <= model.pays_from(4) < 4e6 * 1.13
    assert model.pays_from(2) is None
