import numpy as np
import pytest

import pymcmix
from pymcmix import crosschecking
from pymcmix.priors import LKJ, InverseGamma, Normal
from tests.crosschecking.runs import ERUPTIONS, MODEL, against_a_fit, arrays, fitted

QUIET = {"random_seed": 1, "progressbar": False, "cores": 1}


def test_fits_are_independent_repeatable_and_tabulated():
    check, again = (pymcmix.crosscheck(MODEL, ERUPTIONS, ["gibbs"] * 2, **QUIET) for _ in range(2))
    assert (check.ok, bool(check), check.verdict, check.problems) == (True, True, "agree", [])
    assert check.details.equals(again.details)
    assert check.table.index.tolist() == ["gibbs", "gibbs 2"]
    assert (check.table[["ess", "seconds"]] > 0).all(axis=None)
    assert 0 < check.table.loc["gibbs 2", "z"] < check.limit
    assert {"log-likelihood", "w[0]", "mu[1]", "sigma[1]"} <= set(check.details.index.levels[0])
    assert "agree" in repr(check)


def test_details_are_those_of_arviz():
    import arviz as az

    check = against_a_fit(fitted(2))
    values, row = arrays(2)["mu"][..., 1], check.details.loc["mu[1]", "theirs"]
    assert (row["mean"], row["sd"]) == pytest.approx((values.mean(), values.std()), rel=1e-3)
    ess = min(az.ess(values), az.ess(values, method="tail", prob=(0.05, 0.95)))
    assert row["ess"] == pytest.approx(float(ess), rel=1e-3)
    assert row["mcse"] == pytest.approx(np.asarray(az.mcse(values)).item(), rel=1e-2)


@pytest.mark.slow
def test_the_default_samplers_agree():
    check = pymcmix.crosscheck(MODEL, ERUPTIONS, target_accept=0.85, **QUIET)
    assert check.table.index.tolist() == ["gibbs", "reference", "nuts"]
    assert check.ok, check


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (pymcmix.multivariate(2), ["gibbs", "reference", "nuts"]),
        (pymcmix.multivariate(pymcmix.Unknown(4)), ["gibbs", "reference"]),
        (pymcmix.multivariate(2, prior=pymcmix.Prior(variance=LKJ())), ["nuts", "indicators"]),
    ],
)
def test_the_default_samplers_suit_the_model_and_only_pymc_gets_its_options(
    model, expected, monkeypatch
):
    calls = {}

    def record(problem, options):
        calls[options.sampler] = options
        return fitted(len(calls), pymcmix.multivariate(2))

    monkeypatch.setattr(crosschecking, "run_fit", record)
    extra = {"target_accept": 0.9} if "nuts" in expected else {}
    pymcmix.crosscheck(model, pymcmix.datasets.faithful(), draws=7, **extra)
    assert list(calls) == expected
    for sampler, options in calls.items():
        assert options.draws == 7
        assert ("target_accept" in options.pymc_options) == (sampler in ("nuts", "indicators"))


def test_a_prior_that_is_off_by_a_fifth_is_noticed():
    def model(scale):
        return pymcmix.univariate(2, prior=pymcmix.Prior(1, Normal(3, 1), InverseGamma(2, scale)))

    check = pymcmix.crosscheck([fitted(1, model(0.65)), fitted(2, model(0.78))])
    assert (check.ok, bool(check), check.verdict) == (False, False, "disagree")
    assert "'gibbs 2' differs from 'gibbs'" in check.problems[0]


def test_a_wrong_spread_with_the_right_mean_is_noticed():
    draws = arrays(2)
    centre = draws["mu"].mean(axis=(0, 1))
    draws["mu"] = centre + 1.2 * (draws["mu"] - centre)
    check = against_a_fit(draws)
    row = check.details.loc["mu[0]", "theirs"]
    assert abs(row["z_mean"]) < check.limit < row["z_sd"]
    assert check.verdict == "disagree"


def test_labels_make_no_difference():
    draws = arrays(2)
    swapped = np.random.default_rng(0).random(draws["w"].shape[:2])[..., None] < 0.5
    shuffled = {name: np.where(swapped, value[..., ::-1], value) for name, value in draws.items()}
    check = against_a_fit(shuffled)
    assert check.ok
    np.testing.assert_allclose(check.details, against_a_fit(draws).details, rtol=1e-3, atol=1e-6)


