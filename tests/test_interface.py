"""What the manual shows. A change to any of it needs an upgrade step in the changelog."""

import inspect
import re
import subprocess
import sys
from operator import attrgetter

import numpy as np
import pandas as pd
import pytest

import pymcmix
from tests.support import ROOT

SIGNATURES = """
IndicatorStep(self, vars=None, *, model=None, rng=None, initial_point=None, compile_kwargs=None,
    blocked=True)
Prior(concentration=None, mean=None, variance=None, sd=None)
Sparse(max_components, alpha=None, expected=None)
Unknown(max_components, rate=None)
cdf(idata, x=None, prob=0.95, *, columns=None, simultaneous=False)
censor(values, lower=None, upper=None)
classification(idata, *, n_occupied=None)
cluster(idata, data=None, *, n_occupied=None)
coclustering(idata, data=None)
contrasts(idata, outcomes, *, prob=0.95, n_occupied=None)
count_components(idata)
crosscheck(model, data=None, samplers=None, *, labels=None, weights=None, survey=None,
    random_seed=None, **options)
density(idata, x=None, prob=0.95, *, columns=None, simultaneous=False)
diagnose(idata)
em(model, data, starts=None, init=None, *, labels=None, weights=None, survey=None, tolerance=1e-12,
    max_iterations=10000, cores=None, random_seed=None, progressbar=True)
evidence(model, data, *, labels=None, weights=None, survey=None, particles=None, cores=None,
    random_seed=None, progressbar=True)
fill(idata, data=None, *, draws=None, random_seed=None)
fit(model, data=None, *, sampler='auto', draws=None, tune=None, chains=None, thin='auto',
    cores=None, random_seed=None, init=None, labels=None, weights=None, survey=None, relabel=True,
    keep_indicators=False, progressbar=True, **pymc_options)
groups(idata, data=None)
impute(idata, data=None, prob=0.95, *, draws=500)
latent_class(n_components, *, prior=None, covariates=None, ordinal=False, subject=None)
load(path)
location(n_components, *, prior=None, df=None)
location_scale(n_components, *, prior=None, df=None)
membership(idata, data=None, *, n_occupied=None)
log_density(idata, data=None)
mixture(n_components, columns=None, *, prior=None, covariance='full', df=None, covariates=None,
    subject=None)
modes(idata, columns=None)
multivariate(n_components, *, prior=None, covariance='full', df=None)
odds_ratios(idata, reference=0, *, covariates=None, prob=0.95, n_occupied=None)
ordered_means(n_components, *, prior=None, df=None)
partition(idata, loss='binder', threshold=0.5, *, data=None, starts=12, random_seed=None)
plot_clusters(idata, data=None, prob=0.95, *, columns=None, projection=False, n_occupied=None,
    ax=None)
plot_coclustering(idata, loss='binder', threshold=0.5, *, data=None, random_seed=None, ax=None)
plot_components(idata, *, ax=None)
plot_crosscheck(check, quantities=None, *, ax=None)
plot_density(idata, x=None, prob=0.95, *, columns=None, data=None, components=True, kde=False,
    simultaneous=False, n_occupied=None, ax=None)
plot_predictive(idata, data=None, prob=0.95, *, columns=None, draws=400, random_seed=None, ax=None)
plot_profile(idata, outcomes=None, *, prob=0.95, columns=None, kind=None, levels=False,
    n_occupied=None, ax=None)
plot_covariates(idata, x=None, prob=0.95, *, at=None, n_occupied=None, ax=None)
plot_regression(idata, x=None, prob=0.95, *, at=None, n_occupied=None, ax=None)
plot_selection(selection, *, ax=None)
poisson(n_components, *, prior=None, rate=None)
posterior_predictive(idata, *, draws=None, random_seed=None)
predict(idata, target, data, *, prob=0.95, interval='prediction', by_component=False,
    n_occupied=None)
profile(idata, outcomes=None, *, prob=0.95, n_occupied=None, levels=False, by='component')
predictive_check(idata, statistics=None, *, data=None, draws=1000, random_seed=None)
quantile(idata, q=(0.025, 0.25, 0.5, 0.75, 0.975), prob=0.95, *, columns=None)
read(path, *, sep=None, decimal=None, encoding=None, header=None, skip=0, sheet=None, missing=None,
    text=())
regression(n_components, formula, *, family='normal', prior=None, df=None, covariates=None,
    subject=None, random=None)
relabel(idata, method=None, *, n_occupied=None, random_seed=None)
report(idata, path, *, title=None, selection=None, covariates=None, outcomes=None, reference=0,
    residuals=None)
residuals(idata, *, bootstrap=None, n_occupied=None, cores=None, random_seed=None,
    progressbar=True)
save(idata, path)
select(factory, data, n_components=range(1, 10), criterion='bic', *, bootstrap=0, labels=None,
    weights=None, survey=None, random_seed=None, progressbar=True, **options)
univariate(n_components, *, prior=None, shared_variance=False, ordered=False, df=None)
MixtureModel.build(self, data, marginalize=True, *, labels=None, weights=None, survey=None)
datasets.chicks()
priors.LKJ(eta=2, sd=None)
priors.ConjugateNormal(loc, v)
priors.Gamma(shape, rate)
priors.InverseGamma(shape, scale)
priors.InverseWishart(df, scale)
priors.Normal(loc, scale)
priors.Prior(concentration=None, mean=None, variance=None, sd=None)
families.Binomial(trials)
families.Categorical(concentration=1)
families.LogNormal(pile=None)
families.NegativeBinomial(exposure=None)
families.Normal(pile=None)
families.Ordinal()
families.Poisson(rate=None, exposure=None)
families.VonMises(period=6.283185307179586)
estimators.Mixture(n_components=1, *, covariance_type='full', columns=None, prior=None, df=None,
    draws=None, tune=None, chains=None, thin='auto', n_jobs=None, random_state=None, verbose=0)
datasets.faithful()
datasets.galaxies()
datasets.iris()
"""
PINNED = dict(re.findall(r"^([\w.]+)(\(.*\))$", SIGNATURES.replace("\n    ", " "), re.MULTILINE))

