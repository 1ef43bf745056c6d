"""An EM iteration."""

import statistics
import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

import pymcmix
from benchmarks import cases
from benchmarks.peers import rscript
from benchmarks.report import Report, speedup
from benchmarks.settings import Settings
from benchmarks.timing import attempt
from models.examples import moments
from pymcmix.model.problem import Problem, pose

PEERS = ("scikit-learn", "mclust")

# Runs for at most so many iterations, and returns its seconds and the iterations that it made.
Runner = Callable[[int], tuple[float, float]]


def measure(settings: Settings) -> Report:
    warnings.simplefilter("ignore")
    n, p, k = settings.size(100_000, 6000), 4, 8
    problem = pose(pymcmix.multivariate(k), cases.simulated(n, p, k))
    # Slices along one column: a poor start, so that nobody has converged before the end.
    z = problem.rows.values[:, 0].argsort().argsort() * k // n
    repeats, name = settings.size(3, 1), f"{n:,} rows by {p} columns, K = {k}"
    _ours(problem, z, 2)  # This one may compile.
    ours = iteration_seconds(partial(_ours, problem, z), 42, repeats)
    findings, notes = [], list[str]()
    for peer, runner, target in (("scikit-learn", _scikit_learn, 5), ("mclust", _mclust, 1)):
        with attempt(peer, notes):
            theirs = iteration_seconds(partial(runner, problem, z), 22, repeats)
            findings.append(speedup(name, ours, peer, theirs, at_least=target))
    return Report(findings, notes=notes)


def iteration_seconds(run: Runner, longest: int, repeats: int) -> float:
    """The slope between a short run and a long one, which leaves out the cost of setting up."""
    (short, few), (long, many) = (
        map(statistics.median, zip(*(run(limit) for _ in range(repeats)), strict=True))
        for limit in (2, longest)
    )
    return float((long - short) / (many - few))


def _ours(problem: Problem, z: np.ndarray, limit: int) -> tuple[float, float]:
    init = dict(zip(("w", "mu", "cov"), moments(problem, z), strict=True))
    y, began = problem.rows.values, time.perf_counter()
    fitted = pymcmix.em(
        problem.model, y, init=init, tolerance=0, max_iterations=limit, cores=1, progressbar=False
    )
    return time.perf_counter() - began, fitted.starts["iterations"].sum()


def _scikit_learn(problem: Problem, z: np.ndarray, limit: int) -> tuple[float, float]:
    from sklearn.mixture import GaussianMixture

    w, mu, cov = moments(problem, z)
    mixture = GaussianMixture(
        len(w),
        tol=0,
        max_iter=limit,
        init_params="random_from_data",
        weights_init=w,
        means_init=mu,
        precisions_init=np.tile(np.linalg.inv(cov), (len(w), 1, 1)),
        random_state=0,
    )
    began = time.perf_counter()
    mixture.fit(problem.rows.values)
    return time.perf_counter() - began, mixture.n_iter_


def _mclust(problem: Problem, z: np.ndarray, limit: int) -> tuple[float, float]:
    inputs = {"y": problem.rows.values, "z": z + 1, "limit": limit}
    outputs = rscript.call("mclust.R", inputs)
    return outputs["seconds"].item(), outputs["iterations"].item()
