"""A model together with its data, checked against each other."""

from dataclasses import dataclass, replace
from itertools import groupby
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import pandas as pd

from pymcmix.data.arguments import callers_names, some_of, warn
from pymcmix.data.codes import NO_CODES, check_rows, codes_in, refuse_in_memory
from pymcmix.data.covariate_gaps import allow_for_gaps
from pymcmix.data.formulas import Formulas
from pymcmix.data.formulas.design import Namespace
from pymcmix.data.frames import (
    as_frame,
    as_numbers,
    as_pandas,
    as_rows,
    check_columns,
    check_length,
    check_not_one_row,
    is_numbered,
    refuse_dask,
)
from pymcmix.data.labels import attach_labels
from pymcmix.data.levels import find_levels, holds_text
from pymcmix.data.outcomes import describe_outcomes, find_outcomes
from pymcmix.data.parts import Parts
from pymcmix.data.rows import Coding, Rows, describe_rows
from pymcmix.data.subjects import (
    Subjects,
    for_each_row,
    grouped,
    refuse_as_input,
    subjects_in,
    with_common_covariates,
)
from pymcmix.data.summary import Summary
from pymcmix.data.weights import separate_weights
from pymcmix.families.base import Family
from pymcmix.families.counts import SUCCESSES
from pymcmix.families.piles import PileFamily, Piling
from pymcmix.families.protocols import Advising, Levelling
from pymcmix.mixings.base import Concentration, Count
from pymcmix.model.calibration import Families, calibrate
from pymcmix.model.specification import Specification

if TYPE_CHECKING:
    from pymcmix.data.remote.pieces import Pieces

MAX_FEATURES = 1000


class Model(Protocol):
    """What a problem needs of a `MixtureModel`."""

    @property
    def _count(self) -> Count: ...

    @property
    def _concentration(self) -> Concentration: ...

    @property
    def _subject(self) -> Any:
        """The name of the column of subjects, or None."""

    def _needed(self, columns: pd.Index, flat: bool) -> list[Any]:
        """The columns that must be read, unless their names alone are refused."""

    def _resolved(self, frame: pd.DataFrame, weights: np.ndarray | None) -> "Model":
        """The model, with whatever it leaves to the table settled."""

    def _with_piles(self, data: Parts) -> "Model":
        """The resolved model, with the piles that it leaves to be found in all of the rows."""

    def _formulas(self, columns: pd.Index) -> tuple[Formulas | None, Any]:
        """What rows are conditioned on, if anything, and the name of a regression's response."""

    def _families(self, columns: pd.Index, flat: bool) -> Families:
        """Give the columns that are modelled their families, or refuse data of that shape."""


