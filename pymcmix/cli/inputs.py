"""From the arguments to the data and the model."""

import argparse
import inspect
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd

from pymcmix.cli.arguments import TABLE_FACTORIES, UsageError
from pymcmix.cli.model_flags import column_families, conditions, model_name
from pymcmix.cli.names import find, listed, named
from pymcmix.cli.outside import outside_columns
from pymcmix.data.reading import read
from pymcmix.data.screening import folded_name, holds_numbers, not_worth_fitting, numbers_the_rows
from pymcmix.data.weights import OWN_WEIGHTS, read_weights, separate_weights
from pymcmix.model import factories
from pymcmix.model.mixture import MixtureModel
from pymcmix.model.problem import MAX_FEATURES, check_width

_READING = ("sep", "decimal", "encoding", "header", "skip", "sheet")


@dataclass(frozen=True, eq=False)
class Inputs:
    """The columns to fit, what is known of the rows, and the columns that are `left_out`.

    `families` are those that were asked for, and `reasons` say why a column was not chosen.
    `settings` are the factory's formula, family, covariates and so on, as far as there are any.
    `survey` is the kind of the weights, or None for whole numbers that the fit is left to judge.
    `outside` has the columns of --three-step and of --outcomes, by `report`'s names for them.
    """

    data: pd.DataFrame
    labels: pd.Series | None
    weights: pd.Series | None
    left_out: pd.DataFrame
    families: dict[Any, Any]
    reasons: dict[Any, str]
    settings: dict[str, Any]
    survey: bool | None = None
    outside: dict[str, pd.DataFrame] = field(default_factory=dict)

    def __str__(self) -> str:
        if not self.left_out.size:
            return self.fitted
        return f"{self.fitted} Not fitted: {listed(self.left_out.columns, self.reasons)}."

    @property
    def fitted(self) -> str:
        text = f"{len(self.data)} rows of {listed(self.data.columns)}"
        if self.weights is not None and self.survey:
            text += f", with survey weights {self.weights.name!r}"
        elif self.weights is not None:
            text += f", with weights {self.weights.name!r} that add up to {self.weights.sum():.10g}"
        return f"{text}."

    @property
    def why_left_out(self) -> dict[Any, str]:
        """A reason for every column that is left out."""
        known = {} if self.labels is None else {self.labels.name: "it holds the known classes"}
        analysed = {name for table in self.outside.values() for name in table}
        return {
            name: (known | self.reasons).get(name, "by the command's options")
            for name in self.left_out
            if name not in analysed
        }

    @property
    def identifiers(self) -> pd.DataFrame:
        """The columns by which a reader can tell the rows: text, dates and row numbers."""
        table = self.left_out
        if "subject" in self.settings:  # Answers are then by subject, and have its name.
            return pd.DataFrame()
        return table.loc[
            :,
            [
                n in self.reasons or not holds_numbers(c) or numbers_the_rows(c)
                for n, c in table.items()
            ],
        ]


def read_inputs(options: argparse.Namespace) -> Inputs:
    model = model_name(options)
    table = read(options.file, **_reading(options))
    label, weight, subject = (
        None if text is None else find(text, table.columns)
        for text in (options.labels, options.weights, options.subject)
    )
    if subject is not None and holds_numbers(table[subject]):
        table[subject] = _as_written(table[subject], options)
    ignored = [name for text in options.ignore for name in named(text, table.columns, "--ignore")]
    if (own := table.attrs.get(OWN_WEIGHTS)) is not None:
        table.attrs[OWN_WEIGHTS] = None  # From here on the weights are passed explicitly.
        weight = own if weight is None and own not in ignored else weight
        ignored.append(own)
    if weight is None and options.survey is not None:
        raise UsageError("--survey and --counts say what the weights are. Name those by --weights.")
    survey = options.survey
    if survey is None and weight is not None:
        survey = bool(weight == own or (read_weights(table[weight], weight) % 1).any()) or None
    weights = separate_weights(table, weight, bool(survey), indexed=True)[1]
    families = {} if options.formula else column_families(options.family, table.columns)
    outside = outside_columns(options, table, weights, [*families])
    ignored += [name for own in outside.values() for name in own]
    if subject is not None and subject in (label, weight, *ignored, *families):
        raise UsageError(f"Column {subject!r} names the subjects, so it can have no other part.")
    free, reasons = [name for name in table if name not in (label, weight, subject, *ignored)], {}
    terms = f"{options.formula or ''} {options.covariates or ''}"
    if re.search(r"(?<![\w.])\.(?![\w.])", terms):  # A dot stands for the columns worth fitting.
        reasons = _screened(
            table, [n for n in free if folded_name(n) not in folded_name(terms)], weights
        )
        free = [name for name in free if name not in reasons]
    settings, inputs = conditions(options, table[free], table.columns)
    sources = [getattr(f, "exposed_by", None) for f in (*families.values(), settings.get("family"))]
    needed = [*families, *inputs, *(source for source in sources if isinstance(source, str))]
    if clash := [name for name in families if name in (weight, *ignored)]:
        raise UsageError(f"Column {clash[0]!r} has a family, so it cannot be ignored or weights.")
    if options.formula is not None:
        chosen = []
    elif options.columns is not None:
        chosen = named(options.columns, table.columns, "--columns")
        chosen = [name for name in chosen if name not in (weight, *ignored)]
    else:
        doubted = [name for name in free if name not in needed and len(free) > 1]
        reasons |= _screened(table, doubted, weights)
        chosen = [name for name in free if name not in reasons]
        if model not in TABLE_FACTORIES and chosen:
            if not any(holds_numbers(table[name]) for name in chosen):
                raise ValueError(
                    f"{options.file.name} has no column of numbers among {listed(chosen)}. Remove "
                    "any units or other text from the values; or, for categories, pass --model "
                    "mixture."
                )
            reasons |= {name: "not numbers" for name in chosen if not holds_numbers(table[name])}
            chosen = [name for name in chosen if name not in reasons]
    chosen += [name for name in dict.fromkeys(needed) if name not in chosen]
    if not (chosen := [name for name in chosen if name != subject]):
        raise ValueError(f"No column is left to fit, of {listed(table.columns, reasons)}.")
    if subject is not None:
        chosen, settings = [*chosen, subject], settings | {"subject": subject}
    labels, counts = (None if name is None else table[name] for name in (label, weight))
    left_out = table.drop(columns=chosen if weight is None else [*chosen, weight])
    return Inputs(
        table[chosen], labels, counts, left_out, families, reasons, settings, survey, outside
    )