ERUPTIONS = pymcmix.datasets.faithful()["eruptions"]
MODEL = pymcmix.location_scale(2)
BAND = ["mean", "lower", "upper"]


@pytest.fixture(scope="module")
def idata():
    return pymcmix.fit(MODEL, ERUPTIONS.tolist(), random_seed=1, progressbar=False)


def public(thing):
    return {name for name in dir(thing) if not name.startswith("_")}


def test_every_public_name_is_pinned():
    modules = {
        name: getattr(pymcmix, name) for name in ("priors", "families", "datasets", "estimators")
    }
    inner = {f"{name}.{each}" for name, module in modules.items() for each in module.__all__}
    assert public(pymcmix) == {*pymcmix.__all__}
    assert {*pymcmix.__all__, *inner, "MixtureModel.build"} == {*PINNED, *modules, "MixtureModel"}
    assert public(pymcmix.priors) == {*pymcmix.priors.__all__}


@pytest.mark.parametrize("name", PINNED)
def test_signatures(name):
    thing = attrgetter(name)(pymcmix)
    # PyMC's base class has a __new__ that takes anything.
    parameters = inspect.signature(thing.__init__ if name == "IndicatorStep" else thing).parameters
    bare = [each.replace(annotation=each.empty) for each in parameters.values()]
    assert str(inspect.Signature(bare)) == PINNED[name]
    assert ">>>" in thing.__doc__


def test_importing_is_light():
    code = "import sys, pymcmix; sys.exit(bool({'pymc', 'matplotlib'} & {*sys.modules}))"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0


def test_the_result_of_fit(idata):
    posterior = idata["posterior"]
    for name in ("w", "mu", "sigma"):
        assert posterior[name].dims == ("chain", "draw", "component")
    assert idata["observed_data"]["y"].dims == ("obs",)
    assert idata["log_likelihood"]["y"].dims == ("chain", "draw", "obs")
    assert {"lp", "total_log_likelihood", "component_size"} <= {*idata["sample_stats"].data_vars}
    for name in ("model", "prior", "sampler", "random_seed", "format_version"):
        assert isinstance(posterior.attrs[name], str)
    assert posterior.attrs["sampling_time"] > 0 and posterior.attrs["thin"] >= 1


