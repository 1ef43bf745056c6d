"""Answers from a few matched draws, against those from every draw."""

import numpy as np
import pandas as pd
import pytest

import pymcmix
from pymcmix.posterior import condensing
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.results.packing import unpack
from tests.support import quick_fit

CENTRES = np.repeat([[0, 0], [3.5, 1], [-9, 9]], [12_000, 8000, 30], axis=0)
TABLE = pd.DataFrame(
    CENTRES + np.random.default_rng(0).normal(size=CENTRES.shape), columns=["a", "b"]
)
COMMON, RARE = TABLE.iloc[:20_000:100], TABLE.iloc[-30:]
ANSWERS = {
    "membership": pymcmix.membership,
    "log_density": lambda idata, rows: pymcmix.log_density(idata, rows).to_frame(),
    "density": lambda idata, rows: np.log(pymcmix.density(idata, rows)),
    "predict": lambda idata, rows: pymcmix.predict(idata, "b", rows),
}


@pytest.fixture(scope="module")
def idata():
    return quick_fit(pymcmix.multivariate(3), TABLE, draws=1000, tune=400, chains=4)


def by_every_draw(answer, idata, rows):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(condensing, "FEWEST_ROWS", np.inf)
        return answer(idata, rows).to_numpy()


@pytest.mark.parametrize("name", ANSWERS)
def test_the_error_is_within_the_monte_carlo_error_of_every_draw(name, idata):
    answer = ANSWERS[name]
    found, every = answer(idata, COMMON).to_numpy(), by_every_draw(answer, idata, COMMON)
    assert (found != every).mean() > 0.5
    # The 500 draws of predict are as many for one chain as for four.
    chains = [by_every_draw(answer, idata.sel(chain=[c]), COMMON) for c in range(4)]
    variance = np.var(chains, axis=0, ddof=1).mean(axis=0) / (1 if name == "predict" else 4)
    assert (np.mean((found - every) ** 2, axis=0) < 3**2 * variance + 1e-16).all()


@pytest.mark.parametrize("name", ANSWERS)
def test_the_rows_of_a_small_component_get_every_draw(name, idata):
    found = ANSWERS[name](idata, pd.concat([COMMON, RARE])).to_numpy()
    np.testing.assert_allclose(found[-30:], by_every_draw(ANSWERS[name], idata, RARE), atol=1e-9)
    np.testing.assert_allclose(found[:7], ANSWERS[name](idata, COMMON[:7]), atol=1e-9)


def test_an_angle_that_wraps_around_is_left_as_it_was_drawn():
    rng = np.random.default_rng(0)
    half = rng.vonmises(0, 8, 6000)
    for centre in (0, np.pi):  # Whichever of them the sampler's own angles jump at.
        angles = (centre + np.r_[half, -half, rng.vonmises(2, 30, 8000)]) % (2 * np.pi)
        table = pd.DataFrame({"x": angles})
        fitted = quick_fit(pymcmix.mixture(2, {"x": "von_mises"}), table, draws=700)
        mixtures, rows = Mixtures.of(unpack(fitted)), unpack(fitted).rows[::400]
        few = condensing.Condensed.of(mixtures).few.log_density(rows)
        np.testing.assert_allclose(
            few.std(axis=0), mixtures.log_density(rows).std(axis=0), rtol=0.3
        )


def test_a_rate_with_few_events_is_predicted_from_the_usual_draws():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.normal(size=20_000), "n": np.arange(20_000) < 1}).astype(float)
    fitted = quick_fit(pymcmix.mixture(1, {"n": "poisson"}), table, draws=600)

    def answer(idata, rows):
        return pymcmix.predict(idata, "n", rows)

    np.testing.assert_array_equal(
        answer(fitted, table[:3]), by_every_draw(answer, fitted, table[:3])
    )
