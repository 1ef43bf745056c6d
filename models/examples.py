"""Each example's two sides, and how to run the one in JAGS."""

import runpy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy.cluster.vq import kmeans, vq

from models import jags
from models.jags import Length, Values
from pymcmix import MixtureModel
from pymcmix.model.problem import Problem

FOLDER = Path(__file__).resolve().parent
CHAINS = 4

# What JAGS needs on the bundled data. With K = 3 the galaxies have a minor mode, in which one
# component is wide: R-hat settles long before JAGS has visited it often enough to weigh it. So
# has iris, whose third cluster holds 2.5% of the mass and is reached once in 3,500 plain sweeps.
LENGTHS = {
    "univariate": Length(tune=1000, draws=4000, thin=10),
    "ordered_means": Length(tune=1000, draws=4000, thin=6),
    "location_scale": Length(tune=1000, draws=3000),
    "location": Length(tune=2000, draws=4000, thin=8),
    "conjugate": Length(tune=1000, draws=3000, thin=4),
    "multivariate": Length(tune=500, draws=3000, thin=12),
    "sparse": Length(tune=1000, draws=3000, thin=3),
    "latent_class": Length(tune=500, draws=2000),
    "censored": Length(tune=1000, draws=3000, thin=2),
    "regression": Length(tune=1000, draws=3000, thin=3),
    "growth": Length(tune=1000, draws=3000, thin=4),
}
# The examples that suit any table of numbers.
_SPECIAL = "latent_class", "censored", "regression", "growth"
NORMAL = [name for name in LENGTHS if name not in _SPECIAL]


@dataclass(frozen=True, eq=False)
class Example:
    """A folder here: `model` and `data` are what its ``twin.py`` defines."""

    name: str
    model: MixtureModel
    data: Any

    @classmethod
    def named(cls, name: str) -> "Example":
        twin = runpy.run_path(str(FOLDER / name / "twin.py"))
        return cls(name, twin["model"], twin["data"])


def run_jags(
    name: str, problem: Problem, length: Length, rng: np.random.Generator, cores: int = 1
) -> xr.Dataset:
    """Run the JAGS model of the example `name` on the problem's rows, with its value of K."""
    spec = problem.spec
    data = {"n": len(problem.rows), "K": spec.n_components, **_data(problem)}
    inits = [_inits(problem, partition(problem, rng)) for _ in range(CHAINS)]
    monitors = [
        "w",
        *(name for name in spec.variables.dims if name not in spec.variables.hyperparameters),
    ]
    model = FOLDER / name / "model.jags"
    samples = jags.run(model, data, inits, monitors, length, rng=rng, cores=cores)
    dims = ("chain", "draw", "component", "first", "second")
    variables = {key: (dims[: values.ndim], values) for key, values in samples.arrays.items()}
    if "random_cov" in variables:  # No component has its own.
        variables["random_cov"] = ((*dims[:2], "row", "column"), samples.arrays["random_cov"])
    return xr.Dataset(variables, attrs={"sampling_time": samples.seconds})


def partition(problem: Problem, rng: np.random.Generator) -> np.ndarray:
    """(n,) clusters by k-means, in order of their first mean. It owes nothing to pymcmix."""
    scaled = np.nan_to_num(problem.spec.geometry.points(problem.rows))
    centres, _ = kmeans(scaled, min(problem.spec.n_components, len(scaled)), seed=rng)
    return np.asarray(vq(scaled, centres[np.argsort(centres[:, 0])])[0])


def moments(problem: Problem, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A partition's weights (K,), means (K, p) and pooled covariance (p, p), all away from 0."""
    y, summary, k = problem.rows.values, problem.spec.summary, problem.spec.n_components
    sizes = np.bincount(z, minlength=k)
    mu = np.array([y[z == j].mean(axis=0) if sizes[j] else summary.high for j in range(k)])
    residuals = y - mu[z]
    cov = (residuals.T @ residuals + np.diag(summary.sd**2)) / (len(y) + 1)
    return (sizes + 1) / (len(y) + k), mu, cov


def lines(problem: Problem, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A partition's weights (K,), least-squares coefficients (K, d) and pooled residual sd (K,)."""
    x, y = np.asarray(problem.rows.predictors)[:, :-1], problem.rows.values[:, 0]
    z = problem.rows.spread(z)
    sizes = np.bincount(z, minlength=problem.spec.n_components)
    coef = np.array([np.linalg.lstsq(x[z == k], y[z == k])[0] for k in range(len(sizes))])
    sigma = np.full(len(sizes), np.std(y - np.sum(x * coef[z], axis=1)))
    return (sizes + 1) / (len(y) + len(sizes)), coef, sigma


def _data(problem: Problem) -> dict[str, Any]:
    (block,), rows, y = problem.spec.blocks, problem.rows, problem.rows.values
    if block.name == "categorical":
        row, question = np.nonzero(~np.isnan(y))
        answers = {"y": y[row, question] + 1, "row": row + 1, "question": question + 1}
        return answers | {"first": block.edges[:-1] + 1, "last": block.edges[1:]}
    if rows.predictors is not None:
        table = {"y": y[:, 0], "X": rows.predictors[:, :-1]}
        if rows.subjects is None:
            return table | {"d": block.n_terms}
        return table | {"subject": rows.subjects + 1, "axes": block.axes}
    if rows.bounds is None:
        return {"y": y, "p": block.n_features} if block.multivariate else {"y": y[:, 0]}
    wide = rows.bounded[:, 0]
    return {
        "y": np.where(wide, np.nan, y[:, 0]),
        "censored": np.flatnonzero(wide) + 1,
        "between": np.ones(wide.sum()),
        "ends": rows.bounds[wide, 0].clip(-1e100, 1e100),
    }


def _inits(problem: Problem, z: np.ndarray) -> Values:
    (block,), rows = problem.spec.blocks, problem.rows
    if block.name == "categorical":
        members = 1.0 * (z == np.arange(block.n_components)[:, None])
        counts = np.split(members @ block.encode(rows) + 1, block.edges[1:-1], axis=1)
        p = np.hstack([each / each.sum(axis=1, keepdims=True) for each in counts])
        return {"z": z + 1, "w": (members.sum(axis=1) + 1) / (len(z) + len(p)), "p": p}
    if rows.predictors is not None:
        w, coef, sigma = lines(problem, z)
        return {"z": z + 1, "w": w, "coef": coef, "tau": sigma**-2}
    w, mu, cov = moments(problem, z)
    tau = np.tile(np.linalg.inv(cov), (block.covariance.groups(block.n_components), 1, 1))
    if not block.multivariate:
        mu, tau = mu[:, 0], tau[:, 0, 0]
    inits = {"z": z + 1, "w": w, "unsorted" if block.ordered else "mu": mu, "tau": tau}
    if rows.bounds is not None:  # A censored value starts well inside its interval.
        inits["y"] = rows.bounds[:, 0].clip(rows.values - 1, rows.values + 1).mean(axis=1)
    return inits
