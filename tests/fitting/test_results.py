"""What `fit` returns."""

import arviz as az
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import pymcmix
from pymcmix.fitting import finishing, running
from pymcmix.model.problem import pose
from pymcmix.priors import ConjugateNormal, InverseGamma, InverseWishart, Normal
from pymcmix.results.packing import unpack
from pymcmix.samplers.reference.sweep import Gibbs, State
from tests.support import mean_and_error, quick_fit

FAITHFUL = pymcmix.datasets.faithful()
ERUPTIONS = FAITHFUL["eruptions"]
IRIS = pymcmix.datasets.iris().select_dtypes("number")


@pytest.mark.parametrize(
    ("model", "data"), [(pymcmix.location_scale(2), ERUPTIONS), (pymcmix.multivariate(3), IRIS)]
)
def test_the_defaults_converge_and_arviz_takes_the_result(model, data):
    idata = pymcmix.fit(model, data, random_seed=1, progressbar=False)
    summary = az.summary(idata, round_to="none")
    assert summary["r_hat"].max() < 1.01
    assert summary["ess_bulk"].min() > 400
    assert idata["posterior"].attrs["sampling_time"] > 0


def test_arviz_compares_and_plots_results():
    fits = {str(k): quick_fit(pymcmix.location_scale(k), ERUPTIONS, draws=500) for k in (1, 2)}
    assert az.compare(fits).index[0] == "2"
    az.plot_trace(fits["2"])


def test_shapes_and_names():
    table = FAITHFUL.set_axis([f"r{i}" for i in range(len(FAITHFUL))])
    idata = quick_fit(pymcmix.multivariate(2), table, keep_indicators=True)
    posterior = idata["posterior"]
    assert posterior["cov"].dims == ("chain", "draw", "component", "feature", "feature_bis")
    assert posterior["z"].dims == ("chain", "draw", "obs")
    assert posterior["feature"].to_numpy().tolist() == ["eruptions", "waiting"]
    assert idata["log_likelihood"]["obs"].to_numpy().tolist() == table.index.tolist()
    shared = quick_fit(pymcmix.location(2), ERUPTIONS)["posterior"]
    assert shared["sigma"].dims == ("chain", "draw")


def test_the_log_likelihood_has_the_indicators_summed_out():
    idata = quick_fit(pymcmix.location_scale(2), ERUPTIONS)
    w, mu, sigma = (idata["posterior"][name].to_numpy()[..., None] for name in ("w", "mu", "sigma"))
    recorded = np.sqrt(sigma**2 + unpack(idata).spec.blocks[0].step ** 2 / 12)
    expected = special.logsumexp(stats.norm.logpdf(ERUPTIONS, mu, recorded), b=w, axis=2)
    np.testing.assert_allclose(idata["log_likelihood"]["y"], expected, rtol=1e-10)


@pytest.mark.parametrize("limit", ["MOST_LOG_LIKELIHOODS", "MOST_LOG_LIKELIHOOD_ROWS"])
def test_a_large_log_likelihood_is_left_out(limit, monkeypatch):
    model = pymcmix.location_scale(2, prior="unrounded")
    whole = quick_fit(model, ERUPTIONS)
    monkeypatch.setattr(finishing, limit, 200)
    idata = quick_fit(model, ERUPTIONS)
    assert not hasattr(idata, "log_likelihood")
    total = idata["sample_stats"]["total_log_likelihood"]
    np.testing.assert_allclose(total, whole["log_likelihood"]["y"].sum("obs"), rtol=1e-10)


