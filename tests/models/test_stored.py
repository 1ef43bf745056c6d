"""Each twin against the summaries that real JAGS left, which needs no JAGS."""

from dataclasses import replace

import pytest

import pymcmix
from models import stored
from models.examples import FOLDER, LENGTHS, Example
from pymcmix.priors import InverseGamma, Normal
from pymcmix.results.packing import unpack

pytestmark = pytest.mark.filterwarnings("ignore:The fit needs attention")


def fitted(example, seed=2):
    options = {"cores": 1, "random_seed": seed, "progressbar": False}
    return unpack(pymcmix.fit(example.model, example.data, **options))


def test_every_folder_is_an_example():
    assert {path.parent.name for path in FOLDER.glob("*/model.jags")} == set(LENGTHS)


@pytest.mark.parametrize("name", LENGTHS)
def test_the_twin_matches_jags(name):
    z, limit = stored.compare(stored.path_of(name), fitted(Example.named(name)))
    assert len(z) >= 10
    assert (z.abs() < limit).all(axis=None), z


def test_a_variance_prior_that_is_off_by_a_fifth_does_not():
    prior = pymcmix.Prior(1, Normal(0, 1e5**0.5), InverseGamma(1, 1.2))
    example = replace(Example.named("univariate"), model=pymcmix.univariate(3, prior=prior))
    z, limit = stored.compare(stored.path_of("univariate"), fitted(example))
    assert z.loc["sigma[0]", "z_mean"] > limit


def test_a_run_matches_its_own_stored_summary(tmp_path):
    result = fitted(Example.named("location_scale"))
    stored.store(tmp_path / "jags.json", result, "a test")
    z, _ = stored.compare(tmp_path / "jags.json", result)
    assert (z.abs() < 0.01).all(axis=None)