@dataclass(frozen=True, eq=False)
class Problem:
    """What a sampler is given.

    If Dask holds the rows, as packed `pieces`, then `rows` is only a sample of them.
    `families` are those of the columns in `rows`. The `table` and `table_weights` are what the
    model was settled on: the user's, or from Dask an excerpt. Where weights on Dask are not whole
    counts, the rows are also kept unpacked, as `remote`.
    """

    model: Model
    families: Families
    spec: Specification
    rows: Rows
    table: pd.DataFrame
    pieces: "Pieces | None" = None
    table_weights: np.ndarray | None = None
    remote: Parts | None = None

    @classmethod
    def of(
        cls,
        model: Model,
        families: Families,
        summary: Summary,
        data: Rows | Parts,
        table: pd.DataFrame,
    ) -> "Problem":
        data = Parts(data) if isinstance(data, Rows) else data
        spec = calibrate(model._count, model._concentration, families, summary, data)
        rows = data.sample
        if rows.classes:
            _check_classes(spec, rows.classes)
        if spec.n_parameters == spec.n_components - 1:
            raise ValueError("Every column is constant. Add a column whose values differ.")
        return cls(model, families, spec, rows, table)

    @property
    def kept_rows(self) -> Rows:
        """What a result holds: every row or, from Dask, the columns' names alone."""
        return self.rows if self.pieces is None else self.rows.emptied()

    @property
    def weighted_rows(self) -> Parts:
        """All the rows that hold a value, wherever they are, if their weights need a correction."""
        return self.remote or Parts(self.rows.without_blanks())

    @property
    def design_effect(self) -> float:
        """The factor by which survey weights raise a mean's variance (Kish, 1965); else one."""
        if not self.rows.survey:
            return 1.0
        squares = self.weighted_rows.sum(lambda rows: rows.variance_weights.sum())
        return float(squares / self.spec.summary.n)

    @property
    def design(self) -> dict[str, float]:
        """The attribute by which a result shows that it has survey weights, if it has."""
        return {"design_effect": self.design_effect} if self.rows.survey else {}

    def with_remarks(self) -> "Problem":
        """Tell the user what the families have noticed in the rows."""
        for block, own in self.spec.split(self.rows):
            if isinstance(block, Advising):
                for remark in block.remarks(own):
                    warn(remark)
        for name, coding in zip(self.rows.columns.tolist(), self.rows.codings, strict=True):
            if coding.outcomes:
                warn(describe_outcomes(name, coding.outcomes))
        if isinstance(self.rows, Subjects) and (names := self.rows.unvarying):
            warn(
                f"Column {some_of([*map(repr, names)])} never varies within a subject, but each of "
                "its rows counts as new evidence, so it will dictate the classes. Make it a "
                "covariate, or keep it in one row of each subject and NaN in the others."
            )
        return self

    @property
    def without_gibbs(self) -> tuple[str, str] | None:
        return next(filter(None, (family.without_gibbs() for family, _ in self.families)), None)

    def with_model(self, model: Model, data: Parts | None = None) -> "Problem":
        """Another model of the same rows, which on Dask must be given as `data`."""
        model, data = model._resolved(self.table, self.table_weights), data or Parts(self.rows)
        used, families = families_of(model, self.table.columns, flat=False)
        if same := self.table.columns[used].equals(self.rows.columns):
            model = model._with_piles(data.flat)
            families = families_of(model, self.table.columns, flat=False)[1]
        if not same or _outline(families) != _outline(self.families):
            raise TypeError("Models that are compared must give each column the same family.")
        if model._subject != self.model._subject:
            raise TypeError("Models that are compared must have the same subject.")
        formulas = (model._formulas(self.table.columns)[0], self.rows.formulas)
        ours, theirs = (each and each.structures for each in formulas)
        if ours != theirs:
            raise TypeError(
                "Models that are compared must have the same formula and covariates. To choose "
                "between those, compare the bic of pymcmix.em."
            )
        problem = Problem.of(model, families, self.spec.summary, data, self.table)
        return replace(problem, pieces=self.pieces, table_weights=self.table_weights)


def _outline(families: Families) -> list[Any]:
    return [
        (type(family), family.exposed_by, isinstance(family, Piling) and _at(family.piles), own)
        for family, own in families
    ]


def _at(piles: PileFamily | None) -> Any:
    return piles and piles.at


@dataclass(frozen=True, eq=False)
class Reading:
    """How a model reads a table, once all that depends on the rows is settled.

    `used` are the positions of the modelled columns, in the table with any `response` added.
    """

    model: Model
    used: list[int]
    families: Families
    codings: list[Coding]
    formulas: Formulas | None
    response: Any
    named: bool

    @classmethod
    def of(
        cls,
        model: Model,
        frame: pd.DataFrame,
        weights: np.ndarray | None,
        *,
        named: bool,
        flat: bool,
        namespace: Namespace,
    ) -> "Reading":
        if model._subject is not None:
            subjects_in(frame, model._subject)
        model = model._resolved(frame, weights)
        formulas, response = model._formulas(frame.columns)
        refuse_as_input(model._subject, formulas)
        frame = with_common_covariates(frame, model._subject, formulas)
        if formulas and len(formulas.inputs) > len(frame):  # Learning these would take minutes.
            check_width(len(formulas.inputs))
        formulas = formulas and formulas.learned(frame, weights, namespace)
        frame = _with_response(frame, formulas, response, namespace)
        used, families = families_of(model, frame.columns, flat=flat)
        family_of, names = {used[j]: f for f, own in families for j in own}, frame.columns.tolist()
        counted = frame if weights is None or weights.all() else frame[weights > 0]
        codings = [_coding(family_of[j], counted.iloc[:, j], names[j]) for j in used]
        return cls(model, used, families, codings, formulas, response, named)

    def with_formulas(self, formulas: Formulas) -> "Reading":
        return replace(self, formulas=formulas)

    def rows(
        self, frame: pd.DataFrame, weights: np.ndarray | None, namespace: Namespace = None
    ) -> Rows:
        """The checked rows of the table, or of any part of it, not yet `grouped` by subject."""
        frame = with_common_covariates(frame, self.model._subject, self.formulas)
        frame = _with_response(frame, self.formulas, self.response, namespace)
        rows = as_rows(frame.iloc[:, self.used], self.codings, frame, weights)
        rows = rows if self.formulas is None else rows.conditioned(self.formulas, frame, namespace)
        for family, own in self.families:
            family.check(rows.in_columns(own))
        return replace(rows, named=self.named)

    def problem(self, data: Parts, frame: pd.DataFrame, weights: np.ndarray | None) -> Problem:
        """For all the rows, and the table that this was settled on."""
        if self.formulas:
            self.formulas.check_varied()
        robust = all(getattr(family, "df", None) for family, _ in self.families)
        check_rows(data.flat, vouched := frame.attrs.get(NO_CODES), robust=robust)
        if self.formulas and self.formulas.response:
            counted = frame if weights is None else frame[weights > 0]
            for name, coding in self.formulas.response.inputs.items():
                if coding.levels is None and vouched is not True and name not in (vouched or ()):
                    refuse_in_memory({name: codes_in(as_numbers(counted[name], name))})
            frame = frame.copy(deep=False)
            frame[self.response] = np.nan  # Only its name is needed from here on.
        summary, model, families = (
            data.flat.summary(),
            self.model._with_piles(data.flat),
            self.families,
        )
        if model is not self.model:
            families = families_of(model, frame.columns, flat=False)[1]
        problem = Problem.of(model, families, summary, data, frame)
        return replace(problem, table_weights=weights)


