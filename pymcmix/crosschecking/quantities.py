"""What is compared: the same functions of a draw, applied to every run."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pymcmix.fitting.finishing import with_log_likelihood
from pymcmix.posterior.convergence import Series, parameter_series
from pymcmix.posterior.diagnosis import label_free_series
from pymcmix.posterior.invariants import probe_points
from pymcmix.posterior.relabelling import align
from pymcmix.results.draws import Draws
from pymcmix.results.result import Result


def comparable(runs: Mapping[str, Result], rng: np.random.Generator) -> dict[str, Series]:
    """For each run, the quantities that all of them have, and that vary somewhere."""
    first = next(iter(runs.values()))
    points = probe_points(first)
    series = {name: invariant_series(result, points) for name, result in runs.items()}
    if all(result.spec.count == "fixed" for result in runs.values()):
        for name, draws in zip(runs, _aligned_together(list(runs.values()), rng), strict=True):
            series[name] |= parameter_series(replace(first, draws=draws))
    every = list(series.values())
    shared = [
        quantity
        for quantity in every[0]
        if all(quantity in run for run in every)
        and any((run[quantity] != every[0][quantity][0, 0]).any() for run in every)
    ]
    return {name: {quantity: run[quantity] for quantity in shared} for name, run in series.items()}


def invariant_series(result: Result, points: np.ndarray) -> Series:
    """The log-likelihood of all the rows, the log density at (m, p) `points`, and the like."""
    if "total_log_likelihood" not in result.draws.stats:
        result = with_log_likelihood(result)[0]
    return label_free_series(result, points)


def _aligned_together(runs: list[Result], rng: np.random.Generator) -> list[Draws]:
    """Align the runs as one chain. Aligned apart, they could number their components apart."""
    names, shapes = ("w", "mu", "cov"), [result.draws.w.shape[:2] for result in runs]
    pooled = {
        name: np.concatenate([np.concatenate(getattr(result.draws, name)) for result in runs])[None]
        for name in names
    }
    aligned = align(replace(runs[0], draws=Draws(pooled["w"], pooled["mu"], pooled["cov"])), rng)
    ends = np.cumsum([chains * length for chains, length in shapes])[:-1]
    pieces = [np.split(getattr(aligned.draws, name)[0], ends) for name in names]
    return [
        Draws(*(part.reshape(*shape, *part.shape[1:]) for part in parts))
        for shape, *parts in zip(shapes, *pieces, strict=True)
    ]
