"""`residuals`."""

import numpy as np
import pandas as pd
import pytest

import pymcmix
from pymcmix.selection.dependence import _calibrated
from tests.selection.surveys import assert_uniform, every_family, items, with_gaps
from tests.support import quick_fit, shared_table

CLASSES = pymcmix.latent_class(2)


def residuals(model, data, bootstrap=30, seed=0, **options):
    best = pymcmix.em(model, data, 4, random_seed=seed, **options)
    return pymcmix.residuals(best, bootstrap=bootstrap, cores=1, random_seed=seed)


def copied(rng, n=1000, share=0.3):
    """Items of which q4 copies q1 in some rows."""
    data = items(rng, n, 8)[0]
    return with_gaps(data.assign(q4=data["q4"].mask(rng.random(n) < share, data["q1"])), rng)


def assert_worst(table, pair):
    assert set(table.index[0]) == set(pair)
    assert table["p_value"].iloc[0] < 0.05 / len(table)


def test_a_planted_pair_comes_first_from_every_kind_of_result(tmp_path):
    data = copied(np.random.default_rng(0))
    table = residuals(CLASSES, data)
    assert_worst(table, ["q1", "q4"])
    assert table.shape == (28, 2)
    assert table.index.names == ["first", "second"]
    assert table["statistic"].is_monotonic_decreasing
    assert table["p_value"].is_monotonic_increasing
    pymcmix.save(idata := quick_fit(CLASSES, data), tmp_path / "fit.nc")
    fitted, loaded = (
        pymcmix.residuals(each, bootstrap=30, random_seed=0, cores=cores)
        for each, cores in [(idata, 1), (pymcmix.load(tmp_path / "fit.nc"), 3)]
    )
    assert_worst(fitted, ["q1", "q4"])
    pd.testing.assert_frame_equal(loaded, fitted)


def test_a_sparse_fit_is_tested_on_its_occupied_components():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(300, 3)) + 6 * (rng.random((300, 1)) < 0.5)
    idata = quick_fit(pymcmix.multivariate(pymcmix.Sparse(5), covariance="diagonal"), y)
    table = pymcmix.residuals(idata, bootstrap=100, n_occupied=2, random_seed=0)
    assert table["statistic"].max() < 15  # One component would give hundreds.


@pytest.mark.slow
def test_dependence_is_found_across_families_and_from_a_file(tmp_path):
    rng = np.random.default_rng(0)
    factory, data = every_family(rng)
    data["region"] = data["region"].mask((data["angle"] > 0.7) & (data["angle"] < 1.7), "W")
    pymcmix.save(quick_fit(factory(2), data), tmp_path / "fit.nc")
    table = pymcmix.residuals(pymcmix.load(tmp_path / "fit.nc"), bootstrap=30, random_seed=0)
    assert_worst(table, ["angle", "region"])
    assert len(table.dropna()) == 21


def test_a_modelled_correlation_passes_and_a_curve_does_not():
    a, b, c = np.random.default_rng(0).normal(size=(3, 400))
    curved = pd.DataFrame({"a": a, "b": b, "c": c + 0.4 * b**2})
    assert_worst(residuals(pymcmix.multivariate(1), curved), ["b", "c"])
    straight = np.column_stack([a, a + 0.5 * b])
    assert residuals(pymcmix.multivariate(1), straight)["statistic"].item() < 15
    diagonal = pymcmix.multivariate(1, covariance="diagonal")
    assert residuals(diagonal, straight)["statistic"].item() > 100


def test_dependence_on_a_pile_is_found():
    rng = np.random.default_rng(0)
    a, b, c = rng.normal(size=(3, 500))
    data = pd.DataFrame({"a": a, "b": b, "debt": np.where(a + rng.normal(size=500) < 0, 0, 9 + c)})
    assert_worst(residuals(pymcmix.mixture(1), data), ["a", "debt"])


def test_pairs_that_cannot_be_tested_come_last():
    data = items(np.random.default_rng(0))[0]
    early = data.index < 250
    table = residuals(CLASSES, data.assign(q0=data.q0.mask(early), q1=data.q1.mask(~early), same=1))
    assert table.isna().all(axis=1).tolist() == [False] * 14 + [True] * 7
    assert table.loc["q0", "q1"].isna().all()


def test_the_items_of_one_facet_depend_on_each_other():
    data = shared_table("personality").iloc[:, :10]
    assert_worst(residuals(pymcmix.latent_class(4, ordinal=True), data), ["N1", "N2"])


def test_it_refuses_what_has_nothing_to_test():
    data = items(np.random.default_rng(0))[0]
    with pytest.raises(ValueError, match="this model has one"):
        residuals(pymcmix.location(2), pymcmix.datasets.galaxies())
    with pytest.raises(ValueError, match="none is left to test"):
        residuals(CLASSES, data.iloc[:, :3])
    with pytest.raises(ValueError, match="bootstrap"):
        residuals(CLASSES, data, bootstrap=2)


def test_pairs_of_different_laws_each_get_uniform_p_values():
    rng, freedom = np.random.default_rng(0), [1, 1, 4, 25]
    found = [
        _calibrated(rng.chisquare(freedom), rng.chisquare(freedom, (50, 4))) for _ in range(2000)
    ]
    for p_values in np.array(found)[..., 1].T:
        assert_uniform(p_values, [0.01, 0.05, 0.5])


def classes_with_gaps(rng):
    return CLASSES, with_gaps(items(rng)[0], rng), {}


def informative_weights(rng):
    data, z = items(rng)
    return CLASSES, data, {"weights": rng.lognormal(0, 0.7, len(z)) * (1 + z)}


def counts(rng):
    return CLASSES, items(rng)[0].value_counts().reset_index(), {"weights": "count"}


def mixed(rng):
    factory, data = every_family(rng)
    return factory(2), data, {}


def correlated_with_gaps_that_depend_on_a_column(rng):
    y = rng.normal(size=(300, 3)) + rng.normal(size=(300, 1))
    y[(y[:, 0] > 0) & (rng.random(300) < 0.8), 1] = np.nan
    return pymcmix.multivariate(1), y, {}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("case", "tables"),
    [
        (classes_with_gaps, 60),
        (informative_weights, 60),
        (counts, 60),
        (mixed, 12),
        (correlated_with_gaps_that_depend_on_a_column, 60),
    ],
)
def test_p_values_are_uniform_when_the_model_is_true(case, tables):
    found = []
    for seed in range(tables):
        model, data, options = case(np.random.default_rng([seed, 1]))
        found.append(residuals(model, data, 20, seed, **options)["p_value"])
    assert_uniform(found, [0.01, 0.05, 0.25, 0.5, 0.75])


@pytest.mark.slow
def test_one_pair_is_found_among_250_items():
    rng = np.random.default_rng(0)
    data = items(rng, 1000, 250)[0]
    data["q4"] = data["q4"].mask(rng.random(1000) < 0.3, data["q1"])
    table = residuals(CLASSES, with_gaps(data, rng), None)
    assert_worst(table, ["q1", "q4"])
    assert table["p_value"].iloc[1] > 1e-3 / len(table)
