from functools import cache

import pytest

import pymcmix
from tests.crosschecking.runs import coda
from tests.posterior.counts import GAPS, LABELS, TABLE

QUIET = {"random_seed": 1, "progressbar": False, "cores": 1}


@cache
def fitted(seed):
    return pymcmix.fit(pymcmix.poisson(2), TABLE["a"], **QUIET | {"random_seed": seed})


def arrays():
    """As another program would give them, with no axis for the one column."""
    return {name: fitted(2)["posterior"][name].squeeze().to_numpy() for name in ("w", "rate")}


def test_samplers_agree_with_gaps_and_labels():
    model, samplers = pymcmix.poisson(2), ["gibbs", "reference"]
    check = pymcmix.crosscheck(model, GAPS, samplers, labels=LABELS, draws=500, tune=100, **QUIET)
    assert check.ok, check
    assert pymcmix.plot_crosscheck(check, "rate[many, b]").has_data()


@pytest.mark.parametrize("form", [dict, coda])
def test_rates_from_elsewhere_are_compared(form):
    draws = arrays()
    assert pymcmix.crosscheck(fitted(1), form(draws)).ok
    off = draws | {"rate": 1.02 * draws["rate"]}
    assert pymcmix.crosscheck(fitted(1), form(off)).verdict == "disagree"


def test_runs_of_another_family_are_refused():
    draws = arrays()
    with pytest.raises(ValueError, match=r"it has no rate\. Name the variables w, rate"):
        pymcmix.crosscheck(fitted(1), {"w": draws["w"], "mu": draws["rate"]})
    with pytest.raises(ValueError, match="rate must be positive"):
        pymcmix.crosscheck(fitted(1), draws | {"rate": -draws["rate"]})
    with pytest.raises(ValueError, match="another family"):
        pymcmix.crosscheck(pymcmix.univariate(2), TABLE["a"], ["gibbs", fitted(1)])
