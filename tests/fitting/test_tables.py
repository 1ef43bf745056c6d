"""Fits of categories, weighted rows and mixed tables, where other software goes wrong."""

import arviz as az
import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

import pymcmix
from pymcmix import Sparse, families, latent_class, mixture
from pymcmix.model.problem import pose
from pymcmix.samplers.gibbs.threaded import Threaded
from tests.support import mean_and_error, quick_fit

EM = {"random_seed": 0, "progressbar": False}
YES = np.array([[0.9, 0.85, 0.8, 0.9, 0.2], [0.15, 0.1, 0.3, 0.2, 0.7]])


def survey(n, seed=0):
    """Five answers of 0 or 1, from classes of 70% and 30%."""
    rng = np.random.default_rng(seed)
    answers = rng.random((n, 5)) < YES[(rng.random(n) < 0.3).astype(int)]
    return pd.DataFrame(answers.astype(int), columns=[*"abcde"])


def counted(table):
    return table.value_counts(dropna=False).rename("count").reset_index()


def assert_same_posterior(first, second):
    for group, name in [("posterior", "w"), ("sample_stats", "total_log_likelihood")]:
        ours, theirs = (idata[group][name].to_numpy() for idata in (first, second))
        ours, theirs = (a.max(axis=-1) if name == "w" else a for a in (ours, theirs))
        for power in (1, 2):
            (a, a_error), (b, b_error) = (
                mean_and_error((values - theirs.mean()) ** power) for values in (ours, theirs)
            )
            assert abs(a - b) < 4.5 * np.hypot(a_error, b_error), (name, power)


def test_the_coding_of_answers_changes_no_class():
    rng = np.random.default_rng(0)
    usual = np.repeat([[0, 0, 1, 2], [2, 1, 0, 0]], 100, axis=0)
    codes = np.where(rng.random(usual.shape) < 0.7, usual, rng.integers(3, size=usual.shape))
    names = [1, 2, 3], [0, 1, 2], [1, 5, 9], ["yes", "maybe", "no"]
    first, *others = (pymcmix.em(latent_class(2), np.array(n)[codes], **EM) for n in names)
    for other in others:
        assert other.log_likelihood == pytest.approx(first.log_likelihood, abs=1e-6)
        assert adjusted_rand_score(pymcmix.cluster(other), pymcmix.cluster(first)) == 1


def test_an_answer_that_a_class_never_gives():
    table = pd.DataFrame(np.repeat([["no"] * 12, ["yes"] * 12], 100, axis=0))
    idata = quick_fit(latent_class(2), table, draws=1000)
    assert all(np.isfinite(values).all() for values in idata["sample_stats"].data_vars.values())
    mean, error = mean_and_error(idata["posterior"]["p"].sel(level="0=yes").min("component"))
    assert abs(mean - 1 / 102) < 4.5 * error
    assert np.isfinite(pymcmix.em(latent_class(2), table, **EM).log_likelihood)


@pytest.mark.parametrize("n", [150, 3000])
def test_patterns_with_counts_are_the_rows_written_out(n):
    table = survey(n).mask(np.random.default_rng(1).random((n, 5)) < [0.1, 0, 0, 0, 0])
    few, many = (
        pymcmix.em(latent_class(2), counted(table), weights="count", **EM),
        pymcmix.em(latent_class(2), table, **EM),
    )
    assert (few.log_likelihood, few.bic) == pytest.approx((many.log_likelihood, many.bic))
    few = quick_fit(latent_class(2), counted(table), weights="count", draws=1000)
    many = quick_fit(latent_class(2), table, draws=1000, random_seed=2)
    assert_same_posterior(few, many)
    assert (few["sample_stats"]["component_size"].sum("component") == n).all()
    assert few["log_likelihood"].sizes["obs"] == n
    if n < 1000:
        loos = [az.loo(idata, pointwise=True).pareto_k for idata in (few, many)]
        assert loos[0].shape == loos[1].shape


@pytest.mark.parametrize("criterion", ["bic", "icl"])
def test_select_counts_the_weights(criterion):
    table = survey(400)
    few, many = (
        pymcmix.select(latent_class, data, [1, 2], criterion, weights=weights, **EM).table
        for data, weights in [(counted(table), "count"), (table, None)]
    )
    pd.testing.assert_frame_equal(few, many, rtol=1e-6)


def test_the_evidence_counts_the_weights():
    table = survey(60)
    few = pymcmix.evidence(latent_class(2), counted(table), weights="count", particles=100, **EM)
    many = pymcmix.evidence(latent_class(2), table, particles=100, **EM)
    assert abs(few.log_evidence - many.log_evidence) < 4.5 * np.hypot(few.se, many.se)


