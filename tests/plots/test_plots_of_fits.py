import io

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.patches import Ellipse
from numpy.testing import assert_allclose
from scipy import stats

import pymcmix
from pymcmix.posterior.density.outlines import bin_edges, contour_levels
from tests.posterior.invented import on_the_line, scattered, table, with_draws, without_rows

pytestmark = pytest.mark.filterwarnings("error", "ignore:Every value is missing")

PLOTS = [
    "plot_density",
    "plot_clusters",
    "plot_predictive",
    "plot_coclustering",
    "plot_components",
    "plot_profile",
]


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("p", [1, 3])
@pytest.mark.parametrize("name", PLOTS)
def test_plots_use_the_axes_given_and_keep_names_as_text(name, p):
    data = table(p, n=12, gaps=True).rename(columns={"a": r"$\cost$"}, index={"row 0": r"$\x$"})
    idata = scattered(data, k=2, df=4, labels=[r"$\y$", "_z"] + [None] * 10)
    settings, (figure, ax) = dict(mpl.rcParams), plt.subplots(figsize=(3, 2), dpi=40)
    assert getattr(pymcmix, name)(idata, ax=ax) is ax
    figure.savefig(io.BytesIO())  # Unescaped, each of these names is a syntax error in maths.
    assert ax.get_xlabel()
    assert ax.get_ylabel()
    assert plt.get_fignums() == [figure.number]
    assert dict(mpl.rcParams) == settings


@pytest.mark.parametrize("name", PLOTS)
def test_plots_take_the_result_of_em(name):
    best = pymcmix.em(
        pymcmix.univariate(2), pymcmix.datasets.faithful()["waiting"], 2, random_seed=0
    )
    assert getattr(pymcmix, name)(best).has_data()


def test_density_plot_shows_the_density_and_its_parts():
    idata = scattered(table(1))
    ax, expected = pymcmix.plot_density(idata, kde=True), pymcmix.density(idata)
    curve, kernel, *parts = (line.get_ydata() for line in ax.lines)
    assert_allclose(curve, expected["mean"])
    assert_allclose(np.sum(parts, axis=0), curve)
    assert_allclose(kernel, stats.gaussian_kde(table(1)["a"])(expected.index))
    assert sum(bar.get_width() * bar.get_height() for bar in ax.patches) == pytest.approx(1)
    assert ax.get_ylim()[1] > expected["upper"].max()
    assert legend_of(ax)[:5] == ["density", "95% band", "data", "kernel estimate", "component 0"]


@pytest.mark.parametrize("share", [0.09, 0.8])
def test_a_spike_does_not_flatten_the_rest(share):
    others = stats.norm(5).ppf(np.linspace(0.01, 0.99, round(200 * (1 - share))))
    data = np.r_[np.zeros(200 - len(others)), others]
    idata = on_the_line([share, 1 - share], [0, 5], [1e-4, 1], data)
    ax, rest = pymcmix.plot_density(idata), (1 - share) * stats.norm.pdf(0)
    assert rest < ax.get_ylim()[1] < 2.5 * rest
    assert "cut off" in ax.texts[0].get_text()


def test_ties_in_the_histogram_do_not_flatten_the_curve():
    data = np.r_[np.zeros(400), np.linspace(-3, 3, 600)]
    ax = pymcmix.plot_density(on_the_line([1], [0], [1], data))
    assert 0.4 < ax.get_ylim()[1] < 1
    assert "cut off" in ax.texts[0].get_text()


def test_narrow_clusters_with_nothing_else_are_not_cut():
    ax = pymcmix.plot_density(on_the_line([0.5, 0.5], [0, 1000], [1, 1], [0, 1000]))
    assert ax.get_ylim()[1] > stats.norm.pdf(0) / 2


def test_contours_hold_their_shares():
    x, y = np.linspace(-6, 6, 200), np.linspace(-12, 12, 150)
    levels = contour_levels(x, y, np.outer(stats.norm(0, 2).pdf(y), stats.norm.pdf(x)), (0.5, 0.9))
    assert_allclose(levels, np.array([0.5, 0.1]) / (4 * np.pi), rtol=0.02)


def test_bins_of_rounded_data_hold_equal_numbers_of_levels():
    values = np.repeat(np.arange(40) / 10, 3)
    counts = np.histogram(values, bin_edges(values))[0]
    assert counts.sum() == len(values)
    assert len(set(counts[:-1])) == 1


