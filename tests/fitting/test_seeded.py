"""A seed gives the draws that it gave before, up to rounding."""

import json

import numpy as np
import pytest

from tests.fitting.seeded import FILE, RUNS

RECORD = json.loads(FILE.read_text())


@pytest.mark.filterwarnings("ignore:.*runs differ")
@pytest.mark.parametrize("name", RUNS)
def test_a_seed_repeats_its_record(name):
    found = {f"{name} / {part}": values for part, values in RUNS[name]().items()}
    assert {*found} == {key for key in RECORD if key.startswith(f"{name} / ")}
    for key, values in found.items():
        np.testing.assert_allclose(np.ravel(values), RECORD[key], 1e-5, 1e-9, err_msg=key)
