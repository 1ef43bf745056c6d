"""The manual's list of ArviZ calls works on each kind of result."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.special import softmax

import pymcmix
from tests.support import ROOT, quick_fit
from tests.test_docs import python_blocks

pytestmark = pytest.mark.filterwarnings("ignore")

IRIS = pymcmix.datasets.iris()
TABLE = IRIS.select_dtypes("number")
COLUMN = "petal_length"
GAPS = TABLE.mask(np.arange(600).reshape(150, 4) % 11 == 0)
GAPS.iloc[3] = np.nan

KINDS = {
    "univariate": (pymcmix.location_scale(2), TABLE[COLUMN], {}),
    "a gap": (pymcmix.location(2, df=4), GAPS[COLUMN], {}),
    "multivariate": (pymcmix.multivariate(3), TABLE, {"keep_indicators": True}),
    "gaps and labels": (pymcmix.multivariate(3), GAPS, {"labels": IRIS["species"][::5]}),
    "sparse": (pymcmix.multivariate(pymcmix.Sparse(5), covariance="shared"), TABLE, {}),
    "unknown": (pymcmix.univariate(pymcmix.Unknown(6)), TABLE[COLUMN], {}),
    "mixed": (
        pymcmix.mixture(3),
        GAPS.assign(species=IRIS["species"].where(TABLE[COLUMN] > 1)),
        {},
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_listed_calls(kind):
    import arviz as az

    model, data, options = KINDS[kind]
    idata = quick_fit(model, data, **options)
    if kind in ("sparse", "unknown"):
        idata = pymcmix.relabel(idata)
    page = ROOT / "docs" / "arviz.md"
    names = {"az": az, "pymcmix": pymcmix, "idata": idata, "column": COLUMN}
    plt.switch_backend("agg")
    try:
        for block in python_blocks(page.read_text(encoding="utf-8"))[1:]:
            exec(compile(block, str(page), "exec"), names)
    finally:
        plt.close("all")

    # ArviZ smooths the importance weights, so plain ones give nearly, not exactly, its values.
    replicated, y = names["replicated"], (data if data.ndim == 1 else data[COLUMN]).dropna()
    likelihood = replicated["log_likelihood"]["y"].to_numpy().reshape(-1, len(y))
    below = replicated["posterior_predictive"]["y"].to_numpy().reshape(-1, len(y)) <= y.to_numpy()
    plain = (softmax(-likelihood, axis=0) * below).sum(axis=0)
    assert np.median(np.abs(np.asarray(names["pit"]) - plain)) < 0.01


def test_summaries_and_replicates_of_weighted_categories():
    import arviz as az

    large = TABLE.gt(TABLE.median())
    counts = large.value_counts().reset_index()
    idata = quick_fit(pymcmix.latent_class(2), counts, weights="count")
    assert len(az.summary(idata, var_names=["w", "p"])) == 2 + 2 * 8
    assert np.size(az.loo(idata, pointwise=True).pareto_k) == len(TABLE)
    replicated = pymcmix.posterior_predictive(idata, draws=20, random_seed=1).sel(feature=COLUMN)
    assert replicated["observed_data"]["y"].mean() == large[COLUMN].mean()
    plt.switch_backend("agg")
    try:
        (az.plot_ppc if az.__version__.startswith("0.") else az.plot_ppc_dist)(replicated)
    finally:
        plt.close("all")
