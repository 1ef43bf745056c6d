"""What marks each component out: its means, in the model's columns and in others."""

import numbers
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from pymcmix.data.arguments import flag, one_of, probability
from pymcmix.data.rows import Rows
from pymcmix.families.laws import Circular
from pymcmix.families.parametric import TERM
from pymcmix.families.protocols import Nominal, Numeric, Ranked
from pymcmix.posterior.chunks import evenly
from pymcmix.posterior.clusters.classes import Classes
from pymcmix.posterior.clusters.classification import sizes_of
from pymcmix.posterior.clusters.groups import grouped
from pymcmix.posterior.clusters.memberships import identified
from pymcmix.posterior.clusters.separation import (
    falling,
    most_telling_first,
    playing_no_part,
    separation,
    usual_exposures,
)
from pymcmix.posterior.clusters.three_step import corrected_means, read_outcomes
from pymcmix.posterior.columns import fitted_rows, is_regression
from pymcmix.posterior.density.bands import BAND, bands_of
from pymcmix.posterior.information import with_uncertainty
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.posterior.predictive.effects import response_law
from pymcmix.posterior.predictive.replicates import sample_rows
from pymcmix.posterior.scales import Scale, scales_of
from pymcmix.results.packing import unpack
from pymcmix.results.result import Result

_DRAWS, _ROWS = 200, 2000  # The most over which a regression's response is averaged.


@dataclass(frozen=True, eq=False)
class Profile:
    """A column's mean, or the shares of its m levels, in each component.

    Attributes
    ----------
    draws, overall : the (S, m, K) draws, and the (m,) values in the whole mixture.
    usual : a range to judge differences by, such as a standard deviation to each side of the
        overall mean. Shares need none.
    around : the draws that give the limits, if `draws` is one estimate.
    """

    scale: Scale
    draws: np.ndarray
    overall: np.ndarray
    usual: tuple[float, float] | None = None
    around: np.ndarray | None = None

    @property
    def labels(self) -> list[Any]:
        return [self.scale.name] if self.scale.levels is None else self.scale.coordinate_names

    def limits(self, prob: float) -> np.ndarray:
        """(m, K, 3) means and limits, within the column's range."""
        limits = bands_of(self.draws if self.around is None else self.around, prob)
        limits[..., 0] = self.draws.mean(axis=0)
        return self.scale.domain.clipped(limits)


