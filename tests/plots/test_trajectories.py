"""A regression's curves over its subjects' own lines."""

import numpy as np
import pytest
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import to_rgb

import pymcmix


@pytest.mark.parametrize("random", [None, "1 + day"])
def test_each_subject_has_its_own_line_in_the_colour_of_its_class(random):
    data = pymcmix.datasets.chicks().sample(frac=1, random_state=0)
    data.loc[(data["chick"] == 7) & (data["day"] > 0), "weight"] = np.nan
    data["odd"] = data["chick"] % 2
    model = pymcmix.regression(2, "weight ~ day", subject="chick", random=random, covariates="odd")
    best = pymcmix.em(model, data, 10, random_seed=1, progressbar=False)
    panel, clusters = pymcmix.plot_regression(best), pymcmix.cluster(best)
    (lines,) = (each for each in panel.collections if isinstance(each, LineCollection))
    drawn = {a.tobytes(): c for a, c in zip(lines.get_segments(), lines.get_colors(), strict=True)}
    for chick, own in data.dropna().sort_values("day").groupby("chick"):
        colour = drawn[np.ascontiguousarray(own[["day", "weight"]], dtype=float).tobytes()]
        assert tuple(colour[:3]) == to_rgb(panel.lines[clusters[chick]].get_color())
    (dots,) = (each for each in panel.collections if isinstance(each, PathCollection))
    assert dots.get_offsets().tolist() == [[0, 41]]
    for curve, (intercept, slope) in zip(panel.lines, best.coef, strict=False):
        np.testing.assert_allclose(curve.get_ydata(), intercept + slope * curve.get_xdata())
    assert pymcmix.plot_covariates(best).get_xlabel() == "odd"
