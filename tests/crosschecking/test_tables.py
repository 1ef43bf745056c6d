"""`crosscheck` on tables of several families, and with weights."""

import numpy as np
import pytest

import pymcmix
from tests.posterior import tables

pytestmark = pytest.mark.filterwarnings("ignore:Every value is missing")


def test_an_angle_is_compared_within_one_turn():
    idata = tables.result_of("hour")
    draws = {name: values.to_numpy() for name, values in idata["posterior"].items()}
    # Midnight lies between the two runs' means.
    later = draws | {"direction": draws["direction"] + 24.05 - tables.DRAWS["hour"][..., 0].mean()}
    means = pymcmix.crosscheck({"ours": idata, "later": later}).details["mean"].unstack()
    directions = means.filter(like="direction", axis=0)
    assert len(directions) == 2
    assert np.ptp(directions.to_numpy(), axis=1).max() < 1


def test_samplers_agree_on_weighted_rows():
    data = tables.columns("height", "colour", "claims").assign(n=tables.WHOLE).head(40)
    options = {"draws": 600, "tune": 200, "chains": 2, "random_seed": 1, "progressbar": False}
    model = tables.model_of(data, 1)
    check = pymcmix.crosscheck(model, data, ["gibbs", "reference"], weights="n", **options)
    assert check.ok, check
    held = data.dropna(subset="height")
    mu = check.details.loc["mu[0]"].loc["gibbs"]
    assert abs(mu["mean"] - np.average(held["height"], weights=held["n"])) < mu["sd"] / 4
    samplers = ["gibbs", "reference"]
    assert pymcmix.crosscheck(model, data, samplers, weights="n", survey=True, **options).ok