@pytest.mark.parametrize(
    "model",
    [
        pymcmix.location_scale(3),
        pymcmix.location(3, prior="bda3", df=5),
        pymcmix.ordered_means(
            2, prior=pymcmix.Prior([1, 3], Normal([2, 4], 1), InverseGamma(2, 1))
        ),
        pymcmix.univariate(pymcmix.Unknown(5, rate=2), prior="bda3"),
        pymcmix.multivariate(2),
        pymcmix.multivariate(pymcmix.Unknown(4), covariance="shared"),
        pymcmix.multivariate(2, covariance="diagonal", df=4),
        pymcmix.multivariate(
            2,
            prior=pymcmix.Prior(
                2, ConjugateNormal([3, 70], 3), InverseWishart(4.5, [[1, 5], [5, 99]])
            ),
        ),
    ],
)
def test_lp_is_the_reference_samplers(model, monkeypatch):
    monkeypatch.setattr(running, "with_recorded_values", lambda result, rows: result)
    data = FAITHFUL.mask(np.eye(272, 2, dtype=bool)) if model.multivariate else ERUPTIONS
    problem, draws = pose(model, data), unpack(quick_fit(model, data, draws=5)).draws
    reference = Gibbs(problem.spec, problem.rows)
    for chain in range(len(draws.w)):
        expected = reference.log_joint(State.of(draws, chain))
        assert draws.stats["lp"][chain, 0] == pytest.approx(expected, abs=1e-7)


def test_kept_indicators_go_with_their_draw():
    idata = quick_fit(pymcmix.location_scale(2), ERUPTIONS, keep_indicators=True, draws=500)
    z = idata["posterior"]["z"].to_numpy()
    np.testing.assert_array_equal(z.sum(axis=-1), idata["sample_stats"]["component_size"][..., 1])
    exact = pymcmix.membership(idata)[1].to_numpy()
    error = np.sqrt(exact * (1 - exact) / z[..., 0].size)
    assert (abs(z.mean(axis=(0, 1)) - exact) <= 5 * error + 2 / z[..., 0].size).all()


def test_the_default_prior_finds_narrow_clusters_far_apart():
    y = np.random.default_rng(0).normal(np.repeat([0, 1000], 200))
    sigma = quick_fit(pymcmix.location_scale(2), y)["posterior"]["sigma"]
    np.testing.assert_allclose(sigma.mean(["chain", "draw"]), y.reshape(2, -1).std(axis=1), 0.03)


def test_student_t_clusters_ignore_gross_outliers():
    wild = pd.DataFrame([[30, 20], [-20, 400], [25, 500]], columns=FAITHFUL.columns)
    model, data = pymcmix.multivariate(2, df=4), pd.concat([FAITHFUL, wild], ignore_index=True)
    clean = quick_fit(model, FAITHFUL)["posterior"]["mu"]
    for seed in range(5):
        mu = quick_fit(model, data, random_seed=seed)["posterior"]["mu"].mean("draw")
        assert (abs(mu - clean.mean(["chain", "draw"])) < clean.std(["chain", "draw"])).all()


def test_known_classes_name_the_components_and_stay_put():
    species = pymcmix.datasets.iris()["species"].astype(str).replace("setosa", "zinnia")
    idata = quick_fit(pymcmix.multivariate(3), IRIS, labels=species.where(np.arange(150) % 10 == 0))
    assert idata["posterior"]["component"].to_numpy().tolist() == sorted(set(species))
    assert (pymcmix.cluster(idata, IRIS) == species).mean() > 0.93


def test_an_empty_row_is_ignored_and_keeps_its_place():
    gappy = np.r_[np.nan, ERUPTIONS]
    with pytest.warns(UserWarning, match="missing in row 0"):
        idata = quick_fit(pymcmix.location_scale(2), gappy, keep_indicators=True)
    assert idata["log_likelihood"]["y"].sizes["obs"] == 272
    assert len(pymcmix.membership(idata)) == idata["posterior"].sizes["obs"] == 273


def test_one_component_has_the_closed_form():
    y, (loc, v, shape, scale) = np.array([1.0, 2.5, 0.3, 4.0, 2.2]), (1, 3, 3, 2)
    prior = pymcmix.Prior(mean=ConjugateNormal(loc, v), variance=InverseGamma(shape, scale))
    posterior = quick_fit(pymcmix.univariate(1, prior=prior), y, draws=5000)["posterior"]
    q = 5 * y.var() + 5 / (1 + 5 * v**2) * (y.mean() - loc) ** 2
    for values, exact in [
        (posterior["mu"], (loc / v**2 + y.sum()) / (1 / v**2 + 5)),
        (posterior["sigma"] ** -2, (shape + 2.5) / (scale + q / 2)),
    ]:
        mean, error = mean_and_error(values)
        assert abs(mean - exact) < 4 * error
