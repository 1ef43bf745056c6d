"""A binomial response of two words."""

import numpy as np
import pandas as pd
import pytest

import pymcmix
from pymcmix.model.problem import pose
from pymcmix.posterior.columns import match_columns
from pymcmix.results.conditions import decode_coding, encode_coding

MODEL = pymcmix.regression(1, "voted ~ x", family="binomial")
ONES = [1, 0, 0, 1, 1]


def table(words):
    return pd.DataFrame({"voted": words.take(ONES), "x": [3, 1, 4, 1, 5]})


@pytest.mark.parametrize(
    "words",
    [
        np.array(["No", "Yes"]),
        np.array(["not married", "married"]),
        np.array(["blue", "red"]),
        pd.Categorical(["no", "yes"], ["yes", "no"]),
        pd.Categorical(["low", "high"], ["low", "high"]),
    ],
)
def test_the_level_that_counts_as_one_is_said(words):
    said = f"'{words[1]}' counts as 1"
    with pytest.warns(match=said):
        problem = pose(MODEL, table(words))
    assert problem.rows.values.ravel().tolist() == ONES
    assert said in repr(problem.model)


def test_new_rows_are_read_in_the_same_way():
    with pytest.warns(match="counts as 1"):
        rows = pose(MODEL, table(np.array(["No", "Yes"]))).rows
    assert decode_coding(encode_coding(rows.codings[0])).outcomes == ("No", "Yes")
    for words in (["no", "yes"], [0, 1]):
        assert match_columns(rows, table(np.array(words))).values.ravel().tolist() == ONES


def test_three_words_are_refused():
    with pytest.raises(ValueError, match=r"'Maybe'.*exactly two"):
        pose(MODEL, pd.DataFrame({"voted": ["Yes", "No", "Maybe"], "x": [3, 1, 4]}))
