import logging

import numpy as np
import pytest

import pymcmix
from pymcmix.posterior.diagnosis.label_free import label_free_series
from pymcmix.posterior.labels.counting import condition
from pymcmix.results.packing import pack, unpack
from tests.posterior.planted import planted, quiet_fit, scrambled, with_draws, without_rows

CENTRES = [-10, 0, 10]
MODELS = {
    "sparse": pymcmix.location_scale(pymcmix.Sparse(8, alpha=0.5)),
    "unknown": pymcmix.location_scale(pymcmix.Unknown(8)),
    "ordered": pymcmix.ordered_means(pymcmix.Unknown(8)),
    "shared": pymcmix.location(pymcmix.Sparse(8, alpha=0.5)),
}


@pytest.fixture(scope="module", params=MODELS)
def idata(request):
    y = np.random.default_rng(0).normal(np.repeat(CENTRES, 30))
    return quiet_fit(MODELS[request.param], y, draws=300, thin=3, keep_indicators=True)


def occupied(z):
    return 1 + (np.diff(np.sort(z, axis=-1), axis=-1) > 0).sum(axis=-1)


def test_counts_are_those_of_the_indicators(idata):
    table, result = pymcmix.count_components(idata), unpack(idata)
    assert table.index.tolist() == list(range(1, 9))
    total = result.draws.stats.get("n_components", np.array([8]))
    for k, row in table.iterrows():
        assert row["occupied"] == pytest.approx((occupied(result.draws.z) == k).mean())
        assert row["total"] == pytest.approx((total == k).mean())


def test_counts_are_redrawn_where_sizes_were_not_kept(idata):
    kept = pymcmix.count_components(idata)
    redrawn = pymcmix.count_components(pack(with_draws(unpack(idata), size=None)))
    # Given the parameters, the two sets of 1,200 indicators are independent.
    np.testing.assert_allclose(redrawn, kept, atol=4 * np.sqrt(2 * 0.25 / 1200))


def test_a_fixed_count_is_certain():
    result = planted([0.5, 0.5], [0, 9], [1, 1])
    assert pymcmix.count_components(pack(result)).to_numpy().tolist() == [[0, 0], [1, 1]]
    assert condition(result).result is result


@pytest.mark.parametrize("count", [None, 4])
def test_conditioning_keeps_the_occupied_components_of_the_right_draws(idata, count):
    result = unpack(idata)
    given, k = condition(result, count).result, count or 3
    kept = occupied(result.draws.z) == k
    assert given.draws.w.shape == (1, kept.sum(), k)
    assert given.attrs["n_occupied_probability"] == pytest.approx(kept.mean())
    np.testing.assert_allclose(given.draws.w.sum(axis=-1), 1)
    assert (given.draws.size > 0).all()
    before = np.take_along_axis(result.draws.parameters["mu"][..., 0], result.draws.z, axis=-1)[
        kept
    ]
    after = np.take_along_axis(given.draws.parameters["mu"][..., 0], given.draws.z, axis=-1)[0]
    np.testing.assert_array_equal(after, before)


@pytest.mark.parametrize("method", [None, "stephens", "ecr", "mean"])
def test_relabel_conditions_and_says_so(idata, method, caplog):
    with caplog.at_level(logging.WARNING, "pymcmix"):
        given = pymcmix.relabel(idata, method, random_seed=0)
    assert "Conditioning on 3 occupied components" in caplog.text
    posterior = given["posterior"]
    assert posterior.attrs["n_occupied"] == 3
    np.testing.assert_allclose(posterior["mu"].mean(["chain", "draw"]), CENTRES, atol=0.6)
    assert given["log_likelihood"].sizes["draw"] == posterior.sizes["draw"]
    np.testing.assert_allclose(unpack(given).draws.w, condition(unpack(idata)).result.draws.w)
    assert pymcmix.membership(given).shape == (90, 3)


def test_conditioning_needs_no_rows(idata):
    result = with_draws(unpack(idata), z=None)
    np.testing.assert_array_equal(
        condition(without_rows(result)).result.draws.parameters["mu"],
        condition(result).result.draws.parameters["mu"],
    )


def test_label_free_quantities_ignore_labels(idata):
    result = with_draws(unpack(idata), stats={})
    before, after = label_free_series(result), label_free_series(scrambled(result))
    assert {values.shape for values in before.values()} == {result.draws.w.shape[:2]}
    np.testing.assert_array_equal(before["occupied components"], occupied(result.draws.z))
    assert list(after) == list(before)
    np.testing.assert_allclose(list(after.values()), list(before.values()))
    total = idata["log_likelihood"]["y"].sum("obs")
    np.testing.assert_allclose(before["log-likelihood"], total, rtol=1e-6)


def test_a_count_that_no_draw_has_is_refused(idata):
    with pytest.raises(ValueError, match="Choose n_occupied from 3"):
        pymcmix.relabel(idata, n_occupied=20)
    with pytest.raises(TypeError, match="whole number"):
        pymcmix.relabel(idata, n_occupied=2.5)
