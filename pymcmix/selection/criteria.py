"""`select`: fit each number of components, and compare them by one criterion."""

import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymcmix.data.arguments import Seed, one_of, seed_number, warn
from pymcmix.data.observations import refuse_dask
from pymcmix.fitting import fit
from pymcmix.fitting.finishing import (
    MOST_LOG_LIKELIHOOD_ROWS,
    MOST_LOG_LIKELIHOODS,
    keeps_log_likelihood,
)
from pymcmix.fitting.remote import pose_anywhere
from pymcmix.model.calibration import calibrate
from pymcmix.model.components import check_count
from pymcmix.model.mixture import MixtureModel
from pymcmix.model.problem import Problem, pose
from pymcmix.posterior.convergence import MAX_RHAT
from pymcmix.posterior.diagnosis import diagnose
from pymcmix.posterior.memberships import mean_membership
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.results.crossvalidation import leave_one_out
from pymcmix.results.packing import unpack
from pymcmix.samplers.options import Options
from pymcmix.selection.marginal import evidence
from pymcmix.selection.maximum import Effort, MaximumLikelihood, ground_of, maximise, too_few_rows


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
class Selection:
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

    def __repr__(self) -> str:
        edge = ", the most that was tried" if self.best == self.table.index.max() else ""
        table = self.table.to_string(float_format="{:.3f}".format)
        return f"Best by {CRITERIA[self.criterion].title}: K = {self.best}{edge}\n{table}"