def _as_written(subjects: pd.Series, options: argparse.Namespace) -> pd.Series:
    """The subjects as text, if as numbers they lose something, as 007 and 1.10 do."""
    with warnings.catch_warnings(action="ignore"):  # The first reading gave them.
        written = read(options.file, **_reading(options), text=[subjects.name])[subjects.name]
    written = written.mask(subjects.isna().to_numpy())
    padded = written.astype(str).str.match(r"0\d").any()
    return written if padded or written.nunique() > subjects.nunique() else subjects


def _screened(table: pd.DataFrame, names: list[Any], weights: Any) -> dict[Any, str]:
    """Those of these columns that are not worth fitting, each with the reason."""
    reasons: dict[Any, str] = {}
    for seen, name in enumerate(names):
        if seen - len(reasons) > MAX_FEATURES:  # The rest need not be looked at.
            check_width(len(names) - len(reasons))
        if why := not_worth_fitting(table[name], weights):
            reasons[name] = why
    return reasons


def _reading(options: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `read`."""
    lists: dict[str, list[Any]] = {}
    for text in options.missing or ():
        name, _, marks = text.rpartition("=")
        lists.setdefault(name, []).extend(map(_mark, filter(None, marks.split(","))))
    if "" in lists and len(lists) > 1:
        raise UsageError("Give --missing for all columns, or for each of some, and not both.")
    missing = lists.get("", lists or None)
    return {name: getattr(options, name) for name in _READING} | {"missing": missing}


def _mark(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


def reading_code(options: argparse.Namespace, inputs: Inputs) -> str:
    """Python that reads the same ``data``, ``labels`` and ``weights`` from the file."""
    usual = inspect.signature(read).parameters
    given, subject = _reading(options), inputs.settings.get("subject")
    if subject is not None and pd.api.types.is_string_dtype(inputs.data[subject]):
        given["text"] = [subject]
    settings = "".join(f", {n}={v!r}" for n, v in given.items() if v != usual[n].default)
    lines = [f"table = pymcmix.read({str(options.file)!r}{settings})"]
    if OWN_WEIGHTS in inputs.data.attrs:
        lines.append(f"table.attrs[{OWN_WEIGHTS!r}] = None")
    lines.append(f"data = table[{inputs.data.columns.tolist()!r}]")
    for name, column in [("labels", inputs.labels), ("weights", inputs.weights)]:
        if column is not None:
            lines.append(f"{name} = table[{column.name!r}]")
    return "\n".join(lines)


def factory(options: argparse.Namespace, inputs: Inputs) -> Callable[[Any], MixtureModel]:
    """The function from a number of components to the model that was asked for."""
    columns = inputs.data.columns
    name = model_name(options)
    make, given = getattr(factories, name), vars(options)
    settings = {
        flag: given[flag]
        for flag in ("prior", "df", "covariance", "ordinal")
        if given[flag] is not None
    }
    try:
        if name != "regression":
            make(1)._families(columns, flat=False)
    except ValueError:
        raise ValueError(
            f"{name} takes one column, not {len(columns)}. Pick it with --columns."
        ) from None
    if foreign := [flag for flag in settings if flag not in inspect.signature(make).parameters]:
        raise ValueError(
            f"--{foreign[0]} does not go with --model {name}. It goes with --model multivariate."
        )
    settings |= inputs.settings
    return partial(make, **settings, **({"columns": inputs.families} if inputs.families else {}))
