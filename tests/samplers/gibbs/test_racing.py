"""The search for modes, and sampling that goes on until it has converged."""

import numpy as np
import pytest

import pymcmix
from pymcmix.kernels.gibbs.sweep import Moves
from pymcmix.samplers.gibbs import racing, sampling, warmup
from pymcmix.samplers.gibbs.ensemble import Ensemble
from pymcmix.samplers.gibbs.masses import log_masses
from tests.proof.internals import given_starts, pose
from tests.support import quick_fit

NOISE = np.random.default_rng(0).normal(size=(100, 2))
QUIET = {"random_seed": 0, "progressbar": False}


def chains_at(model, y, *means):
    problem, rng = pose(model, y), np.random.default_rng(0)
    starts = given_starts(problem, [{"mu": np.array(m, float)} for m in means], len(means), rng)
    ensemble = Ensemble(problem.spec, problem.rows, starts, rng.spawn(len(means)))
    ensemble.run(50, Moves())
    return ensemble, ensemble.run(400, Moves(), 1)


def three_clusters(last):
    """Two components must take them, and the middle one can go with either neighbour."""
    half = np.r_[NOISE[:50, 0], -NOISE[:50, 0]]
    return np.r_[half - 30, half, half + last]


@pytest.mark.parametrize(("last", "moved"), [(30, False), (35, True)])
def test_a_chain_is_moved_only_from_a_mode_without_mass(last, moved):
    model, means = pymcmix.univariate(2), ([[-15], [last]], [[-30], [last / 2]])
    ensemble, record = chains_at(model, three_clusters(last), *means)
    assert racing.prune(ensemble, record) == moved
    lowest = ensemble.state().parameters["mu"].min(axis=(1, 2, 3))
    np.testing.assert_allclose(lowest, [-15, -15 if moved else -30], atol=5)


@pytest.mark.parametrize("covariance", ["full", "diagonal", "shared"])
def test_masses_are_in_the_ratio_of_the_evidences(covariance):
    """The evidence for 2 and for 3 components, each in its one mode, on the same three clusters."""
    y = np.r_[NOISE[:40] * [1, 0.3], NOISE[40:]]
    y += np.repeat([[0, 0], [12, 0], [40, 9]], [40, 30, 30], axis=0)
    means, masses, evidences = [[0, 0], [12, 0], [40, 9]], [], []
    for start in ([[5, 0], means[2]], means):
        model = pymcmix.multivariate(len(start), covariance=covariance)
        ensemble, record = chains_at(model, y, start)
        masses.append(log_masses(ensemble.spec, ensemble.chains[0].model, record).mean())
        evidences.append(pymcmix.evidence(model, y, particles=100, **QUIET).log_evidence)
    # It is an approximation, which must be well within what the race calls negligible.
    assert np.diff(masses) == pytest.approx(np.diff(evidences), abs=2.5)


def test_many_clusters_are_all_found_by_every_chain():
    rng = np.random.default_rng(0)
    centres = 9.0 * np.indices((4, 3)).reshape(2, -1).T
    sizes = np.resize([200, 20, 20], 12)
    y = centres.repeat(sizes, axis=0) + rng.normal(size=(sizes.sum(), 2))
    idata = pymcmix.fit(pymcmix.multivariate(12), y, **QUIET)
    assert sorted(pymcmix.cluster(idata).value_counts()) == sorted(sizes)


def test_a_run_that_falls_short_goes_on_and_keeps_its_number_of_draws(monkeypatch):
    monkeypatch.setattr(warmup, "choose_thin", lambda time, cap: 1)
    model, y = pymcmix.univariate(pymcmix.Sparse(6)), np.random.default_rng(0).gamma(2, size=500)
    assert not pymcmix.diagnose(quick_fit(model, y, thin=1, draws=1000, chains=4)).ok
    one, two = (pymcmix.fit(model, y, cores=cores, **QUIET)["posterior"] for cores in (1, 2))
    assert one.attrs["thin"] > 1 and one.sizes["draw"] == 1000
    np.testing.assert_array_equal(one["mu"], two["mu"])


def test_ctrl_c_in_a_longer_run_returns_the_shorter_one(monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(sampling, "_times_longer", lambda *arguments: 2)
    monkeypatch.setattr(sampling, "_lengthened", interrupt)
    with pytest.warns(UserWarning, match="interrupted"):
        assert (
            quick_fit(pymcmix.univariate(2), three_clusters(60))["posterior"].sizes["draw"] == 200
        )
    with pytest.warns(UserWarning, match="interrupted"), pytest.raises(KeyboardInterrupt):
        pymcmix.select(pymcmix.univariate, three_clusters(60), [1, 2], "loo", **QUIET)


def test_a_known_class_keeps_its_place_while_it_has_no_rows():
    y, labels = np.r_[np.nan, three_clusters(30)], ["a", "b", *[None] * 298, "c"]
    with pytest.warns(UserWarning, match="missing"):
        idata = quick_fit(pymcmix.univariate(pymcmix.Sparse(6)), y, labels=labels)
    np.testing.assert_allclose(idata["posterior"]["mu"][..., 1:3] - [-30, 30], 0, atol=3)
