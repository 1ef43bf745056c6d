"""A column with piles: its density three times over, and the answers that speak of it."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import pymcmix
from pymcmix import Sparse, mixture
from pymcmix.families import Categorical, LogNormal, Normal
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.posterior.moments import moments
from pymcmix.results.packing import unpack
from tests.families.internals import graph_log_densities, twin_log_joint, twin_log_terms
from tests.model.graphs import prior_draws, without_compilers
from tests.proof.internals import pose

GAP = np.nan
SMALL = pd.DataFrame(
    {
        "debt": [0, 1.5, 0, GAP, 4.25, 0.7, 0, 2.2],
        "grade": [*"abbabaab"],
        "score": [10, 3.3, 0, 7.1, 10, GAP, 5.6, 0],
        "height": [-1.2, 0.3, GAP, 0.8, 2.1, -0.4, 1.1, 0.1],
    }
)
COLUMNS = {"debt": LogNormal(pile=0), "score": Normal(pile=(0, 10)), "height": "normal"}
W = np.array([0.3, 0.7])
QUIET = {"random_seed": 1, "cores": 1, "progressbar": False}


def point_of(spec):
    rng = np.random.default_rng(0)
    root = rng.normal(0, 0.5, (2, 3, 3))
    cov, means = root @ root.mT + np.eye(3), rng.normal(0, 0.2, (2, spec.geometry.n_coordinates))
    parameters = spec.geometry.from_moments(means, cov, cov[:1])
    for block in spec.blocks:
        parameters = block.inside(parameters)
    return parameters


def scipy_log_terms(parameters):
    """(n, K), for the rows of `SMALL`."""
    terms = np.tile(np.log(W), (len(SMALL), 1))
    for (i, k), _ in np.ndenumerate(terms):
        debt, grade, score, height = SMALL.iloc[i]
        no_debt, some_debt, floor, ceiling, between = parameters["pile"][k]
        chances = [
            {0: no_debt}.get(debt, 1 if np.isnan(debt) else some_debt / debt if debt else 0),
            {0: floor, 10: ceiling}.get(score, 1 if np.isnan(score) else between),
            parameters["p"][k, "ab".index(grade)],
        ]
        y = np.array([np.log(debt) if debt > 0 else GAP, score if 0 < score < 10 else GAP, height])
        terms[i, k] += np.log(chances).sum()
        if (seen := ~np.isnan(y)).any():
            mu, cov = parameters["mu"][k, seen], parameters["cov"][k][np.ix_(seen, seen)]
            terms[i, k] += stats.multivariate_normal.logpdf(y[seen], mu, cov)
    return terms


def test_the_kernels_the_twin_and_the_graph_have_the_two_part_density():
    model = mixture(2, COLUMNS, prior="unrounded")
    problem = pose(model, SMALL)
    spec, rows, parameters = problem.spec, problem.rows, point_of(problem.spec)
    terms = scipy_log_terms(parameters)
    expected = special.logsumexp(terms, axis=1)
    compiled = Mixtures(spec, spec.layout.pack(W, parameters)[None]).log_density(rows)
    np.testing.assert_allclose(compiled[0], expected, rtol=1e-10)
    np.testing.assert_allclose(twin_log_terms(spec, rows, W, parameters), terms, rtol=1e-10)
    graph = graph_log_densities(model, SMALL, None, {"w": W, **spec.variables.whole(parameters)})
    np.testing.assert_allclose(graph["y"], expected, rtol=1e-9)


def test_the_posterior_is_that_of_a_category_and_a_gap():
    """The proofs of the samplers on those columns then hold for piles too."""
    debt, score, learned = SMALL["debt"], SMALL["score"], Categorical("learned")
    apart = pd.DataFrame(
        {
            "has_debt": np.sign(debt),
            "end": score.map({0: 0, 10: 1}).fillna(2).mask(score.isna()),
            **SMALL.assign(debt=debt.mask(debt == 0), score=score.mask(score.isin([0, 10]))),
        }
    )
    families = {"has_debt": learned, "end": learned, "debt": "lognormal", "score": "normal"}
    ours, theirs = pose(mixture(2, COLUMNS), SMALL), pose(mixture(2, COLUMNS | families), apart)
    parameters = point_of(ours.spec)
    joined = parameters | {
        name: np.concatenate([parameters[own], parameters[name]], axis=-1)
        for name, own in {"p": "pile", "concentration": "pile_concentration"}.items()
    }
    found = twin_log_joint(ours.spec, ours.rows, W, parameters)
    assert found == pytest.approx(twin_log_joint(theirs.spec, theirs.rows, W, joined), rel=1e-10)
    assert ours.spec.n_parameters == theirs.spec.n_parameters


@pytest.mark.slow
def test_the_graph_draws_values_at_the_piles():
    with without_compilers():
        built = mixture(1, COLUMNS).build(SMALL)
        drawn = prior_draws(built, ["pile", "y"], 300)
    pile, y = drawn["pile"][:, 0], drawn["y"]
    for level, (j, value) in {0: (0, 0), 2: (2, 0), 3: (2, 10)}.items():
        excess = (y[..., j] == value).mean(axis=1) - pile[:, level]
        assert abs(excess.mean()) < 4 * excess.std() / len(excess) ** 0.5


N = 1000


def classes(idata):
    return pymcmix.count_components(idata)["occupied"].idxmax()


@pytest.mark.slow
@pytest.mark.parametrize("clusters", [1, 3])
def test_piles_are_no_class(clusters):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "debt": np.where(rng.random(N) < 0.4, 0, rng.normal(50, 10, N)),
            "score": np.where(rng.random(N) < 0.2, 100, rng.normal(60, 8, N).round()),
            "a": rng.normal(6 * (np.arange(N) % clusters)),
            "b": rng.normal(size=N),
        }
    )
    idata = pymcmix.fit(mixture(Sparse(10)), table, **QUIET)
    assert classes(idata) == pymcmix.groups(idata).nunique() == clusters


@pytest.fixture(scope="module")
def loans():
    """Two classes that have 70% and 20% of zeros. Other debts follow x, and many are near zero."""
    rng = np.random.default_rng(0)
    z, x = np.arange(N) % 2, rng.normal(size=N)
    debt = np.abs(rng.normal(20 + 8 * x, 5)).round() + 1
    debt[rng.random(N) < np.where(z, 0.2, 0.7)] = 0
    return pd.DataFrame({"debt": debt, "x": x, "mark": rng.normal(10 * z)})


@pytest.fixture(scope="module")
def idata(loans):
    return pymcmix.fit(mixture(2), loans, draws=500, **QUIET)


def by_class(idata, loans):
    """The rows of each component."""
    return loans.groupby(pymcmix.cluster(idata))


def test_the_profile_has_the_columns_mean_and_the_share_at_the_pile(idata, loans):
    table = pymcmix.profile(idata)
    for k, rows in by_class(idata, loans):
        for name, values in {"debt": rows["debt"], "debt=0": rows["debt"] == 0}.items():
            assert table.loc[(k, name), "mean"] == pytest.approx(values.mean(), abs=values.sem())
    assert [*table.attrs["separation"]] == ["mark", "debt", "x"]
    assert table.attrs["no_part"] == ["x"]


def test_the_moments_are_those_of_the_whole_column(idata, loans):
    found = moments(unpack(idata))
    for k, rows in by_class(idata, loans):
        centred = rows - rows.mean()
        assert found.means[k, 0] == pytest.approx(rows["debt"].mean(), abs=rows["debt"].sem())
        for j, name in enumerate(["debt", "x"]):
            products = centred["debt"] * centred[name]
            assert found.covariances[k, 0, j] == pytest.approx(
                products.mean(), abs=3 * products.sem()
            )


def test_density_cdf_and_quantile_agree(idata, loans):
    zeros = loans["debt"] == 0
    share = pymcmix.density(idata, [0], columns="debt")["mean"].item()
    assert share == pytest.approx(zeros.mean(), abs=zeros.sem())
    below = pymcmix.cdf(idata, [-1, 0, 0.5, 10, 30], columns="debt")["mean"].to_numpy()
    np.testing.assert_allclose(below[:3], [0, share, share])
    curve = pymcmix.density(idata, np.linspace(10, 30, 201), columns="debt")["mean"]
    assert np.trapezoid(curve, curve.index) == pytest.approx(below[4] - below[3], rel=1e-3)
    levels = [0.01, share - 1e-6, share + 1e-6, *below[3:]]
    found = pymcmix.quantile(idata, levels, columns="debt")["predictive"]
    np.testing.assert_allclose(found, [0, 0, 1, 10, 30])
    assert pymcmix.density(idata, columns="debt").index.min() > 0


def test_a_pile_tells_of_a_rows_class(idata):
    new = pd.DataFrame({"debt": [0], "x": GAP, "mark": GAP})
    joint = idata["posterior"]["w"] * idata["posterior"]["pile"].sel(pile_level="debt=0")
    expected = (joint / joint.sum("component")).mean(["chain", "draw"])
    np.testing.assert_allclose(pymcmix.membership(idata, new).iloc[0], expected)
    assert pymcmix.log_density(idata, new).item() == pytest.approx(
        np.log(joint.sum("component").mean())
    )


def test_draws_are_at_the_pile_with_its_probability_even_where_the_rest_is_near_it(idata):
    new = pd.DataFrame({"debt": GAP, "x": np.full(100, -2.5), "mark": 10.0})
    drawn = np.array(
        [table["debt"] for table in pymcmix.fill(idata, new, draws=200, random_seed=1)]
    )
    k = pymcmix.cluster(idata, new).iloc[0]
    share = idata["posterior"]["pile"].sel(component=k, pile_level="debt=0").mean().item()
    assert drawn.min() == 0
    found = (drawn == 0).mean(axis=1)
    assert found.mean() == pytest.approx(share, abs=4 * stats.sem(found))
    replicates = pymcmix.posterior_predictive(idata, draws=50, random_seed=1)
    found = (replicates["posterior_predictive"]["y"][..., 0] == 0).mean("obs").to_numpy().ravel()
    share = pymcmix.density(idata, [0], columns="debt")["mean"].item()
    assert found.mean() == pytest.approx(share, abs=4 * stats.sem(found))


def test_predictions_are_the_means_and_limits_of_the_draws(idata):
    new = pd.DataFrame({"debt": GAP, "x": [1.0, 2.0], "mark": [0.0, 10.0]})
    found = pymcmix.predict(idata, "debt", new, prob=0.8)
    many = pymcmix.fill(idata, new.loc[[0, 1] * 100], draws=100, random_seed=1)
    drawn = np.array([table["debt"] for table in many]).reshape(100, 100, 2)
    means = drawn.mean(axis=1)
    assert (abs(means.mean(axis=0) - found["mean"]) < 4 * stats.sem(means)).all()
    np.testing.assert_allclose(found["upper"], np.quantile(drawn, 0.9, axis=(0, 1)), atol=1)
    assert (found["lower"] == 0).all()
    np.testing.assert_allclose(pymcmix.impute(idata, new, 0.8), found)
    np.testing.assert_allclose(pymcmix.fill(idata, new)["debt"], found["mean"].round())


def test_a_value_at_the_pile_says_nothing_of_the_columns_that_the_rest_follows(idata):
    new = pd.DataFrame({"debt": [0, GAP, 40], "mark": 10.0})
    at_pile, unknown, large = pymcmix.predict(idata, "x", new)["mean"]
    assert at_pile == pytest.approx(unknown)
    assert large > 1


def test_it_is_saved_and_drawn(idata, tmp_path):
    pymcmix.save(idata, tmp_path / "loans.nc")
    loaded = pymcmix.load(tmp_path / "loans.nc")
    pd.testing.assert_series_equal(pymcmix.log_density(loaded), pymcmix.log_density(idata))
    ax = pymcmix.plot_density(loaded, columns="debt")
    ax.figure.savefig(io.BytesIO())
    plt.close(ax.figure)
    share = pymcmix.density(idata, [0], columns="debt")["mean"].item()
    assert f"{share:.0%} at 0" in [text.get_text() for text in ax.texts]
    area = sum(bar.get_width() * bar.get_height() for bar in ax.patches)
    assert area == pytest.approx((idata["observed_data"]["y"][:, 0] > 0).mean())


@pytest.mark.slow
def test_the_report_names_the_pile(idata, tmp_path):
    pymcmix.report(idata, tmp_path / "loans.html")
    text = (tmp_path / "loans.html").read_text()
    assert "measurements with a pile at 0" in text
    assert "debt=0" in text


def test_em_reaches_the_maximum_of_each_part(loans):
    debt = loans["debt"] + np.where(loans["debt"] > 0, np.random.default_rng(0).random(N), 0)
    best, rest = pymcmix.em(mixture(1), debt), debt[debt > 0]
    counts = np.array([N - len(rest), len(rest)])
    expected = counts @ np.log(counts / N) + stats.norm(*stats.norm.fit(rest)).logpdf(rest).sum()
    assert best.log_likelihood == pytest.approx(expected)
    np.testing.assert_allclose(best.pile[0], counts / N)


@pytest.mark.slow
def test_select_counts_the_classes_in_memory_and_on_dask(loans):
    dd = pytest.importorskip("dask.dataframe")
    found = [
        pymcmix.select(mixture, data, [1, 2], random_seed=1, cores=1).table["bic"]
        for data in (loans, dd.from_pandas(loans, 3))
    ]
    assert found[0].idxmin() == 2
    np.testing.assert_allclose(*found, rtol=1e-6)


def never_borrowing(n, strays):
    """Two classes, of which the second has only so many debts that are not zero."""
    rng = np.random.default_rng(3)
    z, x = np.arange(n) % 2, rng.normal(size=n)
    debt = np.where((z == 0) | (np.arange(n) < 2 * strays), rng.normal(50 + 5 * x, 10), 0)
    return pd.DataFrame({"debt": debt, "x": x + 7 * z, "noise": rng.normal(size=n)})


@pytest.mark.slow
def test_a_class_that_is_wholly_at_the_pile_converges():
    found = pymcmix.diagnose(pymcmix.fit(mixture(2), never_borrowing(N, 0), **QUIET))
    assert found.ok
    assert any("Nearly all values of 'debt' in component" in note for note in found.notes)
    assert sum(name.startswith("mu[") and "debt" in name for name in found.table.index) == 1


@pytest.mark.slow
def test_em_counts_such_a_class_as_identified():
    assert pymcmix.em(mixture(2), never_borrowing(300, 0), random_seed=1, cores=1).identified


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:With K = 3", "ignore:EM has not converged for K = 3")
def test_em_does_not_narrow_onto_a_few_values_off_the_pile():
    table = pymcmix.select(mixture, never_borrowing(300, 6), [2, 3], random_seed=1, cores=1).table
    assert table["bic"].idxmin() == 2
