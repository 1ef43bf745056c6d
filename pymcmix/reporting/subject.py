"""What a report is about: a fit, and the answers that several of its sections quote."""

import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import htpy as h
import numpy as np
import pandas as pd

import pymcmix
from pymcmix.families.parametric import LEVEL
from pymcmix.families.piles import PILE_LEVEL
from pymcmix.families.protocols import ORDINAL_LEVEL
from pymcmix.plots.style import colour, glyph
from pymcmix.posterior.clusters.classification import Classification
from pymcmix.posterior.clusters.memberships import identified
from pymcmix.posterior.clusters.profiles import Profile, profiles_of
from pymcmix.posterior.columns import is_regression
from pymcmix.posterior.density.bands import bands_of
from pymcmix.posterior.diagnosis.diagnose import Diagnosis, assess
from pymcmix.posterior.diagnosis.one_trait import one_trait_notes
from pymcmix.posterior.diagnosis.within_subjects import within_subject_notes
from pymcmix.posterior.information import with_uncertainty
from pymcmix.posterior.scales import Scale, scales_of
from pymcmix.results.diagonals import diagonals_of
from pymcmix.results.draws import CONSENSUS
from pymcmix.results.packing import posterior_variables
from pymcmix.results.result import Result
from pymcmix.selection.criteria import Selection
from pymcmix.selection.maximum import MaximumLikelihood

PROB = 0.95  # The probability of every credible interval on the page.
SIGNIFICANCE = 0.05  # The level of every test on the page.
SEED = 0
_CHECKED_ROWS = 20_000
_RARE = 0.005  # A posterior predictive p-value this close to 0 or 1 is reported as a misfit.
# Unless it is asked for, the test of pairs simulates few tables, and only of a small fit: its work
# is about the product of the rows, the columns and the components. Its least p-value is then
# 1 / (50 pairs), which is still below `SIGNIFICANCE` / pairs.
_QUICK_TABLES, _QUICK_WORK, _QUICK_COLUMNS = 50, 500_000, 50


@dataclass(frozen=True, eq=False)
class Origin:
    """What the command line knows about the user's file, and a result does not record.

    Attributes
    ----------
    left_out : why each column was not fitted.
    identifiers : columns that identify the rows to a reader.
    warnings : the warnings given while reading and fitting.
    code : Python that defines the variables that the recorded call needs.
    remedies : how to follow a diagnosis from the command line, since it names Python arguments.
    """

    left_out: dict[Any, str] = field(default_factory=dict)
    identifiers: pd.DataFrame | None = None
    warnings: tuple[str, ...] = ()
    code: str | None = None
    remedies: str | None = None