@pytest.mark.parametrize("df", [None, 3])
def test_ellipses_hold_their_share_of_a_component(df):
    mu, cov = np.array([1, 500]), np.array([[1, -60], [-60, 1e4]])
    data = stats.multivariate_t(mu, cov, df or np.inf, seed=0).rvs(4000)
    idata = with_draws(pymcmix.multivariate(1, df=df), data, [[[1]]], [[[mu]]], [[[cov]]])
    (patch,) = pymcmix.plot_clusters(idata, prob=0.8).findobj(Ellipse)
    radius = np.linalg.norm(patch.get_patch_transform().inverted().transform(data), axis=1)
    assert abs((radius < 1).mean() - 0.8) < 4 * np.sqrt(0.8 * 0.2 / 4000)


def test_clusters_are_drawn_in_pairs_with_doubtful_rows_larger():
    data = table(3)
    idata = scattered(data)
    axes, shares = pymcmix.plot_clusters(idata, pairs=True), pymcmix.membership(idata)
    assert [[ax.has_data() for ax in row] for row in axes] == [[True, False], [True, True]]
    assert (axes[1, 1].get_xlabel(), axes[1, 1].get_ylabel()) == ("b", "c")
    groups = shares.groupby(shares.idxmax(axis=1))
    for points, (_, own) in zip(axes[1, 1].collections, groups, strict=True):
        assert_allclose(points.get_offsets(), data.loc[own.index, ["b", "c"]])
        assert points.get_sizes().argmax() == own.max(axis=1).argmin()


def test_predictive_plot_marks_the_bins_that_the_model_misses():
    data = stats.norm.ppf(np.linspace(0.002, 0.998, 400))
    right, wrong = (on_the_line([1], [mu], [1], data) for mu in (0, 2))
    missed = [
        len(pymcmix.plot_predictive(idata, random_seed=0).lines[1].get_xdata())
        for idata in (right, wrong)
    ]
    assert missed[0] == 0
    assert missed[1] > 15


def test_coclustering_is_ordered_by_the_partition():
    data = pd.Series([-5, 5, -5.1, 5.2, 4.9], list("abcde"))
    ax = pymcmix.plot_coclustering(on_the_line([0.5, 0.5], [-5, 5], [1, 1], data), random_seed=0)
    group = np.array([0, 0, 0, 1, 1])
    assert_allclose(ax.images[0].get_array(), group[:, None] == group, atol=1e-9)
    assert {label.get_text() for label in ax.get_xticklabels()[:3]} == set("bde")


def test_coclustering_of_many_rows_shows_a_sample_and_says_so():
    idata = on_the_line([0.5, 0.5], [-5, 5], [1, 1], np.tile([-5, 5], 10_000))
    assert (
        pymcmix.plot_coclustering(idata, random_seed=0).get_xlabel().startswith("1,000 of 20,000")
    )


def test_bars_give_the_occupied_and_total_counts():
    w = [[[0.5, 0.5, 0, 0, 0, 0], [0.4, 0.4, 0.2, 0, 0, 0]]]
    size, counts = np.array([[[2, 1, 0, 0, 0, 0]] * 2]), {"n_components": np.array([[2, 3]])}
    mu, cov = np.arange(12).reshape(1, 2, 6, 1) % 6, np.ones((1, 2, 6, 1, 1))
    model = pymcmix.univariate(pymcmix.Unknown(6))
    idata = with_draws(model, [0, 0.1, 1], w, mu, cov, size=size, stats=counts)
    bars = [list(each.datavalues) for each in pymcmix.plot_components(idata).containers]
    assert bars == [[0, 1, 0, 0], [0, 0.5, 0.5, 0]]
    assert legend_of(pymcmix.plot_density(idata))[-1] == "(given 2 occupied)"


def test_without_rows_the_density_is_drawn_and_other_plots_ask_for_data():
    idata = without_rows(scattered(table(1)))
    assert "data" not in legend_of(pymcmix.plot_density(idata))
    for plot in (pymcmix.plot_clusters, pymcmix.plot_predictive, pymcmix.plot_coclustering):
        with pytest.raises(ValueError, match="holds no rows"):
            plot(idata)
        assert plot(idata, data=table(1)).has_data()


def test_many_columns_get_a_panel_each_or_a_warning():
    idata = scattered(table(7), shape=(1, 2))
    axes = pymcmix.plot_density(idata, columns=["g", "a", "c"], components=False)
    assert [ax.get_xlabel() for ax in axes] == ["g", "a", "c"]
    with (
        pytest.warns(UserWarning, match="first 6 of 7"),
        pytest.raises(ValueError, match="25 axes"),
    ):
        pymcmix.plot_clusters(idata, ax=axes)