def profile(
    idata: Any,
    outcomes: Any = None,
    *,
    prob: float = 0.95,
    n_occupied: int | None = None,
    levels: bool = False,
    by: str = "component",
) -> pd.DataFrame:
    """The mean of each variable in each component, the most telling variables first.

    A variable tells more, the larger the share of its variance that lies between the components.
    That has no units. A category's levels stay together, and are scored so as to make it largest.

    Averaging an outside variable over the rows assigned to a class pulls the classes' means
    together, since some rows are misclassified. The three-step method of Bolck, Croon and Hagenaars
    (2004) and Vermunt (2010) undoes that, without letting the variable change the classes. It
    assumes that, within a class, the variable is unrelated to the modelled columns, and in a
    regression to the predictors and covariates too.

    Parameters
    ----------
    idata : result of `fit`, `load` or `em`
    outcomes : DataFrame, Series or array, optional
        Variables outside the model, for the fitted rows, to which they are matched by index. They
        may have gaps, and more of them in some classes than in others. A predictor or covariate may
        be given by its name, and needs no correction.
    prob : float
        The intervals' probability.
    n_occupied : int, optional
        As in `membership`.
    levels : bool
        Give the share of each level of an ordinal column, in place of its mean score. That score is
        in the column's own numbers or, if its levels are text, their ranks from 1.
    by : {"component", "group"}
        With "group", describe the clusters of `groups`, under the same numbers. In each draw a
        group is the mixture of its components. The intervals take the groups as given.

    Returns
    -------
    DataFrame
        Indexed by ``component``, or ``group``, and ``variable``, with any outcomes first: ``mean``,
        the equal-tailed ``lower`` and ``upper``, and the mean ``overall``. Categories have each
        level's share, as ``"column=level"``, as does a pile after its column's mean, and counts
        with a column of exposures or trials their rate. A regression's response is averaged over
        the component's own rows. In ``attrs``, ``size`` has the components' weights and their
        limits, as `classification` does, and ``separation`` that share of variance for each of the
        model's columns, unless it is a regression. ``no_part`` names the columns where it is under
        1%.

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
    prob, levels, result = probability("prob", prob), flag("levels", levels), unpack(idata)
    outside = _read(result, outcomes)
    if one_of("by", by, ("component", "group")) == "component":
        classes = Classes(identified(result, n_occupied))
        sizes = sizes_of(classes.result, prob)
    elif n_occupied is None:
        classes = grouped(result)
        (size,) = _with_limits(_of_sizes, classes)
        sizes = pd.DataFrame(size.limits(prob)[0], columns=BAND)
    else:
        raise ValueError('Groups use every number of components. Drop n_occupied, or by="group".')
    # Plain lists and dicts, since pandas compares attrs and writes them as JSON.
    attrs = {"size": sizes.to_dict("list"), **classes.result.conditioning}
    order = [0]
    if not is_regression(result):
        shares, scales = separation(classes.result, classes.votes), scales_of(result)
        order = falling(shares)
        attrs["separation"] = {str(scales[j].name): float(shares[j]) for j in order}
        attrs["no_part"] = playing_no_part(result, shares)

    variables = [*chain(*_profiles(classes, outside, order, levels))]
    names = pd.Index([name for each in variables for name in each.labels], tupleize_cols=False)
    index = pd.MultiIndex.from_product([sizes.index, names], names=[by, "variable"])
    limits = np.concatenate([each.limits(prob) for each in variables]).swapaxes(0, 1)
    table = pd.DataFrame(limits.reshape(-1, len(BAND)), index, BAND)
    table["overall"] = np.tile(np.concatenate([each.overall for each in variables]), len(limits))
    table.attrs = attrs
    return table


def profiles_of(
    result: Result,
    outcomes: Any,
    n_occupied: int | None,
    positions: list[int] | None = None,
    levels: bool = False,
) -> tuple[Result, list[Profile], list[Profile]]:
    """The identified fit, and the profiles of the outcomes and of the model's own columns.

    Those columns are the ones at `positions`, or else all of them, the most telling first.
    """
    outside = _read(result, outcomes)
    result = identified(result, n_occupied)
    order = [0] if is_regression(result) else positions or most_telling_first(result)
    return result, *_profiles(Classes(result), outside, order, levels)


def _read(result: Result, outcomes: Any) -> Rows | None:
    if outcomes is None:
        return None
    return read_outcomes(fitted_rows(result, "Outcomes are matched to those."), outcomes)


def _profiles(
    classes: Classes, outcomes: Rows | None, order: list[int], levels: bool
) -> tuple[list[Profile], list[Profile]]:
    """The profiles of the outcomes, and of the model's columns at the positions in `order`."""

    def of_model(each: Classes) -> list[Profile]:
        if is_regression(each.result):
            return [_of_response(each)]
        found = _of_columns(each, levels)
        return [one for j in order for one in (found[j], *_of_piles(each, j))]

    own = _with_limits(of_model, classes)
    outside = [] if outcomes is None else _of_outcomes(classes, outcomes)
    taken = {name for each in own for name in each.labels}
    if repeated := [name for each in outside for name in each.labels if name in taken]:
        raise ValueError(
            f"{repeated[0]!r} is in the model, so it is no outcome. Leave it out, or rename it."
        )
    return outside, own


