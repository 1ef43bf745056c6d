"""Subjects: the pass against the product over rows, and every sampler against enumeration."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp

import pymcmix
from pymcmix import Sparse, Unknown
from pymcmix.kernels.family import GATHERING
from pymcmix.kernels.layout import NO_LATENT
from pymcmix.kernels.passes import gather
from pymcmix.kernels.rows import unweighted
from pymcmix.model.compiled import compile_model
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.samplers.arranging import arranged
from pymcmix.samplers.gibbs.ensemble import theta_of
from tests.families.oracles import oracle, within
from tests.proof import cases
from tests.proof.enumeration import _log_prior, _partitions
from tests.proof.exactness import BATCHES, scores_against
from tests.proof.internals import dispersed_starts, pose, unpack
from tests.proof.paths import slow
from tests.proof.runs import long_run
from tests.proof.tables import FAMILIES, TABLE
from tests.proof.verdict import Verdict
from tests.support import mean_and_error

PANEL = TABLE.assign(id=[*"abacdcec"])


def model_of(count, columns, **options):
    chosen = {name: FAMILIES[name] for name in columns.split()}
    return pymcmix.mixture(count, dict.fromkeys(TABLE) | chosen, subject="id", **options)


SMALL = {
    "normal": (model_of(3, "height", prior=cases.CONJUGATE), PANEL),
    "gaps": (
        model_of(3, "height income", prior=cases.CONJUGATE_DIAGONAL, covariance="diagonal"),
        PANEL.assign(height=PANEL["height"].mask(PANEL.index == 2)),
    ),
    "copies": (
        model_of(3, "height claims", prior=cases.CONJUGATE),
        pd.concat([PANEL, PANEL[PANEL["id"] == "c"][::-1].assign(id="f")], ignore_index=True),
    ),
    "sparse": (model_of(Sparse(4, alpha=1), "grade claims"), PANEL),
    "unknown": (model_of(Unknown(4), "flag heads height", prior=cases.CONJUGATE), PANEL),
}


@cache
def together(name):
    """The exact probabilities that two subjects share a component, from every partition."""
    problem = pose(*SMALL[name])
    spec, rows = problem.spec, problem.rows
    z = _partitions(len(rows), spec.n_components)
    y, by_row = rows.values, z[:, rows.subjects]
    log_likelihood = sum(
        oracle(block).log_marginal(block, y[:, own], by_row, within(rows.exposures, own))
        for block, own in spec
    )
    log_joint = logsumexp(_log_prior(spec, z, True), axis=1) + log_likelihood
    return np.tensordot(np.exp(log_joint - logsumexp(log_joint)), z[:, :, None] == z[:, None], 1)


def judged(name, z):
    i, j = np.triu_indices(z.shape[-1], 1)
    exact = together(name)[i, j]
    common = np.abs(exact - 0.5) < 0.48
    assert common.sum() > 3
    happened = (z[..., i] == z[..., j])[..., common]
    return Verdict(scores_against("together", happened, exact[common]), BATCHES)


@pytest.mark.parametrize(
    ("name", "sampler", "length"),
    [
        *((name, sampler, 8000) for name in SMALL for sampler in ("gibbs", "split_merge")),
        ("normal", "independence", 4000),
        ("normal", "partitioned", 1600),
        *slow([("gaps", "reference", 4000), ("unknown", "reference", 4000)]),
    ],
)
def test_a_sampler_finds_the_exact_posterior(name, sampler, length):
    verdict = judged(name, long_run(pose(*SMALL[name]), sampler, length).z)
    assert verdict.passed, verdict


@pytest.mark.parametrize("sampler", ["gibbs", "split_merge"])
def test_so_does_one_that_takes_like_subjects_together(sampler):
    problem = pose(*SMALL["copies"])
    weighted = problem.rows.distinct(1)
    assert sorted(weighted.weights) == [1, 1, 1, 1, 2]
    verdict = judged("copies", long_run(problem, sampler, 8000, weighted=weighted).z)
    assert verdict.passed, verdict


@pytest.mark.slow
def test_with_covariates_the_compiled_moves_agree_with_the_reference_sampler():
    data = PANEL.assign(age=PANEL["id"].map(ord))
    problem = pose(pymcmix.regression(2, "height ~ years", covariates="age", subject="id"), data)
    i, j = np.triu_indices(5, 1)
    runs = long_run(problem, "split_merge", 20_000).z, long_run(problem, "reference", 6000).z
    (a, error_a), (b, error_b) = (mean_and_error(z[..., i] == z[..., j], BATCHES) for z in runs)
    verdict = Verdict(dict(enumerate((a - b) / np.hypot(error_a, error_b))), BATCHES)
    assert verdict.passed, verdict


def test_a_sampler_that_took_the_rows_apart_would_fail():
    model, data = SMALL["normal"]
    problem = pose(replace(model, subject=None), data.drop(columns="id"))
    z = long_run(problem, "gibbs", 8000).z[..., [0, 1, 3, 4, 6]]
    assert judged("normal", z).failed


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The fit needs attention")
def test_so_does_pymc():
    options = {"draws": 1000, "tune": 400, "chains": 2, "cores": 1, "progressbar": False}
    idata = pymcmix.fit(
        *SMALL["normal"], sampler="indicators", keep_indicators=True, random_seed=0, **options
    )
    verdict = judged("normal", unpack(idata).draws.z)
    assert verdict.passed, verdict


def long_panel():
    """More subjects than a span holds, in any order, with gaps, intervals and one long subject."""
    rng = np.random.default_rng(0)
    ids = np.r_[np.arange(400).repeat(3), rng.integers(400, 700, 700), np.full(400, 5)]
    data = TABLE.sample(len(ids), replace=True, random_state=0).reset_index(drop=True)
    data[["height", "income"]] *= rng.lognormal(size=(len(ids), 2))
    data = data.assign(id=ids, age=rng.normal(size=700)[ids], copies=rng.integers(1, 4, 700)[ids])
    for name in ("height", "income"):
        data[name] = data[name].mask((rng.random(len(ids)) < 0.2) & (ids > 300))
    data["limited"] = pymcmix.censor(data["height"], upper=6.0)
    return data.sample(frac=1, random_state=0)


def table(columns, **options):
    chosen = {name: FAMILIES.get(name, "normal") for name in columns.split()}
    unused = [*TABLE, "limited", *({"age"} - {*options.values()})]
    return pymcmix.mixture(3, dict.fromkeys(unused) | chosen, subject="id", **options)


MODELS = {
    "every family": table("hour grade visits deaths claims height income rating"),
    "intervals": table("limited income"),
    "student": table("height income", df=5.0),
    "covariates": table("height grade", covariates="age"),
    "linear": pymcmix.regression(3, "height ~ years", subject="id", df=4),
    "poisson": pymcmix.regression(3, "calls ~ years", subject="id", family="poisson"),
}
DEAR = ["every family", "intervals", "student", "poisson"]


def expected_pass(spec, packed, theta):
    stats, model = np.zeros(spec.layout.stats_size), compile_model(spec, GATHERING, True)
    state = theta, True, np.random.default_rng(0), stats, NO_LATENT
    return gather(model, packed.x, packed.segments, *state), stats


@pytest.mark.filterwarnings("ignore:Every value is missing")
@pytest.mark.parametrize("name", ["linear", "covariates", *slow([name] for name in DEAR)])
def test_a_subject_is_the_product_of_its_rows(name):
    data = long_panel()
    labels = (data["id"] % 3).where(data["id"] % 7 == 0)
    problem = pose(MODELS[name], data, labels, "copies")
    spec, rows = problem.spec, problem.rows.without_blanks()
    theta = theta_of(spec, dispersed_starts(problem, 1, np.random.default_rng(0)))

    # The same blocks without subjects give log w_k f_k(row), if each row is labelled k in turn.
    plain = replace(spec, has_subjects=False)
    flat = rows.flat.without_blanks()

    def terms(of):
        each = (replace(of, labels=np.full(len(of), k)) for k in range(3))
        return np.vstack([Mixtures(plain, theta).log_density(own) for own in each])

    log_w = terms(flat.blanked())
    by_subject = pd.DataFrame((terms(flat) - log_w).T).groupby(flat.subjects).sum().to_numpy()
    joint = by_subject + pd.DataFrame(log_w.T).groupby(flat.subjects).first().to_numpy()
    joint[(rows.labels[:, None] >= 0) & (rows.labels[:, None] != np.arange(3))] = -np.inf
    density = logsumexp(joint, axis=1)
    shares = np.exp(joint - density[:, None])
    np.testing.assert_allclose(Mixtures(spec, theta).log_density(rows)[0], density, atol=1e-9)
    np.testing.assert_allclose(Mixtures(spec, theta).memberships(rows)[0].T, shares, atol=1e-9)

    # The statistics are those of the rows, each labelled k with its subject's share as a weight.
    packed = spec.layout.pack_rows(rows)
    value, stats = expected_pass(spec, packed, theta[0])
    assert value + packed.log_constant == pytest.approx(rows.weights @ density)
    np.testing.assert_allclose(spec.layout.counts(stats), rows.weights @ shares)
    of_rows = 0
    for k in range(3):
        weights = flat.weights * shares[flat.subjects, k]
        own = replace(flat, labels=np.full(len(flat), k), weights=weights)[weights > 1e-200]
        of_rows += expected_pass(plain, plain.layout.pack_rows(own), theta[0])[1]
    edge = spec.layout.stats_edges[len(spec.blocks)]
    np.testing.assert_allclose(stats[:edge], of_rows[:edge], rtol=1e-8, atol=1e-8)

    # Packed subjects can be put in another order, or taken apart and joined, like any rows.
    moved = expected_pass(
        spec, arranged(spec, packed.take(np.tile(range(len(rows)), 2)), theta[0]), theta[0]
    )
    np.testing.assert_allclose(moved[1], 2 * stats, rtol=1e-8, atol=1e-8)
    halves = [spec.layout.pack_rows(rows[first::2]) for first in range(2)]
    once = spec.layout.pack_rows(replace(rows, weights=None))
    joined, whole = (expected_pass(spec, each, theta[0])[1] for each in (unweighted(halves), once))
    np.testing.assert_allclose(joined, whole, rtol=1e-8, atol=1e-8)
