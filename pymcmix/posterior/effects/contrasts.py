"""Differences between the classes in variables outside the model."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pymcmix.data.arguments import probability
from pymcmix.data.rows import Rows
from pymcmix.posterior.clusters.memberships import identified, mean_membership
from pymcmix.posterior.clusters.three_step import corrected_means, read_outcomes, weights_of
from pymcmix.posterior.columns import fitted_rows
from pymcmix.posterior.density.bands import BAND, bands_of
from pymcmix.posterior.effects.association import p_value
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.posterior.scales import Scale
from pymcmix.results.packing import unpack
from pymcmix.results.result import Result


def contrasts(
    idata: Any, outcomes: Any, *, prob: float = 0.95, n_occupied: int | None = None
) -> pd.DataFrame:
    """The difference between each pair of classes in each outcome, with an overall test.

    The classes' means are those of `profile`: corrected for misclassified rows by the three-step
    method of Bolck, Croon and Hagenaars (2004), so the outcomes do not change the classes.

    Parameters
    ----------
    idata : result of `fit`, `load` or `em`
    outcomes : DataFrame, Series or array
        Numbers or categories, as in `profile`. Each is judged on the rows that have it.
    prob : float
        The probability of each interval, taken alone.
    n_occupied : int, optional
        As in `membership`.

    Returns
    -------
    DataFrame
        Indexed by ``variable``, ``first`` and ``second``: the ``mean`` of the first class less that
        of the second, with ``lower`` and ``upper``. Categories have the difference in each level's
        share, as ``"column=level"``. In ``attrs``, ``p_value`` has for each outcome a score test
        that all the classes are alike in it, and ``rows`` has how many rows that rests on.

    Examples
    --------
    >>> import pymcmix
    >>> faithful = pymcmix.datasets.faithful()
    >>> model = pymcmix.location_scale(2)
    >>> idata = pymcmix.fit(model, faithful["eruptions"], random_seed=1, progressbar=False)
    >>> table = pymcmix.contrasts(idata, faithful["waiting"])
    >>> round(float(table.loc[("waiting", 0, 1), "mean"]), -1)
    -30.0
    >>> table.attrs["p_value"]["waiting"] < 0.001
    True
    """
    prob, result = probability("prob", prob), unpack(idata)
    outside = read_outcomes(fitted_rows(result, "Outcomes are matched to those."), outcomes)
    result = identified(result, n_occupied)
    classes = result.components
    if len(classes) == 1:
        raise ValueError("This fit has one class, so there is nothing to compare. Fit more.")
    first, second = np.triu_indices(len(classes), 1)
    means = corrected_means(result, outside)
    gaps = np.hstack([draws[:, first] - draws[:, second] for draws, _ in means.values()])
    pairs = [*zip(classes[first], classes[second], strict=True)]
    index = pd.MultiIndex.from_tuples(
        [(label, *pair) for label in means for pair in pairs], names=["variable", "first", "second"]
    )
    table = pd.DataFrame(bands_of(gaps, prob), index, BAND)
    table.attrs = {**_tests(result, outside), **result.conditioning}
    return table


def _tests(result: Result, outcomes: Rows) -> dict[Any, dict[Any, Any]]:
    """Each outcome's p-value, and its number of rows."""
    # Memberships that were given the covariates would follow those even if the classes did not.
    spec = replace(result.spec, mixing=result.spec.mixing.averaged())
    shares = mean_membership(Mixtures.of(replace(result, spec=spec)), result.rows)
    w, p_values, counts = weights_of(result.rows), {}, {}
    for j, name in enumerate(outcomes.columns.tolist()):
        held = (w > 0) & ~np.isnan(outcomes.values[:, j])
        values = Scale(name, outcomes.codings[j].levels).coordinates(outcomes.values[held, j])
        p_values[name] = p_value(shares[held], values, w[held], result.rows.variance_weights[held])
        counts[name] = int(held.sum()) if result.rows.survey else round(w[held].sum())
    return {"p_value": p_values, "rows": counts}
