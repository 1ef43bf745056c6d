"""`select` and its plot."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import pymcmix
from pymcmix import Prior, datasets
from pymcmix.priors import ConjugateNormal, InverseGamma
from pymcmix.selection import criteria

GALAXIES = datasets.galaxies()
TIED = np.r_[np.random.default_rng(0).normal(size=100), np.full(10, 8.0)]


def two_clusters(n, sd, distance):
    normal = np.random.default_rng(0).normal
    return np.r_[normal(0, sd, n), normal(distance, sd, n)]


def legend_of(selection):
    ax = pymcmix.plot_selection(selection, ax=Figure().subplots())
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_bic_picks_six_for_the_galaxies():
    chosen = pymcmix.select(pymcmix.location, GALAXIES, range(1, 21), random_seed=0)
    assert chosen.best == 6
    assert chosen.model == pymcmix.location(6)
    assert chosen.table.loc[6, "bic"] == pytest.approx(1579.774, abs=1e-3)
    ax = pymcmix.plot_selection(chosen, ax=Figure().subplots())
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), chosen.table["bic"])
    assert ax.lines[1].get_xdata() == [6]


def test_a_positive_log_likelihood_does_not_turn_bic_round():
    y = two_clusters(200, 0.01, 0.1)
    chosen = pymcmix.select(pymcmix.location_scale, y, [3, 1, 2], random_seed=0)
    assert chosen.best == 2
    assert chosen.table.index.tolist() == [1, 2, 3]
    assert (chosen.table["log_likelihood"] > 0).all()
    assert "lower is better" in str(chosen.table)
    assert "lower is better" in repr(chosen)


def test_a_collapsed_fit_never_wins():
    y = [0.0, 0.4, 9.0, 9.3, 20.0]
    with pytest.warns(UserWarning, match="collapsed in every start"):
        chosen = pymcmix.select(pymcmix.location_scale, y, [1, 4], random_seed=0)
    assert chosen.table["collapsed"].tolist() == [False, True]
    assert chosen.best == 1
    assert "collapsed" in legend_of(chosen)
    with pytest.raises(ValueError, match="collapsed in every start"):
        pymcmix.select(pymcmix.location_scale, y, [4], random_seed=0)


def test_a_pile_of_ties_gets_a_component_and_a_warning():
    with pytest.warns(UserWarning, match="tied value 8 "):
        assert pymcmix.select(pymcmix.location_scale, TIED, [1, 2, 3], random_seed=0).best == 2


def test_icl_charges_for_overlap():
    y = two_clusters(500, 1, 2.4)
    chosen = pymcmix.select(pymcmix.location, y, [1, 2], "icl", random_seed=0)
    fit = pymcmix.em(pymcmix.location(2), y, random_seed=0)
    complete = (np.log(fit.w) + stats.norm.logpdf(y[:, None], fit.mu, fit.sigma)).max(axis=1).sum()
    assert chosen.table.loc[2, "icl"] == pytest.approx(-2 * complete + 4 * np.log(1000))
    assert (chosen.best, chosen.table["bic"].idxmin()) == (1, 2)


def test_an_empty_row_is_mentioned_once_and_changes_nothing():
    y = two_clusters(30, 1, 5)
    clean = pymcmix.select(pymcmix.location, y, [1, 2], "icl", random_seed=0)
    with pytest.warns(UserWarning, match="missing") as caught:
        padded = pymcmix.select(pymcmix.location, np.r_[y, np.nan], [1, 2], "icl", random_seed=0)
    assert len(caught) == 1
    np.testing.assert_allclose(padded.table["icl"], clean.table["icl"])


def test_loo_is_exact_leave_one_out_for_one_component():
    y, prior = (
        two_clusters(20, 1, 6),
        Prior(mean=ConjugateNormal(0, 5), variance=InverseGamma(2, 2)),
    )
    chosen = pymcmix.select(
        lambda k: pymcmix.location(k, prior=prior), y, [1, 2], "loo", random_seed=0
    )

    def log_marginal(rows):
        return stats.multivariate_t(0 * rows, np.eye(len(rows)) + 25, df=4).logpdf(rows)

    exact = sum(log_marginal(y) - log_marginal(np.delete(y, i)) for i in range(40))
    # Importance sampling adds a variance of about p_loo over the number of draws.
    assert chosen.table.loc[1, "elpd_loo"] == pytest.approx(exact, abs=5 * np.sqrt(2 / 4000))
    assert chosen.best == 2
    assert chosen.table.loc[2, "difference"] == 0 > chosen.table.loc[1, "difference"]


def test_loo_takes_the_fewest_components_that_predict_as_well(monkeypatch):
    table = pd.DataFrame({"difference": [-30, -0.5, 0, -0.1], "difference_se": [5, 0.4, 0, 0.3]})
    monkeypatch.setattr(criteria, "_by_loo", lambda *_: table.eval("elpd_loo = difference - 200"))
    chosen = pymcmix.select(pymcmix.location, GALAXIES, range(1, 5), "loo")
    assert (chosen.best, chosen.model) == (2, pymcmix.location(2))


def test_loo_reports_high_pareto_k():
    y = np.r_[two_clusters(15, 1, 0), 40]
    with pytest.warns(UserWarning, match="K = 1, some rows have a Pareto k"):
        chosen = pymcmix.select(pymcmix.location, y, [1], "loo", random_seed=0)
    assert chosen.table.loc[1, "high_pareto_k"] == 1
    assert "high Pareto k" in legend_of(chosen)
    with pytest.warns(UserWarning, match="may have large weights. Try criterion='bic'"):
        pymcmix.select(pymcmix.location, y, [1], "loo", weights=np.full(len(y), 0.5), random_seed=0)


def test_the_evidence_gives_probabilities():
    y = two_clusters(20, 1, 8)
    chosen = pymcmix.select(pymcmix.location, y, [1, 2], "evidence", particles=50, random_seed=0)
    alone = pymcmix.evidence(pymcmix.location(2), y, particles=50, random_seed=0)
    assert chosen.best == 2
    assert chosen.table.loc[2, "log_evidence"] == alone.log_evidence
    assert chosen.table["probability"].sum() == pytest.approx(1)
    assert "best: K = 2" in legend_of(chosen)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"factory": pymcmix.location(2)}, TypeError, "without brackets"),
        ({"factory": lambda k: pymcmix.location(2)}, TypeError, "exactly 1"),
        ({"n_components": 5}, TypeError, "range"),
        ({"n_components": []}, ValueError, "empty"),
        ({"n_components": [0, 1]}, ValueError, "at least 1"),
        ({"criterion": "aic"}, ValueError, "criterion"),
        ({"draws": 10}, TypeError, "draws"),
        ({"prior": "vague"}, TypeError, "belongs to the model"),
        ({"progressbar": "no"}, TypeError, "True or False"),
        ({"criterion": "loo", "draws": 10**6}, ValueError, "Lower draws"),
    ],
)
def test_bad_arguments(change, error, message):
    with pytest.raises(error, match=message):
        pymcmix.select(**{"factory": pymcmix.location, "data": GALAXIES, **change})


@pytest.mark.parametrize(("criterion", "best"), [("bic", 2), ("icl", 1)])
def test_warnings_are_of_the_fit_that_is_chosen(criterion, best, monkeypatch):
    maximise = criteria.maximise

    def with_a_pile(problem, *arguments):
        found, remarks = maximise(problem, *arguments)
        return found, remarks._replace(piles=f"A pile at K = {problem.spec.n_components}")

    monkeypatch.setattr(criteria, "maximise", with_a_pile)
    with pytest.warns(UserWarning, match=f"A pile at K = {best}"):
        pymcmix.select(
            pymcmix.location, two_clusters(500, 1, 2.4), [1, 2], criterion, random_seed=0
        )
