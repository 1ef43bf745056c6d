"""Odds ratios, in one step and in three."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime

import pymcmix
from pymcmix.posterior.effects.vermunt import _ThirdStep
from tests.posterior.effects.simulated import (
    COVARIATES,
    ITEMS,
    SLOPES,
    covered,
    estimated,
    is_about,
    log_ratios,
    people,
    surveyed,
    within_error,
)
from tests.regressions import SEEDED
from tests.support import quick_fit

DATA = people(600, np.random.default_rng(0))


@pytest.fixture(scope="module")
def plain():
    return estimated(DATA)[0]


def test_one_step_summarises_the_draws_and_survives_saving(tmp_path):
    idata = quick_fit(pymcmix.latent_class(3, covariates=COVARIATES), DATA[ITEMS + COVARIATES])
    table = pymcmix.odds_ratios(idata, 1, prob=0.8)
    assert table.index.tolist() == [(k, term) for k in (0, 2) for term in ("age", "sex[T.m]")]
    assert table.index.names == ["component", "covariate"]
    effect = idata["posterior"]["effect"].sel(covariate="age")
    draws = (effect.sel(component=2) - effect.sel(component=1)).to_numpy()
    assert_allclose(np.log(table.loc[2, "age"]), [draws.mean(), *np.quantile(draws, [0.1, 0.9])])
    pymcmix.save(idata, tmp_path / "fit.nc")
    again = pymcmix.odds_ratios(pymcmix.load(tmp_path / "fit.nc"), 1, prob=0.8)
    pd.testing.assert_frame_equal(again, table)
    assert pd.read_csv(io.StringIO(table.to_csv()), index_col=[0, 1]).shape == (4, 3)


@pytest.mark.parametrize("steps", [1, 3])
def test_with_certain_classes_it_is_a_logistic_regression(steps):
    cells = pd.DataFrame({"exposed": [0, 0, 1, 1], "z": [0, 1, 0, 1]})
    data = cells.loc[cells.index.repeat(counts := np.array([300, 100, 150, 250]))]
    data = data.assign(y=np.random.default_rng(0).normal(20 * data["z"])).reset_index()
    model = pymcmix.mixture(2, covariates="exposed" if steps == 1 else None)
    best = pymcmix.em(model, data[["y", "exposed"] if steps == 1 else ["y"]], 4, **SEEDED)
    table = pymcmix.odds_ratios(best, covariates=None if steps == 1 else data["exposed"])
    mean, lower, upper = np.log(table.loc[1, "exposed"])
    assert mean == pytest.approx(np.log(5), abs=0.01)
    # Woolf's standard error, within four Monte Carlo errors of a spread from 4,000 draws.
    assert (upper - lower) / 3.92 == pytest.approx(np.sum(1 / counts) ** 0.5, rel=4 / 4000**0.5)


def test_three_steps_undo_the_pull_of_misclassification():
    data = people(30_000, np.random.default_rng(0))
    found, order = estimated(data)
    assert within_error(log_ratios(found, order, data[COVARIATES]), SLOPES)
    # The same rows, with their likeliest classes taken as certain.
    naive = estimated(data, starts=1, labels=pymcmix.cluster(found))
    assert not within_error(log_ratios(*naive, data[COVARIATES]), SLOPES)


def test_the_third_steps_derivatives():
    rng = np.random.default_rng(0)
    x, assigned, w = rng.normal(size=(30, 2)), rng.dirichlet([1] * 3, 30), rng.random(30)
    errors, at = rng.dirichlet([1] * 3, 3), rng.normal(size=6)
    step = _ThirdStep(x, assigned, w, errors)
    assert_allclose(step.gradient(at), approx_fprime(at, step.loss), atol=1e-5)
    assert_allclose(step.hessian(at), approx_fprime(at, step.gradient), atol=1e-5)

    def summed(flat):
        return w @ _ThirdStep(x, assigned, w, flat.reshape(3, 3)).scores(at)

    by_errors = approx_fprime(errors.ravel(), summed).T
    assert_allclose(step.by_errors(at).reshape(9, 6), by_errors, atol=1e-5)


def test_the_reference_units_and_order_of_rows_change_nothing_else(plain):
    given = DATA[COVARIATES]
    table = pymcmix.odds_ratios(plain, covariates=given)
    other = pymcmix.odds_ratios(plain, 2, covariates=given[::-1])
    assert_allclose(1 / other.loc[0, ["mean", "upper", "lower"]], table.loc[2])
    months = pymcmix.odds_ratios(plain, covariates=given.assign(age=given["age"] * 12 + 1e4))
    assert_allclose(months.xs("age", level=1) ** 12, table.xs("age", level=1), rtol=1e-4)
    assert table.attrs == {"reference": 0, "method": "three-step"}


def test_weighted_rows_are_their_copies():
    data = DATA.assign(k=np.arange(len(DATA)) % 3)
    copies = data.loc[data.index.repeat(data["k"])].reset_index()
    ours = log_ratios(*estimated(data, weights=data["k"]), data[COVARIATES])
    theirs = log_ratios(*estimated(copies), copies[COVARIATES])
    assert_allclose(ours, theirs, atol=1e-3)


def test_a_level_that_one_class_lacks_gets_a_wide_interval():
    z = np.arange(300) % 2
    y = np.random.default_rng(0).normal(20 * z)
    best = pymcmix.em(pymcmix.location_scale(2), y, 2, **SEEDED)
    table = pymcmix.odds_ratios(best, covariates=z * (np.arange(300) < 10))
    assert table["lower"].item() < 1 < 10 < table["mean"].item() < np.inf


def test_a_level_of_one_row_says_no_more_than_a_known_class_would(plain):
    for row in range(10):
        table = np.log(pymcmix.odds_ratios(plain, covariates=DATA.index == row))
        # A row of known class gives a log odds ratio at most 1/4 of information.
        assert ((table["upper"] - table["lower"]) / 3.92 > 2).all()


def test_known_classes_are_named():
    labels = DATA["z"].map({0: "high", 1: "mixed", 2: "low"}).mask(DATA.index >= 60)
    best = pymcmix.em(pymcmix.latent_class(3), DATA[ITEMS], 2, labels=labels, **SEEDED)
    for reference, name in [(0, "high"), ("low", "low")]:
        table = pymcmix.odds_ratios(best, reference, covariates=DATA["age"])
        assert table.attrs["reference"] == name and len(table) == 2 and name not in table.index


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "no covariates. Pass their values"),
        ({"reference": 3}, r"one of the classes \[0, 1, 2\], not 3"),
        ({"covariates": "age"}, r"covariates=data\[\['age'\]\]"),
        ({"covariates": DATA[["a", "age"]]}, "'a' is in the model, so it is no covariate"),
        ({"covariates": DATA[["age"]].assign(twice=2 * DATA["age"])}, "'twice' is collinear"),
        ({"covariates": DATA[["age"]].assign(same="x")}, "'same' is constant"),
        ({"covariates": DATA[["age"]].assign(none=np.nan)}, "No row has every covariate"),
    ],
)
def test_bad_input(plain, arguments, message):
    with pytest.raises(ValueError, match=message):
        pymcmix.odds_ratios(plain, **arguments)


@pytest.mark.slow
@pytest.mark.parametrize("sample", [people, surveyed])
def test_three_step_intervals_cover(sample):
    trials, found = 150, []
    for seed in range(trials):
        data = sample(800, np.random.default_rng(seed))
        found.append(log_ratios(*estimated(data, weights=data.get("weight")), data[COVARIATES]))
    assert is_about(covered(found, SLOPES), 0.95, trials)
