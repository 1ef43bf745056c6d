"""`em`: maximum likelihood by the EM algorithm (Dempster, Laird and Rubin, 1977).

    log L = sum_i log sum_k w_k f(y_i | theta_k)

This module checks the arguments and presents the result. `best_run` finds the maximum.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pymcmix.data.arguments import (
    MOST_JOBS,
    Seed,
    flag,
    positive_number,
    seed_number,
    warn,
    whole_number,
)
from pymcmix.data.machine import usable_cores
from pymcmix.data.rows import Rows
from pymcmix.display import Bullets, Displayed, Heading, Part, Table
from pymcmix.fitting.recording import record_call
from pymcmix.fitting.remote import pose_anywhere
from pymcmix.kernels.runtime.compiling import stopwatch
from pymcmix.model.mixture import MixtureModel, check_model
from pymcmix.model.problem import Problem
from pymcmix.posterior.diagnosis.one_trait import one_trait_notes
from pymcmix.posterior.diagnosis.within_subjects import within_subject_notes
from pymcmix.results.draws import Draws
from pymcmix.results.result import Result
from pymcmix.samplers.em.multistart import FROM_INIT, Multistart
from pymcmix.samplers.em.runs import EMRun, StoppingRule
from pymcmix.samplers.progress import Progress
from pymcmix.samplers.sources import Source, threads
from pymcmix.samplers.starts.given import parse_init
from pymcmix.selection.best_run import SAME_MAXIMUM, Remarks, find_best_run
from pymcmix.selection.identification import too_many_parameters
from pymcmix.selection.penalty import charged_parameters

_WIDEST_TABLE = 8  # A table of estimates with more columns than this is shown transposed.


@dataclass(frozen=True, eq=False, repr=False)
class MaximumLikelihood(Displayed):
    """What `em` returns. `density`, `membership`, `cluster` and the plots take it as a result.

    Components are in order of their (first) mean, after any known classes. `profile`,
    `classification`, `odds_ratios` and `contrasts` give intervals, from the estimates' sampling
    error, which is worked out when it is first needed.

    Attributes
    ----------
    log_likelihood : float
    bic : float
        ``-2 log_likelihood + n_parameters log n``; lower is better. Infinite if `collapsed`.
        With survey weights each parameter counts as much as the design effect of the rows that
        estimate it (after Lumley and Scott, 2015).
    n_parameters : int
    w, mu : ndarray
        (K,) weights, and (K,) or (K, p) means of normal components. Any other family's parameters
        go by their names in the posterior, as the (K, p) ``rate`` does.
    sigma, cov : ndarray or None
        (K,) in a univariate model and (K, p, p) in a multivariate one; the other is None.
        Where it is shared there is no axis for components.
    converged : bool
    collapsed : bool
        Whether a component has next to no spread and few rows, as happens only if one had
        in every start.
    restarts : int
        How many times a component emptied, and was started again, on the way to this fit.
    identified : bool
        False if the data leave some estimate free, or send it to infinity. A warning names it.
    reached : int
        How many of the starts reached this maximum.
    starts : DataFrame
        A row for each start: its ``origin``, final ``log_likelihood``, ``iterations``,
        ``restarts``, and whether it ``converged``, ``collapsed`` and was ``chosen``.
    notes : list of str
        What is worth knowing, such as that the classes may be slices of one trait.
    """

    log_likelihood: float
    bic: float
    n_parameters: int
    w: np.ndarray
    mu: np.ndarray | None
    sigma: np.ndarray | None
    cov: np.ndarray | None
    converged: bool
    collapsed: bool
    restarts: int
    identified: bool
    reached: int
    starts: pd.DataFrame
    _charged: float = field(repr=False)
    _run: EMRun = field(repr=False)
    _result: Result = field(repr=False)

    def __getattr__(self, name: str) -> np.ndarray:
        if name.startswith("_") or name not in (estimates := _estimates(self._result)):
            raise AttributeError(f"This fit has no {name!r}.")
        return estimates[name]

    def __dir__(self) -> list[str]:
        return [*{*super().__dir__(), *_estimates(self._result)}]

    @property
    def notes(self) -> list[str]:
        return [*one_trait_notes(self._result), *within_subject_notes(self._result)]

    def _parts(self) -> list[Part]:
        status = "converged" if self.converged else "not converged"
        notes = [status if self.identified else "not identified"]
        if self.collapsed:
            notes.append("collapsed")
        if self.restarts:
            notes.append(f"empty components restarted: {self.restarts}")
        spec = self._result.spec
        table = pd.DataFrame({"w": self.w}, self._result.components)
        labels, matrices = spec.variables.labels(self._result.rows), []
        for name, values in _estimates(self._result).items():
            match [dim for dim in spec.variables.dims[name] if dim != "component"]:
                case []:
                    table[name] = values
                case [dim]:
                    names = [f"{name}[{column}]" for column in labels[dim]]
                    table = table.join(pd.DataFrame(values, table.index, names))
                case ["random_term" as dim, _]:
                    terms = pd.Index(labels[dim], name=name)
                    matrices.append(Table(pd.DataFrame(values, terms, [*terms])))
        heading = Heading(
            f"Maximum likelihood, K = {len(self.w)}: {', '.join(notes)}",
            f"log-likelihood {self.log_likelihood:.3f}; BIC {self.bic:.3f} (lower is better). "
            f"The best solution was reached by {self.reached} of {len(self.starts)} starts.",
            self.converged and self.identified and not self.collapsed,
        )
        shown = Table(table.T if table.shape[1] > _WIDEST_TABLE else table)
        return [heading, shown, *matrices, Bullets([f"Note: {text}" for text in self.notes])]


@dataclass(frozen=True)
class EMOptions:
    """The checked options of `em`."""

    starts: int | None = None
    tolerance: float = 1e-12
    max_iterations: int = 10_000
    cores: int | None = None
    progressbar: bool = True

    def __post_init__(self) -> None:
        if self.starts is not None:
            whole_number("starts", self.starts, maximum=MOST_JOBS)
        usable_cores(self.cores)
        if self.tolerance != 0:
            positive_number("tolerance", self.tolerance)
        whole_number("max_iterations", self.max_iterations, minimum=0)
        flag("progressbar", self.progressbar)


def em(
    model: MixtureModel,
    data: Any,
    starts: int | None = None,
    init: Any = None,
    *,
    labels: Any = None,
    weights: Any = None,
    survey: bool | None = None,
    tolerance: float = EMOptions.tolerance,
    max_iterations: int = EMOptions.max_iterations,
    cores: int | None = None,
    random_seed: Seed = None,
    progressbar: bool = True,
) -> MaximumLikelihood:
    """Maximise the likelihood by EM, from many starts. The model's prior plays no part.

    The likelihood of a mixture is unbounded: a component can collapse onto one value. So none may
    be narrower than 0.6 of its column's rounding step, and the fit returned is the most likely of
    those in which none is that narrow on only a handful of rows. A true pile of tied values gets
    its component, with a warning, if that gains more than log n. Outliers that are too few for a
    covariance get a component with the others' average one, if that is more likely. A model with
    more parameters than the data have degrees of freedom is refused.

    Parameters
    ----------
    model : MixtureModel
        With a whole number of components.
    data : list, array, Series, DataFrame or Dask collection
        NaN means missing.
    starts : int, optional
        How many starts, counting those in `init`, which all run. The default is those alone or,
        without `init`, 150, falling to 20 as the problem grows. On more than 5,000 rows the starts
        that `em` makes run on a sample, and the best three are finished on all the rows.
    init : dict, result of `em`, or list of those, optional
        Starts of your own, with any of "w" and the parameters, such as "mu" and "sigma".
    labels : list, array or Series, optional
        Known classes, as in `fit`.
    weights : array or column name, optional
        Counts or survey weights, as in `fit`. BIC's n is the sum of counts.
    survey : bool, optional
        As in `fit`. Survey weights are given a mean of one, so n is the number of rows.
    tolerance : float
        A run has converged when a cycle of two or three iterations gains less log-likelihood
        than this for each row. With 0 it goes on to `max_iterations`.
    max_iterations : int
        The most that one run may take. Each is one pass over the rows.
    cores : int, optional
        Threads that share the rows, where there are very many. They do not change the result.
    random_seed : int or Generator, optional
    progressbar : bool

    Returns
    -------
    MaximumLikelihood
        With ``log_likelihood``, ``bic``, ``w``, ``mu``, ``sigma`` or ``cov``, ``converged``, and
        each start's outcome in ``starts``.

    Examples
    --------
    >>> import pymcmix
    >>> eruptions = pymcmix.datasets.faithful()["eruptions"]
    >>> best = pymcmix.em(pymcmix.location_scale(2), eruptions, random_seed=1)
    >>> round(best.log_likelihood, 2), best.mu.round(2)
    (-276.36, array([2.02, 4.27]))
    """
    options = EMOptions(starts, tolerance, max_iterations, cores, progressbar)
    seed = seed_number(random_seed)
    if not isinstance(check_model(model).n_components, int):
        raise ValueError(
            "em needs a whole number of components, as Sparse and Unknown are priors. "
            "Use pymcmix.select to compare numbers by BIC, or pymcmix.fit to use this model."
        )
    problem = pose_anywhere(model, data, labels, seed, cores, weights, survey)
    if reason := too_many_parameters(problem.spec, problem.rows):
        raise ValueError(reason)
    with threads(usable_cores(cores)) as mapper:
        rows = distinct_rows(problem)
        source = Source.of(problem, rows, seed, mapper)
        best, remarks = maximise(problem, rows, source, options, init)
    settings = {"starts": starts, "tolerance": tolerance, "max_iterations": max_iterations}
    settings |= {"init": init, "labels": labels, "weights": weights, "survey": survey}
    settings["random_seed"] = seed
    best._result.attrs["call"] = record_call(em, model, problem.spec, settings)
    for remark in filter(None, remarks):
        warn(remark)
    if not best.converged and tolerance > 0:
        warn(f"EM has not converged after {max_iterations} iterations. Raise max_iterations.")
    if best.restarts and best._run.origin == FROM_INIT:
        warn("From the values in init a component became empty, so it was restarted elsewhere.")
    return best


def distinct_rows(problem: Problem) -> Rows:
    """The rows, with those that repeat taken once if that halves the work."""
    return problem.rows if problem.pieces else problem.rows.without_blanks().distinct(2)


def maximise(
    problem: Problem,
    rows: Rows,
    source: Source,
    options: EMOptions,
    init: Any = None,
    smaller: Sequence[MaximumLikelihood] = (),
) -> tuple[MaximumLikelihood, Remarks]:
    """The best fit, and what the user should be told of it. It is no worse than any `smaller`."""
    spec = problem.spec.unrounded
    given = parse_init(init, spec)
    stopping = StoppingRule(spec, options.tolerance, options.max_iterations)
    complete = problem.pieces is None or math.isclose(rows.total, spec.summary.n)
    with stopwatch() as seconds, Progress(options.progressbar) as progress:
        best, runs, remarks = find_best_run(
            Multistart.of(rows, complete, source, stopping, progress),
            all_rows=rows if complete else None,
            given=given,
            starts=options.starts,
            smaller=[fit._run for fit in smaller],
        )
    starts = pd.DataFrame(
        {
            "origin": [run.origin for run in runs],
            "log_likelihood": [run.log_likelihood + source.log_constant for run in runs],
            "iterations": [run.iterations for run in runs],
            "restarts": [run.restarts for run in runs],
            "converged": [run.converged for run in runs],
            "collapsed": [run.collapsed.any() for run in runs],
            "chosen": [run is best for run in runs],
        }
    ).rename_axis("start")
    attrs: dict[str, Any] = {
        "model": repr(problem.model),
        "sampler": "em",
        "relabelled": "mean",
        "random_seed": str(source.seed),
        "sampling_time": seconds(),
        **problem.design,
    }
    sample = None if problem.pieces is None else problem.rows
    result = Result(spec, problem.kept_rows, _as_draw(best, problem), attrs, sample)
    charged = charged_parameters(problem, best)
    return _as_fit(result, starts, best, charged, not remarks.unidentified), remarks


def _as_draw(run: EMRun, problem: Problem) -> Draws:
    """The estimates as a single draw, with known classes first and the rest in order of mean."""
    spec = problem.spec
    w, parameters = spec.layout.unpack(run.theta[None, None])
    parameters = spec.variables.without_hyperparameters(parameters)
    known = np.arange(spec.n_components) < len(problem.rows.classes)
    key = np.where(known, -np.inf, spec.geometry.means(parameters)[..., 0])
    draw = Draws(w, parameters, size=run.sizes[None, None])
    return draw.permuted(np.argsort(key, kind="stable"))


def _estimates(result: Result) -> dict[str, np.ndarray]:
    variables = result.spec.variables.whole(result.draws.parameters)
    return {name: values[0, 0].copy() for name, values in variables.items()}


def _as_fit(
    result: Result, starts: pd.DataFrame, run: EMRun, charged: float, identified: bool
) -> MaximumLikelihood:
    spec, estimates = result.spec, _estimates(result)
    start = starts[starts["chosen"]].iloc[0]
    bic = -2 * start["log_likelihood"] + charged * math.log(spec.summary.n)
    reached = np.abs(starts["log_likelihood"] - start["log_likelihood"]) < SAME_MAXIMUM
    return MaximumLikelihood(
        log_likelihood=float(start["log_likelihood"]),
        bic=math.inf if start["collapsed"] else float(bic),
        n_parameters=spec.n_parameters,
        w=result.draws.w[0, 0].copy(),
        mu=estimates.get("mu"),
        sigma=estimates.get("sigma"),
        cov=estimates.get("cov"),
        converged=bool(start["converged"]),
        collapsed=bool(start["collapsed"]),
        restarts=int(start["restarts"]),
        identified=identified,
        reached=int(reached.sum()),
        starts=starts,
        _charged=charged,
        _run=run,
        _result=result,
    )
