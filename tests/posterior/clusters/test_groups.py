"""`groups` counts clusters as a person would."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import adjusted_rand_score

import pymcmix
from pymcmix.posterior.clusters.merging import _valley, merge
from tests.posterior.invented import without_rows
from tests.support import quick_fit

RNG, N = np.random.default_rng(0), 600
X, NOISE, HALF = RNG.normal(size=N), RNG.normal(size=(N, 2)), np.arange(N) % 2
SKEWED = RNG.lognormal(0, 0.7, (N, 2))
IRIS = pymcmix.datasets.iris()


def sparse_fit(data, factory=pymcmix.multivariate):
    return quick_fit(factory(pymcmix.Sparse(8)), data, thin=5, tune=1000, draws=80)


@pytest.mark.parametrize(
    "data",
    [SKEWED[:, :1], SKEWED, np.c_[X, X**2 + 0.3 * NOISE[:, 0]]],
    ids=["lognormal", "two lognormal columns", "banana"],
)
def test_a_skewed_or_curved_cluster_is_one_group(data):
    idata = sparse_fit(data)
    assert pymcmix.count_components(idata)["occupied"].idxmax() > 1
    assert (pymcmix.groups(idata) == 0).all()


def normals(rng, sizes, gap):
    return np.concatenate([rng.normal(gap * k, 1, size) for k, size in enumerate(sizes)])


def two_scales(rng, n, p):
    return rng.normal(size=(n, p)) * np.where(np.arange(n) % 2, 10, 1)[:, None]


def crossing_lines(rng):
    x = rng.uniform(-3, 3, N)
    return pd.DataFrame({"x": x, "y": np.where(HALF, x, -x) + rng.normal(0, 0.4, N)})


def lines(n_components):
    return pymcmix.regression(n_components, "y ~ x")


ONE, MANY = pymcmix.univariate, pymcmix.multivariate
KINDS = {
    "three normals 3 apart": (lambda rng: normals(rng, [300] * 3, 3), ONE, 3),
    "a twentieth 4 apart": (lambda rng: normals(rng, [950, 50], 4), ONE, 2),
    "two scales": (lambda rng: two_scales(rng, 600, 5), MANY, 2),
    "two scales in three columns": (lambda rng: two_scales(rng, 300, 3), MANY, 2),
    "two uniforms": (lambda rng: rng.random(N) + 1.4 * HALF, ONE, 2),
    "three rates": (lambda rng: rng.poisson(np.repeat([2, 12, 30], 200)), pymcmix.poisson, 3),
    "crossing lines": (crossing_lines, lines, 2),
    "lognormal": (lambda rng: rng.lognormal(0, 0.7, 2000), ONE, 1),
    "lognormal in five columns": (lambda rng: rng.lognormal(0, 0.6, (300, 5)), MANY, 1),
    "uniform in two columns": (lambda rng: rng.random((400, 2)), MANY, 1),
    "gamma": (lambda rng: rng.gamma(2, size=(400, 3)), MANY, 1),
    "student": (lambda rng: rng.standard_t(3, (400, 2)), MANY, 1),
    "uniform": (lambda rng: rng.random(1000), ONE, 1),
    "small spread counts": (lambda rng: rng.negative_binomial(2, 0.4, 1000), pymcmix.poisson, 1),
}


@pytest.mark.parametrize("kind", KINDS)
def test_samples_of_a_kind_have_its_number_of_groups(kind):
    # The closest kinds are miscounted in about one sample of six, so half of six must be right.
    simulate, factory, expected = KINDS[kind]
    rng, right, wrong = np.random.default_rng(0), 0, 0
    while right < 3 and wrong < 4:
        if pymcmix.groups(sparse_fit(simulate(rng), factory)).nunique() == expected:
            right += 1
        else:
            wrong += 1
    assert right == 3


def merged(y, means, sd, w=1.0, weight=1.0):
    """The number of groups among normal components of one draw, at the values `y`."""
    shares = np.reshape(w, (-1, 1)) * stats.norm.pdf(y, np.reshape(means, (-1, 1)), sd)
    return len(merge((shares / shares.sum(axis=0))[None], np.full(len(y), weight), y[:, None]))


def quantiles(n):
    return (np.arange(n) + 0.5) / n


def ideal_normals(sizes, gap):
    return np.concatenate([stats.norm.ppf(quantiles(n), gap * k) for k, n in enumerate(sizes)])


@pytest.mark.parametrize(
    ("sizes", "gap", "expected"),
    [
        ([300, 300, 300], 3, 3),
        ([950, 50], 4, 2),
        ([8, 8], 20, 2),
        ([1000, 1000], 2, 1),
        ([500, 2], 8, 1),
    ],
)
def test_ideal_samples_of_normals(sizes, gap, expected):
    assert merged(ideal_normals(sizes, gap), gap * np.arange(len(sizes)), 1, sizes) == expected


def test_the_same_components_are_one_group_on_a_flat_ridge():
    assert merged(9 * quantiles(900) - 1.5, [0, 3, 6], 1) == 1


@pytest.mark.parametrize(
    "law",
    [stats.lognorm(1), stats.gamma(1.5), stats.t(1), stats.t(3), stats.uniform(), stats.pareto(2)],
    ids=lambda law: law.dist.name,
)
def test_one_cluster_has_no_valley_however_many_rows(law):
    for low, high in [(0.3, 0.7), (0.5, 0.99)]:
        assert _valley(1e6 * law.pdf(np.linspace(*law.ppf([low, high]), 17))) < 1e-6


def test_a_shoulder_is_a_valley_from_either_side():
    along = np.linspace(0, 4, 17)
    counts = 9500 * stats.norm.pdf(along) + 500 * stats.norm.pdf(along, 4)
    assert _valley(counts) == _valley(counts[::-1]) > 5


def test_a_valley_among_more_components_must_be_deeper():
    y = ideal_normals([300, 300], 2.8)
    shares = stats.norm.pdf(y, [[0], [2.8]])
    copies = [np.repeat(shares / shares.sum(axis=0) / k, k, axis=0)[None] for k in (1, 10)]
    assert [len(merge(each, np.ones(600), y[:, None])) for each in copies] == [2, 1]


def test_the_steps_between_whole_numbers_are_no_valley():
    assert merged(np.repeat(np.arange(6.0), 300), [1, 4], 1) == 1


def test_rows_that_lack_the_telling_column_make_no_valley():
    y = np.r_[3 * quantiles(1000), np.full(1000, np.nan)]
    shares = np.nan_to_num(stats.norm.pdf(y, [[0.75], [2.25]], 0.5), nan=1)
    shares[1, 1000:] = 0.25
    points = np.c_[y, np.resize([-1, 1], 2000)]
    assert len(merge((shares / shares.sum(axis=0))[None], np.ones(2000), points)) == 1


def test_weights_count_as_rows():
    y = ideal_normals([30, 30], 2.7)
    assert [merged(y, [0, 2.7], 1.2, weight=weight) for weight in (1, 40)] == [1, 2]


def test_a_few_rows_need_no_valley_to_be_apart():
    assert merged(ideal_normals([30, 30], 3), [0, 3], 1) == 2


def test_overlapping_species_are_apart():
    found = pymcmix.groups(sparse_fit(IRIS.iloc[:, :4]))
    assert found.nunique() == 3
    assert adjusted_rand_score(IRIS.iloc[:, 4], found) > 0.85


def test_a_thin_background_does_not_bridge_two_clusters():
    clusters = NOISE + np.c_[10 * HALF, 0 * HALF]
    found = pymcmix.groups(sparse_fit(np.r_[clusters, RNG.normal([5, 0], 8, (60, 2))]))
    assert adjusted_rand_score(HALF, found[:N]) > 0.9


@pytest.fixture(scope="module")
def two():
    table = pd.DataFrame(SKEWED + 20 * HALF[:, None], np.arange(N)[::-1], ["a", "b"])
    return table, sparse_fit(table)


def test_groups_follow_the_rows_and_are_numbered_by_mean(two):
    table, idata = two
    pd.testing.assert_series_equal(
        pymcmix.groups(idata), pd.Series(HALF, table.index, name="group")
    )


def test_new_rows_with_gaps_and_results_without_rows(two):
    new = pd.DataFrame({"b": [21, 1, np.nan], "a": [22, np.nan, 25]}, list("xyz"))
    for idata in (two[1], without_rows(two[1])):
        assert pymcmix.groups(idata, new).to_dict() == {"x": 1, "y": 0, "z": 1}
    with pytest.raises(ValueError, match="holds no rows"):
        pymcmix.groups(without_rows(two[1]))


def test_a_rare_cluster_among_many_rows_is_found():
    y = np.r_[RNG.normal(size=30_000), 40 + X[:12]]
    best = pymcmix.em(pymcmix.univariate(2), y, init={"mu": [0, 40]})
    assert pymcmix.groups(best).value_counts().tolist() == [30_000, 12]


def test_latent_classes_and_counts():
    answers = pd.DataFrame(RNG.random((N, 6)) < np.where(HALF, 0.9, 0.1)[:, None])
    counts = RNG.poisson(np.where(HALF, 30, 2))
    for data, factory in [(answers, pymcmix.latent_class), (counts, pymcmix.poisson)]:
        assert adjusted_rand_score(HALF, pymcmix.groups(sparse_fit(data, factory))) > 0.9


def test_one_component_is_one_group():
    assert (pymcmix.groups(pymcmix.em(pymcmix.univariate(1), X)) == 0).all()
