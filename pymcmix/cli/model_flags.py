"""What --model, --family, --ordinal, --formula, --random and --covariates ask for."""

import argparse
from typing import Any

import pandas as pd

from pymcmix.cli.arguments import TABLE_FACTORIES, UsageError
from pymcmix.cli.names import find, named, respelled
from pymcmix.data.formulas import Formulas
from pymcmix.model.table import NAMES, family_name

# What follows a family's name in --family.
_SETTINGS = {
    "poisson": "exposure",
    "negative_binomial": "exposure",
    "binomial": "trials",
    "von_mises": "period",
}


def model_name(options: argparse.Namespace) -> str:
    """The factory that the flags ask for."""
    allowed = {
        "formula": ["regression"],
        "random": ["regression"],
        "family": ["mixture", "regression"],
        "ordinal": ["latent_class"],
        "covariates": [*TABLE_FACTORIES, "regression"],
        "subject": [*TABLE_FACTORIES, "regression"],
    }
    if options.random is not None and options.subject is None:
        raise UsageError("--random gives each subject its own effects. Name those by --subject.")
    given = [flag for flag in allowed if getattr(options, flag) not in (None, [])]
    name = options.model or next((allowed[flag][0] for flag in given), "mixture")
    for flag in given:
        if name not in allowed[flag]:
            raise UsageError(
                f"--{flag} goes with --model {allowed[flag][0]}, not with --model {name}."
            )
    if name == "regression" and (not options.formula or options.columns or len(options.family) > 1):
        raise UsageError(
            "A regression takes a --formula, such as 'y ~ x', which names its columns, and at most "
            "one --family."
        )
    return name


def conditions(
    options: argparse.Namespace, table: pd.DataFrame, every: pd.Index
) -> tuple[dict[str, Any], list[Any]]:
    """The factory's formula, family and covariates, and the columns of `table` that they read."""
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
        if options.random is not None:
            settings["random"] = respelled(options.random, table.columns)
        for _, spelled, setting in options.family:
            response = options.formula.partition("~")[0].strip()
            if setting is None and family_name(response, spelled) == "binomial":
                setting = "1"  # That is the default of `regression` too.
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
    inputs = [name for name, _ in formulas.inputs]
    if formulas.response:
        return settings, [*formulas.response.inputs, *inputs]
    return settings, [response, *inputs] if options.formula else inputs


def column_families(given: list[tuple[str, str, str | None]], columns: pd.Index) -> dict[Any, Any]:
    """The family of each column that --family names."""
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
