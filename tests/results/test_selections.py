"""Any selection from a result, in all groups or some, gives the right answer or a refusal."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pymcmix
from tests.support import quick_fit

pytestmark = pytest.mark.filterwarnings("ignore:Every value is missing")

IRIS = pymcmix.datasets.iris()
TABLE = IRIS.select_dtypes("number")
KNOWN = IRIS["species"].where(np.arange(150) % 7 == 0)
DIMS = ["chain", "draw", "component", "feature", "feature_bis", "obs"]
PLACES = [None, "posterior", "sample_stats", "observed_data", "constant_data", "log_likelihood"]


@cache
def fitted(kind):
    options = {"draws": 24, "chains": 3, "keep_indicators": True}
    if kind == "sparse":
        return quick_fit(pymcmix.multivariate(pymcmix.Sparse(5)), TABLE, labels=KNOWN, **options)
    if kind == "unknown":
        return quick_fit(pymcmix.univariate(pymcmix.Unknown(6)), TABLE.iloc[:, 2], **options)
    return quick_fit(pymcmix.multivariate(3), TABLE, labels=KNOWN, **options)


def groups_in(idata):
    if isinstance(idata, xr.DataTree):
        return {name: node.to_dataset() for name, node in idata.children.items()}
    return {name: idata[name] for name in idata.groups()}


def like(idata, groups):
    return (
        xr.DataTree.from_dict(groups) if isinstance(idata, xr.DataTree) else type(idata)(**groups)
    )


def selected(idata, dim, index, only=None, drop=False):
    """`isel` in the groups that have `dim`, or in one of them."""
    groups = groups_in(idata)
    for name, group in groups.items():
        if dim in group.dims and only in (None, name):
            groups[name] = group.isel({dim: index}, drop=drop)
    return like(idata, groups)


def answers(idata):
    aligned = pymcmix.relabel(idata)
    return [
        pymcmix.membership(idata).sort_index(),
        pymcmix.count_components(idata),
        aligned["posterior"]["mu"].to_dataframe(),
        aligned["posterior"]["z"].to_dataframe().sort_index(),
        aligned["sample_stats"]["component_size"].to_dataframe(),
        pymcmix.diagnose(idata).table,
    ]


@cache
def expected(kind):
    return answers(fitted(kind))


@pytest.mark.parametrize("dim", DIMS)
@pytest.mark.parametrize("kind", ["labelled", "sparse", "unknown"])
def test_no_reordering_changes_an_answer(kind, dim):
    idata = fitted(kind)
    size = idata["posterior"].sizes.get(dim, 1)
    order = np.r_[1:size:2, 0:size:2]
    for only in PLACES:
        for ours, right in zip(
            answers(selected(idata, dim, order, only)), expected(kind), strict=True
        ):
            pd.testing.assert_frame_equal(ours, right)


@pytest.mark.parametrize("dim", ["component", "feature", "feature_bis"])
@pytest.mark.parametrize("index", [[0, 1], [0, 0, 1], [0, 1, 1, 2], 0, []], ids=str)
@pytest.mark.parametrize("only", [None, "posterior"])
def test_part_of_the_model_is_refused(dim, index, only):
    with pytest.raises(ValueError, match=f"'{dim}' has lost entries.*Keep every"):
        pymcmix.membership(selected(fitted("labelled"), dim, index, only))


@pytest.mark.parametrize("drop", [False, True])
@pytest.mark.parametrize("only", ["posterior", "sample_stats", "observed_data", "constant_data"])
def test_a_lost_dimension_is_refused(only, drop):
    idata = fitted("labelled")
    for dim in idata[only].dims:
        with pytest.raises(ValueError, match=f"'{only}', the dimension '{dim}'"):
            pymcmix.membership(selected(idata, dim, 0, only, drop))


@pytest.mark.parametrize(
    ("dim", "only"),
    [("draw", "sample_stats"), ("chain", "sample_stats"), ("obs", "constant_data")],
)
def test_a_group_that_falls_short_of_the_others_is_refused(dim, only):
    with pytest.raises(ValueError, match="Select the same from every group"):
        pymcmix.membership(selected(fitted("labelled"), dim, [0, 1], only))


@pytest.mark.parametrize("only", [None, "observed_data"])
def test_some_rows_keep_their_answers_and_their_labels(only):
    rows = [140, 3, 70, 71]
    some = selected(fitted("labelled"), "obs", rows, only)
    pd.testing.assert_frame_equal(pymcmix.membership(some), expected("labelled")[0].iloc[rows])
    assert pymcmix.relabel(some)["posterior"]["z"].equals(some["posterior"]["z"])
    with pytest.raises(ValueError, match="diagnose needs all 150 rows"):
        pymcmix.diagnose(some)
    with pytest.raises(ValueError, match="crosscheck needs all 150 rows"):
        pymcmix.crosscheck([some, fitted("labelled")])


def test_occupied_components_are_not_counted_on_some_rows():
    groups = groups_in(selected(fitted("unknown"), "obs", [0, 1]))
    del groups["sample_stats"]
    with pytest.raises(ValueError, match="needs all 150 rows"):
        pymcmix.count_components(like(fitted("unknown"), groups))


@pytest.mark.parametrize("only", [None, "observed_data", "constant_data"])
def test_labels_follow_rows_that_share_a_name(only, tmp_path):
    y = pd.Series([0.0, 0.1, 0.2, 5.0, 5.1, 5.2], index=["same"] * 6)
    idata = quick_fit(pymcmix.location(2), y, labels=list("aaabbb"))
    pymcmix.save(selected(idata, "obs", slice(None, None, -1), only), tmp_path / "fit.nc")
    idata = pymcmix.load(tmp_path / "fit.nc")
    classes = np.where(idata["observed_data"]["y"] < 2, "a", "b")
    assert pymcmix.cluster(idata).tolist() == classes.tolist()


def test_replicates_lie_under_the_right_names():
    idata = fitted("labelled")
    shuffled = selected(selected(idata, "feature", [2, 0, 3, 1]), "component", [2, 0, 1])
    ours, right = (pymcmix.posterior_predictive(each, random_seed=1) for each in (shuffled, idata))
    for name in ("posterior_predictive", "observed_data"):
        assert ours[name]["y"].equals(right[name]["y"])


def test_a_file_that_does_not_record_the_order_of_its_classes(tmp_path):
    groups = groups_in(fitted("labelled"))
    names = json.loads(groups["posterior"].attrs["data_names"])
    names.pop("components", None)
    groups["posterior"] = groups["posterior"].assign_attrs(data_names=json.dumps(names))
    pymcmix.save(like(fitted("labelled"), groups), tmp_path / "early.nc")
    backwards = selected(pymcmix.load(tmp_path / "early.nc"), "component", [2, 1, 0])
    pd.testing.assert_frame_equal(pymcmix.membership(backwards), expected("labelled")[0])