def select(
    factory: Callable[[int], MixtureModel],
    data: Any,
    n_components: Iterable[int] = range(1, 10),
    criterion: str = "bic",
    *,
    labels: Any = None,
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
        "bic" and "icl" run `em`, and lower is better. The table has ``bic``, ``icl``,
        ``log_likelihood``, ``n_parameters``, ``converged`` and ``collapsed``. A fit that has
        collapsed scores infinity.

        "loo" runs `fit`, and higher is better. The table has ``elpd_loo``, its ``se``, its
        ``difference`` from the best with ``difference_se``, ``p_loo``, ``max_pareto_k``,
        ``high_pareto_k`` (how many rows' estimates cannot be trusted) and the label-free ``rhat``.

        "evidence" runs `evidence`, and higher is better. The table has ``log_evidence``, its
        ``se``, and each K's ``probability`` if all were equally likely beforehand.
    labels : list, array or Series, optional
        Known classes, as in `fit`.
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
    models, seed = _models(factory, n_components), seed_number(random_seed)
    if "init" in options:
        raise TypeError("One init cannot suit every K. Leave it out, or call em or fit for each.")
    if for_model := {"prior", "df", "covariance"} & {*options}:
        name = min(for_model)
        raise TypeError(
            f"{name} belongs to the model. Pass a factory such as "
            f"lambda k: pymcmix.multivariate(k, {name}={options[name]!r})."
        )
    options["progressbar"] = progressbar
    compare = {"loo": _by_loo, "evidence": _by_evidence}.get(criterion, _by_likelihood)
    if compare is not _by_likelihood:
        refuse_dask(data, f"criterion={criterion!r}, unlike 'bic' and 'icl',")
    table = compare(list(models.values()), data, labels, seed, options)
    table.index = pd.Index(list(models), name="K")
    table.columns.name = f"{title}: {better} is better"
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
    models: list[MixtureModel], data: Any, labels: Any, seed: int, options: dict[str, Any]
) -> pd.DataFrame:
    names = [option.name for option in fields(Effort)]
    if unknown := [name for name in options if name not in names]:
        raise TypeError(f"BIC and ICL take the options {names}, not {unknown[0]!r}.")
    effort, lines, collapses = Effort(**options), [], []
    first = pose_anywhere(models[0], data, labels, seed, effort.cores)
    problems = [replace(first, model=each, spec=calibrate(each, first.summary)) for each in models]
    if all(reasons := [too_few_rows(problem.spec, first.summary.n) for problem in problems]):
        raise ValueError(reasons[0])
    for problem in problems:
        with ground_of(problem, seed, effort.cores) as ground:
            best, collapse = maximise(problem, ground, effort, seed)
        collapses += [collapse] if collapse else []
        line = {"bic": best.bic, "icl": best.bic + 2 * _doubt(problem, best)}
        shown = ("log_likelihood", "n_parameters", "converged", "collapsed")
        lines.append(line | {name: getattr(best, name) for name in shown})
    table = pd.DataFrame(lines)
    if table["collapsed"].all():
        raise ValueError(f"No number of components has a BIC. {collapses[0]}")
    if collapses:
        warn(collapses[0])
    if effort.tolerance and (late := _where(models, ~table["converged"] & ~table["collapsed"])):
        warn(f"EM has not converged for K = {late}. Raise max_iterations.")
    return table


def _doubt(problem: Problem, best: MaximumLikelihood) -> float:
    """Minus the log probability that every row belongs to its most probable component."""
    over, rows = partial(_doubt_in, Mixtures.of(unpack(best))), problem.observations
    return over(rows.values, rows.labels) if problem.remote is None else problem.remote.total(over)


def _doubt_in(mixtures: Mixtures, values: np.ndarray, labels: np.ndarray | None = None) -> float:
    surest = mean_membership(mixtures, values, labels).max(axis=1)
    return -float(np.log(surest[~np.isnan(values).all(axis=1)]).sum())


def _by_loo(
    models: list[MixtureModel], data: Any, labels: Any, seed: int, options: dict[str, Any]
) -> pd.DataFrame:
    n = len(pose(models[0], data, labels).observations.values)
    kept = options.get("chains", Options.chains) * options.get("draws", Options.draws)
    if isinstance(kept, int) and not keeps_log_likelihood(n, kept):
        raise ValueError(
            f"LOO needs each of {n:,} rows' likelihood in each of {kept:,} draws, and at most "
            f"{MOST_LOG_LIKELIHOODS:,} are kept, for at most {MOST_LOG_LIKELIHOOD_ROWS:,} rows. "
            "Lower draws, take a sample of the rows, or use criterion='bic'."
        )
    loos, rhats = [], []
    for model in models:
        with warnings.catch_warnings():
            # Spare components are expected here. What matters to LOO is that the chains agree.
            warnings.filterwarnings("ignore", message="The fit needs attention|Every value is")
            idata = fit(model, data, labels=labels, random_seed=seed, **options)
        if unpack(idata).draws.w[..., 0].size < kept:
            raise KeyboardInterrupt  # fit has caught it, and the other numbers should not start.
        loos.append(leave_one_out(idata))
        rhats.append(diagnose(idata).table.query("label_free")["rhat"].max())
    elpd = np.array([loo.elpd for loo in loos])
    behind, root_n = elpd - elpd[elpd.sum(axis=1).argmax()], math.sqrt(elpd.shape[1])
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
    if unsettled := _where(models, ~(table["rhat"] <= MAX_RHAT)):
        warn(
            f"For K = {unsettled}, the chains do not agree, so LOO is in doubt. Raise tune and "
            "draws, or fit that model and ask pymcmix.diagnose."
        )
    if doubtful := _where(models, table["high_pareto_k"] > 0):
        warn(
            f"For K = {doubtful}, some rows have a Pareto k above {loos[0].good_k:.2f}, so LOO "
            "may be too kind to those models. Such rows are outliers, or nearly alone in a "
            "component. Try Student-t components (df=4), or criterion='evidence'."
        )
    return table


def _by_evidence(
    models: list[MixtureModel], data: Any, labels: Any, seed: int, options: dict[str, Any]
) -> pd.DataFrame:
    found = [evidence(model, data, labels=labels, random_seed=seed, **options) for model in models]
    values = np.array([one.log_evidence for one in found])
    probability = np.exp(values - np.logaddexp.reduce(values))
    return pd.DataFrame(
        {"log_evidence": values, "se": [one.se for one in found], "probability": probability}
    )


def _where(models: list[MixtureModel], mask: pd.Series) -> str:
    return ", ".join(str(models[i].n_components) for i in np.flatnonzero(mask))
