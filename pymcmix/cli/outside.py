"""The columns that `pymcmix report` relates to the classes, and keeps out of the model."""

import argparse
from typing import Any

import pandas as pd

from pymcmix.cli.arguments import UsageError
from pymcmix.cli.names import mentioned, named
from pymcmix.data.screening import not_worth_fitting


def outside_columns(
    options: argparse.Namespace, table: pd.DataFrame, weights: Any, with_families: list[Any]
) -> dict[str, pd.DataFrame]:
    """The columns of --three-step and of --outcomes, by `report`'s names for those."""

    def of(flag: str) -> list[Any]:
        text = getattr(options, flag.removeprefix("--").replace("-", "_"))
        return [] if text is None else [*dict.fromkeys(named(text, table.columns, flag))]

    roles = {"covariates": of("--three-step"), "outcomes": of("--outcomes")}
    outside, coded = [*roles["covariates"], *roles["outcomes"]], of("--categories")
    if others := [name for name in coded if name not in outside]:
        raise UsageError(
            f"--categories is for the columns of --three-step and --outcomes, and {others[0]!r} is "
            "not one. For a column of the model, pass --family COLUMN=categorical."
        )
    formulas = f"{options.formula or ''} {options.covariates or ''}"
    inside = [*of("--columns"), *with_families, *mentioned(formulas, table.columns)]
    for name in outside:
        if name in inside:
            raise UsageError(
                f"Column {name!r} is given to the model, and kept out of it by --three-step or "
                "--outcomes. Name it in one place. If its numbers are codes, pass --categories."
            )
        if why := not_worth_fitting(table[name], weights):
            raise ValueError(f"Column {name!r} cannot be related to the classes: {why}.")
    table = table.astype(dict.fromkeys(coded, "category"))
    return {role: table[names] for role, names in roles.items() if names}
