"""`select`: fit each number of components, and compare them by one criterion.

BIC, ICL                                             see `pymcmix.selection.fit_table`
LOO elpd = sum_i log p(y_i | the other rows)         Vehtari, Gelman and Gabry (2017)
evidence = p(y | K)                                  see `pymcmix.selection.marginal`
"""

import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymcmix.data.arguments import MOST_JOBS, Seed, one_of, seed_number, warn, whole_number
from pymcmix.data.frames import refuse_dask
from pymcmix.data.machine import usable_cores
from pymcmix.data.remedies import FitWarning
from pymcmix.display import Bullets, Displayed, Heading, Part, Table
from pymcmix.fitting.checks import checked_options
from pymcmix.fitting.finishing import (
    MOST_LOG_LIKELIHOOD_ROWS,
    MOST_LOG_LIKELIHOODS,
    keeps_log_likelihood,
    pointwise_count,
)
from pymcmix.fitting.remote import pose_each
from pymcmix.fitting.running import run_fit
from pymcmix.mixings.base import check_count
from pymcmix.model.mixture import MixtureModel
from pymcmix.model.problem import Problem
from pymcmix.posterior.diagnosis.convergence import MAX_RHAT
from pymcmix.posterior.diagnosis.diagnose import diagnose
from pymcmix.posterior.diagnosis.one_trait import one_trait_notes
from pymcmix.posterior.diagnosis.within_subjects import within_subject_notes
from pymcmix.results.crossvalidation import leave_one_out
from pymcmix.samplers.sources import Source, threads
from pymcmix.selection.best_run import Remarks
from pymcmix.selection.findings import without_maximum
from pymcmix.selection.fit_table import fit_table
from pymcmix.selection.identification import too_many_parameters
from pymcmix.selection.likelihood_ratio import bootstrap_p_values, check_testable
from pymcmix.selection.marginal import estimate
from pymcmix.selection.maximum import EMOptions, MaximumLikelihood, distinct_rows, maximise


class Criterion(NamedTuple):
    """A criterion's column in the table, its name in words, and which way is better."""

    column: str
    title: str
    better: str