def _with_limits(profiles: Callable[[Classes], list[Profile]], classes: Classes) -> list[Profile]:
    """The `profiles` of some classes, with limits from the uncertainty of their fit."""
    found, uncertain = profiles(classes), with_uncertainty(classes.result)
    if uncertain is classes.result:
        return found
    around = profiles(replace(classes, result=uncertain))
    return [replace(one, around=other.draws) for one, other in zip(found, around, strict=True)]


def _of_sizes(classes: Classes) -> list[Profile]:
    return [Profile(Scale("size", ("in",)), classes.w[:, None], np.array([np.nan]))]


def coefficients(result: Result) -> list[Profile]:
    """A regression's coefficients, each with a `usual` range that includes zero."""
    return _with_limits(lambda each: _of_terms(each.result), Classes(result))


def _of_terms(result: Result) -> list[Profile]:
    variables, found = result.spec.variables, []
    for name, dims in variables.dims.items():
        if TERM not in dims:
            continue
        draws = np.concatenate(result.draws.parameters[name])
        for at, term in enumerate(variables.labels(result.rows)[TERM]):
            own = draws[:, None, :, at]
            ends = np.r_[0, np.median(own[:, 0], axis=0)]
            usual = ends.min(), ends.max()
            found.append(Profile(Scale(f"{name}: {term}"), own, np.array([np.nan]), usual))
    return found


def _of_columns(classes: Classes, levels: bool) -> dict[int, Profile]:
    """The profile of each of the model's columns, by its position. `levels` is `profile`'s."""
    result, w, pooled = classes.result, classes.w, classes.means
    parameters, scales, exposures = (
        result.draws.parameters,
        scales_of(result),
        usual_exposures(result),
    )
    found: dict[int, Profile] = {}
    for block, own in result.spec:
        if isinstance(block, Nominal | Ranked):
            named = result.spec.variables.levels(result.rows)
            for j, p in zip(own, map(pooled, block.probabilities(parameters)), strict=True):
                if levels or isinstance(block, Nominal):
                    found[j] = Profile(Scale(scales[j].name, named[j]), p, _overall(w, p))
                else:
                    found[j] = _of_scores(scales[j].name, named[j], w, p)
            continue
        assert isinstance(block, Numeric)
        units = np.array([scales[j].exposure for j in own])
        law, usual = block.law(parameters, units), block.law(parameters, exposures[own])
        means, spreads = pooled(law.mean), pooled(usual.scale * units / exposures[own])
        phasors = pooled(law.phasor) if isinstance(law, Circular) else None
        for place, j in enumerate(own):
            scale = scales[j]
            if phasors is not None and scale.period is not None:
                found[j] = _of_angles(scale, scale.period, w, phasors[:, [place]])
                continue
            values, spread = means[:, [place]], spreads[:, place]
            if scale.piles:
                whole = result.spec.piled_law(j, parameters)
                values, spread = pooled(whole.mean), pooled(whole.scale)[:, 0]
            # Medians, since a component that is nearly empty has some wild draws.
            mean, sd = np.median(values[:, 0], axis=0), np.median(spread, axis=0)
            ends = _usual(mean, w.mean(axis=0), sd, scale.discrete or scale.positive)
            # An empty log-normal component's mean is unbounded, and would outweigh all the rest.
            cap = result.spec.summary.high[j] if scale.positive else np.inf
            found[j] = Profile(scale, values, _overall(w, np.minimum(values, cap)), ends)
    return found


def _of_piles(classes: Classes, j: int) -> list[Profile]:
    """The share of column j that is at each of its piles, if it has any."""
    result = classes.result
    if not (piles := result.spec.piles[j]):
        return []
    name = result.rows.columns.tolist()[j]
    shares = classes.means(result.spec.pile_shares(j, result.draws.parameters))
    return [
        Profile(Scale(name, (label,)), shares[:, [at]], _overall(classes.w, shares[:, [at]]))
        for at, label in enumerate(piles.labels[:-1])
    ]


