"""The bootstrap likelihood-ratio test of `select`."""

import numpy as np
import pandas as pd
import pytest

import pymcmix
from pymcmix.samplers.progress import Progress
from tests.selection.surveys import assert_uniform, every_family, items, with_gaps

ITEMS = items(np.random.default_rng(0))[0]


def p_values(factory, data, counts, bootstrap=19, random_seed=0, **options):
    options = {"starts": 8, "cores": 1, "random_seed": random_seed} | options
    return pymcmix.select(factory, data, counts, bootstrap=bootstrap, **options).table.bootstrap_p


def test_a_true_class_has_the_least_p_value_and_one_class_has_none():
    found = p_values(pymcmix.latent_class, ITEMS, [1, 2])
    np.testing.assert_array_equal(found, [np.nan, 1 / 20])
    assert "bootstrap_p" not in pymcmix.select(pymcmix.latent_class, ITEMS, [1]).table


def test_every_family_is_tested():
    assert p_values(*every_family(np.random.default_rng(0)), [2], bootstrap=9).tolist() == [0.1]


def test_neither_cores_nor_the_other_numbers_change_it():
    whole = p_values(pymcmix.latent_class, ITEMS, [1, 2, 3], 39)
    assert 1 / 40 < whole[3] < 1
    pd.testing.assert_series_equal(
        p_values(pymcmix.latent_class, ITEMS, [1, 2, 3], 39, cores=3), whole
    )
    # The smaller fit may number its classes otherwise, which gives other tables.
    alone = p_values(pymcmix.latent_class, ITEMS, [3], 39)
    assert abs(alone[3] - whole[3]) < 4 * np.sqrt(2 * whole[3] * (1 - whole[3]) / 39)


def test_there_is_no_test_without_two_sound_fits():
    assert np.isnan(p_values(pymcmix.latent_class, ITEMS.iloc[:, :3], [2, 3], 3)[3])
    labels = ITEMS["q0"].where(ITEMS.index < 50)
    found = p_values(pymcmix.latent_class, ITEMS, [2, 3], 3, labels=labels)
    assert found.isna().tolist() == [True, False]


def test_it_shows_progress(monkeypatch):
    seen = []
    monkeypatch.setattr(Progress, "update", lambda self, *news: self._enabled and seen.append(news))
    p_values(pymcmix.latent_class, ITEMS, [1, 2], 4)
    assert seen[-4:] == [("Bootstrap, K = 2 against 1", done / 4) for done in (1, 2, 3, 4)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": np.linspace(0.5, 2, 500)}, "not valid with survey weights"),
        ({"weights": np.arange(500) % 3 + 1, "survey": True}, "not valid with survey weights"),
        ({"weights": np.full(500, 1e12), "survey": False}, "GB of memory"),
        ({"criterion": "loo"}, "does not find"),
        ({"bootstrap": -1}, "bootstrap"),
    ],
)
def test_it_refuses_where_it_is_not_valid(options, message):
    with pytest.raises(ValueError, match=message):
        pymcmix.select(pymcmix.latent_class, ITEMS, [1, 2], **{"bootstrap": 9} | options)


def test_it_refuses_rows_with_limits_of_their_own():
    y, limits = np.random.default_rng(0).normal(size=(2, 100))
    with pytest.raises(ValueError, match="censored at different limits"):
        p_values(pymcmix.location, pymcmix.censor(y, upper=limits), [1, 2])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", ["classes", "normal"])
def test_it_holds_its_size(kind):
    found = []
    for seed in range(100):
        rng = np.random.default_rng(seed)
        if kind == "classes":
            case = pymcmix.latent_class, with_gaps(items(rng, 300, 5)[0], rng, 0.05), [2, 3]
        else:
            case = pymcmix.multivariate, rng.normal(size=(100, 2)), [1, 2]
        found.append(p_values(*case, bootstrap=9, random_seed=seed, starts=12).iloc[-1])
    assert_uniform(pd.Series(found).dropna().to_numpy(), [0.1, 0.3, 0.5, 0.8])
