"""What marks each component out: its means, in the model's columns and in others."""

from typing import Any

import numpy as np
import pandas as pd

from pymcmix.data.arguments import probability
from pymcmix.families.laws import Circular
from pymcmix.posterior.chunks import evenly
from pymcmix.posterior.clusters.memberships import identified
from pymcmix.posterior.clusters.three_step import corrected_means, read_outcomes
from pymcmix.posterior.columns import fitted_rows, is_regression
from pymcmix.posterior.density.bands import BAND, band
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.posterior.predictive.effects import response_law
from pymcmix.posterior.predictive.replicates import sample_rows
from pymcmix.posterior.scales import scales_of
from pymcmix.results.packing import unpack
from pymcmix.results.result import Result

_DRAWS, _ROWS = 200, 2000

# For each variable, its (S, K) means in each draw and component, and its mean over all.
Means = dict[Any, tuple[np.ndarray, float]]


def profile(
    idata: Any, outcomes: Any = None, *, prob: float = 0.95, n_occupied: int | None = None
) -> pd.DataFrame:
    """The mean of each variable in each component.

    Averaging an outside variable over the rows assigned to a class pulls the classes' means
    together, since some rows are misclassified. The three-step method of Bolck, Croon and Hagenaars
    undoes that, without letting the variable change the classes. It assumes that, within a class,
    the variable is unrelated to the modelled columns, and in a regression to the predictors and
    covariates too.

    Parameters
    ----------
    idata : result of `fit`, `load` or `em`
    outcomes : DataFrame, Series or array, optional
        Variables outside the model, for the fitted rows, to which they are matched by index. They
        may have gaps. A predictor or covariate may be given by its name, and needs no correction.
    prob : float
        The intervals' probability.
    n_occupied : int, optional
        As in `membership`.

    Returns
    -------
    DataFrame
        Indexed by ``component`` and ``variable``, with any outcomes first: ``mean``, the
        equal-tailed ``lower`` and ``upper``, and the mean ``overall``. Categories have each level's
        share, as ``"column=level"``, and counts with a column of exposures or trials their rate. A
        regression's response is averaged over the component's own rows.

    Examples
    --------
    >>> import pymcmix
    >>> faithful = pymcmix.datasets.faithful()
    >>> model = pymcmix.location_scale(2)
    >>> idata = pymcmix.fit(model, faithful["eruptions"], random_seed=1, progressbar=False)
    >>> table = pymcmix.profile(idata, outcomes=faithful["waiting"])
    >>> table.xs("waiting", level="variable")["mean"].round(-1).tolist()
    [50.0, 80.0]
    """
    prob, result, means = probability("prob", prob), unpack(idata), Means()
    if outcomes is not None:
        table = read_outcomes(fitted_rows(result, "Outcomes are matched to those."), outcomes)
    result = identified(result, n_occupied)
    own = _of_response(result) if is_regression(result) else _of_columns(result)
    if outcomes is not None:
        means = corrected_means(result, table)
    for name in means.keys() & own.keys():
        raise ValueError(
            f"{name!r} is in the model, so it is no outcome. Leave it out, or rename it."
        )
    means |= own
    limits = [band(np.copy, draws.T, len(draws), prob, False) for draws, _ in means.values()]
    names = pd.Index([*means], tupleize_cols=False)
    index = pd.MultiIndex.from_product([result.components, names], names=["component", "variable"])
    profiles = pd.DataFrame(np.stack(limits, axis=1).reshape(-1, len(BAND)), index, BAND)
    return profiles.assign(overall=[mean for _, mean in means.values()] * len(result.components))


def _of_columns(result: Result) -> Means:
    draws = result.draws.pooled(np.arange(result.draws.w[..., 0].size))
    scales, found = scales_of(result), dict[int, Means]()

    def averaged(values: np.ndarray) -> Any:
        return np.sum(draws.w * values, axis=1).mean()

    for block, own in result.spec:
        if scales[own[0]].levels is not None:
            for j, p in zip(own, block.probabilities(draws.parameters), strict=True):
                shares = zip(scales[j].coordinate_names, np.moveaxis(p, -1, 0), strict=True)
                found[j] = {name: (values, averaged(values)) for name, values in shares}
            continue
        law = block.law(draws.parameters, np.array([scales[j].exposure for j in own]))
        for place, j in enumerate(own):
            scale, values = scales[j], law.mean[..., place]
            overall = averaged(values)
            if isinstance(law, Circular) and scale.period is not None:
                phasor, turn = law.phasor[..., place], scale.period / (2 * np.pi)
                centre = np.angle(phasor.mean(axis=0))
                values = (
                    scale.wrapped(centre * turn) + np.angle(phasor * np.exp(-1j * centre)) * turn
                )
                overall = scale.wrapped(np.angle(averaged(phasor)) * turn)
            found[j] = {scale.name: (values, overall)}
    return {name: each for j in sorted(found) for name, each in found[j].items()}


def _of_response(result: Result) -> Means:
    rows = sample_rows(result, _ROWS, np.random.default_rng(0))
    draws = result.draws.pooled(evenly(result.draws.w[..., 0].size, _DRAWS))
    few = Result(result.spec, rows, draws)
    shares = Mixtures.of(few).memberships(rows) + 1e-300
    sums = np.sum(shares * response_law(few, rows).mean, axis=2)
    units = shares @ (
        rows.exposures[:, 0] if scales_of(result)[0].exposed_by else np.ones(len(rows))
    )
    return {rows.columns.tolist()[0]: (sums / units, sums.sum() / units.sum())}