def _overall(w: np.ndarray, values: np.ndarray) -> Any:
    """(m,) posterior means for the whole mixture, from (S, K) weights and (S, m, K) values."""
    return np.sum(w[:, None] * values, axis=-1).mean(axis=0)


def _of_scores(name: Any, levels: tuple[Any, ...], w: np.ndarray, p: np.ndarray) -> Profile:
    """An ordinal column's mean scores, from the (S, L, K) probabilities of its levels."""
    numeric = all(isinstance(level, numbers.Real) for level in levels)
    scores = np.array(levels, dtype=float) if numeric else np.arange(1.0, len(levels) + 1)
    means = (scores @ p)[:, None]
    low, high = _usual(scores, _overall(w, p), 0, False)
    usual = max(low, scores.min()), min(high, scores.max())
    return Profile(Scale(name), means, _overall(w, means), usual)


def _of_angles(scale: Scale, period: float, w: np.ndarray, phasors: np.ndarray) -> Profile:
    """Circular means, from (S, 1, K) means of exp(i angle). Draws are unwrapped about theirs."""
    radian = period / (2 * np.pi)
    centre = np.angle(phasors.mean(axis=0))
    values = scale.wrapped(centre * radian) + np.angle(phasors * np.exp(-1j * centre)) * radian
    overall = scale.wrapped(np.angle(_overall(w, phasors)) * radian)
    return Profile(scale, values, overall, (overall[0] - period / 2, overall[0] + period / 2))


def _usual(values: np.ndarray, weights: Any, sd: Any, floored: bool) -> tuple[float, float]:
    """A standard deviation to each side of the mean, of values that each have their own `sd`."""
    mean = np.average(values, weights=weights)
    spread = np.sqrt(np.average((values - mean) ** 2 + sd**2, weights=weights))
    return max(mean - spread, 0 if floored else -np.inf), mean + spread


def _of_outcomes(classes: Classes, outcomes: Rows) -> list[Profile]:
    result = classes.result
    means, found = corrected_means(result, outcomes, classes.votes), []
    weights = np.ones(len(outcomes)) if result.rows.weights is None else result.rows.weights
    for j, name in enumerate(outcomes.columns.tolist()):
        scale = Scale(name, outcomes.codings[j].levels)
        labels = scale.coordinate_names if scale.levels else [name]
        draws, overall = zip(*(means[label] for label in labels), strict=True)
        held = ~np.isnan(outcomes.values[:, j])
        values = outcomes.values[held, j]
        if scale.levels or np.isin(values, (0, 1)).all():
            usual = None
        else:
            usual = _usual(values, weights[held], 0, values.min() >= 0)
        found.append(Profile(scale, np.stack(draws, axis=1), np.array(overall), usual))
    return found


def _of_response(classes: Classes) -> Profile:
    """A regression's mean response among each class's own rows, per unit of exposure."""
    result = classes.result
    (scale,) = scales_of(result)
    most = round(_ROWS * result.spec.summary.n / result.spec.blocks[0].summary.n) or 1
    rows = sample_rows(result, most, np.random.default_rng(0))
    draws = result.draws.pooled(evenly(result.draws.w[..., 0].size, _DRAWS))
    few = Result(result.spec, rows, draws)
    shares, rows = rows.spread(Mixtures.of(few).memberships(rows)) + 1e-300, rows.flat
    sums = classes.sums(np.sum(shares * response_law(few, rows).mean, axis=2)[:, None])
    exposures = rows.exposures[:, 0] if scale.exposed_by else np.ones(len(rows))
    units = classes.sums((shares @ exposures)[:, None])
    exposed = exposures > 0
    rates = rows.values[exposed, 0] / exposures[exposed]
    usual = _usual(rates, exposures[exposed], 0, scale.discrete)
    return Profile(scale, sums / units, np.array([sums.sum() / units.sum()]), usual)
