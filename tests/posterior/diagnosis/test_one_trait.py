"""The note that classes may be slices of one trait."""

import logging

import numpy as np
import pandas as pd
import pytest

import pymcmix
from pymcmix.posterior.diagnosis.one_trait import one_trait_notes
from pymcmix.results.packing import unpack
from tests.regressions import SEEDED
from tests.support import quick_fit, shared_table

HIGH, LOW = [0.8] * 4, [0.2] * 4


def one_trait(kind, n=800, p=9, strength=1.5):
    """Items of different difficulty, of which every third is reversed."""
    rng = np.random.default_rng(0)
    slopes = strength * rng.uniform(0.7, 1.3, p) * np.where(np.arange(p) % 3, 1, -1)
    values = rng.normal(size=(n, 1)) * slopes + rng.uniform(-1, 1, p) + rng.logistic(size=(n, p))
    ratings = np.digitize(values, [-2.2, -0.7, 0.7, 2.2])
    words = np.array(["never", "seldom", "at times", "often", "always"])[ratings]
    return pd.DataFrame(
        {"yes": values > 0, "rating": ratings, "word": words, "number": values}[kind]
    )


def classes(yes, sizes=None, n=1000):
    rng = np.random.default_rng(0)
    chances = rng.choice(yes, n, p=sizes)
    return pd.DataFrame(rng.random(chances.shape) < chances)


def notes(k, data, **options):
    model = pymcmix.mixture(k, covariance="diagonal")
    return pymcmix.em(model, data, 4, **SEEDED, **options).notes


@pytest.mark.parametrize("k", [2, 3])
@pytest.mark.parametrize("kind", ["yes", "rating", "word", "number"])
def test_one_trait_is_noticed_in_items_of_any_kind(kind, k):
    (note,) = notes(k, one_trait(kind))
    assert "a single scale may describe the data as well" in note


def test_it_is_noticed_in_a_sharp_test_a_mixed_table_and_with_gaps():
    assert notes(4, one_trait("rating", p=25, strength=2.5))
    mixed = pd.concat([one_trait("yes").iloc[:, :5], one_trait("number").iloc[:, 5:]], axis=1)
    assert notes(3, mixed.mask(np.random.default_rng(1).random(mixed.shape) < 0.15))


@pytest.mark.slow
def test_diagnose_names_the_order_in_a_note_that_is_no_problem():
    idata = quick_fit(pymcmix.latent_class(4, ordinal=True), data := one_trait("rating"))
    order = data[1].groupby(pymcmix.cluster(idata)).mean().sort_values().index.astype(str)
    found = pymcmix.diagnose(idata)
    (note,) = (text for text in found.notes if "one continuous trait" in text)
    assert ", ".join(order) in note or ", ".join(order[::-1]) in note
    assert not any("trait" in text for text in found.problems)


def test_a_sparse_fit_is_judged_without_a_word_of_conditioning(caplog):
    idata = quick_fit(pymcmix.latent_class(pymcmix.Sparse(6)), one_trait("yes"))
    with caplog.at_level(logging.WARNING, "pymcmix"):
        assert any("one continuous trait" in text for text in pymcmix.diagnose(idata).notes)
    assert not caplog.records


@pytest.mark.parametrize(
    ("yes", "sizes"),
    [
        ([[0.7] * 6, [0.3] * 6], None),  # Two real classes are ordered too.
        ([HIGH + HIGH, HIGH + LOW, LOW + LOW], None),  # Every item is monotone in these.
        ([HIGH + HIGH, HIGH + LOW, LOW + LOW], [0.46, 0.08, 0.46]),
        ([HIGH + LOW, LOW + HIGH, LOW + LOW], None),
        ([HIGH + HIGH, HIGH + LOW, LOW + HIGH, LOW + LOW], None),
    ],
)
def test_real_classes_get_no_note(yes, sizes):
    assert not notes(len(yes), classes(yes, sizes))


@pytest.mark.slow
def test_a_spare_class_a_pair_of_like_items_and_survey_weights_make_no_trait():
    data, rng = classes([[0.7] * 6, [0.3] * 6], n=3000), np.random.default_rng(1)
    assert not one_trait_notes(unpack(quick_fit(pymcmix.latent_class(3), data)))
    assert not notes(2, data.assign(like=data[0] ^ (rng.random(3000) < 0.35)))
    assert not notes(2, data, weights=rng.lognormal(0, 1.2, 3000))


def test_clusters_on_a_line_with_gaps_between_them_get_no_note():
    rng = np.random.default_rng(0)
    assert not notes(3, pd.DataFrame(rng.normal(3 * rng.integers(3, size=(600, 1)), 1, (600, 4))))


def test_classes_that_each_favour_a_level_get_no_note():
    rng = np.random.default_rng(0)
    own, other = rng.integers(3, size=(1000, 1)), rng.integers(3, size=(1000, 6))
    data = pd.DataFrame(np.where(rng.random((1000, 6)) < 0.4, own, other))
    assert not pymcmix.em(pymcmix.latent_class(3), data, 4, **SEEDED).notes


def test_em_and_select_show_it():
    data = one_trait("yes")
    chosen = pymcmix.select(pymcmix.latent_class, data, [1, 2, 3], starts=4, **SEEDED)
    for found in (chosen, pymcmix.em(chosen.model, data, 4, **SEEDED)):
        assert "one continuous trait" in " ".join(repr(found).split())


@pytest.mark.parametrize(("scales", "count"), [("^A", 1), ("^N", 1), ("^[AN]", 0)])
def test_one_real_scale_gets_the_note_and_two_do_not(scales, count):
    items = shared_table("personality").filter(regex=scales)
    assert len(pymcmix.em(pymcmix.latent_class(4), items, 5, **SEEDED).notes) == count
