"""What is particular to growth mixtures. Their identities are among those of other regressions."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

import pymcmix
from models.examples import Example
from pymcmix.families.graphs.laws import INTERPRETED
from pymcmix.kernels.family import GATHERING
from pymcmix.kernels.layout import NO_LATENT
from pymcmix.kernels.passes import gather
from pymcmix.model.compiled import compile_model
from tests.proof.conditional import CASES, draw_prior
from tests.proof.internals import pose
from tests.support import quick_fit, shared_reference, shared_table

DATA = Example.named("growth").data
QUIET = {"random_seed": 1, "progressbar": False}


def growth(k, formula="y ~ time", random="1 + time", **options):
    return pymcmix.regression(k, formula, subject="id", random=random, **options)


@pytest.mark.parametrize("name", ["sleep_growth_1", "sleep_growth_2", "wages_growth_3"])
def test_em_reaches_the_maxima_of_lme4_and_of_an_optimiser(name):
    k, data = int(name[-1]), shared_table(f"subjects/{name.partition('_')[0]}")
    case = shared_reference("subjects")[name]
    y, x, subject = ("wage", "exper", "nr") if "wages" in name else ("Reaction", "Days", "Subject")
    best = pymcmix.em(pymcmix.regression(k, f"{y} ~ {x}", subject=subject, random=x), data, **QUIET)
    assert best.log_likelihood == pytest.approx(case["maximum"]["log_likelihood"], abs=0.01)
    assert best.n_parameters == 4 * k + 2


def test_em_shows_the_covariance_of_the_effects():
    best = pymcmix.em(growth(1), DATA, **QUIET)
    name, *shown = repr(best).splitlines()[-1].split()
    assert name == "time"
    np.testing.assert_allclose([*map(float, shown)], best.random_cov[1], rtol=1e-5)


def test_em_is_quick_to_find_a_variance_of_zero():
    """In a balanced table whose subjects' means are all equal, the maximum is least squares."""
    noise = np.random.default_rng(0).normal(size=(50, 4))
    y = (noise - noise.mean(axis=1, keepdims=True)).ravel()
    data = pd.DataFrame({"id": np.arange(200) // 4, "y": y})
    best = pymcmix.em(growth(1, "y ~ 1", "1"), data, max_iterations=30, **QUIET)
    assert best.converged
    assert best.log_likelihood == pytest.approx(stats.norm.logpdf(y, 0, y.std()).sum(), abs=1e-4)


def test_the_score_is_the_gradient():
    case, rng = CASES["growth"], np.random.default_rng(0)
    layout, draw = case.spec.layout, draw_prior(case.spec, case.problem.rows, 1, rng).take((0, 0))
    model, rows = compile_model(case.spec, GATHERING), layout.pack_rows(case.problem.rows)
    theta, sums = layout.pack(draw.w, draw.parameters), np.zeros(layout.stats_size)

    def at(theta):
        return gather(model, rows.x, rows.segments, theta, np.bool_(True), rng, sums, NO_LATENT)

    slopes = [(at(theta + step) - at(theta - step)) / 2e-6 for step in 1e-6 * np.eye(len(theta))]
    at(theta)
    ((block, part),) = layout.parts(theta)
    score = layout.join(np.zeros(2), [block.score(part, sums.reshape(2, -1))])
    np.testing.assert_allclose(score[2:], slopes[2:], rtol=1e-5, atol=1e-6)


def test_answers_do_not_depend_on_units_origin_or_order():
    moved = DATA.assign(y=1e4 * DATA["y"] + 7e5, time=2000 + DATA["time"] / 12)
    moved = moved.sample(frac=1, random_state=0)
    usual, other = (pymcmix.em(growth(2), data, 10, **QUIET) for data in (DATA, moved))
    gain = len(DATA) * np.log(1e4)
    assert other.log_likelihood + gain == pytest.approx(usual.log_likelihood, abs=1e-5)
    back = np.array([[1, 2000], [0, 1 / 12]]) / 1e4
    np.testing.assert_allclose(back @ other.random_cov @ back.T, usual.random_cov, atol=1e-3)
    ours, theirs = (pose(growth(2), data).spec.blocks[0].axes for data in (DATA, moved))
    np.testing.assert_allclose(back @ theirs, ours, atol=1e-6)


@pytest.mark.parametrize("slopes", [0.25, 0])
def test_rounding_the_response_neither_hides_nor_invents_effects(slopes):
    """Whole numbers, as on a rating scale. Rounding only adds to the errors, so `em` is right."""
    rng, own, time = np.random.default_rng(0), np.arange(16_000) // 4, np.arange(16_000) % 4 - 1.5
    effects = rng.normal(0, [0.5, slopes], (4000, 2))[own]
    y = rng.normal(3 + effects[:, 0] + (0.2 + effects[:, 1]) * time, 0.55).round()
    data = pd.DataFrame({"id": own, "time": time, "y": y})
    cov = quick_fit(growth(1), data)["posterior"]["random_cov"].to_numpy().reshape(-1, 2, 2)
    expected = pymcmix.em(growth(1), data, 1, **QUIET).random_cov
    if slopes:
        assert (np.abs(cov.mean(axis=0) - expected) < cov.std(axis=0)).all()
    else:
        assert cov[:, 1, 1].mean() < 0.1 / (12 * np.square(time[:4]).sum())


def test_a_slope_may_be_part_of_a_spline():
    spline, cubic = (
        pymcmix.em(growth(1, formula), DATA, **QUIET)
        for formula in ("y ~ bs(time, df=3)", "y ~ time + I(time**2) + I(time**3)")
    )
    assert spline.log_likelihood == pytest.approx(cubic.log_likelihood, abs=1e-5)
    np.testing.assert_allclose(spline.random_cov, cubic.random_cov, atol=1e-3)


def test_a_gap_is_filled_from_its_subjects_other_rows():
    best = pymcmix.em(growth(1), DATA, **QUIET)
    new = pd.DataFrame({"id": [*"aaab"], "time": [0, 1, 3.0, 3], "y": [6.5, 8.25, np.nan, np.nan]})
    x = np.column_stack([np.ones(3), new["time"][:3]])
    mean, cov = x @ best.coef[0], x @ best.random_cov @ x.T + best.sigma[0] ** 2 * np.eye(3)
    slopes = np.linalg.solve(cov[:2, :2], cov[:2, 2])
    means = [mean[2] + slopes @ (new["y"][:2] - mean[:2]), mean[2]]
    upper = stats.norm.ppf(0.975, means, np.sqrt([cov[2, 2] - slopes @ cov[:2, 2], cov[2, 2]]))
    found = pymcmix.predict(best, "y", new).iloc[2:]
    np.testing.assert_allclose(found[["mean", "upper"]].T, [means, upper], rtol=1e-4)
    np.testing.assert_allclose(pymcmix.fill(best, new)["y"][2:], means, rtol=1e-4)
    drawn = [each["y"][2:] for each in pymcmix.fill(best, new, draws=400, random_seed=1)]
    white = (np.array(drawn) - means) / (upper - means) * stats.norm.ppf(0.975)
    assert np.abs(white.mean(axis=0)).max() < 4 / np.sqrt(400)
    assert np.abs(white.var(axis=0) - 1).max() < 4 * np.sqrt(2 / 400)


def test_a_profile_is_of_the_classes_curves_and_not_of_their_subjects():
    """With one class and a balanced table, the mean's sd is that of the subjects' own means."""
    data = DATA.groupby("id").head(3)
    idata = quick_fit(growth(1, "y ~ 1", "1"), data, draws=1000)
    lower, upper = pymcmix.profile(idata).iloc[0][["lower", "upper"]]
    expected = np.ptp(stats.t.interval(0.95, 59)) * data.groupby("id")["y"].mean().sem()
    assert upper - lower == pytest.approx(expected, rel=0.15)


@pytest.mark.slow
def test_replicates_and_the_graph_give_a_subject_one_effect():
    case, rng = CASES["growth"], np.random.default_rng(0)
    block, rows = case.spec.blocks[0], case.problem.rows.flat
    cov, x = np.array([[1, -0.3], [-0.3, 0.5]]), rows.predictors[:, :-1]
    point = {"coef": np.zeros((2, 2)), "sigma": np.full(2, 0.5), "random_cov": cov[None]}
    expected = (rows.subjects == rows.subjects[:, None]) * (x @ cov @ x.T) + np.eye(len(x)) / 4
    fixed = pm.do(case.model.build(case.data), point | {"random_cov": cov})
    for y in (
        block.simulate(point, np.ones((2000, len(x)), dtype=int), rng, rows)[..., 0],
        pm.draw(fixed["y"], 500, random_seed=1, mode=INTERPRETED),
    ):
        errors = np.sqrt((expected**2 + np.outer(*[expected.diagonal()] * 2)) / len(y))
        assert np.abs((y.T @ y / len(y) - expected) / errors).max() < 5


def test_the_graphs_transform_has_its_jacobian():
    built = CASES["growth"].model.build(CASES["growth"].data)
    transform, value = built.rvs_to_transforms[built["random_cov"]], np.array([0.3, -0.7, -1.1])

    def backward(value):
        return transform.backward(pt.as_tensor(value)).eval(mode=INTERPRETED)

    back = transform.forward(pt.as_tensor(backward(value))).eval(mode=INTERPRETED)
    np.testing.assert_allclose(back, value)
    steps = backward(value + 1e-6 * np.eye(3)) - backward(value - 1e-6 * np.eye(3))
    numeric = np.linalg.slogdet(steps[:, *np.tril_indices(2)] / 2e-6)[1]
    found = transform.log_jac_det(pt.as_tensor(value)).eval(mode=INTERPRETED)
    assert found == pytest.approx(numeric, abs=1e-6)


def test_a_result_names_its_effects_and_is_saved(tmp_path):
    idata = quick_fit(growth(2), DATA, draws=20)
    pymcmix.save(idata, tmp_path / "fit.nc")
    loaded = pymcmix.load(tmp_path / "fit.nc")
    assert loaded["posterior"]["random_cov"]["random_term"].values.tolist() == ["Intercept", "time"]
    pd.testing.assert_frame_equal(pymcmix.membership(loaded, DATA), pymcmix.membership(idata, DATA))


def test_a_start_must_be_a_covariance():
    with pytest.raises(ValueError, match="random_cov must be a symmetric, positive definite"):
        pymcmix.em(growth(2), DATA, init={"random_cov": [[1, 2], [2, 1]]})


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"subject": None}, "subject='id'"),
        ({"df": 4}, "not for Student-t errors"),
        ({"family": "poisson"}, "not for poisson counts"),
        ({"random": "(1 | id)"}, "goes in subject="),
        ({"random": "0"}, "Give the terms"),
        ({"random": "age"}, "random has 'age'.*add it to the formula"),
        ({"random": "np.sqrt(time)"}, r"random has 'np.sqrt\(time\)'"),
        ({"random": "time + I(2 * time)"}, "collinear"),
    ],
)
def test_effects_that_cannot_be_fitted_are_refused(options, words):
    with pytest.raises(ValueError, match=words):
        pose(pymcmix.regression(2, "y ~ time", **{"subject": "id", "random": "1"} | options), DATA)


def test_so_are_subjects_that_their_effects_fit_exactly():
    with pytest.raises(ValueError, match="cannot be told from the errors"):
        pose(growth(2), DATA.groupby("id").head(2))
