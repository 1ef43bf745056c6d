"""`plot_regression` and `plot_covariates`."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import PathCollection

import pymcmix
from tests.regressions import LINES, SEEDED
from tests.support import quick_fit


@pytest.fixture(scope="module")
def idata():
    return quick_fit(pymcmix.regression(2, "y ~ group + x", covariates="age + C(k)"), LINES)


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_lines_are_the_components_predictions_over_their_rows(idata):
    ax = pymcmix.plot_regression(idata, at={"group": "b"})
    dots = [each for each in ax.collections if isinstance(each, PathCollection)]
    for k, line in enumerate(ax.lines):
        new = pd.DataFrame({"x": line.get_xdata(), "group": "b", "age": 40, "k": 1})
        expected = pymcmix.predict(idata, "y", new, by_component=True, interval="mean").loc[k]
        np.testing.assert_allclose(line.get_ydata(), expected["mean"])
        np.testing.assert_allclose(
            dots[k].get_offsets(), LINES[["x", "y"]][pymcmix.cluster(idata) == k]
        )
        band = ax.collections[2 + k].get_paths()[0].vertices[:, 1]
        assert band.max() == pytest.approx(expected["upper"].max())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x", "y")
    assert legend_of(ax) == ["0", "1", "95% bands", "group = b"]


@pytest.mark.parametrize("along", ["age", "k"])
def test_probabilities_are_memberships_without_the_response(idata, along):
    held = {"age": 35, "k": 2}
    ax = pymcmix.plot_covariates(idata, along, at={n: x for n, x in held.items() if n != along})
    new = pd.DataFrame(held | {along: ax.lines[0].get_xdata(), "x": 2, "group": "a"})
    np.testing.assert_allclose(
        [line.get_ydata() for line in ax.lines[:2]], pymcmix.membership(idata, new).T
    )


def test_levels_get_points_and_counts_become_rates():
    model = pymcmix.regression(2, "count ~ group", family=pymcmix.families.Poisson(exposure="$y$"))
    best = pymcmix.em(model, LINES.rename(columns={"years": "$y$"}), 5, **SEEDED)
    ax = pymcmix.plot_regression(best)
    assert [label.get_text() for label in ax.get_xticklabels()] == [*"abc"]
    assert ax.get_ylabel() == r"count / \$y\$"
    assert ax.lines[1].get_ydata()[0] == pytest.approx(np.exp(best.coef[1, 0]))


def test_refusals(idata):
    plain = pymcmix.em(pymcmix.location(2), LINES["y"], 2, **SEEDED)
    for call, message in [
        (lambda: pymcmix.plot_regression(plain), "not the fit of a regression"),
        (lambda: pymcmix.plot_covariates(plain), "has no covariates"),
        (lambda: pymcmix.plot_regression(idata, "age"), "'age' is not in the formula"),
        (lambda: pymcmix.plot_regression(idata, at={"x": 1}), "cannot fix it"),
        (lambda: pymcmix.plot_regression(idata, at={"group": "z"}), "level 'z'"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
