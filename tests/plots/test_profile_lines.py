"""The lines of `plot_profile`, read back as a person would read them."""

import io
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pymcmix
from tests.posterior import tables
from tests.posterior.invented import scattered, table, without_rows
from tests.regressions import SEEDED
from tests.support import quick_fit

pytestmark = pytest.mark.filterwarnings("error", "ignore:Every value is missing")


def names(ax):
    return [label.get_text() for label in ax.get_xticklabels()]


def read(ax):
    """(K, m, 3) each class's points and bars."""
    lines = [line for line in ax.lines if line.get_marker() != "None"]
    means = [line.get_ydata()[~np.isnan(line.get_xdata())] for line in lines]
    bars = [np.array(each.get_segments())[..., 1] for each in ax.collections]
    return np.dstack([means, bars])


def ratings(p=10, n=400):
    rng = np.random.default_rng(0)
    centres = rng.uniform(1.5, 5.5, (3, p))[rng.choice(3, n, p=[0.2, 0.3, 0.5])]
    return pd.DataFrame(rng.normal(centres).round().clip(1, 6).astype(int)).add_prefix("q")


def test_yes_or_no_items_are_probabilities_in_the_tables_order_with_sizes_in_the_legend():
    items = ratings() > 3
    idata = quick_fit(pymcmix.latent_class(3), items)
    ax, expected = pymcmix.plot_profile(idata, prob=0.8), pymcmix.profile(idata, prob=0.8)
    assert (names(ax), ax.get_ylabel()) == ([*items], "probability")
    for k, found in enumerate(read(ax)):
        assert_allclose(found, expected.loc[k].loc[items.columns + "=True"].iloc[:, :3])
    sizes = [f"{k} ({size:.0%})" for k, size in enumerate(expected.attrs["size"]["mean"])]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [*sizes, "80% interval"]
    assert (ax.figure.get_size_inches() <= [7, 4]).all()


@pytest.mark.parametrize("ordinal", [False, True])
def test_ratings_are_mean_scores_on_their_own_scale(ordinal):
    items = ratings()
    best = pymcmix.em(pymcmix.latent_class(3, ordinal=ordinal), items, 4, **SEEDED)
    ax, shares = pymcmix.plot_profile(best), pymcmix.membership(best)
    assert (names(ax), ax.get_ylabel()) == ([*items], "mean score")
    assert_allclose(read(ax)[..., 0], (shares.T @ items).div(shares.sum(), axis=0), atol=0.01)
    by_level = pymcmix.plot_profile(best, columns=["q3", "q1"], levels=True)
    assert names(by_level) == [f"{q} = {x}" for q in ("q3", "q1") for x in sorted({*items[q]})]


def test_numbers_are_in_standard_deviations_whatever_their_units():
    iris = pymcmix.datasets.iris().select_dtypes("number")
    data = iris * [1e-6, 1, 1e9, 1] + [0, -50, 0, 0]
    best = pymcmix.em(pymcmix.multivariate(2), data, 4, **SEEDED)
    shares, standard = pymcmix.membership(best), (iris - iris.mean()) / iris.std(ddof=0)
    expected = (shares.T @ standard).div(shares.sum(), axis=0)
    assert_allclose(read(pymcmix.plot_profile(best))[..., 0], expected, atol=0.01)


def test_codes_have_no_mean_and_of_many_levels_the_plot_says_what_it_leaves_out():
    items = (ratings(4) > 3).assign(region=np.arange(400) % 12)
    idata = quick_fit(pymcmix.latent_class(2), items)
    ax = pymcmix.plot_profile(idata)
    assert sum(name.startswith("region = ") for name in names(ax)) == 8
    assert "the 8 that differ most" in ax.get_xlabel()
    assert len(names(pymcmix.plot_profile(idata, columns="region"))) == 12


def test_many_items_are_all_drawn_on_a_page():
    ax = pymcmix.plot_profile(quick_fit(pymcmix.latent_class(3), ratings(150, 100) > 3))
    assert read(ax).shape == (3, 150, 3)
    assert (ax.figure.get_size_inches() <= [10, 5]).all()
    ax.figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert not any(a.overlaps(b) for a, b in pairwise(boxes))


def test_outcomes_come_first_and_no_line_joins_them_to_the_items():
    items = ratings(5) > 3
    ax = pymcmix.plot_profile(quick_fit(pymcmix.latent_class(2), items.iloc[:, 1:]), items["q0"])
    assert names(ax) == [*items]
    assert np.isnan(ax.lines[0].get_ydata()).tolist() == [False, True, *[False] * 4]


@pytest.mark.parametrize("kind", tables.KINDS)
def test_every_family_is_within_the_axes(kind):
    ax = pymcmix.plot_profile(without_rows(tables.result_of(kind)), kind="lines")
    means, (low, high) = read(ax)[..., 0], ax.get_ylim()
    assert means.size >= 2 and ((means > low) & (means < high)).all()


def test_names_stay_text():
    data = table(3, n=6).set_axis([r"$\x$", "_hidden", "How\noften " * 30 + "no. 1"], axis=1)
    ax = pymcmix.plot_profile(scattered(data, k=2, labels=["_a", "$b$" * 99] + [None] * 4))
    ax.figure.savefig(io.BytesIO(), dpi=30)
    assert names(ax)[:2] == [r"\$\x\$", "_hidden"] and names(ax)[2].endswith("no. 1")
    with pytest.raises(ValueError, match="kind must be one of 'lines', 'rulers'"):
        pymcmix.plot_profile(scattered(data), kind="bars")


def test_ratings_have_the_intervals_of_em():
    best = pymcmix.em(pymcmix.latent_class(3, ordinal=True), items := ratings(4), **SEEDED)
    expected = pymcmix.profile(best)
    for k, found in enumerate(read(pymcmix.plot_profile(best))):
        assert_allclose(found, expected.loc[k].loc[items.columns].iloc[:, :3])
        assert (found[:, 1] < found[:, 2]).all()
