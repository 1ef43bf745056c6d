"""Subjects: rows that share one class, and together count as one observation."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pymcmix.data.arguments import some_of
from pymcmix.data.faults import BadRows
from pymcmix.data.formulas import Formulas
from pymcmix.data.rows import BY_ROW, UNLABELLED, Rows, kinds_of
from pymcmix.kernels.rows import grouping, members_of

_BEYOND_CHANCE = 1e-6
_BY_SUBJECT = ("index", "labels", "weights", "covariates")
_BY_MEMBER = ("row_index", *(name for name in BY_ROW if name not in _BY_SUBJECT))


@dataclass(frozen=True, eq=False)
class Subjects(Rows):
    """`Rows` whose observations are subjects. They are what is counted, selected and sampled.

    `index`, `labels`, `weights` and `covariates` have an entry for each subject, and the index is
    named after the subjects' column. All else has one for each of the table's rows, whose names are
    in `row_index`, and whose `subjects` are positions in `index`. Families read the `flat` rows.
    """

    row_index: pd.Index = field(kw_only=True)

    @staticmethod
    def of(rows: Rows, subjects: pd.Series) -> "Subjects":
        """The rows, grouped by a column. A subject has the label that any of its rows has."""
        codes, index = numbered(subjects)
        found: dict[str, Any] = {each.name: getattr(rows, each.name) for each in fields(Rows)}
        if rows.weights is not None:
            found["weights"] = common(rows.weights, codes, index, "The weight")
        if rows.labels is not None:
            known = np.where(rows.labels == UNLABELLED, np.nan, rows.labels)
            known = common(known, codes, index, "The label")
            found["labels"] = np.nan_to_num(known, nan=UNLABELLED).astype(int)
        if rows.covariates is not None:
            found["covariates"] = rows.covariates[np.unique(codes, return_index=True)[1]]
        found.update(index=index, subjects=codes, row_index=rows.index)
        return Subjects(**found)

    @staticmethod
    def joined(parts: Sequence[Any]) -> "Subjects":
        """Parts that have no subject in common, or whose common subjects count as copies."""
        starts = np.cumsum([0, *map(len, parts)])
        flat = Rows.joined([part.flat for part in parts])
        codes = np.concatenate([p.subjects + at for p, at in zip(parts, starts, strict=False)])
        index = parts[0].index.append([part.index for part in parts[1:]])
        return replace(Subjects.of(flat, pd.Series(codes)), index=index)

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, which: slice | np.ndarray) -> "Subjects":
        members, owners = members_of(self._grouping, np.arange(len(self))[which])
        taken = self._taken(_BY_SUBJECT, which) | self._taken(_BY_MEMBER, members)
        taken["subjects"] = owners
        return replace(self, **taken)

    @property
    def _codes(self) -> np.ndarray:
        return np.asarray(self.subjects)

    @cached_property
    def _grouping(self) -> tuple[np.ndarray, np.ndarray]:
        return grouping(self._codes, len(self))

    @cached_property
    def flat(self) -> Rows:
        found = {each.name: getattr(self, each.name) for each in fields(Rows)}
        found.update(self._taken(_BY_SUBJECT[1:], self._codes), index=self.row_index)
        return Rows(**found)

    def spread(self, values: Any) -> Any:
        return values[..., self._codes]

    def summed(self, values: np.ndarray) -> np.ndarray:
        order, edges = self._grouping
        return np.add.reduceat(values[..., order], edges[:-1], axis=-1)

    def averaged(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return np.asarray(
                self.summed(np.nan_to_num(values.T)) / self.summed(~np.isnan(values.T))
            ).T

    @property
    def empty(self) -> np.ndarray:
        return np.asarray(self.summed(~super().empty) == 0)

    @property
    def contents(self) -> list[np.ndarray]:
        """Each kind of row gets 64 random bits, whose sum tells subjects apart in any order."""
        kinds = kinds_of(self.flat.contents)
        bits = np.random.default_rng(0).integers(2**64, size=len(kinds), dtype=np.uint64)
        return [self.summed(bits[kinds])]

    @property
    def subject(self) -> Any:
        return self.index.name

    def without_blanks(self) -> Rows:
        """Neither blank subjects, nor the others' blank rows."""
        kept = super().without_blanks()
        held = ~kept.flat.empty
        return kept if held.all() else replace(kept, **kept._taken(_BY_MEMBER, held))

    def around(self, positions: np.ndarray, cells: np.ndarray) -> tuple[Rows, np.ndarray]:
        """For each of some `flat` rows, a copy of its subject in which it lacks its `cells`.

        Also the mask of those rows in the copies.
        """
        members, owners = members_of(self._grouping, self._codes[positions])
        own = members == positions[owners]
        return self[self._codes[positions]].blanked(cells[members] & own[:, None]), own

    def continuing(self, earlier: "Subjects") -> "Subjects":
        """A subject of whom nothing is seen gains its `earlier` label and rows, which come last."""
        earlier = earlier if earlier.index.is_unique else earlier[~earlier.index.duplicated()]
        places = earlier.index.get_indexer(self.index)
        if not len(known := np.flatnonzero((places >= 0) & self.empty)):
            return self
        history, labels = earlier[places[known]], np.full(len(self), UNLABELLED)
        if history.labels is not None:
            labels[known] = history.labels
        flat, codes = (
            Rows.joined([self.flat, history.flat]),
            np.r_[self._codes, history.spread(known)],
        )
        return replace(Subjects.of(flat, pd.Series(codes)), index=self.index, labels=labels)

    def one_each(self, rows: Rows, noun: str) -> Rows:
        """Other columns of the `flat` rows, which must not vary within a subject, by subject."""
        columns = zip(rows.values.T, rows.columns.tolist(), strict=True)
        each = [common(x, self._codes, self.index, f"The {noun} {name!r}") for x, name in columns]
        return replace(rows, values=np.column_stack(each), index=self.index)

    @property
    def unvarying(self) -> list[Any]:
        """The columns that differ between subjects and never within one, beyond all chance."""
        found = []
        for name, column in zip(self.columns.tolist(), self.values.T, strict=True):
            seen = ~np.isnan(column)
            codes, kinds = self._codes[seen], pd.factorize(column[seen])[0]
            subjects = len(np.unique(codes))
            if seen.any() and kinds_of([codes, kinds]).max() < subjects:
                agreeing = np.sum((np.bincount(kinds) / len(kinds)) ** 2)
                found += [name] * bool(agreeing ** (len(kinds) - subjects) < _BEYOND_CHANCE)
        return found

    def emptied(self) -> "Subjects":
        return Subjects.of(super().emptied(), pd.Series(self.index[:0]))


