"""A file that release 0.1.0 saved, which every later release must still read.

Never write it again. It was made under PyMC 5, so under PyMC 6 this also tests crossing over:

    table = pymcmix.datasets.faithful().head(40).set_axis(INDEX)
    idata = pymcmix.fit(pymcmix.multivariate(2), table, draws=25, chains=2, random_seed=1)
    pymcmix.save(idata, "format-1.nc")
"""

import importlib.metadata
import os
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pymcmix
from pymcmix.results.container import import_arviz
from pymcmix.results.packing import unpack
from tests.results.examples import INDEXES, assert_same_names, with_names
from tests.support import ROOT

FILE = Path(__file__).with_name("format-1.nc")
INDEX = pd.MultiIndex.from_product(
    [["night", "day"], pd.date_range("1985-08-01", periods=20, tz="America/Denver", unit="s")],
    names=["shift", "date"],
)


def test_it_gives_the_answers_of_its_data():
    idata, table = pymcmix.load(FILE), pymcmix.datasets.faithful().head(40)
    rows = unpack(idata).rows
    np.testing.assert_array_equal(rows.values, table)
    assert rows.columns.tolist() == ["eruptions", "waiting"]
    clusters = pymcmix.cluster(idata)
    assert_same_names(clusters.index, INDEX)
    np.testing.assert_array_equal(clusters, table["eruptions"] > 3)


def test_arviz_alone_reads_it():
    az = import_arviz()
    assert len(az.summary(az.from_netcdf(FILE), var_names=["mu"], kind="stats")) == 4


@pytest.mark.slow
def test_files_cross_to_the_other_pymc_and_back(tmp_path):
    is_five = importlib.metadata.version("pymc").startswith("5.")
    other = Path(os.environ.get("OTHER_VENV", ROOT / (".venv-pymc6" if is_five else ".venv")))
    if not other.exists():
        pytest.skip(f"needs the environment {other.name}")
    for kind, index in INDEXES.items():
        pymcmix.save(with_names(index), tmp_path / f"{kind}.nc")
    code = "import sys, pymcmix\nfor path in sys.argv[1:]: pymcmix.save(pymcmix.load(path), path)"
    subprocess.run(
        [other / "bin" / "python", "-c", code, *tmp_path.iterdir()], cwd=ROOT, check=True
    )
    for kind, index in INDEXES.items():
        assert_same_names(unpack(pymcmix.load(tmp_path / f"{kind}.nc")).rows.index, index)
