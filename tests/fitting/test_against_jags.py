"""The compiled sampler, with every default, against long runs of JAGS and published results."""

import numpy as np
import pytest

import pymcmix
from pymcmix.results.packing import unpack
from tests.jags_cases import CASES, MODELS, assert_matches, case_data
from tests.support import mean_and_error

pytestmark = pytest.mark.filterwarnings("ignore:The fit needs attention")


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * ("maize" in name)) for name in CASES]
)
def test_the_posterior_is_that_of_jags(name):
    idata = pymcmix.fit(MODELS[name], case_data(name), random_seed=1, progressbar=False)
    assert_matches(name, idata)
    if name == "galaxies_sparse":
        occupied = np.count_nonzero(unpack(idata).draws.size, axis=-1)
        mean, error = mean_and_error(occupied)
        assert abs(mean - 9.06) < 4 * np.hypot(error, 0.012)
        shares, errors = mean_and_error(occupied[..., None] == np.arange(6, 14))
        table = [0.024, 0.120, 0.233, 0.262, 0.196, 0.106, 0.041, 0.013]
        assert (abs(shares - table) < 4 * np.hypot(errors, 0.003)).all()


def test_the_comparison_notices_another_prior():
    name = "faithful_location_scale"
    other = pymcmix.location_scale(2, prior="vague")
    with pytest.raises(AssertionError):
        assert_matches(name, pymcmix.fit(other, case_data(name), random_seed=1, progressbar=False))


def test_richardson_and_greens_table_for_the_galaxies():
    """Table 1 of Richardson and Green (1997), as the vignette of R's sBIC quotes it."""
    velocity = pymcmix.datasets.galaxies()["velocity"].replace(26690, 26960) / 1000
    model = pymcmix.univariate(pymcmix.Unknown(30), prior="richardson_green")
    idata = pymcmix.fit(model, velocity, draws=3000, random_seed=1, progressbar=False)
    table = [0.061, 0.128, 0.182, 0.199, 0.160, 0.109, 0.071, 0.040, 0.023, 0.013, 0.006, 0.003]
    np.testing.assert_allclose(pymcmix.count_components(idata)["total"].loc[3:14], table, atol=0.02)

    draws = unpack(idata).draws
    absent = np.arange(30) >= draws.stats["n_components"][..., None]
    assert ((draws.w == 0) == absent).all()
    mu, cov = draws.parameters["mu"], draws.parameters["cov"]
    assert np.isfinite(mu).all() and np.isfinite(cov).all() and (cov > 0).all()
