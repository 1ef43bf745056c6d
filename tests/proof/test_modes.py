"""Two modes that plain Gibbs sweeps never leave: a default fit gives each its known mass."""

import numpy as np
import pytest

import pymcmix
from pymcmix import Prior
from pymcmix.priors import ConjugateNormal, InverseGamma, InverseWishart
from tests.proof.exactness import Small
from tests.proof.internals import given_starts, unpack
from tests.proof.runs import compiled_run
from tests.proof.simulation import log_terms
from tests.support import mean_and_error

JITTER = np.array([-0.2, -0.1, 0.1, 0.2])
CORNERS = np.array([[-10, -10.1], [-10, 10.1], [10, -10.1], [10, 10.1]])

# Two components for three groups on a line, or for four at the corners of a rectangle. Either the
# first two groups go together or they do not.
TWO_MODES = {
    "line": Small(
        pymcmix.location(2, prior=Prior(1, ConjugateNormal(0, 30), InverseGamma(200, 200))),
        (np.array([-10, 0, 10.07])[:, None] + JITTER).ravel(),
    ),
    "rectangle": Small(
        pymcmix.multivariate(
            2, prior=Prior(1, ConjugateNormal(0, 30), InverseWishart(10, 3 * np.eye(2)))
        ),
        (CORNERS[:, None] + [[-0.2, 0.1], [0.0, -0.2], [0.2, 0.1]]).reshape(12, 2),
    ),
}
# Row 4 is in the second group.
SECOND = 4
OPTIONS = {"keep_indicators": True, "random_seed": 0, "progressbar": False}


@pytest.mark.parametrize("name", TWO_MODES)
def test_plain_sweeps_stay_where_they_start(name):
    problem, rng = TWO_MODES[name].problem, np.random.default_rng(0)
    y, exact = problem.rows.values, TWO_MODES[name].exact
    modes = np.argsort(exact.probability)[-2:]
    assert exact.probability[modes].sum() > 0.99
    for z in exact.z[modes]:
        mu = np.array([y[z == k].mean(axis=0) for k in range(2)])
        start = given_starts(problem, [{"mu": mu}], 1, rng)
        draws = compiled_run(problem, "gibbs", start, 400, rng)
        assert (log_terms(problem.spec, draws, y).argmax(axis=-1) == z).all(axis=-1).mean() > 0.95


@pytest.mark.filterwarnings("ignore:The fit needs attention")
@pytest.mark.parametrize("name", TWO_MODES)
def test_each_mode_gets_its_enumerated_mass(name):
    small = TWO_MODES[name]
    mass = small.exact.together[0, SECOND]
    assert 0.1 < abs(mass - 0.5) < 0.4
    z = unpack(pymcmix.fit(small.model, small.data, **OPTIONS)).draws.z
    inside = z[..., 0] == z[..., SECOND]
    share, error = mean_and_error(inside)
    assert abs(share - mass) < 4.5 * error < 0.1
    assert (np.abs(inside.mean(axis=1) - mass) < 0.15).all()


@pytest.mark.filterwarnings("ignore:The fit needs attention")
def test_mirror_images_get_half_each_under_the_default_prior():
    half = np.random.default_rng(0).normal(np.repeat([-10, 0], [40, 20]), 0.5)
    idata = pymcmix.fit(pymcmix.location_scale(2), np.r_[half, -half], **OPTIONS)
    result = unpack(idata)
    cov = result.draws.sorted_by_mean(result.spec).parameters["cov"]
    share, error = mean_and_error(cov[..., 0, 0, 0] < cov[..., 1, 0, 0])
    assert abs(share - 0.5) < 4.5 * error < 0.2
