"""Which columns have piles, checked without sampling."""

import numpy as np
import pandas as pd
import pytest

import pymcmix
from pymcmix import mixture
from pymcmix.families import LogNormal, Normal
from pymcmix.fitting.remote import pose_anywhere
from tests.proof.internals import pose

N = 1000


def piles(values, model=None, **options):
    settled = (model or mixture(2)).infer(pd.DataFrame({"x": values}), **options)
    return getattr(settled.choices[0].family, "piles", ())


def zeros(rng, share, values):
    return np.where(rng.random(len(values)) < share, 0, values)


PILED = {
    "zeros": (lambda r: zeros(r, 0.4, r.normal(50, 10, N)), (0,)),
    "a few zeros": (lambda r: zeros(r, 0.04, r.normal(50, 10, N).round()), (0,)),
    "mostly zeros": (lambda r: zeros(r, 0.95, r.lognormal(size=N)), (0,)),
    "inflated counts": (lambda r: zeros(r, 0.4, r.poisson(7, N)), (0,)),
    "a ceiling": (lambda r: r.normal(90, 10, N).clip(max=100), (100,)),
    "both": (lambda r: r.normal(50, 40, N).clip(0, 100).round(), (0, 100)),
}
PLAIN = {
    "rounded": lambda r, n: r.normal(0, 4, n).round(),
    "uniform": lambda r, n: r.integers(20, size=n),
    "geometric": lambda r, n: r.geometric(0.3, n),
    "steep": lambda r, n: r.geometric(0.75, n) / 10,
    "two rates": lambda r, n: r.poisson(np.where(r.random(n) < 0.7, 0.4, 20)),
    "overdispersed": lambda r, n: r.negative_binomial(0.7, 0.1, n),
    "skewed": lambda r, n: r.lognormal(0.5, 1.2, n).round(),
    "halves are rare": lambda r, n: r.choice(
        [1, 1.5, 2, 2.5, 3], n, p=[0.2, 0.02, 0.6, 0.03, 0.15]
    ),
}


@pytest.mark.parametrize(("make", "expected"), PILED.values(), ids=PILED)
def test_a_pile_is_found_in_any_units_and_order(make, expected):
    values = make(np.random.default_rng(0))
    assert piles(values) == piles(np.sort(values)) == expected
    assert piles(7 - 0.5 * values) == tuple(7 - 0.5 * x for x in expected[::-1])


@pytest.mark.parametrize("n", [100, 1000, 100_000])
@pytest.mark.parametrize("make", PLAIN.values(), ids=PLAIN)
def test_the_mode_of_a_count_or_of_a_rounded_variable_is_no_pile(make, n):
    assert piles(make(np.random.default_rng(0), n)) == ()


def test_counts_make_a_pile_and_survey_weights_do_not():
    values, weights = np.linspace(0, 1, 100), np.r_[40, np.ones(99)]
    assert piles(values, weights=weights) == (0,)
    assert piles(values, weights=weights, survey=True) == ()
    assert piles(values.repeat(weights.astype(int)), weights=np.r_[[0] * 39, [1] * 100]) == ()


def test_a_family_or_a_prior_that_was_chosen_is_kept():
    values = PILED["zeros"][0](np.random.default_rng(0))
    for model in (mixture(2, {"x": "normal"}), mixture(2, prior="vague")):
        assert piles(values, model) == ()
    assert not any(pose(pymcmix.univariate(2), values).spec.piles)
    assert piles(values + 1, mixture(2).infer(pd.DataFrame({"x": values}))) == (0,)


def test_the_model_says_where_its_piles_are():
    text = repr(mixture(2).infer(pd.DataFrame({"x": PILED["both"][0](np.random.default_rng(0))})))
    assert "x (numbers other than 0 or 100) ~ Normal" in text
    assert "whether x is 0 or 100 ~ Categorical(pile_k)" in text


def test_on_dask_every_row_counts():
    dd = pytest.importorskip("dask.dataframe")
    table = pd.DataFrame({"x": np.sort(np.random.default_rng(0).normal(size=30_000).clip(-3, 1))})
    remote = pose_anywhere(mixture(2), dd.from_pandas(table, 3), None, 0, 1).spec
    assert remote.piles == pose(mixture(2), table).spec.piles
    assert remote.piles[0].at == (1,)


@pytest.mark.parametrize(
    ("pile", "error"),
    [("0", TypeError), (True, TypeError), (np.nan, ValueError), ((0, 1, 2), ValueError)],
)
def test_a_pile_is_one_or_two_numbers(pile, error):
    with pytest.raises(error, match="pile must be"):
        Normal(pile=pile)


@pytest.mark.parametrize(
    ("family", "values", "message"),
    [
        (Normal(1), [0, 0, 2, 3], "no value of exactly 1.0"),
        (Normal(0), [0, 0, 0, 3], "hardly any values besides its pile"),
        (Normal(0), [0, 0, 3, 3], "hardly any values besides its pile"),
        (LogNormal(), [0, 0, 2, 3], r"LogNormal\(pile=0\)"),
        (LogNormal(0), [0, -1, 2, 3], "not above zero in row 1"),
        (Normal(0), [0, pd.Interval(-1, 1), 2, 3], "an interval that reaches it in row 1"),
    ],
)
def test_values_that_do_not_suit_a_pile_are_refused(family, values, message):
    with pytest.raises(ValueError, match=message):
        pose(mixture(2, {"x": family}), pd.DataFrame({"x": values}))
