"""What a report is about: a fit, and the answers that several of its sections quote."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

import pymcmix
from pymcmix.plots.style import colour
from pymcmix.posterior.clusters.memberships import identified
from pymcmix.posterior.density.bands import band
from pymcmix.posterior.diagnosis.diagnose import Diagnosis, assess
from pymcmix.posterior.scales import Scale, scales_of
from pymcmix.reporting.markup import Html, joined, number, tag
from pymcmix.results.result import Result
from pymcmix.selection.criteria import Selection
from pymcmix.selection.maximum import MaximumLikelihood

PROB, SEED = 0.95, 0
_CHECKED_ROWS, _RARE = 20_000, 0.005


@dataclass(frozen=True, eq=False)
class Origin:
    """What is known of the table besides the result, if it came from a file.

    Attributes
    ----------
    left_out : why each column was not fitted.
    identifiers : columns by which a reader can tell the rows.
    warnings : those that reading and fitting gave.
    code : Python that defines the variables that the recorded call needs.
    """

    left_out: dict[Any, str] = field(default_factory=dict)
    identifiers: pd.DataFrame | None = None
    warnings: tuple[str, ...] = ()
    code: str | None = None


@dataclass(frozen=True, eq=False)
class Subject:
    """`best` is what `em` returned, if the `result` is from that."""

    result: Result
    best: MaximumLikelihood | None = None
    selection: Selection | None = None
    origin: Origin = Origin()

    @cached_property
    def without_answers(self) -> str | None:
        """Why nothing can be worked out from the draws, if that is so."""
        arrays = [self.result.draws.w, *self.result.draws.parameters.values()]
        if all(np.isfinite(chain).all() for array in arrays for chain in array):
            return None
        return "This cannot be shown, because some of the fit's draws are not finite numbers."

    @property
    def without_rows(self) -> str | None:
        """Why nothing can be said of the rows, if that is so."""
        if self.result.rows.informative.any():
            return self.without_answers
        return "This needs the rows, which this result does not hold, as after a fit on Dask."

    @cached_property
    def is_excerpt(self) -> bool:
        """Whether the user selected some of the rows after the fit."""
        try:
            self.result.require_all_rows("")
        except ValueError:
            return True
        return False

    @cached_property
    def diagnosis(self) -> Diagnosis | None:
        return None if self.best or self.is_excerpt else assess(self.result)

    @cached_property
    def problems(self) -> list[str]:
        if self.best:
            late = "EM has not converged. Raise max_iterations."
            collapsed = (
                "A component has collapsed onto a few rows, so the likelihood means nothing. Use "
                "fewer components, or pymcmix.fit, whose prior prevents this."
            )
            return [late] * (not self.best.converged) + [collapsed] * self.best.collapsed
        if self.diagnosis is None:
            return [
                "Rows were selected from this result after the fit, and the checks need them all. "
                "Report on the result as it was before."
            ]
        return self.diagnosis.problems

    @cached_property
    def counts(self) -> pd.Series | None:
        """The probability of each number of occupied components, unless the number was fixed."""
        if self.result.spec.count == "fixed":
            return None
        return pymcmix.count_components(self.result)["occupied"]

    @cached_property
    def given(self) -> Result:
        """The fit given the most probable number of components, which are aligned."""
        return identified(self.result, None if self.counts is None else int(self.counts.idxmax()))

    @cached_property
    def scales(self) -> list[Scale]:
        return scales_of(self.result)

    @cached_property
    def profile(self) -> pd.DataFrame:
        return pymcmix.profile(self.given, prob=PROB)

    @cached_property
    def telling(self) -> list[int]:
        """The columns' positions, with those that best tell the components apart first."""
        owners = {name: j for j, scale in enumerate(self.scales) for name in variables_of(scale)}
        return [*dict.fromkeys(owners[name] for name in self.profile.index.unique("variable"))]

    @cached_property
    def membership(self) -> pd.DataFrame:
        return pymcmix.membership(self.given)

    @cached_property
    def classification(self) -> Any:
        return pymcmix.classification(self.given)

    @cached_property
    def groups(self) -> pd.Series:
        return pymcmix.groups(self.result)

    @cached_property
    def grouped(self) -> dict[int, list[int]]:
        """The components that no gap parts, by the group in which most of their rows are."""
        held = self.result.rows.informative
        shares = self.membership[held].groupby(self.groups.to_numpy()[held]).sum()
        homes = shares.idxmax().to_numpy()
        return {home: np.flatnonzero(homes == home).tolist() for home in np.unique(homes).tolist()}

    @cached_property
    def checked(self) -> Result:
        """The fit with the rows that simulated data are compared with."""
        rows = self.result.rows.without_blanks()
        if max(len(rows), rows.total) > _CHECKED_ROWS:
            rows = rows.sample(_CHECKED_ROWS, np.random.default_rng(SEED))
        return replace(self.result, rows=rows)

    @cached_property
    def p_values(self) -> pd.Series:
        return pymcmix.predictive_check(self.checked, random_seed=SEED)["p_value"].dropna()

    @property
    def missed(self) -> pd.Series:
        """The p-values of the statistics that simulated data next to never match."""
        return self.p_values[~self.p_values.between(_RARE, 1 - _RARE)]

    def component(self, k: int) -> Html:
        """A component's name, after a dot of its colour in the plots."""
        return joined(tag("span.dot", style=f"background:{colour(k)}"), tag("bdi", self.label(k)))

    def label(self, k: int) -> str:
        name = self.given.components[k]
        return str(name) if self.result.rows.classes else f"Component {name}"


def variables_of(scale: Scale) -> list[Any]:
    """A column's names in `profile`."""
    return [scale.name] if scale.levels is None else scale.coordinate_names


def summarised(draws: np.ndarray) -> np.ndarray:
    """(..., 3) means and limits, from (C, D, ...) draws."""
    flat = draws.reshape(-1, draws[0, 0].size).T
    return band(np.copy, flat, flat.shape[1], PROB, False).reshape(*draws.shape[2:], 3)


def estimate(limits: np.ndarray, show: Any = None) -> Html:
    """A table's cell: the mean, over its interval if it has one."""
    _, lower, upper = limits
    texts = [show(x) if show else number(x, upper - lower) for x in limits]
    return joined(texts[0], tag("small", f"{texts[1]} to {texts[2]}") if lower < upper else None)
