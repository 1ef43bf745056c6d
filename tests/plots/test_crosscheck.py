import matplotlib.pyplot as plt
import numpy as np
import pytest

import pymcmix
from tests.crosschecking.runs import arrays, fitted


@pytest.fixture(scope="module")
def check():
    shifted = arrays(2)
    shifted["mu"][..., 1] += 0.02
    yield pymcmix.crosscheck({"_ours": fitted(1), r"$\theirs$": shifted})
    plt.close("all")


def test_the_largest_difference_comes_first_with_an_outline_for_each_run(check):
    axes = pymcmix.plot_crosscheck(check)
    axes[0].figure.canvas.draw()
    assert len(axes) == 6
    assert axes[0].get_xlabel() == check.table["quantity"].iloc[1]
    assert "above" in axes[0].get_title()
    assert [text.get_text() for text in axes[0].get_legend().texts] == ["_ours", r"\$\theirs\$"]


def test_outlines_are_each_runs_density_on_the_users_axes(check):
    ax = plt.subplots()[1]
    assert pymcmix.plot_crosscheck(check, "mu[1]", ax=ax) is ax
    for outline, run in zip(ax.patches, check.series.values(), strict=True):
        heights, edges, _ = outline.get_data()
        mass = heights * np.diff(edges)
        assert mass.sum() == pytest.approx(1, abs=0.005)
        centre = np.average((edges[1:] + edges[:-1]) / 2, weights=mass)
        assert centre == pytest.approx(run["mu[1]"].mean(), abs=0.002)


def test_what_cannot_be_drawn_is_refused(check):
    with pytest.raises(ValueError, match=r"among .*mu\[0\]"):
        pymcmix.plot_crosscheck(check, "mu")
    with pytest.raises(TypeError, match=r"pymcmix\.crosscheck"):
        pymcmix.plot_crosscheck(fitted(1))
    short = {name: values[:, :2] for name, values in arrays(2).items()}
    with pytest.raises(ValueError, match="too few draws"):
        pymcmix.plot_crosscheck(pymcmix.crosscheck([fitted(1), short]))
