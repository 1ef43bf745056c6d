"""Simulated tables are collected as the data were."""

import numpy as np
import pandas as pd
import pytest

import pymcmix
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.samplers.em.runs import best_of
from pymcmix.selection.simulation import Simulator, as_result, refitting
from tests.selection.surveys import every_family, items


def simulated(model, data, **options):
    """The fit, its rows, and a table like those."""
    best = pymcmix.em(model, data, 4, random_seed=0, **options)
    rows = best._result.rows
    return best, rows, Simulator.of(best._run, rows).table(np.random.default_rng(0))


def test_gaps_covariates_exposures_weights_labels_and_rounding_are_kept():
    rng = np.random.default_rng(0)
    factory, data = every_family(rng)
    labels = pd.Series(data["size"] > 1, dtype=float).mask(rng.random(400) < 0.9)
    _, rows, table = simulated(factory(2), data, weights=rng.lognormal(size=400), labels=labels)
    np.testing.assert_array_equal(np.isnan(table.values), np.isnan(rows.values))
    for name in ("covariates", "exposure", "weights", "labels"):
        np.testing.assert_array_equal(getattr(table, name), getattr(rows, name))
    size = table.values[:, rows.columns.get_loc("size")]
    np.testing.assert_allclose(size, size.round(1))
    assert np.mean(size == data["size"]) < 0.2


def test_each_count_is_a_row_of_its_own():
    counted = items(np.random.default_rng(0))[0].value_counts().reset_index()
    _, rows, table = simulated(pymcmix.latent_class(2), counted, weights="count")
    assert table.total == 500
    assert sorted(table.weights) != sorted(rows.weights)


def test_values_past_a_limit_are_censored():
    y = pymcmix.censor(np.random.default_rng(0).normal(size=2000), lower=-1, upper=0.5)
    _, rows, table = simulated(pymcmix.location_scale(1), y)
    exact = table.values[~table.bounded]
    assert -1 < exact.min() < exact.max() < 0.5
    assert np.unique(table.bounds[table.bounded], axis=0).tolist() == [[-np.inf, -1], [0.5, np.inf]]
    assert abs(table.bounded.mean() - rows.bounded.mean()) < 4 * np.sqrt(2 * 0.25 / 2000)


@pytest.mark.parametrize(
    "model",
    [
        pymcmix.mixture(1, {"y": pymcmix.families.NegativeBinomial()}),
        pymcmix.regression(1, "y ~ x", family="poisson"),
    ],
    ids=["negative binomial", "regression"],
)
def test_a_family_that_counts_in_a_table_is_fitted_to_the_new_values(model):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"y": rng.negative_binomial(2, 0.02, 60), "x": rng.normal(size=60)})
    best, _, table = simulated(model, data)
    run = best_of(refitting(best._run.spec, table).runs())
    ours = Mixtures.of(as_result(run, table)).log_density(table).sum()
    data[table.columns] = table.values
    new = pymcmix.em(model, data, random_seed=0)
    assert ours == pytest.approx(new.log_likelihood, abs=1e-3)