def test_components_with_one_first_mean_are_numbered_alike_in_every_run():
    rng = np.random.default_rng(0)
    half = rng.normal(size=(60, 2))
    data = np.r_[half + np.array([0, -4]), half + np.array([0, 4])]
    check = pymcmix.crosscheck(pymcmix.multivariate(2), data, ["gibbs"] * 4, **QUIET)
    assert check.ok, check
    assert check.details.loc["mu[0, 1]", "sd"].max() < 0.3


@pytest.mark.parametrize("count", [1, pymcmix.Sparse(6, alpha=1), pymcmix.Unknown(5)])
@pytest.mark.filterwarnings("ignore:The fit needs attention")
def test_other_numbers_of_components(count):
    model = pymcmix.univariate(count, prior="bda3")
    check = pymcmix.crosscheck(model, ERUPTIONS[:40], ["gibbs"] * 2, **QUIET)
    assert check.ok, check
    assert ("mu[0]" in check.series["gibbs"]) == (count == 1)
    assert ("occupied components" in check.series["gibbs"]) == (count != 1)


def apart(draws):
    draws["mu"][0] += 0.05


def sticky(draws):
    for name, values in draws.items():
        draws[name] = values[:, :50].repeat(20, axis=1)


def frozen(draws):
    for values in draws.values():
        values[:] = values[:, :1]


def short(draws):
    for name, values in draws.items():
        draws[name] = values[:, :3]


@pytest.mark.parametrize("spoil", [apart, sticky, frozen, short])
def test_a_run_that_has_not_converged_is_never_ok_even_beside_itself(spoil):
    draws = arrays(2)
    spoil(draws)
    for first in (fitted(1), draws):
        check = pymcmix.crosscheck(MODEL, ERUPTIONS, {"first": first, "spoilt": draws})
        assert (check.ok, check.verdict) == (False, "inconclusive")
        assert any(problem.startswith("'spoilt'") for problem in check.problems)
        assert "inconclusive" in repr(check)


def test_a_parameter_that_never_moves_is_not_ok():
    draws = arrays(2)
    draws["sigma"][:] = draws["sigma"].mean(axis=(0, 1))
    assert not against_a_fit(draws).ok


@pytest.mark.parametrize(
    ("arguments", "options", "error", "message"),
    [
        ((MODEL, ERUPTIONS, ["gibbs"]), {}, ValueError, "at least two"),
        ((MODEL, ERUPTIONS, "gibbs"), {}, TypeError, "list or dict"),
        ((MODEL, ERUPTIONS, ["gibbs", "jags"]), {}, ValueError, "sampler must be one of"),
        ((MODEL, ERUPTIONS, ["gibbs", 3]), {}, TypeError, "not int"),
        ((MODEL, ERUPTIONS, ["gibbs"] * 2), {"drwas": 3}, TypeError, "no argument 'drwas'"),
        ((MODEL,), {}, TypeError, "needs data"),
        ((ERUPTIONS, MODEL), {}, TypeError, "model comes first"),
        ((["gibbs", "nuts"],), {}, ValueError, "need the model and the data"),
        ((["gibbs", "nuts"], ERUPTIONS), {}, TypeError, "compared as they are"),
        (
            (pymcmix.univariate(pymcmix.Unknown(3)), ERUPTIONS, ["gibbs", "nuts"]),
            {},
            ValueError,
            "cannot fit Unknown",
        ),
    ],
)
def test_bad_arguments_are_refused_before_any_fit(arguments, options, error, message, monkeypatch):
    monkeypatch.setattr(crosschecking, "run_fit", lambda *_, **__: pytest.fail("It fitted."))
    with pytest.raises(error, match=message):
        pymcmix.crosscheck(*arguments, **options)


def test_runs_of_other_data_or_another_size_are_refused():
    with pytest.raises(ValueError, match="other data"):
        pymcmix.crosscheck(MODEL, ERUPTIONS + 0.1, ["gibbs", fitted(1)])
    with pytest.raises(ValueError, match="has 2 components, not 3"):
        pymcmix.crosscheck(pymcmix.location_scale(3), ERUPTIONS, ["gibbs", fitted(1)])
    with pytest.raises(ValueError, match="at least two"):
        pymcmix.crosscheck(fitted(1))


def test_finished_runs_can_be_passed_one_after_the_other():
    apart = pymcmix.crosscheck(fitted(1), arrays(2), random_seed=1, progressbar=False)
    listed = pymcmix.crosscheck([fitted(1), arrays(2)], random_seed=1)
    assert apart.ok and apart.details.equals(listed.details)