@dataclass(frozen=True, eq=False)
class Subject:
    """A fit to report on. Each answer is computed when a section first asks for it.

    `em_fit` is what `em` returned, or None if the `result` holds posterior draws. The fields
    after `origin` are `report`'s arguments.
    """

    result: Result
    em_fit: MaximumLikelihood | None = None
    selection: Selection | None = None
    origin: Origin = field(default_factory=Origin)
    covariates: Any = None
    outcomes: Any = None
    reference: Any = 0
    residuals: bool | None = None

    @cached_property
    def without_answers(self) -> str | None:
        """A sentence on why the draws give no answers, or None if they do."""
        if not self.result.draws.not_finite():
            return None
        return "This cannot be shown, because some of the fit's draws are not finite numbers."

    @property
    def without_rows(self) -> str | None:
        """A sentence on why there are no answers about the rows, or None if there are."""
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
        return None if self.em_fit or self.is_excerpt else assess(self.result)

    @cached_property
    def problems(self) -> list[str]:
        """The reasons not to rely on the fit."""
        if self.em_fit:
            return _em_problems(self.em_fit)
        if self.diagnosis is None:
            return [
                "Rows were selected from this result after the fit, and the checks need them all. "
                "Report on the result as it was before."
            ]
        return [] if self.diagnosis.stable else self.diagnosis.problems

    @property
    def reservations(self) -> list[str]:
        """The problems of a fit that is stable in spite of them."""
        return self.diagnosis.problems if self.diagnosis and self.diagnosis.stable else []

    @cached_property
    def one_trait(self) -> list[str]:
        """Any notes that the components may be slices of one trait."""
        if self.without_rows or self.is_excerpt:
            return []
        return [*one_trait_notes(self.result), *within_subject_notes(self.result)]

    @property
    def unit(self) -> str:
        """The word for what belongs to a component."""
        return "row" if self.result.rows.subject is None else "subject"

    @property
    def design_effect(self) -> float | None:
        """Kish's, if the rows have survey weights."""
        return self.result.attrs.get("design_effect")

    @property
    def pooled(self) -> bool:
        """Whether the chains hold different solutions, of which `conditioned` holds one."""
        return not np.all(self.result.draws.stats.get(CONSENSUS, 1))

    @cached_property
    def classification(self) -> Classification:
        return pymcmix.classification(self.result, n_occupied=self.occupied)

    @cached_property
    def counts(self) -> pd.Series | None:
        """The probability of each number of occupied components, unless the number was fixed."""
        if not self.result.spec.mixing.overfitted:
            return None
        return pymcmix.count_components(self.result)["occupied"]

    @property
    def occupied(self) -> int | None:
        """The most probable number of occupied components, unless the number was fixed."""
        return None if self.counts is None else int(self.counts.idxmax())

    @cached_property
    def conditioned(self) -> Result:
        """The relabelled draws that have the most probable number of occupied components."""
        return identified(self.result, self.occupied)

    @cached_property
    def scales(self) -> list[Scale]:
        return scales_of(self.result)

    @cached_property
    def variables(self) -> list[Profile]:
        """The variables of `profile`, with those that best separate the components first.

        A regression has none without its rows, because the mean of a response depends on them.
        """
        if is_regression(self.result) and self.without_rows:
            return []
        return profiles_of(self.conditioned, None, None)[2]

    @cached_property
    def limits(self) -> list[np.ndarray]:
        """The (m, K, 3) estimates and limits of each of `variables`."""
        return [variable.limits(PROB) for variable in self.variables]

    @cached_property
    def ranked_columns(self) -> list[int]:
        """The positions of the columns, in the order of `variables`."""
        names = [scale.name for scale in self.scales]
        return [*dict.fromkeys(names.index(variable.scale.name) for variable in self.variables)]

    @cached_property
    def membership(self) -> pd.DataFrame:
        return pymcmix.membership(self.conditioned)

    @cached_property
    def parameters(self) -> dict[tuple[str, Any], np.ndarray]:
        """Each parameter's (K, 3) estimates, lower limits and upper limits.

        A key is a variable's name and a column or term, which is None for a scalar. A covariance
        matrix is given by its standard deviations, with "sd" for "cov" in its name.
        """
        found = _parameters(self.conditioned)
        if (around := with_uncertainty(self.conditioned)) is not self.conditioned:
            for name, limits in _parameters(around).items():
                found[name][:, 1:] = limits[:, 1:]
        return found

    @cached_property
    def profile(self) -> pd.DataFrame:
        return pymcmix.profile(self.conditioned, self.outcomes, prob=PROB)

    @property
    def own_covariates(self) -> list[Any]:
        """The columns on which the model's weights depend."""
        formulas = self.result.rows.formulas
        return [*formulas.covariates.inputs] if formulas and formulas.covariates else []

    @cached_property
    def odds_ratios(self) -> list[pd.DataFrame]:
        """For the model's covariates, and for those outside it. Each has its ``warnings``."""
        if self.without_answers or len(self.conditioned.components) == 1:
            return []
        sources = [None] if self.own_covariates else []
        if self.covariates is not None:
            sources.append(self.covariates)
        found = []
        for covariates in sources:
            with warnings.catch_warnings(
                record=True, action="always", category=UserWarning
            ) as said:
                table = pymcmix.odds_ratios(
                    self.conditioned, self.reference, covariates=covariates, prob=PROB
                )
            table.attrs["warnings"] = [str(each.message) for each in said or []]
            found.append(table)
        return found

    @cached_property
    def contrasts(self) -> pd.DataFrame | None:
        if self.outcomes is None or self.without_answers or len(self.conditioned.components) == 1:
            return None
        return pymcmix.contrasts(self.conditioned, self.outcomes, prob=PROB)

    @property
    def overall_tests(self) -> pd.DataFrame:
        """For each outcome of `contrasts`, its ``p_value`` and its number of ``rows``."""
        assert self.contrasts is not None
        tests = {name: self.contrasts.attrs[name] for name in ("p_value", "rows")}
        return pd.DataFrame(tests).rename_axis("variable")

    @cached_property
    def pairs(self) -> pd.DataFrame | str | None:
        """`residuals`, or a sentence on why there are none, or None if they do not apply."""
        if self.residuals is False or len(self.scales) == 1 or self.without_rows:
            return None
        work = self.result.rows.total * len(self.scales) * len(self.conditioned.components)
        if not self.residuals and (work > _QUICK_WORK or len(self.scales) > _QUICK_COLUMNS):
            return (
                "This test takes a while on a table of this size. To run it, pass residuals=True, "
                "or --residuals from the shell."
            )
        try:
            return pymcmix.residuals(
                self.conditioned,
                bootstrap=None if self.residuals else _QUICK_TABLES,
                random_seed=SEED,
                progressbar=False,
            )
        except ValueError as refusal:
            return f"This fit cannot be tested so. {refusal}"

    @property
    def unexplained(self) -> pd.DataFrame | None:
        """The `pairs` whose p-values are small, by Bonferroni's rule, if they were tested."""
        if not isinstance(self.pairs, pd.DataFrame):
            return None
        tested = self.pairs.dropna()
        return tested[tested["p_value"] * len(tested) < SIGNIFICANCE]

    @cached_property
    def groups(self) -> pd.Series:
        return pymcmix.groups(self.result)

    @cached_property
    def grouped(self) -> dict[int, list[int]]:
        """The components of each group, where a group is what `pymcmix.groups` merges.

        A component belongs to the group that has most of its rows. The answer is empty if the
        result has no rows, has known classes, or has only one component.
        """
        if self.without_rows or self.result.rows.classes or len(self.conditioned.components) == 1:
            return {}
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
        """The posterior predictive p-values that are extreme enough to show a misfit."""
        return self.p_values[~self.p_values.between(_RARE, 1 - _RARE)]

    def component(self, k: int, *, short: bool = False) -> h.Element:
        """A component's name, preceded by the marker that the plots give it."""
        word = "" if short or self.result.rows.classes else "Component "
        marker = h.span(".dot", style=f"color:{colour(k)};--shape:'{glyph(k)}'")
        return h.span(".component")[marker, h.bdi[f"{word}{self.conditioned.components[k]}"]]

    def components(self, *, short: bool = False) -> list[h.Element]:
        return [self.component(k, short=short) for k in range(len(self.conditioned.components))]


