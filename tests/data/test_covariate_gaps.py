"""Rows that lack a covariate."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import pymcmix
from tests.posterior.effects.simulated import (
    COVARIATES,
    ITEMS,
    SLOPES,
    estimated,
    log_ratios,
    people,
    within_error,
)
from tests.regressions import SEEDED
from tests.support import quick_fit

pytestmark = pytest.mark.filterwarnings("ignore:.*covariate.* is missing in")

DATA = people(400, np.random.default_rng(0))[ITEMS + COVARIATES]
MODEL = pymcmix.latent_class(2, covariates="scale(age) + C(sex)")
CHANCES = {
    "at random": lambda data: 0.4,
    "by the value": lambda data: expit(2 * data["age"] - 1),
    "by the class": lambda data: 0.1 + 0.3 * data["z"],
}


def without_age(count):
    return DATA.assign(age=DATA["age"].mask(DATA.index < count))


@pytest.mark.parametrize("kind", CHANCES)
def test_gaps_bias_no_slope(kind):
    data = people(20_000, rng := np.random.default_rng(0))
    data["age"] = data["age"].mask(rng.random(len(data)) < CHANCES[kind](data))
    assert within_error(log_ratios(*estimated(data, COVARIATES, starts=2)), SLOPES)
    with pytest.warns(UserWarning, match=f"from the other {data['age'].count():,} rows"):
        assert within_error(log_ratios(*estimated(data), data[COVARIATES]), SLOPES)


@pytest.mark.parametrize(("count", "terms"), [(1, 3), (20, 3), (21, 4)])
def test_every_row_is_kept_and_a_warning_names_those_with_gaps(count, terms):
    with pytest.warns(
        UserWarning, match=f"'age' is missing in .*from the other {400 - count} rows"
    ):
        best = pymcmix.em(MODEL, without_age(count), 2, **SEEDED)
    assert best.identified and best.effect.shape == (2, terms)
    assert pymcmix.membership(best).notna().all(axis=None)
    assert best.log_likelihood == pytest.approx(pymcmix.log_density(best).sum())
    assert len(pymcmix.odds_ratios(best)) == 2


def test_the_origin_of_a_covariate_changes_nothing():
    data, model = without_age(100), pymcmix.latent_class(2, covariates=COVARIATES)
    ours, theirs = (
        pymcmix.membership(pymcmix.em(model, each, 2, **SEEDED))
        for each in (data, data.assign(age=1000 + 7 * data["age"]))
    )
    assert_allclose(ours, theirs, atol=1e-4)


@pytest.mark.parametrize("count", [0, 100])
def test_new_rows_with_gaps_are_read_as_fitted_ones_after_saving(count, tmp_path):
    data = without_age(count)
    pymcmix.save(quick_fit(MODEL, data), tmp_path / "fit.nc")
    idata = pymcmix.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(pymcmix.membership(idata, data), pymcmix.membership(idata))
    unknown = pd.DataFrame({"age": [np.nan, 3, 3], "sex": ["m", "n/a", "m"]})
    first, second, known = pymcmix.membership(idata, unknown)[0]
    assert first == pytest.approx(second) and first != pytest.approx(known)
    with pytest.raises(ValueError, match=r"the level 'other'.*never saw"):
        pymcmix.membership(idata, unknown.assign(sex="other"))
    for name in COVARIATES:
        assert np.isfinite(pymcmix.plot_covariates(idata, name).lines[0].get_ydata()).all()
    assert np.isfinite(pymcmix.contrasts(idata, COVARIATES)).all(axis=None)
    pd.testing.assert_series_equal(pymcmix.fill(idata)["age"], data["age"])


@pytest.mark.filterwarnings("error:Constructing a Categorical", "ignore:Every value is missing")
@pytest.mark.parametrize("model", [MODEL, pymcmix.latent_class(2, covariates=COVARIATES)])
def test_empty_rows_and_a_level_that_only_rows_with_gaps_have_add_no_term(model):
    empty = DATA.reindex(range(500))
    rare = without_age(3).assign(sex=DATA["sex"].mask(DATA.index < 3, "a third"))
    for data in (empty, rare):
        assert pymcmix.em(model, data, 2, **SEEDED).effect.shape == (2, 3)


def test_a_covariate_that_every_row_lacks_is_refused():
    with pytest.raises(ValueError, match="No row has all of the covariates"):
        pymcmix.em(MODEL, without_age(400))
