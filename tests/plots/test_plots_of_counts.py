import io

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pymcmix
from pymcmix.posterior.density.outlines import bin_edges
from tests.posterior.counts import KINDS, TABLE, fitted, joint_probabilities
from tests.posterior.planted import quiet_fit

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "name", ["density", "clusters", "predictive", "coclustering", "components"]
)
def test_every_plot_is_drawn_with_whole_ticks(name, kind):
    for ax in np.ravel(getattr(pymcmix, f"plot_{name}")(fitted(kind))):
        ax.figure.savefig(io.BytesIO(), dpi=20)
        assert ax.has_data()
        assert not (ax.get_xticks() % 1).any()


def test_probabilities_are_dots_over_whole_bars():
    idata = fitted("one column")
    ax = pymcmix.plot_density(idata)
    x, y = ax.lines[0].get_data()
    assert (ax.get_ylabel(), ax.lines[0].get_marker()) == ("probability", "o")
    assert ax.get_xlim()[0] == -0.5
    joint = joint_probabilities(idata, x[:, None]).mean(axis=0)
    assert_allclose([y, *(line.get_ydata() for line in ax.lines[1:])], [joint.sum(0), *joint])
    assert_allclose([bar.get_height() for bar in ax.patches], np.bincount(TABLE["a"]) / 200)


@pytest.mark.parametrize("values", [[0, 2, 4, 10], [3, 10, 25], [7], [0, 1, 1003]])
def test_every_bin_holds_the_same_number_of_counts(values):
    edges = bin_edges(np.array(values, dtype=float), counts=True)
    assert_array_equal(edges % 1, 0.5)
    assert len(set(np.diff(edges))) == 1
    assert edges[0] < values[0] <= values[-1] < edges[-1]


@pytest.mark.parametrize("plot", [pymcmix.plot_density, pymcmix.plot_clusters])
def test_equal_rows_are_moved_apart_but_stay_at_their_counts(plot):
    ax = plot(fitted("two columns"))
    points = np.concatenate([c.get_offsets() for c in ax.collections if len(c.get_offsets()) > 1])
    assert len(np.unique(points, axis=0)) == len(TABLE)
    assert sorted(points.round().tolist()) == sorted(TABLE.to_numpy().tolist())
    assert (points.min(axis=0) > [ax.get_xlim()[0], ax.get_ylim()[0]]).all()


@pytest.mark.parametrize("plot", ["plot_density", "plot_clusters", "plot_predictive"])
@pytest.mark.parametrize("columns", [["none"], ["none", "a"]])
def test_a_column_of_zeros_is_drawn(plot, columns):
    idata = quiet_fit(pymcmix.poisson(2), TABLE.assign(none=0)[columns], draws=20)
    assert np.ravel(getattr(pymcmix, plot)(idata))[0].has_data()