def test_weights_scale_the_prior_as_repeated_rows_do():
    y, weights = np.array([1.0, 2, 4, 9, 50]), np.array([3, 1, 2, 4, 0])
    model = pymcmix.univariate(2, prior="empirical_bayes")
    ours, theirs = pose(model, y, None, weights), pose(model, y.repeat(weights))
    figures = vars(theirs.spec.summary).copy()
    assert ours.spec.summary.seen == figures.pop("seen")
    for name, value in figures.items():
        np.testing.assert_allclose(getattr(ours.spec.summary, name), value)


def test_fractions_scale_the_log_likelihood():
    table = counted(survey(400))
    whole = pymcmix.em(latent_class(2), table, weights="count", **EM)
    shares = table.pop("count") / 400
    scaled = pymcmix.em(latent_class(2), table, weights=shares, survey=False, **EM)
    assert 400 * scaled.log_likelihood == pytest.approx(whole.log_likelihood)
    with pytest.raises(ValueError, match="fractions"):
        pymcmix.evidence(latent_class(2), table, weights=shares)


@pytest.mark.parametrize("sampler", ["auto", pytest.param("nuts", marks=pytest.mark.slow)])
def test_fractional_counts_add_up(sampler):
    """Each row twice at half its weight is the same likelihood."""
    table = counted(survey(200))
    halves = pd.concat([table, table]).assign(count=lambda both: both["count"] / 2)
    options = {"weights": "count", "survey": False, "draws": 1000}
    found = quick_fit(latent_class(2), halves, sampler=sampler, **options)
    assert found["posterior"].attrs["sampler"] == sampler.replace("auto", "gibbs")
    assert_same_posterior(found, quick_fit(latent_class(2), table, **options))


def test_a_million_rows_are_swept_as_their_patterns():
    table = survey(10**6)
    problem = pose(latent_class(2), table)
    rows = Threaded.on(problem.spec, problem.rows).rows
    assert (rows.n, rows.total) == (32, 10**6)
    idata = pymcmix.fit(latent_class(2), table, **EM)
    assert (idata["sample_stats"]["component_size"].sum("component") == 10**6).all()
    heavier = idata["posterior"]["w"].max("component")
    assert abs(heavier.mean() - 0.7) < 4.5 * heavier.std() < 0.005


def test_sparse_finds_the_classes_of_a_large_table_of_counts():
    idata = pymcmix.fit(latent_class(Sparse(6)), counted(survey(20_000)), weights="count", **EM)
    assert pymcmix.count_components(idata)["occupied"].idxmax() == 2


def test_one_table_with_every_family():
    rng, z = np.random.default_rng(0), np.arange(600) % 3 == 0
    years, trials = rng.uniform(0.5, 3, 600), rng.integers(5, 30, 600)
    table = pd.DataFrame(
        {
            "height": rng.normal(np.where(z, 4, 0)),
            "income": rng.lognormal(np.where(z, 11, 10), 0.5),
            "smoker": rng.random(600) < np.where(z, 0.8, 0.1),
            "claims": rng.poisson(np.where(z, 6, 1) * years),
            "visits": rng.negative_binomial(2, 2 / (2 + np.where(z, 30, 5))),
            "passed": rng.binomial(trials, np.where(z, 0.3, 0.7)),
            "hour": rng.vonmises(np.where(z, np.pi, 0), 5) * 12 / np.pi % 24,
        }
    )
    table = table.mask(rng.random(table.shape) < 0.1).assign(years=years, trials=trials)
    columns = {
        "income": "lognormal",
        "claims": families.Poisson(exposure="years"),
        "visits": "negative_binomial",
        "passed": families.Binomial("trials"),
        "hour": families.VonMises(24),
    }
    idata = pymcmix.fit(mixture(2, columns), table, **EM)
    assert pymcmix.diagnose(idata).ok
    assert idata["posterior"]["count"].to_numpy().tolist() == ["claims", "visits"]
    truth = {
        "w": [2 / 3, 1 / 3],
        "mu": [[0, 10], [4, 11]],
        "p": [[0.9, 0.1], [0.2, 0.8]],
        "rate": [[1, 5], [6, 30]],
        "dispersion": [[2], [2]],
        "success": [[0.7], [0.3]],
        "direction": [[0], [12]],
        "kappa": [[5], [5]],
    }
    best = pymcmix.em(mixture(2, columns), table, **EM)
    for name, value in truth.items():
        draws = idata["posterior"][name].to_numpy()
        for estimate, sds in [(value, 4), (getattr(best, name), 1)]:
            error = draws.mean(axis=(0, 1)) - estimate
            error = (error + 12) % 24 - 12 if name == "direction" else error
            assert (np.abs(error) < sds * draws.std(axis=(0, 1))).all(), name