@pytest.mark.parametrize(
    ("name", "arguments", "index", "columns"),
    [
        ("density", (3.0, 0.9), ["y"], BAND),
        ("cdf", ([2, 4], 0.9), ["y"], BAND),
        ("quantile", (0.5, 0.9), ["q"], ["predictive", "lower", "upper"]),
        ("membership", (np.array([2.0, 4.0]),), [None], [0, 1]),
        ("coclustering", ([2, 3, 4],), [None], [0, 1, 2]),
        ("count_components", (), ["k"], ["occupied", "total"]),
        ("predictive_check", (np.mean,), ["statistic"], ["p_value"]),
        ("impute", ([2, None],), ["obs", "feature"], BAND),
    ],
)
def test_tables(idata, name, arguments, index, columns):
    table = getattr(pymcmix, name)(idata, *arguments)
    assert isinstance(table, pd.DataFrame)
    assert (table.index.names, table.columns.tolist()) == (index, columns)


def test_series(idata):
    found = {
        "cluster": pymcmix.cluster(idata),
        "partition": pymcmix.partition(idata, "binder", 0.6),
    }
    for name, series in found.items():
        assert isinstance(series, pd.Series)
        assert (series.name, len(series)) == (name, len(ERUPTIONS))


def test_a_model():
    assert isinstance(MODEL, pymcmix.MixtureModel)
    assert pymcmix.location_scale(2) == MODEL and "y_i | z_i = k" in repr(MODEL)


def test_a_diagnosis(idata):
    report = pymcmix.diagnose(idata)
    assert public(report) == {
        "ok",
        "rhat",
        "ess",
        "problems",
        "notes",
        "table",
        "stable",
        "error",
        "starts",
        "reached",
    }
    assert report.table.columns.tolist() == ["rhat", "ess", "label_free"]
    assert report and not pymcmix.diagnose(idata.isel(draw=slice(20)))


def test_a_crosscheck(idata):
    check = pymcmix.crosscheck([idata, idata])
    assert public(check) == {"ok", "verdict", "problems", "table", "details", "limit", "series"}
    assert [*check.table] == ["ess", "rhat", "seconds", "ess_per_second", "z", "quantity"]
    assert [*check.details] == ["mean", "sd", "mcse", "ess", "rhat", "z_mean", "z_sd"]


def test_maximum_likelihood():
    best = pymcmix.em(pymcmix.location(2), ERUPTIONS, 5, random_seed=1)
    figures = {
        "log_likelihood",
        "bic",
        "n_parameters",
        "converged",
        "collapsed",
        "restarts",
        "notes",
    }
    assert public(best) == {*figures, "w", "mu", "sigma", "cov", "starts", "reached", "identified"}
    assert best.w.shape == best.mu.shape == (2,) and isinstance(best.sigma, float)
    outcome = ["iterations", "restarts", "converged", "collapsed", "chosen"]
    assert [*best.starts] == ["origin", "log_likelihood", *outcome] and len(best.starts) == 5


def test_a_selection():
    chosen = pymcmix.select(pymcmix.location, ERUPTIONS, [1, 2], "bic", starts=5, random_seed=1)
    assert public(chosen) == {"best", "table", "criterion", "model", "notes"}
    assert type(chosen.best) is int and chosen.table.index.name == "K"
    details = ["log_likelihood", "n_parameters", "converged", "collapsed"]
    others = {"aic", "adjusted_bic", "caic", "entropy", "smallest_class", "reached", "identified"}
    assert {*chosen.table} == {"bic", "icl", *details, *others}


def test_an_evidence():
    found = pymcmix.evidence(pymcmix.location(1), ERUPTIONS[:10], particles=20, random_seed=1)
    assert public(found) == {"log_evidence", "se", "particles", "runs"}


@pytest.mark.parametrize(
    "make", [int, np.int64, np.random.default_rng, np.random.SeedSequence, np.random.RandomState]
)
def test_each_kind_of_seed_repeats(idata, make):
    def replicate(seed):
        result = pymcmix.posterior_predictive(idata, draws=1, random_seed=make(seed))
        return result["posterior_predictive"]["y"]

    assert replicate(1).equals(replicate(1)) and not replicate(1).equals(replicate(2))