def _with_response(
    frame: pd.DataFrame, formulas: Formulas | None, name: Any, namespace: Namespace
) -> pd.DataFrame:
    if formulas is None or formulas.response is None:
        return frame
    return formulas.with_response(frame, name, namespace)


def pose(
    model: Model, data: Any, labels: Any = None, weights: Any = None, survey: bool | None = None
) -> Problem:
    """Check data held in memory, and calibrate the model's prior to them."""
    refuse_dask(data, "This")
    table = as_pandas(data)
    frame, named = as_frame(table)
    check_length(len(frame))
    indexed = isinstance(data, pd.DataFrame | pd.Series) or not is_numbered(frame.index)
    check_columns(frame.columns)
    labels, weights = (for_each_row(each, frame, model._subject) for each in (labels, weights))
    frame, weights, survey = separate_weights(frame, weights, survey, indexed=indexed)
    check_columns(frame.columns)
    check_not_one_row(len(frame) if weights is None else 2, frame.shape[1])
    names, flat = callers_names(), np.ndim(table) == 1
    reading = Reading.of(model, frame, weights, named=named, flat=flat, namespace=names)
    rows = attach_labels(reading.rows(frame, weights, names), labels, indexed=indexed)
    rows = grouped(rows, frame, model._subject)
    rows = allow_for_gaps(rows.in_survey() if survey else rows)
    problem = reading.problem(Parts(rows), frame, weights)
    if (blank := rows.blank).any():
        warn_of_blank_rows(describe_rows(rows.index[blank], noun=rows.noun))
    return problem.with_remarks()


def _coding(family: Family, column: pd.Series, name: Any) -> Coding:
    if family.support is SUCCESSES and family.exposed_by == 1 and holds_text(column):
        return Coding(pd.CategoricalDtype(find_outcomes(column, name)), None, 1)
    if isinstance(family, Levelling):
        return Coding(column.dtype, family.levels_of(column, name), family.exposed_by)
    levels = find_levels(column, name) if family.has_levels else None
    return Coding(column.dtype, levels, family.exposed_by)


def warn_of_blank_rows(rows: str) -> None:
    warn(f"Every value is missing in {rows}, which the fit ignores.")


def families_of(model: Model, columns: pd.Index, *, flat: bool) -> tuple[list[int], Families]:
    """The positions of the columns that are modelled, and each family's among those."""
    families = model._families(columns, flat)
    used = sorted(j for _, own in families for j in own)
    check_width(len(used))
    # Neighbours of one family are worked out together, which keeps the columns in their order.
    runs = groupby(families, key=lambda entry: entry[0])
    return used, [
        (f, np.searchsorted(used, np.hstack([o for _, o in run])).tolist()) for f, run in runs
    ]


def check_width(count: int) -> None:
    """Refuse that many modelled columns, if they are too many."""
    if count > MAX_FEATURES:
        raise ValueError(
            f"The data have {count} columns, and the limit is {MAX_FEATURES}. "
            "If observations are in the columns, transpose the table."
        )


def _check_classes(spec: Specification, classes: tuple[Any, ...]) -> None:
    if spec.mixing.variable_count:
        raise ValueError("labels cannot be used with Unknown. Use Sparse to allow new classes.")
    if spec.ordered:
        raise ValueError(
            "labels and ordered means both fix which component is which. Use location_scale."
        )
    if len(classes) > spec.n_components:
        raise ValueError(
            f"labels has {len(classes)} classes, but the model has only {spec.n_components} "
            "components. Add components, and mark unknown classes with None or NaN."
        )
