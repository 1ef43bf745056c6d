"""Which columns are ordinal, and in what order their levels are."""

import numpy as np
import pandas as pd
import pytest

import pymcmix
from pymcmix import Prior, families, latent_class, mixture
from pymcmix.cli.arguments import parse
from pymcmix.cli.inputs import factory, read_inputs
from tests.families.ordinal.surveys import MOODS, ratings
from tests.proof.internals import pose

CODES = np.random.default_rng(0).permutation(60)


def family_of(column, model=None, **options):
    settled = (model or mixture(2)).infer(pd.DataFrame({"x": column}), **options)
    return type(settled.choices[0].family).__name__


@pytest.mark.parametrize(
    ("column", "family"),
    [
        (CODES % 2, "Categorical"),
        (CODES % 3, "Ordinal"),
        (CODES % 11, "Ordinal"),
        (CODES % 12, "Normal"),
        (CODES % 5 * 10.0 - 20, "Ordinal"),
        (CODES % 5 / 2, "Ordinal"),
        (CODES % 12 / 2, "Normal"),
        (pd.array(np.where(CODES < 9, None, CODES % 4), "Int64"), "Ordinal"),
        ([21, 23, 21, 25, 30, 22, 23, 25, 28, 30, 21, 24], "Normal"),
        (pd.Categorical(CODES % 5), "Categorical"),
        (pd.Categorical.from_codes(CODES % 5, MOODS, ordered=True), "Ordinal"),
        (pd.Categorical.from_codes(CODES % 2, MOODS, ordered=True), "Categorical"),
        (pd.cut(CODES, 4), "Ordinal"),
    ],
)
def test_what_is_inferred(column, family):
    assert family_of(column) == family


def test_a_weight_is_that_many_repeats():
    assert family_of([3, 1, 2]) == "Normal"
    assert family_of([3, 1, 2], weights=[10, 20, 5]) == "Ordinal"
    assert family_of(CODES % 3, weights=np.full(60, 1 / 60)) == "Ordinal"


def test_infer_says_why():
    assert "a (5 numbers that repeat)" in repr(mixture(2).infer(ratings(60)))


def test_a_prior_for_numbers_keeps_them_normal():
    assert family_of(CODES % 5, mixture(2, prior="vague")) == "Normal"
    assert (
        family_of(CODES % 5, mixture(2, prior=Prior(mean=pymcmix.priors.Normal(0, 1)))) == "Normal"
    )
    assert family_of(CODES % 5, mixture(2, prior=Prior(0.5))) == "Ordinal"


def test_text_needs_an_order():
    model, words = latent_class(2, ordinal=True), pd.Series(np.take(MOODS, CODES % 5))
    with pytest.raises(ValueError, match="text in no known order"):
        pose(model, words)
    with pytest.warns(UserWarning, match="alphabetical order"):
        pose(model, words.astype("category"))
    assert pose(model, words.astype(pd.CategoricalDtype(MOODS))).rows.codings[0].levels == (*MOODS,)
    assert pose(model, words == "low").rows.codings[0].levels == (False, True)


def test_measurements_are_refused():
    with pytest.raises(ValueError, match="more than 200 values"):
        pose(mixture(2, {0: families.Ordinal()}), np.random.default_rng(0).random((300, 1)))


def test_a_files_level_of_measurement_is_followed(tmp_path):
    pyreadstat = pytest.importorskip("pyreadstat")
    table = ratings(80).assign(age=np.random.default_rng(0).integers(18, 80, 80))
    labels = dict(enumerate(MOODS, start=1))
    pyreadstat.write_sav(
        table,
        tmp_path / "t.sav",
        variable_value_labels={"c": labels, "d": labels},
        variable_measure={"a": "nominal", "b": "scale", "d": "ordinal", "age": "nominal"},
    )
    found = [
        type(c.family).__name__ for c in mixture(2).infer(pymcmix.read(tmp_path / "t.sav")).choices
    ]
    assert found == ["Categorical", "Ordinal", "Categorical", "Ordinal", "Normal"]


@pytest.mark.parametrize(
    ("flags", "model"),
    [
        (["--ordinal"], latent_class(2, ordinal=True)),
        (["--family", "a=ordinal"], mixture(2, {"a": "ordinal"})),
    ],
)
def test_the_command_line_names_it(tmp_path, flags, model):
    ratings(60).to_csv(tmp_path / "t.csv", index=False)
    options = parse(["fit", str(tmp_path / "t.csv"), *flags])
    assert factory(options, read_inputs(options))(2) == model
