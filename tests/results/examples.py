"""Results with made-up draws, and the awkward names that users give to rows and columns."""

import datetime
import decimal
import uuid

import numpy as np
import pandas as pd
import pytest

import pymcmix
from pymcmix.model.problem import pose
from pymcmix.results.draws import Draws
from pymcmix.results.packing import pack
from pymcmix.results.result import Result

ROWS = 4
_DAYS = pd.date_range("2024-03-29", periods=ROWS)

INDEXES = {
    "range": pd.RangeIndex(10, 2, -2, name="id"),
    "integers": pd.Index([2**62, -1, 7, 7], name=3),
    "unsigned": pd.Index(np.array([2**64 - 1, 0, 1, 2], dtype=np.uint64)),
    "huge integers": pd.Index([10**30, 1, 2, 3]),
    "floats": pd.Index([0.1, np.nan, np.inf, -0.0]),
    "flags": pd.Index([True, False, True, True]),
    "text": pd.Index(["a", "", "日本 $x$", "=1+1"], name="größe"),
    "object text": pd.Index(["1", "2", "nan", "NA"], dtype=object),
    "text with gaps": pd.Index(["a", None, "b", "a"]),
    "control characters": pd.Index(["a\0b", "\udc80", "\n", " "], dtype=object),
    "duplicates": pd.Index(["a", "a", "b", "b"], name="obs"),
    "bytes": pd.Index([b"a", b"\xff\0", b"", b"d"]),
    "dates": _DAYS.rename("day"),
    "nanoseconds": pd.DatetimeIndex(["1700-01-01 00:00:00.000000001", None, "2250", "2024"]),
    "seconds": _DAYS.as_unit("s"),
    "time zone": _DAYS.tz_localize("Europe/Berlin"),
    "offset": _DAYS.tz_localize(datetime.timezone(datetime.timedelta(hours=5, minutes=30))),
    "durations": pd.to_timedelta([1, 2, None, 4], unit="h"),
    "periods": pd.period_range("2020Q1", periods=ROWS, freq="Q"),
    "intervals": pd.interval_range(0.0, 2.0, ROWS, closed="left"),
    "categorical": pd.CategoricalIndex(["b", "a", None, "b"], ["c", "b", "a"], ordered=True),
    "bins": pd.CategoricalIndex(pd.cut([1, 5, 9, 1], 3)),
    "nullable": pd.Index([1, None, 3, 4], dtype="Int64"),
    "arrow": pd.Index([1, None, 3, 4], dtype="int64[pyarrow]"),
    "calendar days": pd.Index(_DAYS.date),
    "mixed": pd.Index([1, "1", 2.5, None]),
    "objects": pd.Index(
        [decimal.Decimal("1.10"), datetime.time(1, 2), uuid.UUID(int=5), _DAYS[0]], dtype=object
    ),
    "tuples": pd.Index([(1, "a"), (1, "b"), (2,), ()], tupleize_cols=False),
    "levels": pd.MultiIndex.from_product([["a", "b"], [1, 2]], names=["site", None]),
    "odd levels": pd.MultiIndex.from_arrays(
        [_DAYS.tz_localize("UTC"), pd.Categorical(list("xxyy")), pd.array([1, None, 1, None])],
        names=["chain", ("a", 1), 0],
    ),
}
# One for each way in which names are stored; the others run with the slow tests.
_QUICK = ("integers", "text", "duplicates", "time zone", "categorical", "mixed", "odd levels")
KINDS = [pytest.param(kind, marks=() if kind in _QUICK else pytest.mark.slow) for kind in INDEXES]


def made_up(model, data, labels=None, draws=60):
    """A container with every group that `fit` makes, without sampling."""
    problem = pose(model, data, labels)
    rng = np.random.default_rng(0)
    n, p = problem.rows.values.shape
    shape = (2, draws, problem.spec.n_components)
    sample = Draws(
        w=rng.dirichlet(np.ones(shape[2]), shape[:2]),
        parameters={
            "mu": rng.normal(size=(*shape, p)),
            "cov": rng.uniform(1, 2, (*shape, 1, 1)) * np.eye(p),
            "beta": rng.uniform(size=(*shape[:2], 1, p)).repeat(shape[2], axis=2),
        },
        size=rng.integers(n, size=shape),
        z=rng.integers(shape[2], size=(*shape[:2], n), dtype=np.int8),
        stats={"lp": rng.normal(size=shape[:2]), "diverging": rng.random(shape[:2]) < 0.1},
    )
    attrs = {"sampler": "gibbs", "thin": 3, "sampling_time": 0.25}
    result = Result(problem.spec, problem.rows, sample, attrs)
    return pack(result, rng.normal(-1, 0.1, (*shape[:2], problem.spec.summary.n)))


def assert_same_names(left, right):
    assert type(left) is type(right) or isinstance(right, pd.RangeIndex)
    assert left.names == right.names
    pd.testing.assert_frame_equal(
        left.to_frame(index=False, name=_places(left)),
        right.to_frame(index=False, name=_places(right)),
    )


def _places(index):
    return list(range(index.nlevels)) if isinstance(index, pd.MultiIndex) else 0


def with_names(index=None, columns=None):
    """A multivariate result on four rows and four columns that have these names."""
    values = np.random.default_rng(1).normal(size=(ROWS, ROWS))
    return made_up(pymcmix.multivariate(2), pd.DataFrame(values, index, columns))
