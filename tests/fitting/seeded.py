"""Seeded runs of each kind of model and sampler, and their record in `seeded.json`.

A change that is meant to alter draws records them again: ``python -m tests.fitting.seeded``.
"""

import json
from functools import partial
from pathlib import Path

import numpy as np

import pymcmix
from pymcmix import Prior, Sparse, Unknown, location, location_scale, multivariate, ordered_means
from pymcmix.priors import InverseGamma, Normal
from tests.support import quick_fit

FILE = Path(__file__).with_name("seeded.json")

FAITHFUL, GALAXIES = pymcmix.datasets.faithful(), pymcmix.datasets.galaxies()
IRIS = pymcmix.datasets.iris().select_dtypes("number")
HOLED = IRIS.mask(np.random.default_rng(0).random(IRIS.shape) < 0.1)
LABELS = [row // 50 if row % 10 == 0 else None for row in range(150)]
EACH = Prior(mean=Normal([2, 4], 1), variance=InverseGamma(2, 0.2))


def fitted(model, data, **options):
    idata = quick_fit(model, data, cores=1, **options)
    return {
        name: values.to_numpy()[:, -1]
        for group in ("posterior", "sample_stats")
        for name, values in idata[group].data_vars.items()
    }


def many_rows():
    rng = np.random.default_rng(0)
    values = rng.normal(4 * rng.integers(2, size=2**18))
    return fitted(location_scale(2), values, draws=10, tune=100)


def maximised(model, data):
    best = pymcmix.em(model, data, 6, random_seed=1, progressbar=False)
    return {"w": best.w, "mu": best.mu, "log_likelihood": best.starts["log_likelihood"]}


def weighed(model, data):
    found = pymcmix.evidence(model, data, particles=16, random_seed=1, progressbar=False)
    return {"runs": found.runs}


def answered():
    idata = quick_fit(multivariate(3, df=6), HOLED)
    replicates = pymcmix.posterior_predictive(idata, draws=2, random_seed=1)
    return {
        "density": pymcmix.density(idata, HOLED[:4]),
        "cdf": pymcmix.cdf(idata, [2, 5], columns=2),
        "quantile": pymcmix.quantile(idata, [0.1, 0.9], columns=2),
        "impute": pymcmix.impute(idata)[:5],
        "membership": pymcmix.membership(idata)[70:74],
        "replicates": replicates["posterior_predictive"]["y"][:, :, :2],
    }


RUNS = {
    "own variances": partial(fitted, location_scale(2), FAITHFUL["eruptions"]),
    "shared variance": partial(fitted, location(6), GALAXIES),
    "conjugate": partial(fitted, location_scale(3, prior="bda3"), GALAXIES),
    "ordered": partial(fitted, ordered_means(3), GALAXIES),
    "ordered, per component": partial(fitted, ordered_means(2, prior=EACH), FAITHFUL["eruptions"]),
    "student": partial(fitted, location_scale(3, df=4), GALAXIES),
    "sparse": partial(fitted, location_scale(Sparse(6)), GALAXIES),
    "unknown": partial(fitted, location_scale(Unknown(6)), GALAXIES),
    "full": partial(fitted, multivariate(2), FAITHFUL),
    "full, conjugate": partial(fitted, multivariate(3, prior="vague"), IRIS),
    "diagonal": partial(fitted, multivariate(3, covariance="diagonal"), IRIS),
    "shared": partial(fitted, multivariate(3, covariance="shared"), IRIS),
    "gaps, student": partial(fitted, multivariate(2, df=5), HOLED),
    "labels": partial(fitted, multivariate(3), IRIS, labels=LABELS),
    "init": partial(fitted, location_scale(2), FAITHFUL["waiting"], init={"mu": [50, 80]}),
    "many rows": many_rows,
    "reference": partial(fitted, multivariate(2, df=5), HOLED, sampler="reference", tune=20),
    "reference, unknown": partial(fitted, location(Unknown(5)), GALAXIES, sampler="reference"),
    "em": partial(maximised, location(4), GALAXIES),
    "em, gaps, student": partial(maximised, multivariate(2, df=5), HOLED),
    "evidence": partial(weighed, location_scale(3), GALAXIES),
    "evidence, gaps, student": partial(weighed, multivariate(2, df=5), HOLED[::5]),
    "answers": answered,
}

if __name__ == "__main__":
    lines = [
        f'"{name} / {part}": [{", ".join(f"{x:.9g}" for x in np.ravel(values))}]'
        for name, run in RUNS.items()
        for part, values in run().items()
    ]
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    json.loads(FILE.read_text())  # NaN and infinity would not read back.
