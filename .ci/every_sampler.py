"""Run every family through every sampler, briefly, in an environment that has no extras."""

import importlib.util
import time
import warnings

import numpy as np
import pandas as pd

import pymcmix
from pymcmix import families
from pymcmix.results.packing import unpack

N = 60
rng = np.random.default_rng(0)
z, x = np.arange(N) % 2, rng.normal(size=N)
TABLE = pd.DataFrame(
    {
        "height": rng.normal(4 * z + x),
        "income": rng.lognormal(z),
        "answer": np.where(rng.random(N) < 0.2 + 0.6 * z, "yes", "no"),
        "visits": rng.poisson(2 + 6 * z),
        "days": rng.negative_binomial(3, 0.5 - 0.3 * z),
        "passes": rng.binomial(5, 0.2 + 0.6 * z),
        "angle": rng.vonmises(2 * z, 4),
        "width": rng.normal(x),
        "x": x,
        "rating": 1 + rng.binomial(4, 0.3 + 0.4 * z),
        "debt": rng.lognormal(z) * (rng.random(N) < 0.6),
    }
)
COLUMNS = {
    "height": families.Normal(),
    "income": families.LogNormal(),
    "answer": families.Categorical(),
    "rating": families.Ordinal(),
    "visits": families.Poisson(),
    "days": families.NegativeBinomial(),
    "passes": families.Binomial(5),
    "angle": families.VonMises(2 * np.pi),
}
CASES = {
    "classes": (pymcmix.latent_class(2), TABLE[["answer", "passes"]]),
    "table": (pymcmix.mixture(2, COLUMNS), TABLE[[*COLUMNS]]),
    # PyTensor's interpreter adds at most 32 terms at once, so the table can take no more blocks.
    "piles": (pymcmix.mixture(2, {"debt": families.LogNormal(pile=0)}), TABLE[["height", "debt"]]),
    "factors": (pymcmix.multivariate(2, covariance="factor(1)"), TABLE[["height", "width", "x"]]),
    "lines": (pymcmix.regression(2, "np.log(income) ~ x", covariates="width"), TABLE),
    "counts": (pymcmix.regression(2, "visits ~ x", family="poisson"), TABLE),
    "growth": (
        pymcmix.regression(2, "width ~ x", subject="id", random="1 + x"),
        TABLE.assign(id=np.arange(N) // 5),
    ),
}
BRIEF = {"draws": 10, "tune": 10, "chains": 1, "thin": 1, "random_seed": 1, "progressbar": False}
# Compiling a graph takes up to a minute. So only the smallest case has the default, numba.
INTERPRETED = {"compile_kwargs": {"mode": "FAST_COMPILE"}, "max_treedepth": 3}

assert importlib.util.find_spec("nutpie") is None, "With nutpie, PyMC's own NUTS would not run."
warnings.filterwarnings("ignore", "The fit needs attention")
covered = set()
for name, (model, data) in CASES.items():
    for sampler in ("gibbs", "reference", "nuts", "indicators"):
        began = time.process_time()
        # Only NUTS takes survey weights unrounded. Each subject of five rows has one.
        weights = rng.uniform(0.5, 1.5, N)[np.arange(N) // 5] if sampler == "nuts" else None
        options = INTERPRETED if sampler in ("nuts", "indicators") and name != "classes" else {}
        idata = pymcmix.fit(model, data, sampler=sampler, weights=weights, **BRIEF, **options)
        assert idata["posterior"].attrs["sampler"] == sampler
        assert np.isfinite(idata["sample_stats"]["lp"]).all()
        covered |= {block.name for block in unpack(idata).spec.blocks}
        print(f"{name} by {sampler}: {time.process_time() - began:.0f} s", flush=True)
wanted = {*families.REGISTRY, "categorical.piles"}
assert covered == wanted, f"Add a case for {wanted - covered}."
