"""From the arguments to the data and the model."""

import argparse
import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from pymcmix.cli.arguments import TABLE_FACTORIES, UsageError
from pymcmix.cli.names import find, folded, listed, named, respelled
from pymcmix.cli.screening import holds_numbers, is_id, not_worth_fitting
from pymcmix.data.formulas import Formulas
from pymcmix.data.reading import read
from pymcmix.data.weights import OWN_WEIGHTS, split_weights
from pymcmix.model import factories
from pymcmix.model.mixture import MixtureModel
from pymcmix.model.problem import MAX_FEATURES, check_width
from pymcmix.model.table import NAMES, family_name

_READING = ("sep", "decimal", "encoding", "header", "skip", "sheet")
# What follows a family's name in --family.
_SETTINGS = {
    "poisson": "exposure",
    "negative_binomial": "exposure",
    "binomial": "trials",
    "von_mises": "period",
}


@dataclass(frozen=True, eq=False)
class Inputs:
    """The columns to fit, what is known of the rows, and the columns that are `left_out`.

    `families` are those that were asked for, and `reasons` say why a column was not chosen.
    `settings` are the factory's formula, family and covariates, as far as there are any.
    """

    data: pd.DataFrame
    labels: pd.Series | None
    weights: pd.Series | None
    left_out: pd.DataFrame
    families: dict[Any, Any]
    reasons: dict[Any, str]
    settings: dict[str, Any]

    def __str__(self) -> str:
        if not self.left_out.size:
            return self.fitted
        return f"{self.fitted} Not fitted: {listed(self.left_out.columns, self.reasons)}."

    @property
    def fitted(self) -> str:
        text = f"{len(self.data)} rows of {listed(self.data.columns)}"
        if self.weights is not None:
            text += f", with weights {self.weights.name!r} that add up to {self.weights.sum():.10g}"
        return f"{text}."

    @property
    def why_left_out(self) -> dict[Any, str]:
        """A reason for every column that is left out."""
        known = {} if self.labels is None else {self.labels.name: "it holds the known classes"}
        return {n: (known | self.reasons).get(n, "by the command's options") for n in self.left_out}

    @property
    def identifiers(self) -> pd.DataFrame:
        """The columns by which a reader can tell the rows: text, dates and row numbers."""
        table = self.left_out
        return table.loc[
            :, [n in self.reasons or not holds_numbers(c) or is_id(c) for n, c in table.items()]
        ]


def read_inputs(options: argparse.Namespace) -> Inputs:
    model = _model_name(options)
    table = read(options.file, **_reading(options))
    label, weight = (
        None if text is None else find(text, table.columns)
        for text in (options.labels, options.weights)
    )
    ignored = [name for text in options.ignore for name in named(text, table.columns, "--ignore")]
    if (own := table.attrs.get(OWN_WEIGHTS)) is not None:
        table.attrs[OWN_WEIGHTS] = None  # From here on the weights are passed explicitly.
        weight = own if weight is None and own not in ignored else weight
        ignored.append(own)
    weights = split_weights(table, weight, indexed=True)[1]
    free, reasons = [name for name in table if name not in (label, weight, *ignored)], {}
    terms = f"{options.formula or ''} {options.covariates or ''}"
    if re.search(r"(?<![\w.])\.(?![\w.])", terms):  # A dot stands for the columns worth fitting.
        reasons = _screened(table, [n for n in free if folded(n) not in folded(terms)], weights)
        free = [name for name in free if name not in reasons]
    families = {} if options.formula else _families(options.family, table.columns)
    settings, inputs = _conditions(options, table[free], table.columns)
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
        doubted = [name for name in free if name not in needed and free[1:]]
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
    if not chosen:
        raise ValueError(f"No column is left to fit, of {listed(table.columns, reasons)}.")
    known = (None if name is None else table[name] for name in (label, weight))
    left_out = table.drop(columns=chosen if weight is None else [*chosen, weight])
    return Inputs(table[chosen], next(known), next(known), left_out, families, reasons, settings)


def _screened(table: pd.DataFrame, names: list[Any], weights: Any) -> dict[Any, str]:
    """Why each of these columns that is not worth fitting is not."""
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
    given = _reading(options)
    settings = "".join(f", {n}={v!r}" for n, v in given.items() if v != usual[n].default)
    known = {"labels": inputs.labels, "weights": inputs.weights}
    return "\n".join(
        [
            f"table = pymcmix.read({str(options.file)!r}{settings})",
            *[f"table.attrs[{OWN_WEIGHTS!r}] = None"] * (OWN_WEIGHTS in inputs.data.attrs),
            f"data = table[{inputs.data.columns.tolist()!r}]",
            *(f"{name} = table[{c.name!r}]" for name, c in known.items() if c is not None),
        ]
    )