def _parameters(conditioned: Result) -> dict[tuple[str, Any], np.ndarray]:
    found: dict[tuple[str, Any], np.ndarray] = {}
    labels, k = conditioned.spec.variables.labels(conditioned.rows), len(conditioned.components)
    for name, variable in posterior_variables(conditioned).items():
        dims = [str(dim) for dim in variable.dims[2:] if dim != "component"]
        if name in ("z", *conditioned.spec.variables.hyperparameters):
            continue
        if {LEVEL, ORDINAL_LEVEL, PILE_LEVEL} & {*dims}:
            continue
        if len(dims) > 1:
            if not labels[dims[0]].equals(labels[dims[1]]):
                continue
            name = name.replace("cov", "sd")
            variable, dims = diagonals_of(variable, dims) ** 0.5, dims[:1]
        # A parameter that the components share is repeated for each of them.
        variable = variable.set_dims({**variable.sizes, "component": k})
        draws = variable.transpose("chain", "draw", *dims, "component").values
        limits = bands_of(np.concatenate(draws), PROB).reshape(-1, k, 3)
        parts = labels[dims[0]].tolist() if dims else [None]
        found |= {(name, part): each for part, each in zip(parts, limits, strict=True)}
    return found


def _em_problems(fit: MaximumLikelihood) -> list[str]:
    problems = []
    if not fit.converged:
        problems.append("EM has not converged. Raise max_iterations.")
    if fit.collapsed:
        problems.append(
            "A component has collapsed onto a few rows, so the likelihood means nothing. Use "
            "fewer components, or pymcmix.fit, whose prior prevents this."
        )
    if not fit.identified:
        problems.append(
            "The data do not determine every estimate. Use a simpler model, or pymcmix.fit."
        )
    return problems
