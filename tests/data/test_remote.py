"""Checking and summarising on Dask, against the same rows in memory."""

import dask
import dask.array as da
import dask.bag
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import pymcmix
from pymcmix.data.remote.loading import piece_count
from pymcmix.fitting.remote import pose_anywhere
from pymcmix.model.problem import pose
from pymcmix.samplers.sources import SAMPLE_ROWS
from tests.data.lazy_tables import in_parts

N = 70_000
MODEL = pymcmix.multivariate(2)


def on_dask(data, model=MODEL):
    return pose_anywhere(model, data, None, 0, 1)


@pytest.fixture(scope="module")
def values():
    rng = np.random.default_rng(0)
    values = rng.normal([0, 1e9, 0], [1, 3, 1e-6], (N, 3))
    values[rng.random(N) < 0.1, 0] = np.nan
    values[: N // 2, 2] = np.nan
    return values


def test_the_summary_is_that_of_the_rows_in_memory(values):
    far, near = on_dask(da.from_array(values, (9000, 3))), pose(MODEL, values)
    assert len(far.pieces.boxes) == 4
    assert far.spec.summary.n == near.spec.summary.n
    np.testing.assert_array_equal(far.spec.summary.low, near.spec.summary.low)
    np.testing.assert_array_equal(far.spec.summary.high, near.spec.summary.high)
    np.testing.assert_allclose(near.spec.summary.scale(far.spec.summary.mean), 0, atol=1e-6)
    np.testing.assert_allclose(far.spec.summary.sd, near.spec.summary.sd, rtol=1e-8)
    np.testing.assert_array_equal(far.spec.blocks[0].beta.floor, near.spec.blocks[0].beta.floor)


def test_the_smallest_gap_is_found_between_pieces():
    n = 300_000
    whole = np.arange(n, dtype=float)
    whole[-1] = 0.375  # Its neighbour, 0, is in the first piece.
    tied = np.r_[np.zeros(n - 3), 1e-17, 0.001, 0.0]
    tied[0] = 8  # Only beside this is 1e-17 a rounding error.
    summary = on_dask(da.from_array(np.c_[whole, tied], (n // 7, 2))).spec.summary
    assert piece_count(n) > 4
    assert summary.gap.tolist() == pytest.approx([0.375, 0.001], rel=1e-12)


def test_the_sample_is_bounded_and_even():
    rows = da.arange(N, chunks=((10, 0, N - 10),))
    sample = on_dask(rows, pymcmix.location(2)).rows.values[:, 0]
    assert len(np.unique(sample)) == len(sample) == SAMPLE_ROWS
    tenths = np.bincount((sample * 10 // N).astype(int))
    assert np.abs(tenths - SAMPLE_ROWS / 10).max() < 5 * np.sqrt(SAMPLE_ROWS / 10)


FORMS = {
    "chunked along columns": lambda x: da.from_array(x, (25_000, 2)),
    "many tiny chunks": lambda x: da.from_array(x, (701, 3)),
    "masked": lambda x: da.ma.masked_equal(da.from_array(np.nan_to_num(x, nan=-9), 30_000), -9),
    "unknown rows": lambda x: da.from_array(x, 30_000)[da.ones(N, chunks=30_000, dtype=bool)],
    "unknown columns": lambda x: da.from_array(x, 30_000)[:, da.ones(3, dtype=bool)],
    "empty and uneven": lambda x: in_parts(pd.DataFrame(x), [0, 1, 1, 60_000, N]),
    "nullable": lambda x: in_parts(pd.DataFrame(x, columns=[*"abc"]).astype("Float64"), [5]),
}


@pytest.mark.parametrize("form", FORMS)
def test_nothing_depends_on_how_the_rows_are_partitioned(values, form):
    data = FORMS[form](values)
    chunks = str(getattr(data, "chunks", None))
    got, expected = on_dask(data), on_dask(da.from_array(values, -1))
    np.testing.assert_equal(vars(got.spec.summary), vars(expected.spec.summary))
    np.testing.assert_array_equal(got.rows.values, expected.rows.values)
    assert str(getattr(data, "chunks", None)) == chunks


def spoiled(**columns):
    frame = pd.DataFrame({"a": np.arange(12.0), "b": np.arange(12.0) ** 2}, [*"mnopqrstuvwx"])
    return frame.assign(**{name: pd.Series(cells, frame.index) for name, cells in columns.items()})


BAD = {
    "one infinity": spoiled(b=[1.0] * 11 + [np.inf]),
    "infinities in many partitions": spoiled(b=[1, -np.inf, np.inf] * 4),
    "a later row in an earlier column": spoiled(a=[1] * 11 + [np.inf], b=[np.inf] + [1] * 11),
    "text in two partitions": spoiled(b=[1, 2, 3, 4, "x", 6, 7, 8, 9, 10, "y", 12]),
    "dates": spoiled(b=list(pd.date_range("2020", periods=12))),
    "constant": spoiled(b=[3.0] * 12),
    "all missing": spoiled(b=[np.nan] * 12),
    "nothing but gaps": spoiled(a=[np.nan] * 12, b=[np.nan] * 12),
    "too large": spoiled(b=[1e200, -1e200] * 6),
    "no rows": spoiled().iloc[:0],
    "no columns": spoiled()[[]],
    "one name twice": spoiled().set_axis(["a", "a"], axis=1),
    "one-dimensional": spoiled()["a"],
}


def complaint(call, *arguments):
    with pytest.raises(ValueError) as caught:
        call(*arguments)
    return str(caught.value)


@pytest.mark.parametrize("fault", BAD)
def test_bad_rows_get_the_message_that_they_get_in_memory(fault):
    frame = BAD[fault]
    with dask.config.set({"dataframe.convert-string": False}):
        assert complaint(on_dask, in_parts(frame, [3, 3, 8])) == complaint(pose, MODEL, frame)


@pytest.mark.parametrize(
    "array",
    [
        np.where(np.arange(24).reshape(12, 2) % 7 == 6, np.inf, 1),
        np.array([[1, 2]] * 11 + [[3, "x"]], dtype=object),
        np.ones((12, 2, 2)),
        np.ones((12, 2), dtype=complex),
        np.ones((0, 2)),
    ],
    ids=["infinite", "text", "three dimensions", "complex", "no rows"],
)
def test_bad_arrays_do_too_with_rows_numbered_throughout(array):
    chunked = da.from_array(array, (5, *[1] * (array.ndim - 1)))
    assert complaint(on_dask, chunked) == complaint(pose, MODEL, array)


def test_blank_rows_are_named_and_left_out():
    frame = spoiled()
    frame.iloc[[1, 9]] = np.nan
    with pytest.warns(UserWarning, match=r"Every value is missing in 2 rows \('n', 'v'\)"):
        assert on_dask(in_parts(frame, [1, 2])).spec.summary.n == 10


def test_other_collections_are_refused():
    for data in (dask.bag.from_sequence([1.0, 2.0]), dask.delayed([1.0, 2.0])):
        with pytest.raises(TypeError, match="array, Series or DataFrame"):
            on_dask(data)


def test_each_partition_is_read_once():
    reads = []

    def read(number):
        reads.append(number)
        return spoiled()

    on_dask(dd.from_map(read, range(3), meta=spoiled().iloc[:0]))
    assert sorted(reads) == [0, 1, 2]