def _model_name(options: argparse.Namespace) -> str:
    """The factory that the flags ask for."""
    allowed = {
        "formula": ["regression"],
        "family": ["mixture", "regression"],
        "covariates": [*TABLE_FACTORIES, "regression"],
    }
    given = [flag for flag in allowed if getattr(options, flag) not in (None, [])]
    name = options.model or next((allowed[flag][0] for flag in given), "mixture")
    for flag in (flag for flag in given if name not in allowed[flag]):
        raise UsageError(f"--{flag} goes with --model {allowed[flag][0]}, not with --model {name}.")
    if name == "regression" and (not options.formula or options.columns or options.family[1:]):
        raise UsageError(
            "A regression takes a --formula, such as 'y ~ x', which names its columns, and at most "
            "one --family."
        )
    return name


def _conditions(
    options: argparse.Namespace, table: pd.DataFrame, every: pd.Index
) -> tuple[dict[str, Any], list[Any]]:
    """`Inputs.settings`, and the columns of `table` that they read."""
    settings: dict[str, Any] = {}
    if (text := options.covariates) is not None:
        try:
            settings["covariates"] = tuple(named(text, table.columns, "--covariates"))
        except ValueError:
            if not {*"+*:(`~"} & {*text}:
                raise
            settings["covariates"] = respelled(text, table.columns)
    if options.formula is not None:
        settings["formula"] = respelled(options.formula, table.columns)
        for _, spelled, setting in options.family:
            response = options.formula.partition("~")[0].strip()
            if setting is None and family_name(response, spelled) == "binomial":
                setting = "1"  # As in `regression`.
            settings["family"] = _family(response, spelled, setting, every)
    if not settings:
        return settings, []
    trials = [getattr(settings.get("family"), "exposed_by", None)]
    formulas, response = Formulas.of(
        settings.get("formula"), settings.get("covariates"), table.columns, trials
    )
    for column, *_ in options.family if options.formula else ():
        if column and find(column, every) != response:
            raise UsageError(f"In a regression only the response has a family, and not {column!r}.")
    outcome = formulas.response.inputs if formulas.response else [response] * bool(options.formula)
    return settings, [*outcome, *(name for name, _ in formulas.inputs)]


def _families(given: list[tuple[str, str, str | None]], columns: pd.Index) -> dict[Any, Any]:
    families = {}
    for text, spelled, setting in given:
        if not text:
            raise UsageError(
                "--family: expected a column and its family, as in visits=poisson, or a --formula."
            )
        family = _family(text, spelled, setting, columns)
        for column in named(text, columns, "--family"):
            if column in families:
                raise UsageError(f"Column {column!r} is given a family twice. Keep one.")
            families[column] = family
    return families


def _family(text: str, spelled: str, setting: str | None, columns: pd.Index) -> Any:
    name = family_name(text, spelled)
    if setting is None and name == "binomial":
        raise UsageError(f"Give the trials, a number or a column, as in {text}=binomial:20.")
    if setting is not None and name not in _SETTINGS:
        raise UsageError(f"The family {name} takes nothing after it, so remove ':{setting}'.")
    return NAMES[name](
        **({} if setting is None else {_SETTINGS[name]: _setting(name, setting, columns)})
    )


def _setting(family: str, text: str, columns: pd.Index) -> Any:
    """A number, or else a column's name."""
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        if _SETTINGS[family] == "period":
            raise UsageError(f"The period must be a number, such as 360, not {text!r}.") from None
        return find(text, columns)


def factory(options: argparse.Namespace, inputs: Inputs) -> Callable[[Any], MixtureModel]:
    """The function from a number of components to the model that was asked for."""
    columns = inputs.data.columns
    name = _model_name(options)
    make, given = getattr(factories, name), vars(options)
    settings = {
        flag: given[flag] for flag in ("prior", "df", "covariance") if given[flag] is not None
    }
    try:
        if name != "regression":
            make(1)._layout(columns, flat=False)
    except ValueError:
        raise ValueError(
            f"{name} takes one column, not {len(columns)}. Pick it with --columns."
        ) from None
    for flag in settings.keys() - inspect.signature(make).parameters:
        raise ValueError(
            f"--{flag} does not go with --model {name}. It goes with --model multivariate."
        )
    settings |= inputs.settings
    return partial(make, **settings, **({"columns": inputs.families} if inputs.families else {}))
