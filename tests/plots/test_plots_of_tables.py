"""The plots, on every kind of model."""

import numpy as np
import pytest
from matplotlib.collections import LineCollection, PathCollection
from numpy.testing import assert_allclose

import pymcmix
from tests.posterior import tables
from tests.posterior.tables import GAPS, KINDS, LEVELS, WHOLE, result_of

PLOTS = {
    "density": {"kde": True},
    "clusters": {"pairs": True},
    "predictive": {"draws": 10, "random_seed": 0},
    "coclustering": {"random_seed": 0},
    "components": {},
}


@pytest.mark.filterwarnings("ignore:Showing the")
@pytest.mark.parametrize("kind", KINDS)
def test_every_plot_is_drawn(kind):
    for name, options in PLOTS.items():
        axes = np.ravel(getattr(pymcmix, f"plot_{name}")(result_of(kind), **options))
        assert axes[0].has_data()
        assert np.isfinite([axes[0].get_xlim(), axes[0].get_ylim()]).all()
        assert name in ("coclustering", "components") or axes[0].get_xlabel() in KINDS[kind][0]


@pytest.mark.parametrize("kind", ["whole weights", "fractional weights"])
def test_bars_count_weights_under_the_levels_names(kind):
    ax = pymcmix.plot_density(result_of(kind), columns="colour")
    totals = GAPS.assign(weight=WHOLE).groupby("colour")["weight"].sum()
    assert_allclose([bar.get_height() for bar in ax.containers[-1]], totals / totals.sum())
    assert [label.get_text() for label in ax.get_xticklabels()] == LEVELS["colour"]


@pytest.mark.parametrize("name", tables.SOURCES)
def test_a_curve_is_averaged_over_exposures(name):
    rows = tables.COMPLETE.head(20)
    total, *parts = pymcmix.plot_density(result_of("mixed"), columns=name, data=rows).lines
    x, w = total.get_xdata()[:, None, None], np.concatenate(tables.W)
    each = [(w * tables.gap_law(name, row).pmf(x)).mean(axis=1) for _, row in rows.iterrows()]
    assert_allclose([part.get_ydata() for part in parts], np.mean(each, axis=0).T, atol=1e-12)
    assert_allclose(total.get_ydata(), np.mean(each, axis=0).sum(axis=1), atol=1e-12)


def test_intervals_are_spread_in_histograms_and_are_lines_among_points():
    idata, pair = result_of("intervals"), ["height", "income"]
    bars = pymcmix.plot_density(idata, columns="height").containers[-1]
    assert sum(bar.get_height() * bar.get_width() for bar in bars if bar.get_x() > 172) > 0.1
    for plot in (pymcmix.plot_density, pymcmix.plot_clusters):
        drawn = plot(idata, columns=pair).collections
        points = [each.get_offsets() for each in drawn if isinstance(each, PathCollection)]
        assert np.ma.concatenate(points)[:, 0].max() < 170
        lines = [each.get_paths() for each in drawn if isinstance(each, LineCollection)]
        assert sum(map(len, lines)) == (GAPS["height"] >= 170).sum()


def test_an_ellipse_across_families_is_in_the_columns_units():
    first = pymcmix.plot_clusters(
        result_of("mixed"), columns=["right", "height"], prob=0.5
    ).patches[0]
    assert_allclose(first.center, [3, 160], rtol=0.05)
    radius = np.sqrt(2 * np.log(2))
    assert_allclose([first.width, first.height], 2 * radius * np.array([6, 2.1**0.5]), rtol=0.05)
