"""Run each example in JAGS and in pymcmix, and print how their posteriors and times compare.

The exit status is 0 if all agree, 1 if any disagrees or is inconclusive, and 2 if none could run.
"""

import argparse
import sys
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pymcmix
from models import jags, stored
from models.examples import CHAINS, LENGTHS, NORMAL, Example, run_jags
from pymcmix.crosschecking.outside import read_run
from pymcmix.crosschecking.verdict import Crosscheck
from pymcmix.data.machine import usable_cores
from pymcmix.model.problem import pose

_DRAWS = 4000
_MOST_ROWS = 30


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m models", description=__doc__)
    add = parser.add_argument
    add("examples", nargs="*", help=f"any of {', '.join(LENGTHS)}; default all")
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--data", type=Path, metavar="FILE", help="a table to use instead")
    source.add_argument("--store", action="store_true", help="rewrite each example's jags.json")
    add("--columns", nargs="+", metavar="NAME", help="of FILE; univariate examples take the first")
    add("--longer", type=int, default=1, metavar="N", help="run JAGS N times as long")
    add("--seed", type=int, default=1)
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.examples if name not in LENGTHS]:
        parser.error(f"there is no example {unknown[0]!r}; choose from {', '.join(LENGTHS)}")
    if options.columns and not options.data:
        parser.error("--columns names columns of the file given with --data")
    if options.longer < 1 or options.seed < 0:
        parser.error("--longer must be at least 1, and --seed at least 0")
    return options


def read_table(path: Path, columns: Sequence[str] | None) -> pd.DataFrame:
    """The chosen columns of a file; by default, those that hold numbers."""
    table = pymcmix.read(path).rename(columns=str)
    if absent := [name for name in columns or () if name not in table]:
        raise ValueError(f"{path} has no column {absent[0]!r}, only {table.columns.tolist()}.")
    table = table[list(columns)] if columns else table.select_dtypes("number")
    if table.columns.empty:
        raise ValueError(f"{path} has no column of numbers.")
    if gaps := table.columns[table.isna().any()].tolist():
        raise ValueError(
            f"Column {gaps[0]!r} has gaps, which these JAGS models do not take. Drop those rows, "
            "or choose other columns with --columns."
        )
    return table


def chosen_examples(options: argparse.Namespace) -> list[Example]:
    usual = LENGTHS if options.data is None else NORMAL
    if others := [name for name in options.examples if name not in usual]:
        raise ValueError(f"The {others[0]} example takes only its own data. Leave --data out.")
    examples = [Example.named(name) for name in options.examples or usual]
    if options.data is None:
        return examples
    table = read_table(options.data, options.columns)
    if table.shape[1] == 1:
        if "multivariate" in options.examples:
            raise ValueError("The multivariate example needs at least two columns.")
        if not options.examples:
            print("There is one column, so the multivariate example is left out.\n")
        examples = [example for example in examples if not example.model.multivariate]
    return [
        replace(example, data=table if example.model.multivariate else table.iloc[:, 0])
        for example in examples
    ]


def run_both(example: Example, options: argparse.Namespace) -> Crosscheck:
    problem, length = pose(example.model, example.data), LENGTHS[example.name]
    length = replace(length, tune=length.tune * options.longer, thin=length.thin * options.longer)
    rng = np.random.default_rng(options.seed)
    theirs = run_jags(example.name, problem, length, rng, usable_cores())
    with warnings.catch_warnings():
        # Several examples have empty components on purpose, and the check reports convergence.
        warnings.filterwarnings("ignore", "The fit needs attention")
        check = pymcmix.crosscheck(
            example.model,
            example.data,
            {"JAGS": theirs, "pymcmix": "gibbs"},
            draws=_DRAWS,
            cores=1,
            random_seed=options.seed,
            progressbar=False,
        )
    # JAGS is the standard, so a disagreement does not hold its figures back. A doubt does.
    if options.store and check.verdict != "inconclusive":
        source = f"python -m models --store, seed {options.seed}: {CHAINS} chains of {length}"
        stored.store(stored.path_of(example.name), read_run("JAGS", theirs, problem), source)
    return check


def side_by_side(check: Crosscheck) -> str:
    """The two ArviZ summaries. Of a long table, the rows that differ most."""
    z = check.details[["z_mean", "z_sd"]].xs("pymcmix", level="sampler")
    shown = z.index[z.index.isin(z.abs().max(axis=1).nlargest(_MOST_ROWS).index)]
    formats = {"mean": "{:.5g}", "sd": "{:.3g}", "ess": "{:.0f}", "rhat": "{:.3f}"}
    columns: dict[Any, pd.Series] = {
        (figure, name): check.details[figure].xs(name, level="sampler").map(form.format)
        for figure, form in formats.items()
        for name in check.table.index
    }
    columns |= {("z", name[2:]): values.map("{:.1f}".format) for name, values in z.items()}
    text = pd.DataFrame(columns).loc[shown].rename_axis(None).to_string()
    hidden = len(z) - len(shown)
    return f"{text}\n... and {hidden} quantities that differ less." if hidden else str(text)


def overview(checks: dict[str, Crosscheck]) -> str:
    rows = {}
    for name, check in checks.items():
        seconds, rate = check.table["seconds"], check.table["ess_per_second"]
        rows[name] = {
            "verdict": check.verdict,
            "largest z": f"{check.table['z'].max():.1f}",
            "limit": f"{check.limit:.1f}",
            **{f"{side} s": f"{value:.2f}" for side, value in seconds.items()},
            **{f"{side} ESS/s": f"{value:,.0f}" for side, value in rate.items()},
        }
    return str(pd.DataFrame.from_dict(rows, orient="index").to_string())


def main(arguments: Sequence[str] | None = None) -> int:
    options, checks = parse(arguments), {}
    try:
        examples = chosen_examples(options)
        jags.require()
    except (OSError, ValueError, jags.JagsError) as error:
        print(error, file=sys.stderr)
        return 2
    for example in examples:
        print(f"=== {example.name}\n{example.model}\n", flush=True)
        try:
            checks[example.name] = check = run_both(example, options)
        except (ValueError, jags.JagsError) as error:
            print(f"{example.name} could not run. {error}\n", file=sys.stderr)
            continue
        if len(check.series) == len(check.table):
            print(side_by_side(check), end="\n\n")
        print(check, end="\n\n", flush=True)
    if not checks:
        return 2
    print(f"{overview(checks)}\nTimes are summed over chains, and leave out compiling.")
    if any(check.verdict == "inconclusive" for check in checks.values()):
        print("Where JAGS has not converged, try --longer 5.")
    return 0 if sum(check.ok for check in checks.values()) == len(examples) else 1


if __name__ == "__main__":
    sys.exit(main())
