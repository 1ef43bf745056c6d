"""A file that release 0.1.0 saved, which every later release must still read.

Never write it again. It was made under PyMC 5, so under PyMC 6 this also tests crossing over:

    table = pymcmix.datasets.faithful().head(40).set_axis(INDEX)
    idata = pymcmix.fit(pymcmix.multivariate(2), table, draws=25, chains=2, random_seed=1)
    pymcmix.save(idata, "format-1.nc")
"""

import importlib.metadata
import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pymcmix
from pymcmix.results.container import import_arviz, nodes_of
from pymcmix.results.description import FORMAT_VERSION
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


RELEASED = {
    "c11c4cf": ["gaps", "labels", "nuts", "shared", "sparse", "student", "unknown"],
    "dfea471": [
        *("censored", "count_lines", "counted_classes", "every_family", "factor", "fractions"),
        *("lines", "sparse_table", "wishart"),
    ],
}


@pytest.mark.parametrize(
    ("release", "name"), [(release, name) for release, names in RELEASED.items() for name in names]
)
def test_each_kind_of_released_fit_gives_its_recorded_answers(release, name, tmp_path):
    path = ROOT.parent / "shared" / "released" / release / f"{name}.nc"
    if not path.exists():
        pytest.skip(f"{path.name} is not distributed with the project, and is not in {path.parent}")
    idata, recorded = pymcmix.load(path), json.loads(path.with_suffix(".json").read_text())
    for variable, total in recorded["sums"].items():
        group, _, variable = variable.partition("/")
        assert float(idata[group][variable].sum()) == pytest.approx(total, rel=1e-12)

    # Relabelling describes the result anew, in the present format.
    renewed = pymcmix.relabel(idata)
    pymcmix.save(renewed, tmp_path / "renewed.nc")
    again = pymcmix.load(tmp_path / "renewed.nc")
    assert again["posterior"].attrs["format_version"] == str(FORMAT_VERSION)
    for group, node in nodes_of(renewed).items():
        xr.testing.assert_identical(nodes_of(again)[group], node)

    if "points" in recorded:
        found = pymcmix.density(idata, recorded["points"])["mean"]
        np.testing.assert_allclose(found, recorded["density"], 1e-9)
    else:
        np.testing.assert_allclose(pymcmix.log_density(idata)[:5], recorded["log_density"], 1e-9)
    for each in (idata, again):
        np.testing.assert_allclose(pymcmix.membership(each)[:5], recorded["membership"], 1e-9)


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