CRITERIA = {
    "bic": Criterion("bic", "BIC", "lower"),
    "icl": Criterion("icl", "ICL", "lower"),
    "loo": Criterion("elpd_loo", "LOO elpd", "higher"),
    "evidence": Criterion("log_evidence", "log evidence", "higher"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Selection(Displayed):
    """What `select` returns. `plot_selection` draws it.

    Attributes
    ----------
    best : int
        The best number of components.
    table : DataFrame
        A row for each K. See `select` for its columns.
    criterion : str
    model : MixtureModel
        The model with the best number, ready for `fit` or `em`.
    """

    best: int
    table: pd.DataFrame
    criterion: str
    model: MixtureModel

    @property
    def notes(self) -> list[str]:
        """Under BIC or ICL, remarks on the best fit, such as that it may slice up one trait."""
        return list(self.table.attrs.get("notes", []))

    def _parts(self) -> list[Part]:
        head = f"Best by {CRITERIA[self.criterion].title}: K = {self.best}"
        if self.best == self.table.index.max():
            head += ", the most that was tried"
        rule = ""
        if self.criterion == "loo":
            rule = "the smallest within two standard errors of the highest"
        notes = Bullets([f"Note: {text}" for text in self.notes])
        return [Heading(head, rule), Table(self.table, "{:.3f}", self.best), notes]


def select(
    factory: Callable[[int], MixtureModel],
    data: Any,
    n_components: Iterable[int] = range(1, 10),
    criterion: str = "bic",
    *,
    bootstrap: int = 0,
    labels: Any = None,
    weights: Any = None,
    survey: bool | None = None,
    random_seed: Seed = None,
    progressbar: bool = True,
    **options: Any,
) -> Selection:
    """Choose the number of components.

    Parameters
    ----------
    factory : callable
        Makes a model from K: `location`, say, or ``lambda k: pymcmix.multivariate(k, df=4)``.
    data : list, array, Series, DataFrame or Dask collection
        NaN means missing. On Dask the criterion must be "bic" or "icl".
    n_components : iterable of int
        The numbers to compare.
    criterion : {"bic", "icl", "loo", "evidence"}
        "bic" and "icl" run `em`, and lower is better. The table has ``log_likelihood``,
        ``n_parameters``, ``aic``, ``bic``, ``adjusted_bic``, ``caic``, ``icl``, the relative
        ``entropy``, the share of the ``smallest_class``, how many starts ``reached`` the maximum,
        ``converged``, ``collapsed`` and ``identified``. If all columns are categories, it also has
        the deviance ``g2`` and its ``df``. A fit that has collapsed, or has more parameters than
        degrees of freedom, scores infinity.

        "loo" runs `fit`, and higher is better. The table has ``elpd_loo``, its ``se``, its
        ``difference`` from the highest with ``difference_se``, ``p_loo``, ``max_pareto_k``,
        ``high_pareto_k`` (how many rows' estimates cannot be trusted) and the label-free ``rhat``.
        The best is the smallest K within two ``difference_se`` of the highest.

        "evidence" runs `evidence`, and higher is better. The table has ``log_evidence``, its
        ``se``, and each K's ``probability`` if all were equally likely beforehand.
    bootstrap : int
        With "bic" or "icl", how many tables to simulate for the likelihood-ratio test of each K
        against K - 1. The table gains ``bootstrap_p``, which is small if K - 1 are too few, and at
        least ``1 / (bootstrap + 1)``. It does not change which K is ``best``.
    labels : list, array or Series, optional
        Known classes, as in `fit`.
    weights : array or column name, optional
        Counts or survey weights, as in `fit`.
    survey : bool, optional
        As in `fit`. With survey weights n is the number of rows, and the penalties allow for
        the design effect. `bootstrap` is then refused.
    random_seed : int or Generator, optional
    progressbar : bool
    **options
        For `em`, `fit` or `evidence`, such as ``starts``, ``draws`` or ``particles``.

    Returns
    -------
    Selection
        With ``best``, ``table`` and the best ``model``.

    Examples
    --------
    >>> import pymcmix
    >>> chosen = pymcmix.select(pymcmix.location, pymcmix.datasets.galaxies(), random_seed=1)
    >>> chosen.best, round(float(chosen.table["bic"].min()), 2)
    (6, 1579.77)
    """
    column, title, better = CRITERIA[one_of("criterion", criterion, CRITERIA)]
    models = _models(factory, n_components)
    seed = seed_number(random_seed)
    if "init" in options:
        raise TypeError("One init cannot suit every K. Leave it out, or call em or fit for each.")
    if for_model := {"prior", "df", "covariance"} & {*options}:
        name = min(for_model)
        raise TypeError(
            f"{name} belongs to the model. Pass a factory such as "
            f"lambda k: pymcmix.multivariate(k, {name}={options[name]!r})."
        )
    options["progressbar"] = progressbar
    bayesian = {"loo": _by_loo, "evidence": _by_evidence}
    bootstrap = whole_number("bootstrap", bootstrap, minimum=0, maximum=MOST_JOBS)
    compare = bayesian.get(criterion, partial(_by_likelihood, column, bootstrap))
    if bootstrap:
        if criterion in bayesian:
            raise ValueError(
                f"bootstrap tests the maxima of the likelihood, which criterion={criterion!r} "
                "does not find. Use criterion='bic' or 'icl', or leave bootstrap out."
            )
        refuse_dask(data, "bootstrap")
    if criterion in bayesian:
        refuse_dask(data, f"criterion={criterion!r}, unlike 'bic' and 'icl',")
    cores = options.get("cores")
    problems = pose_each([*models.values()], data, labels, seed, cores, weights, survey)
    table = compare(problems, seed, options)
    table.index = pd.Index(list(models), name="K")
    table.columns.name = f"{title}: {better} is better"
    if criterion == "loo":  # Spare components hardly lower it, so which K is highest is chance.
        best = int((table["difference"] >= -2 * table["difference_se"]).idxmax())
    else:
        best = int(table[column].idxmin() if better == "lower" else table[column].idxmax())
    return Selection(best, table, criterion, models[best])


def _models(factory: Any, n_components: Any) -> dict[int, MixtureModel]:
    if not callable(factory):
        raise TypeError(
            "select takes a function from K to a model, such as pymcmix.location without "
            f"brackets or lambda k: pymcmix.location(k, df=4), not {type(factory).__name__}."
        )
    if not isinstance(n_components, Iterable) or isinstance(n_components, str):
        raise TypeError(
            f"n_components must list the numbers to compare, as in range(1, 10), not "
            f"{n_components!r}."
        )
    counts = sorted({check_count("Each of n_components", k) for k in n_components})
    if not counts:
        raise ValueError("n_components is empty. List the numbers to compare, as in range(1, 10).")
    models = {k: factory(k) for k in counts}
    for k, model in models.items():
        if not isinstance(model, MixtureModel) or model.n_components != k:
            raise TypeError(
                f"factory({k}) must return a model with exactly {k} components. Sparse and "
                "Unknown need no select: pass them to pymcmix.fit."
            )
    return models


def _by_likelihood(
    column: str, bootstrap: int, problems: list[Problem], seed: int, options: dict[str, Any]
) -> pd.DataFrame:
    _check_names("BIC and ICL take", [option.name for option in fields(EMOptions)], options)
    settings = EMOptions(**options)
    refusals = [
        too_many_parameters(problem.spec, problem.rows) or without_maximum(problem.spec)
        for problem in problems
    ]
    if all(refusals):
        raise ValueError(refusals[0])
    if bootstrap:
        check_testable(problems[0])
    fits, remarks = list[MaximumLikelihood](), list[Remarks]()
    with threads(usable_cores(settings.cores)) as mapper:
        rows = distinct_rows(problems[0])
        source = Source.of(problems[0], rows, seed, mapper)
        for problem in problems:
            best, remarked = maximise(problem, rows, source, settings, None, fits)
            fits.append(best)
            remarks.append(remarked)
        table = fit_table(problems, fits, source)
    if table["collapsed"].all():
        raise ValueError(f"No number of components has a BIC. {remarks[0].collapse}")
    _warn_of_remarks(remarks, chosen := int(table[column].argmin()))
    result = fits[chosen]._result
    table.attrs["notes"] = [*one_trait_notes(result), *within_subject_notes(result)]
    unfinished = _counts_where(problems, ~table["converged"] & ~table["collapsed"])
    if unfinished and settings.tolerance > 0:
        warn(f"EM has not converged for K = {unfinished}. Raise max_iterations.")
    if bootstrap:
        scored = np.isfinite(table["bic"]).tolist()
        table["bootstrap_p"] = bootstrap_p_values(fits, scored, bootstrap, seed, settings)
    return table


def _warn_of_remarks(remarks: list[Remarks], chosen: int) -> None:
    """Warn of the first collapse at any K, and of whatever bears on the `chosen` fit.

    Outliers may show only in the fit after it, which has a component to spare for them.
    """
    collapse = next((each.collapse for each in remarks if each.collapse), None)
    outliers = next((each.outliers for each in remarks[chosen : chosen + 2] if each.outliers), None)
    for text in (collapse, remarks[chosen].piles, outliers, remarks[chosen].unidentified):
        if text:
            warn(text)


def _check_names(who: str, names: list[str], options: dict[str, Any]) -> None:
    if unknown := [name for name in options if name not in names]:
        raise TypeError(f"{who} the options {names}, not {unknown[0]!r}.")


def _by_loo(problems: list[Problem], seed: int, options: dict[str, Any]) -> pd.DataFrame:
    checked = checked_options(random_seed=seed, **options)
    n = pointwise_count(problems[0].rows)
    kept = checked.chains * checked.draws
    if not keeps_log_likelihood(n, kept):
        raise ValueError(
            f"LOO needs each of {n:,} rows' likelihood in each of {kept:,} draws, and at most "
            f"{MOST_LOG_LIKELIHOODS:,} are kept, for at most {MOST_LOG_LIKELIHOOD_ROWS:,} rows. "
            "Lower draws, take a sample of the rows, or use criterion='bic'."
        )
    loos, rhats = [], []
    for problem in problems:
        with warnings.catch_warnings():
            # Spare components are expected here. What matters to LOO is that the chains agree.
            warnings.filterwarnings("ignore", category=FitWarning)
            idata = run_fit(problem, checked)
        if "interrupted" in idata["posterior"].attrs:
            raise KeyboardInterrupt  # fit has caught it, and the other numbers should not start.
        loos.append(leave_one_out(idata))
        rhats.append(diagnose(idata).table.query("label_free")["rhat"].max())
    elpd = np.array([loo.elpd for loo in loos])
    behind = elpd - elpd[elpd.sum(axis=1).argmax()]
    root_n = math.sqrt(elpd.shape[1])
    table = pd.DataFrame(
        {
            "elpd_loo": elpd.sum(axis=1),
            "se": root_n * elpd.std(axis=1),
            "difference": behind.sum(axis=1),
            "difference_se": root_n * behind.std(axis=1),
            "p_loo": [loo.p_loo for loo in loos],
            "max_pareto_k": [loo.pareto_k.max() for loo in loos],
            "high_pareto_k": [np.count_nonzero(~(loo.pareto_k <= loo.good_k)) for loo in loos],
            "rhat": np.array(rhats, dtype=float),
        }
    )
    if unsettled := _counts_where(problems, ~(table["rhat"] <= MAX_RHAT)):
        warn(
            f"For K = {unsettled}, the chains do not agree, so LOO is in doubt. Fit that model "
            "and ask pymcmix.diagnose, or use criterion='bic'."
        )
    if doubtful := _counts_where(problems, table["high_pareto_k"] > 0):
        rows = problems[0].rows
        cause = "are outliers, or nearly alone in a component. Try Student-t components (df=4), or"
        if rows.survey:
            cause = "may have large weights. Try"
        other = "bic" if rows.fractional or rows.subject is not None else "evidence"
        warn(
            f"For K = {doubtful}, some {rows.noun}s have a Pareto k above {loos[0].good_k:.2f}, so "
            f"LOO may be too kind to those models. Such {rows.noun}s {cause} criterion={other!r}."
        )
    return table


def _by_evidence(problems: list[Problem], seed: int, options: dict[str, Any]) -> pd.DataFrame:
    _check_names("The evidence takes", ["particles", "cores", "progressbar"], options)
    found = [estimate(problem, seed, **options) for problem in problems]
    values = np.array([one.log_evidence for one in found])
    probability = np.exp(values - np.logaddexp.reduce(values))
    return pd.DataFrame(
        {"log_evidence": values, "se": [one.se for one in found], "probability": probability}
    )


def _counts_where(problems: list[Problem], mask: pd.Series) -> str:
    """The values of K at which `mask` is true, listed for a message."""
    return ", ".join(str(problems[i].spec.n_components) for i in np.flatnonzero(mask))
