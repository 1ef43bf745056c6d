"""How much each covariate changes the odds of each class, against a reference class."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pymcmix.data.arguments import probability, warn
from pymcmix.data.formulas import Formulas
from pymcmix.data.formulas.design import MISSING
from pymcmix.data.parts import Parts
from pymcmix.data.rows import describe_rows
from pymcmix.families.predictors import orthonormal_basis
from pymcmix.posterior.clusters.memberships import identified
from pymcmix.posterior.clusters.three_step import Classified, read_outcomes, weights_of, with_error
from pymcmix.posterior.columns import fitted_rows, marginal
from pymcmix.posterior.density.bands import BAND, bands_of
from pymcmix.posterior.effects.vermunt import three_step_effects
from pymcmix.posterior.information import with_uncertainty
from pymcmix.posterior.tables import table_of
from pymcmix.results.packing import unpack
from pymcmix.results.result import Result


def odds_ratios(
    idata: Any,
    reference: Any = 0,
    *,
    covariates: Any = None,
    prob: float = 0.95,
    n_occupied: int | None = None,
) -> pd.DataFrame:
    """The factor by which each covariate multiplies the odds of a class against the reference.

    It is for one unit of a number, or for a level against the first, with the other covariates
    held fixed. By default these are the model's own covariates, which helped to shape the classes.
    With `covariates` the classes stay as they were fitted, and the effects are corrected for
    misclassified rows by Vermunt's (2010) three-step method. That assumes that, within a class,
    the covariates are unrelated to the modelled columns and to their gaps.

    Parameters
    ----------
    idata : result of `fit`, `load` or `em`
    reference : int or label
        The class to compare with: its name or, if no class has that name, its place from 0.
    covariates : DataFrame, Series or array, optional
        Numbers and categories for the fitted rows, to which they are matched by index. A row that
        lacks one still shapes the classes, but not the effects, and a warning names it.
    prob : float
        The intervals' probability.
    n_occupied : int, optional
        As in `membership`.

    Returns
    -------
    DataFrame
        Indexed by ``component`` and ``covariate``, without the reference or the intercept: the
        geometric ``mean``, which another reference exactly inverts, and ``lower`` and ``upper``.
        In ``attrs``, ``reference`` is that class's name, and ``method`` is "one-step" or
        "three-step".

    Examples
    --------
    >>> import pymcmix
    >>> faithful = pymcmix.datasets.faithful()
    >>> model = pymcmix.location_scale(2)
    >>> idata = pymcmix.fit(model, faithful["waiting"], random_seed=1, progressbar=False)
    >>> table = pymcmix.odds_ratios(idata, covariates=faithful["eruptions"])
    >>> table.index.tolist(), bool(table["lower"].iloc[0] > 1)
    ([(1, 'eruptions')], True)
    """
    prob, result = probability("prob", prob), identified(unpack(idata), n_occupied)
    classes = result.components
    if len(classes) == 1:
        raise ValueError("This fit has one class, so there is nothing to compare. Fit more.")
    base = _place(reference, classes)
    effects, terms = _one_step(result) if covariates is None else _three_step(result, covariates)
    log_ratios = np.delete(effects - effects[:, [base]], base, axis=1)
    limits = bands_of(log_ratios, prob)
    if result.attrs.get("sampler") == "em":  # Wald's limits, free of the noise of quantiles.
        half = ndtri((1 + prob) / 2) * log_ratios.std(axis=0)
        limits[..., 1], limits[..., 2] = limits[..., 0] - half, limits[..., 0] + half
    with np.errstate(over="ignore"):
        limits = np.exp(limits).reshape(-1, len(BAND))
    index = pd.MultiIndex.from_product(
        [classes.delete(base), terms], names=["component", "covariate"]
    )
    table = pd.DataFrame(limits, index, BAND)
    method = "one-step" if covariates is None else "three-step"
    table.attrs = {"reference": classes.tolist()[base], "method": method, **result.conditioning}
    return table


def _place(reference: Any, classes: pd.Index) -> int:
    names = classes.tolist()
    for known in (names, range(len(names))):
        if pd.api.types.is_scalar(reference) and reference in known:
            return known.index(reference)
    raise ValueError(f"reference must be one of the classes {names}, not {reference!r}.")


def _one_step(result: Result) -> tuple[np.ndarray, list[str]]:
    """(S, K, q) draws of the model's own slopes, and their terms."""
    if not (result.rows.formulas and (design := result.rows.formulas.covariates)):
        raise ValueError(
            "This model has no covariates. Pass their values, as in covariates=data[['age']], to "
            "keep the classes as they are, or fit a model that has covariates='age'."
        )
    effects = np.concatenate(with_uncertainty(result).draws.parameters["effect"])
    slopes = [j for j, term in enumerate(design.terms) if j and term != MISSING]
    return effects[..., slopes], [design.terms[j] for j in slopes]


def _three_step(result: Result, covariates: Any) -> tuple[np.ndarray, list[str]]:
    """(S, K, q) replicates of the slopes of outside covariates, and their terms."""
    fitted = fitted_rows(result, "Covariates are matched to those.")
    outside, w = read_outcomes(fitted, covariates, "covariates"), weights_of(fitted)
    lacking = (w > 0) & np.isnan(outside.values).any(axis=1)
    held = (w > 0) & ~lacking
    if not held.any():
        raise ValueError("No row has every covariate. Leave out those that most rows lack.")
    frame = table_of(outside[held])
    formulas = Formulas.of(None, tuple(frame.columns), frame.columns)[0].learned(frame, None, None)
    formulas.check_varied()
    assert formulas.covariates is not None
    terms = formulas.covariates.terms
    rows = replace(outside, weights=w)[held].conditioned(formulas, frame)
    basis = orthonormal_basis(Parts(rows), lambda own: np.asarray(own.covariates), terms)
    if lacking.any():
        warn(
            f"A covariate is missing in {describe_rows(fitted.index[lacking])}. Those shape the "
            f"classes, and the odds ratios are from the other {held.sum():,} rows."
        )
    result, shrinkage = with_error(result)
    classified = Classified.of(marginal(result, range(result.spec.n_features)), shrinkage)
    effects = three_step_effects(classified, np.asarray(rows.covariates) @ basis, held)
    return (effects @ basis.T)[..., 1:], [*terms[1:]]
