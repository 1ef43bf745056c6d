"""One column, given the others."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pymcmix.data.arguments import flag, one_of, probability
from pymcmix.data.frames import as_frame, check_columns, refuse_dask
from pymcmix.data.rows import Rows, describe_rows
from pymcmix.data.subjects import Subjects
from pymcmix.posterior.clusters.memberships import identified
from pymcmix.posterior.columns import (
    column_positions,
    is_regression,
    locate_columns,
    match_columns,
    read_as,
)
from pymcmix.posterior.density.bands import BAND
from pymcmix.posterior.predictive.conditionals import summarise_gaps
from pymcmix.posterior.scales import scales_of
from pymcmix.results.packing import unpack
from pymcmix.results.result import Result


def predict(
    idata: Any,
    target: Any,
    data: Any,
    *,
    prob: float = 0.95,
    interval: str = "prediction",
    by_component: bool = False,
    n_occupied: int | None = None,
) -> pd.DataFrame:
    """The posterior predictive distribution of one column, given the rest of each row.

    With ``subject=`` it is given the subject's other rows in `data` too, with their values of the
    target. So to continue a trajectory, pass the rows so far and later ones whose target is NaN. A
    fitted subject of whom `data` show no value is continued from its fitted rows.

    Parameters
    ----------
    idata : result of `fit`, `load` or `em`
    target : name
        Any column of the fit, such as a regression's response.
    data : list, array, Series or DataFrame
        Rows with the fit's other columns, which may have gaps, and with any predictors, covariates
        and exposure or trials. The target may be absent; a row's own value is ignored.
    prob : float
        The intervals' probability.
    interval : {"prediction", "mean"}
        Whether the limits are for a new value, or a credible band for its mean. A new value's
        limits are possible values, as in `fill`. A regression's mean curve is left as fitted.
    by_component : bool
        Predict for a row that is known to be in each component in turn.
    n_occupied : int, optional
        For `by_component`, as in `membership`.

    Returns
    -------
    DataFrame
        With the rows' index: ``mean``, and the equal-tailed ``lower`` and ``upper``, as in
        `impute`. For categories it has a column for each level, with its probability.
        `by_component` puts a level ``component`` before the rows' index.

    Examples
    --------
    >>> import pymcmix
    >>> iris = pymcmix.datasets.iris()
    >>> idata = pymcmix.fit(pymcmix.mixture(3), iris, random_seed=1, progressbar=False)
    >>> pymcmix.predict(idata, "species", iris.tail(2)).idxmax(axis=1).tolist()
    ['virginica', 'virginica']
    >>> pymcmix.predict(idata, "petal_width", iris.drop(columns="petal_width")).columns.tolist()
    ['mean', 'lower', 'upper']
    """
    prob, result = probability("prob", prob), unpack(idata)
    of_mean = one_of("interval", interval, ("prediction", "mean")) == "mean"
    if not flag("by_component", by_component) and n_occupied is not None:
        raise ValueError(
            "n_occupied goes with by_component=True. Without that, every draw is used."
        )
    refuse_dask(data, "predict")
    if target is None or len(positions := column_positions(result, target)) > 1:
        raise ValueError(f"target must name one column, not {target!r}. Predict each in turn.")
    (j,) = positions
    rows = result.spec.check(_without(result.rows, j, data))
    name, coding = rows.columns.tolist()[j], rows.codings[j]
    if (unknown := np.isnan(rows.exposures[:, j])).any():
        raise ValueError(
            f"Predicting {name!r} needs its exposure or trials, {coding.exposure!r}, which the "
            f"data lack in {describe_rows(rows.flat.index[unknown])}. Add that column, without "
            "gaps."
        )
    if of_mean and scales_of(result)[j].period is not None:
        raise ValueError(f"Column {name!r} holds angles. Leave interval out, or call profile.")
    index = rows.flat.index
    if isinstance(rows, Subjects) and isinstance(result.rows, Subjects):
        rows = rows.continuing(result.rows)
    if not by_component:
        return _predicted(result, rows, index, j, prob, of_mean)
    result = identified(result, n_occupied)
    known = (replace(rows, labels=np.full(len(rows), k)) for k in range(len(result.components)))
    tables = [_predicted(result, each, index, j, prob, of_mean) for each in known]
    return pd.concat(tables, keys=result.components, names=["component"])


def _predicted(
    result: Result, rows: Rows, index: pd.Index, j: int, prob: float, of_mean: bool
) -> pd.DataFrame:
    """What `predict` returns, for column j of the leading rows, which have that `index`."""
    name, coding = rows.columns.tolist()[j], rows.codings[j]
    gaps = np.zeros(rows.values.shape, dtype=bool)
    gaps[: len(index), j] = True
    limits = prob if coding.levels is None else None
    found = summarise_gaps(result, rows, gaps, limits, of_mean=of_mean)[j]
    if coding.levels is None:
        bands, domain = found[:, 0], scales_of(result)[j].domain
        if not of_mean:
            bands = domain.limited(bands)
        elif not is_regression(result):
            bands = domain.clipped(bands)
        return pd.DataFrame(bands, index, BAND)
    levels = pd.Index(coding.levels, name=name, tupleize_cols=False)
    return pd.DataFrame(found[..., 0], index, levels)


def _without(fitted: Rows, target: int, data: Any) -> Rows:
    """New rows, with a gap in the `target` column whether or not `data` have it.

    Subjects keep its values, since those tell of their other rows.
    """
    if fitted.subject is not None and fitted.subject in as_frame(data)[0].columns.tolist():
        frame = as_frame(data)[0].copy(deep=False)
        if fitted.columns[target] not in frame:
            frame[fitted.columns[target]] = np.nan
        return match_columns(fitted, frame)
    others = [j for j in range(len(fitted.columns)) if j != target]
    if isinstance(data, pd.Series) and len(others) == 1 and data.name in fitted.columns[others]:
        data = data.to_frame()  # Two of its values would otherwise pass for a row.
    if fitted.formulas is not None:  # The response is ignored, so it must not be evaluated.
        fitted = replace(fitted, formulas=replace(fitted.formulas, response=None))
    try:
        frame, positions = locate_columns(fitted, data)
        del positions[target]
    except ValueError:
        frame, positions = locate_columns(fitted.in_columns(others), data)
    own = frame.iloc[:, positions]
    if positions:
        check_columns(own.columns)
    own = own.set_axis(others, axis=1).reindex(columns=range(len(fitted.columns)))
    return read_as(fitted, own, frame)
