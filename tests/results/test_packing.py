import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import pymcmix
from pymcmix.results.container import import_arviz
from pymcmix.results.packing import unpack
from tests.results.examples import INDEXES, KINDS, ROWS, assert_same_names, made_up, with_names
from tests.support import ROOT

DISTINCT = [kind for kind in KINDS if INDEXES[kind.values[0]].is_unique]


@pytest.mark.parametrize("kind", KINDS)
def test_any_index_comes_back_and_suits_arviz(kind):
    az = import_arviz()
    idata = with_names(index=INDEXES[kind])
    assert_same_names(unpack(idata).rows.index, INDEXES[kind])
    assert len(az.summary(idata, var_names=["z"], kind="stats")) == ROWS
    assert az.loo(idata, pointwise=True, reff=1.0).pareto_k.shape == (ROWS,)


@pytest.mark.parametrize("kind", DISTINCT)
def test_any_columns_come_back_and_suit_arviz(kind):
    idata = with_names(columns=INDEXES[kind])
    assert_same_names(unpack(idata).rows.columns, INDEXES[kind])
    assert len(import_arviz().summary(idata, var_names=["mu"], kind="stats")) == 2 * ROWS


def test_ordinary_names_are_the_coordinates():
    idata = with_names(INDEXES["dates"], list("abcd"))
    for group in ("posterior", "observed_data", "log_likelihood"):
        assert idata[group].indexes["obs"].equals(INDEXES["dates"])
    assert idata["posterior"].indexes["feature"].tolist() == list("abcd")


@pytest.mark.parametrize("name", [7, ("a", 1), pd.Timestamp("2024-01-01"), "y"])
def test_a_series_keeps_its_name(name):
    idata = made_up(pymcmix.location(2), pd.Series(np.arange(5.0), name=name))
    assert unpack(idata).rows.columns.tolist() == [name]


@pytest.mark.parametrize("usable", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_importing_arviz_is_quiet(tmp_path, usable):
    if not usable:
        (tmp_path / "arviz").touch()
    code = "from pymcmix.results.container import import_arviz; import_arviz().summary"
    environment = {**os.environ, "XDG_CACHE_HOME": str(tmp_path), "PYTHONPATH": str(ROOT)}
    environment["MPLCONFIGDIR"] = pytest.importorskip("matplotlib").get_cachedir()
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