def numbered(subjects: pd.Series) -> tuple[np.ndarray, pd.Index]:
    """Each row's position among the subjects' names, and those in sorted order."""
    try:
        codes, names = pd.factorize(subjects, sort=True)
    except TypeError:
        raise TypeError(
            f"The subjects in column {subjects.name!r} must be all text or all numbers."
        ) from None
    names = pd.Index(names, tupleize_cols=False)
    if isinstance(names, pd.CategoricalIndex):
        names = names.astype(names.categories.dtype)
    blank = [
        k for k, name in enumerate(names.tolist()) if isinstance(name, str) and not name.strip()
    ]
    if (missing := np.isin(codes, [-1, *blank])).any():
        raise BadRows(
            f"The subject, in column {subjects.name!r}, is missing in ",
            subjects.index[missing],
            ". Name the subject of every row, or remove those rows.",
        )
    return codes, names.rename(subjects.name)


def common(values: np.ndarray, codes: np.ndarray, index: pd.Index, what: str) -> np.ndarray:
    """Each subject's one value, from the rows' `values`, in which NaN says nothing."""
    found, seen = np.full(len(index), np.nan), ~np.isnan(values)
    found[codes[seen]] = values[seen]
    if len(varied := index[np.unique(codes[seen & (found[codes] != values)])]):
        shown = some_of([*map(repr, varied.tolist())])
        raise ValueError(
            f"{what} varies within {index.name} {shown}. A subject has one class, so give all of "
            "its rows the same value, such as its first."
        )
    return found


def subjects_in(frame: pd.DataFrame, name: Any) -> pd.Series:
    """The column of subjects."""
    if name not in frame.columns:
        remedy = f"Name one of {frame.columns.tolist()[:8]}, or add it to the data."
        if name in frame.index.names:
            remedy = "It is in their index: pass data.reset_index()."
        raise ValueError(f"The subjects are in column {name!r}, which the data lack. {remedy}")
    return frame[name]


def grouped(rows: Rows, frame: pd.DataFrame, subject: Any) -> Rows:
    """The table's rows as `Subjects`, if it has a `subject`."""
    return rows if subject is None else Subjects.of(rows, subjects_in(frame, subject))


def is_by_subject(given: Any, fitted: Rows) -> bool:
    """Whether a table or an array has an entry for each fitted subject, and not for each row."""
    index = given.index if isinstance(given, pd.Series | pd.DataFrame) else None
    if index is not None and index.names == [fitted.subject] and index.is_unique:
        return True
    return len(given) == len(fitted) != len(fitted.flat)


def refuse_as_input(subject: Any, formulas: Formulas | None) -> None:
    """A subject's own coefficient would be free in every class but its own."""
    if formulas and any(name == subject for name, _ in formulas.inputs):
        raise ValueError(
            f"Column {subject!r} names the subjects, so it cannot also be a predictor or a "
            "covariate. Remove it from those. For a level of each subject's own, use random='1'."
        )


def with_common_covariates(
    frame: pd.DataFrame, subject: Any, formulas: Formulas | None
) -> pd.DataFrame:
    """The table, if each covariate has one value in a subject. That fills the subject's gaps."""
    if subject is None or formulas is None or formulas.covariates is None:
        return frame
    codes, index = numbered(subjects_in(frame, subject))
    frame = frame.copy(deep=False)
    for name in (name for name in formulas.covariates.inputs if name in frame.columns):
        kinds = pd.factorize(frame[name])[0]
        own = common(np.where(kinds < 0, np.nan, kinds), codes, index, f"The covariate {name!r}")
        if (filled := (kinds < 0) & ~np.isnan(own[codes])).any():
            source = np.empty(len(index), dtype=int)
            source[codes[kinds >= 0]] = np.flatnonzero(kinds >= 0)
            frame[name] = frame[name].array.take(np.where(filled, source[codes], range(len(frame))))
    return frame


def for_each_row(given: Any, frame: pd.DataFrame, subject: Any) -> Any:
    """Labels or weights by row, from a Series that is indexed by subject. Others stay as given."""
    if subject is None or not isinstance(given, pd.Series) or given.index.names != [subject]:
        return given
    if given.index.equals(frame.index) or not given.index.is_unique:
        return given
    return given.reindex(subjects_in(frame, subject).to_numpy()).set_axis(frame.index)
