"""Sizes, entropy and average membership."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pymcmix
from tests.posterior import tables
from tests.posterior.invented import on_the_line, scattered, table, with_draws, without_rows

pytestmark = pytest.mark.filterwarnings("error", "ignore:Every value is missing")


@pytest.mark.parametrize("kind", ["mixed", "categorical", "whole weights", "fractional weights"])
def test_the_figures_are_those_of_the_rows_written_out(kind):
    (data, weights), found = tables.KINDS[kind], pymcmix.classification(tables.result_of(kind))
    copies = (1 if weights is None else tables.WHOLE) * data.notna().any(axis=1).to_numpy()
    shares = np.array([tables.shares(row).sum(axis=0) for _, row in data.iterrows()])
    shares = pd.DataFrame(shares.repeat(copies, axis=0))
    by_class = shares.groupby(shares.idxmax(axis=1))
    assert found.entropy == pytest.approx(1 - stats.entropy(shares, base=2, axis=1).mean())
    assert_allclose(found.average_membership, by_class.mean())
    unit = copies[copies > 0].mean() if "frac" in kind else 1
    assert_allclose(found.sizes["rows"], by_class.size() / unit)
    w = np.concatenate(tables.W)
    assert_allclose(found.sizes["mean"], w.mean(axis=0))
    assert_allclose(found.sizes[["lower", "upper"]].T, np.quantile(w, [0.025, 0.975], axis=0))


def test_one_component_is_certain_and_equal_ones_tell_nothing():
    assert pymcmix.classification(on_the_line([1], [0], [1])).entropy == 1
    assert pymcmix.classification(on_the_line([1 / 3] * 3, [0] * 3, [1] * 3)).entropy < 1e-9


def test_a_class_with_no_rows_has_no_average():
    found = pymcmix.classification(on_the_line([0.9, 0.1], [0, 0], [1, 1]))
    assert found.sizes["rows"].tolist() == [3, 0]
    assert_allclose(found.average_membership, [[0.9, 0.1], [np.nan, np.nan]])
    assert repr(found).startswith("3 rows in 2 components. Relative entropy 0.531.")
    assert repr(found).splitlines()[-1].split() == ["1"]


def test_only_occupied_components_count():
    data, mu = [-1.0, 0.2, 1.0], np.reshape([-1, 50, 1, 60], (1, 1, 4, 1))
    w, size = [[[0.45, 0.05, 0.45, 0.05]]], np.array([[[1, 0, 2, 0]]])
    model = pymcmix.univariate(pymcmix.Sparse(4))
    found = pymcmix.classification(with_draws(model, data, w, mu, 0 * mu[..., None] + 1, size=size))
    two = pymcmix.classification(on_the_line([0.5, 0.5], [-1, 1], [1, 1], data))
    assert found.entropy == pytest.approx(two.entropy)
    assert_allclose(found.sizes, two.sizes)
    assert "occupied in 100% of draws" in repr(found)


def test_classes_keep_their_names():
    found = pymcmix.classification(scattered(table(2, n=4), k=2, labels=["x", "y", "y", "y"]))
    assert found.sizes["rows"].to_dict() == {"x": 1, "y": 3}
    assert found.average_membership.loc["y"].to_dict() == {"x": 0, "y": 1}


def test_em_has_intervals_around_its_maximum():
    waiting = pymcmix.datasets.faithful()["waiting"]
    best = pymcmix.em(pymcmix.univariate(2), waiting, 2, random_seed=0)
    sizes = pymcmix.classification(best).sizes
    assert_allclose(sizes["mean"], best.w)
    assert (sizes["lower"] < best.w - 0.05).all() and (sizes["upper"] > best.w + 0.05).all()


def test_it_needs_the_rows():
    with pytest.raises(ValueError, match=r"holds no rows.*membership"):
        pymcmix.classification(without_rows(scattered(table(1))))
