"""`modes`, against mixtures whose peaks are known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import pymcmix
from pymcmix.results.packing import pack, unpack
from tests.posterior.invented import with_draws
from tests.support import quick_fit

RNG = np.random.default_rng(0)
ROWS = RNG.normal(size=(20_000, 2))


def pairs(gaps):
    """One draw for each gap between two equal normals, which have two modes past 2."""
    mu = np.multiply.outer(gaps, [-0.5, 0.5])[None, ..., None]
    w, size = np.full(mu.shape[:3], 0.5), np.full(mu.shape[:3], 10_000)
    return with_draws(pymcmix.univariate(2), ROWS[:, 0], w, mu, np.ones((*mu.shape, 1)), size=size)


def test_two_equal_normals_have_two_modes_past_two_standard_deviations():
    found = pymcmix.modes(pairs([1.9, 2.3, 3, 3, 3]))
    assert found.count.to_dict() == {1: 0.2, 2: 0.8}
    # A mode at x solves x = m tanh(m x), for means at plus and minus m.
    np.testing.assert_allclose(found.locations.to_numpy().ravel(), [-1.4632, 1.4632], atol=1e-3)
    assert "2 modes, with probability 0.80" in repr(found)


def test_an_empty_component_is_no_mode():
    result = unpack(pairs([50]))
    draws = replace(result.draws, size=np.array([[[20_000, 0]]]))
    assert pymcmix.modes(pack(replace(result, draws=draws))).count.to_dict() == {1: 1}


@pytest.mark.parametrize(("family", "df"), [("normal", None), ("normal", 4), ("lognormal", None)])
def test_the_modes_are_maxima_of_the_density(family, df):
    values = ROWS[:300] @ [[0.4, 0.2], [0, 0.3]] + np.repeat([2, 4], 150)[:, None]
    table = pd.DataFrame(values, columns=["a", "b"])
    best = pymcmix.em(pymcmix.mixture(2, {"b": family}, df=df), table, 10, random_seed=0)
    found = pymcmix.modes(best).locations
    assert found.columns.tolist() == ["a", "b"] and len(found) == 2
    for point in found.to_numpy():
        top = minimize(lambda x: -pymcmix.log_density(best, [x]).item(), point + 0.05)
        np.testing.assert_allclose(point, top.x, atol=1e-3)


def test_a_log_t_has_no_highest_point():
    best = pymcmix.em(pymcmix.mixture(1, {0: "lognormal"}, df=4), np.exp(2 * ROWS[:200]))
    with pytest.raises(ValueError, match="infinite density"):
        pymcmix.modes(best)


def test_a_column_can_hide_a_mode():
    table = pd.DataFrame(ROWS[:400] + np.repeat([[0, 0], [0, 8]], 200, axis=0), columns=["a", "b"])
    idata = quick_fit(pymcmix.multivariate(pymcmix.Sparse(4)), table)
    counts = [pymcmix.modes(idata, columns).count.idxmax() for columns in (None, "a", "b")]
    assert counts == [2, 1, 2]


def test_counts_and_angles():
    table = pd.DataFrame(
        {
            "visits": RNG.poisson(np.repeat([0.3, 20.5], 2000)),
            "hour": (np.repeat([0, 12], 2000) + ROWS[:4000, 0]) % 24,
            "flag": ROWS[:4000, 1] > 0,
        }
    )
    model = pymcmix.mixture(2, {"visits": "poisson", "hour": pymcmix.families.VonMises(24)})
    idata = quick_fit(model, table, draws=50)
    assert pymcmix.modes(idata, "visits").locations["visits"].tolist() == [0, 20]
    hours = pymcmix.modes(idata, "hour").locations["hour"]
    np.testing.assert_allclose(np.sort((hours + 6) % 24), [6, 18], atol=0.15)
    for columns in (None, "flag"):
        with pytest.raises(ValueError, match="columns="):
            pymcmix.modes(idata, columns)
