"""The rulers of `plot_profile`, read back as a person would read it."""

import io
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import PathCollection
from numpy.testing import assert_allclose

import pymcmix
from tests.posterior import tables
from tests.posterior.invented import on_the_line, scattered, table, with_draws, without_rows
from tests.regressions import LINES, SEEDED

pytestmark = pytest.mark.filterwarnings("error", "ignore:Every value is missing")
rulers = partial(pymcmix.plot_profile, kind="rulers")


def names(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def read(ax, name):
    """Each component's (mean, lower, upper) on a line, by the ruler under it."""
    y = ax.get_yticks()[names(ax).index(name)]
    under = min(text.get_position()[1] for text in ax.texts if text.get_position()[1] > y)
    ruler = [text for text in ax.texts if text.get_position()[1] == under]
    texts = [text.get_text().replace("\N{MINUS SIGN}", "-").replace(",", "") for text in ruler]
    values = [float(text.rstrip("%")) / (100 if "%" in text else 1) for text in texts]
    line = np.polyfit([text.get_position()[0] for text in ruler], values, 1)
    found = []
    for bars, dots in zip(ax.collections, ax.collections[1:], strict=False):
        if isinstance(dots, PathCollection):
            for (x, at), bar in zip(dots.get_offsets(), bars.get_segments(), strict=True):
                found += [[x, *bar[:, 0]]] if abs(at - y) < 0.1 else []
    return np.polyval(line, np.array(found))


def test_the_plot_shows_the_table():
    idata = tables.result_of("mixed")
    ax, expected = rulers(idata, prob=0.8), pymcmix.profile(idata, prob=0.8)
    lines = {name: name for name in ("height", "income", "visits", "right")}
    lines |= {"claims / years": "claims", "green": "colour=green", "smokes = True": "smokes=True"}
    for name, variable in lines.items():
        assert_allclose(read(ax, name), expected.xs(variable, level=1).iloc[:, :3])
    assert_allclose(read(ax, "share of rows"), pd.DataFrame(expected.attrs["size"]))
    leading = [name.split()[0] for name in names(ax) if name not in tables.LEVELS["colour"]]
    assert leading == ["share", *expected.attrs["separation"]]


@pytest.mark.parametrize("kind", tables.KINDS)
def test_every_mark_is_within_the_axes(kind):
    ax = rulers(without_rows(tables.result_of(kind)))
    dots = np.vstack([c.get_offsets() for c in ax.collections if isinstance(c, PathCollection)])
    assert len(dots) >= 4
    assert ((dots >= 0) & (dots <= [1, ax.get_ylim()[0]])).all()


@pytest.mark.parametrize(("origin", "unit"), [(0, 1e-12), (1e9, 1), (0, 1e20), (-5, 1e-4)])
def test_rulers_can_be_read_in_any_units(origin, unit):
    mu, data = origin + unit * np.array([-1, 2]), origin + unit * np.array([-1, 0, 2])
    ax = pymcmix.plot_profile(on_the_line([0.5, 0.5], mu, [unit] * 2, data))
    assert_allclose((read(ax, "y")[:, 0] - origin) / unit, [-1, 2], atol=1e-3)


def test_a_regression_shows_outcomes_its_response_and_its_coefficients():
    best = pymcmix.em(pymcmix.regression(2, "y ~ x"), LINES, 5, **SEEDED)
    ax = pymcmix.plot_profile(best, LINES[["age", "first"]])
    assert names(ax) == ["share of rows", "age", "first", "y", "coef: Intercept", "coef: x"]
    assert_allclose(read(ax, "coef: x")[:, 0], [-1, 2], atol=0.1)


def test_of_many_columns_and_levels_the_most_telling_are_shown_and_the_plot_says_so():
    rng, z = np.random.default_rng(0), np.arange(400) % 2
    data = pd.DataFrame(rng.normal(size=(400, 100)) + 2 * np.outer(z, np.arange(100) >= 81))
    data["town"] = np.where(z, "zz", rng.choice([*"abcdefghijk"], 400))
    best = pymcmix.em(pymcmix.mixture(2, covariance="diagonal"), data, 3, **SEEDED)
    ax = rulers(best)
    assert (names(ax)[1], names(ax)[9]) == ("town (8 of 12 levels)", "zz")
    assert {*names(ax)[10:]} == {*map(str, range(81, 100))}
    assert "20 of 101" in ax.get_xlabel()
    assert len(names(rulers(best, ax=plt.subplots()[1]))) < len(names(ax))
    chosen = rulers(best, columns=[3, "town"])
    assert names(chosen) == ["share of rows", "3", "town", *"abcdefghijk", "zz"]


def test_names_stay_text_and_long_ones_keep_their_ends():
    hostile = [r"$\x$", "<script>", "_hidden", "How\noften " * 30 + "no. 1"]
    data = table(4, n=6).set_axis(hostile, axis=1)
    ax = rulers(scattered(data, k=2, labels=["_a", "$b$" * 99] + [None] * 4))
    ax.figure.savefig(io.BytesIO(), dpi=30)
    assert {r"\$\x\$", "<script>", "_hidden"} < {*names(ax)}
    assert any(name.startswith("How often") and name.endswith("no. 1") for name in names(ax))
    assert any(text.get_text().startswith("_a (") for text in ax.get_legend().get_texts())
    assert ax.bbox.width / ax.figure.dpi > 2.5


def test_a_nearly_empty_component_does_not_squeeze_the_others():
    mu = np.stack([np.full(50, -1), np.full(50, 1), np.linspace(-1e3, 3e3, 50)], axis=-1)
    w, mu = np.tile([0.5, 0.5 - 1e-8, 1e-8], (1, 50, 1)), mu[None, ..., None]
    model = pymcmix.univariate(3)
    ax = pymcmix.plot_profile(with_draws(model, [-1, 0, 2], w, mu, np.ones((*mu.shape, 1))))
    assert_allclose(read(ax, "y")[:2, 0], [-1, 1])
    assert float(ax.texts[-1].get_text()) < 4
    assert [line.get_xdata()[0] for line in ax.lines] == [ax.get_xlim()[1]]


def test_a_column_without_a_mean_says_so():
    ax = pymcmix.plot_profile(on_the_line([0.5, 0.5], [0, 1], [1, 1], df=1))
    assert names(ax) == ["share of rows", "y (has no mean)"]
