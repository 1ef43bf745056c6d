import numpy as np
import pytest
import xarray as xr

import pymcmix
from pymcmix.crosschecking.outside import read_run
from pymcmix.results.container import assemble
from pymcmix.results.packing import unpack
from tests.crosschecking.runs import MODEL, against_a_fit, arrays, coda, fitted, table

SEVERAL, SHARED = pymcmix.multivariate(2), pymcmix.location(2)


def stan(draws):
    return table(draws, lambda name, cell: ".".join([name, *cell]), ".chain")


def dataset(draws):
    return xr.Dataset(
        {
            name: (("chain", "draw", *(f"{name}_{i}" for i in range(values.ndim - 2))), values)
            for name, values in draws.items()
        }
    ).transpose("draw", ..., "chain")


def arviz(draws):
    return assemble({"posterior": dataset(draws).transpose("chain", "draw", ...)})


def precisions(draws):
    tau = np.linalg.inv(draws.pop("cov")) if "cov" in draws else draws.pop("sigma") ** -2
    return draws | {"tau": tau}


@pytest.mark.parametrize("model", [MODEL, SEVERAL, SHARED])
@pytest.mark.parametrize("form", [dict, coda, stan, dataset, arviz, precisions])
def test_every_form_gives_the_same_draws(form, model):
    own = unpack(fitted(1, model))
    read = read_run("theirs", form(arrays(1, model)), own).draws
    np.testing.assert_allclose(read.w, own.draws.w, rtol=1e-9)
    for name in ("mu", "cov"):
        np.testing.assert_allclose(read.parameters[name], own.draws.parameters[name], rtol=1e-9)


def test_a_table_without_chains_is_one_chain_and_has_no_time():
    check = against_a_fit(coda(arrays(2)).drop(columns="chain"))
    assert check.ok, check
    assert check.series["theirs"]["mu[0]"].shape == (1, 4000)
    assert np.isnan(check.table.loc["theirs", "seconds"])


def test_a_matrix_that_rounding_has_made_singular_is_taken():
    draws = arrays(1, SEVERAL)
    draws["cov"][0, 0, 0] = [[1, 2.000001], [2.000001, 4]]
    theirs = read_run("theirs", draws, unpack(fitted(1, SEVERAL)))
    cov = theirs.spec.variables.whole(theirs.draws.parameters)["cov"][0, 0, 0]
    assert np.linalg.eigvalsh(cov)[0] > 0
    np.testing.assert_allclose(cov, draws["cov"][0, 0, 0], rtol=1e-5)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda d: {"p": d["w"], "mu": d["mu"], "cov": d["cov"]}, "it has no w"),
        (lambda d: d | {"w": 2 * d["w"]}, "sum to one"),
        (lambda d: d | {"mu": d["mu"][:, :, 0]}, r"needs \(chain, draw, 2, 2\)"),
        (lambda d: d | {"mu": d["mu"][:, 1:]}, "same chains and draws"),
        (lambda d: {name: values[0] for name, values in d.items()}, "w has shape"),
        (lambda d: d | {"mu": d["mu"] * np.nan}, "mu must be finite, and never NaN"),
        (lambda d: d | {"cov": -d["cov"]}, "cov must be symmetric and positive"),
        (lambda d: d | {"cov": d["cov"] * [[1, 50], [50, 1]]}, "positive definite"),
        (lambda d: d | {"cov": np.tril(d["cov"])}, "symmetric"),
        (lambda d: coda(d).drop(columns="cov[1,2,1]"), "columns of cov are missing"),
        (lambda d: coda(d)[1:], "same number of draws"),
        (lambda d: dataset(d).rename(draw="iteration"), "chain and draw"),
    ],
)
def test_faulty_draws_are_refused_by_name(spoil, message):
    with pytest.raises(ValueError, match=f"'theirs'.*{message}"):
        against_a_fit(spoil(arrays(1, SEVERAL)), SEVERAL)
