"""The note that a subject's rows are still alike within its class."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import pymcmix
from tests.support import quick_fit


def panel(levels, slopes, seed=0):
    """Two real classes, within which subjects' levels and slopes have these sds."""
    rng, subject = np.random.default_rng(seed), np.arange(1600) // 8
    time = np.arange(1600) % 8
    own = rng.normal(0, [levels, slopes], (200, 2))[subject]
    eta = 2 * (subject % 2) - 1 + own[:, 0] + own[:, 1] * (time - 3.5)
    table = pd.DataFrame({"id": subject, "time": time, "y": rng.normal(eta)})
    table["count"] = rng.poisson(np.exp(1 + eta / 2))
    for name in "abc":
        table[name] = np.where(rng.random(1600) < special.expit(eta), "yes", "no")
    return table.assign(y=table["y"].mask(rng.random(1600) < 0.1))


def notes(model, data):
    return pymcmix.em(model, data, 5, random_seed=1, progressbar=False).notes


MODELS = {
    "lines": (pymcmix.regression(2, "y ~ time", subject="id"), ["id", "time", "y"]),
    "counts": (
        pymcmix.regression(2, "count ~ time", family="poisson", subject="id"),
        ["id", "time", "count"],
    ),
    "answers": (pymcmix.latent_class(2, subject="id"), ["id", *"abc"]),
    "table": (pymcmix.mixture(2, subject="id"), ["id", "y", "a"]),
}


@pytest.mark.parametrize("name", MODELS)
def test_only_differences_of_degree_are_noted(name):
    model, columns = MODELS[name]
    assert not any(notes(model, panel(0, 0, seed)[columns]) for seed in range(3))
    (note,) = notes(model, panel(1.5, 0)[columns])
    assert "rows of one 'id' are still alike" in note
    assert ("subject='id', random='1')" in note) == (name == "lines")


@pytest.mark.parametrize("formula", ["y ~ time", "y ~ bs(time, df=3)"])
def test_diagnose_gives_a_call_that_mends_it(formula):
    data = panel(1, 0.3)
    idata = quick_fit(pymcmix.regression(2, formula, subject="id"), data)
    (note,) = pymcmix.diagnose(idata).notes
    assert "pymcmix.regression(K, formula, subject='id', random='1 + time')" in note
    assert not notes(pymcmix.regression(2, formula, subject="id", random="1 + time"), data)


def test_select_has_the_note_too():
    chosen = pymcmix.select(
        lambda k: pymcmix.regression(k, "y ~ time", subject="id"),
        panel(1.5, 0),
        [1, 2],
        random_seed=1,
        progressbar=False,
    )
    assert "random='1'" in chosen.table.attrs["notes"][0]
