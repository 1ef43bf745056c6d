"""Bad counts and priors are refused, with the column and a remedy, before anything is compiled."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import pymcmix
from pymcmix import Prior, poisson
from pymcmix.kernels.runtime.compiling import Kernel
from pymcmix.priors import Gamma, Normal
from tests.support import quick_fit

CALLS = {
    "fit": lambda data: pymcmix.fit(poisson(2), data),
    "em": lambda data: pymcmix.em(poisson(2), data),
    "evidence": lambda data: pymcmix.evidence(poisson(2), data),
    "select": lambda data: pymcmix.select(poisson, data, [1, 2]),
    "build": lambda data: poisson(2).build(data),
    "dask": lambda data: pymcmix.fit(poisson(2), dd.from_pandas(data, npartitions=2)),
}
NOT_COUNTS = {"negative": -1, "fractional": 2.5, "too large": 1e11}


def table_with(value):
    return pd.DataFrame({"visits": [0, 4, 1, 2, 3], "calls": [1, 0, 3, value, 2]})


@pytest.fixture
def no_kernels(monkeypatch):
    for way_in in ("__call__", "compile"):
        monkeypatch.setattr(Kernel, way_in, lambda *_: pytest.fail("A kernel was reached."))


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("fault", NOT_COUNTS)
def test_a_number_that_is_not_a_count(fault, call, no_kernels):
    with pytest.raises(ValueError, match=r"'calls' is not a count in row 3\..*NaN.*normal"):
        CALLS[call](table_with(NOT_COUNTS[fault]))


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("value", [np.inf, -np.inf])
def test_infinity(value, call, no_kernels):
    with pytest.raises(ValueError, match=r"'calls' is (infinite|not a count) in row 3\..*NaN"):
        CALLS[call](table_with(value))


@pytest.mark.parametrize("call", CALLS)
def test_text(call, no_kernels):
    with pytest.raises((TypeError, ValueError), match=r"'calls'.*(out|NaN|onvert)"):
        CALLS[call](table_with("many"))


@pytest.mark.parametrize("fault", NOT_COUNTS)
def test_new_rows_must_be_counts_too(fault):
    idata = quick_fit(poisson(2), table_with(5), draws=20)
    with pytest.raises(ValueError, match="'calls' is not a count in row 3"):
        pymcmix.membership(idata, table_with(NOT_COUNTS[fault]))


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: poisson(2, rate=3), TypeError, r"priors\.Gamma\(shape, rate\)"),
        (lambda: poisson(2, rate=Gamma(0, 1)), ValueError, "shape"),
        (lambda: poisson(2, rate=Gamma(1, -1)), ValueError, "rate"),
        (lambda: poisson(2, rate=Gamma([1, 2, 3], 1)), ValueError, "shape"),
        (lambda: poisson(2, prior="vague"), ValueError, r"Prior\(concentration"),
        (lambda: poisson(2, prior=Prior(mean=Normal(0, 1))), ValueError, r"Prior\(concentration"),
    ],
)
def test_a_bad_prior(make, error, message, no_kernels):
    with pytest.raises(error, match=message):
        pymcmix.fit(make(), table_with(5))
