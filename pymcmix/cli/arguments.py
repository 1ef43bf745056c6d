"""The commands' arguments."""

import argparse
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from pymcmix import __version__

TABLE_FACTORIES = ("mixture", "latent_class")
FACTORIES = (
    *("univariate", "location_scale", "location", "ordered_means", "multivariate", "poisson"),
    *TABLE_FACTORIES,
    "regression",
)


class UsageError(ValueError):
    """An argument that is missing or malformed."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See {self.prog} --help.")


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = _Parser(prog="pymcmix", description="Bayesian mixture models for a table in a file.")
    parser.add_argument("--version", action="version", version=f"pymcmix {__version__}")
    parser.set_defaults(three_step=None, outcomes=None, categories=None)
    commands = parser.add_subparsers(dest="command", required=True)

    about = "Fit a mixture, and print its summary and diagnosis."
    fit = commands.add_parser("fit", help=about, description=about)
    _add_fitting(fit, "result.nc, memberships.csv and the plots")

    about = "Fit a mixture to any table, and write an HTML report and a table of memberships."
    report = commands.add_parser("report", help=about, description=about)
    written = (
        "report.html, memberships.csv and tables/ (default: NAME-report.html, NAME-memberships.csv "
        "and NAME-tables/, in the current folder)"
    )
    _add_fitting(report, written)
    _add_analyses(report)

    about = "Compare numbers of components, and print the table."
    select = commands.add_parser("select", help=about, description=about)
    select.add_argument(
        "-k",
        type=_counts,
        metavar="RANGE",
        help="the numbers to compare, as 2-6 or 2,3,5; a single 6 means 1-6 (default: 1-9)",
    )
    select.add_argument(
        "--criterion", default="bic", help="bic (the default), icl, loo or evidence"
    )
    _add_bootstrap(select)
    _add_shared(select, "selection.csv and selection.png")
    return parser.parse_args(_joined(sys.argv[1:] if arguments is None else arguments))


def _joined(arguments: Sequence[str]) -> list[str]:
    """The arguments, with --missing joined to its value. argparse takes "-9,-99" for an option."""
    words: list[str] = []
    for word in arguments:
        if words[-1:] == ["--missing"] and not word.startswith("--"):
            word = f"{words.pop()}={word}"
        words.append(word)
    return words


def _add_fitting(parser: argparse.ArgumentParser, written: str) -> None:
    parser.add_argument(
        "-k",
        type=_count,
        metavar="K",
        help="the number of components, or 'auto' (the default) to infer it by a sparse mixture",
    )
    parser.add_argument(
        "--max-k", type=int, default=10, metavar="K", help="the most that 'auto' allows (10)"
    )
    _add_shared(parser, written)
    sampling = parser.add_argument_group("sampling")
    sampling.add_argument("--sampler", default="auto", help="gibbs, nuts, indicators or reference")
    sampling.add_argument("--draws", type=int, metavar="N", help="in a chain (up to 1000)")
    sampling.add_argument("--tune", type=int, metavar="N", help="warm-up sweeps (as needed)")
    sampling.add_argument("--chains", type=int, metavar="N", help="(4, or more if pooled)")


def _add_analyses(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("for a paper")
    group.add_argument(
        "--compare",
        type=_counts,
        metavar="RANGE",
        help="numbers of components for the fit table, as 2-6 or 2,3,5; a single 6 means 1-6. "
        "Without -k, the best by BIC is fitted",
    )
    _add_bootstrap(group)
    group.add_argument(
        "--three-step",
        metavar="A,B",
        help="covariates that get odds ratios but, unlike --covariates, do not shape the classes",
    )
    group.add_argument(
        "--reference", metavar="CLASS", help="the class that the odds ratios are against (0)"
    )
    group.add_argument(
        "--outcomes", metavar="A,B", help="columns to keep out of the model, and compare classes in"
    )
    group.add_argument(
        "--categories",
        metavar="A,B",
        help="columns of --three-step or --outcomes whose numbers are codes, and not amounts",
    )
    group.add_argument(
        "--residuals",
        action=argparse.BooleanOptionalAction,
        help="whether to test each pair of columns (default: briefly, if the table is small)",
    )


def _add_bootstrap(parser: Any) -> None:
    parser.add_argument(
        "--bootstrap",
        type=int,
        default=0,
        metavar="N",
        help="test each number of components against one fewer, on N simulated tables, such as 99",
    )


def _add_shared(parser: argparse.ArgumentParser, written: str) -> None:
    parser.add_argument(
        "file", type=Path, help="CSV or other text, xlsx, xls, ods, Parquet, SPSS, Stata or SAS"
    )
    parser.add_argument(
        "--columns",
        metavar="A,B",
        help="names in any letter case, or positions from 1 (default: all that the model can "
        "take, but for identifiers, dates, free text and constants)",
    )
    parser.add_argument(
        "--ignore", action="append", default=[], metavar="A,B", help="columns to leave out"
    )
    parser.add_argument("--weights", metavar="COLUMN", help="counts of rows, or survey weights")
    kind = parser.add_mutually_exclusive_group()
    for flag, survey, about in [
        ("--survey", True, "the weights are a survey's (default for fractions and a file's own)"),
        ("--counts", False, "the weights count repeated rows (default for whole numbers)"),
    ]:
        kind.add_argument(flag, dest="survey", action="store_const", const=survey, help=about)
    parser.add_argument("--seed", type=int, metavar="N", help="makes the run repeatable")
    parser.add_argument("--out", type=Path, metavar="DIR", help=f"a folder for {written}")

    model = parser.add_argument_group("model")
    model.add_argument(
        "--model",
        type=lambda name: name.lower().replace("-", "_"),
        choices=FACTORIES,
        metavar="NAME",
        help=f"{', '.join(FACTORIES)} (default: mixture)",
    )
    model.add_argument(
        "--formula",
        metavar="'Y ~ X'",
        help="a regression in each component, whose response has the --family. It implies --model "
        "regression",
    )
    model.add_argument(
        "--covariates",
        metavar="A,B",
        help="columns that move the weights, or a formula's right side",
    )
    model.add_argument(
        "--subject", metavar="COLUMN", help="whose each row is. A subject's rows share a component"
    )
    model.add_argument(
        "--random",
        metavar="'1 + X'",
        help="terms of the --formula whose effects differ by --subject, for a growth mixture",
    )
    model.add_argument(
        "--family",
        type=_family,
        action="append",
        default=[],
        metavar="A,B=FAMILY",
        help="normal, lognormal, categorical, ordinal, poisson[:EXPOSURE], "
        "negative_binomial[:EXPOSURE], binomial:TRIALS or von_mises[:PERIOD], where EXPOSURE and "
        "TRIALS are a number or a column. It can be repeated. With --formula, leave out A,B=",
    )
    model.add_argument(
        "--ordinal",
        action="store_const",
        const=True,
        help="take every column's levels as ordered. It implies --model latent_class",
    )
    model.add_argument("--prior", metavar="NAME", help="a preset, such as vague")
    model.add_argument(
        "--covariance",
        metavar="NAME",
        help="full, diagonal, spherical, shared, shared_diagonal or factor",
    )
    model.add_argument("--df", type=float, help="degrees of freedom, for Student-t components")
    model.add_argument("--labels", metavar="COLUMN", help="known classes, empty where unknown")

    reading = parser.add_argument_group("reading", "Needed only where the file is ambiguous.")
    reading.add_argument(
        "--sep",
        type=lambda text: {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text),
        help="the character between values, or 'tab' or 'space'",
    )
    reading.add_argument("--decimal", metavar="MARK", help="'.' or ','")
    reading.add_argument("--encoding", metavar="NAME", help="such as cp1251 or gbk")
    reading.add_argument(
        "--header", action=argparse.BooleanOptionalAction, help="whether the first row has names"
    )
    reading.add_argument("--skip", type=int, default=0, metavar="N", help="lines to pass over")
    reading.add_argument("--sheet", metavar="NAME", help="a workbook's sheet")
    reading.add_argument(
        "--missing",
        action="append",
        metavar="[COLUMN=]A,B",
        help="numbers or words that stand for a missing value, such as -99, in every column or in "
        "one. It can be repeated. An empty list, '', says that such numbers are true values",
    )


def _family(text: str) -> tuple[str, str, str | None]:
    """Any columns, their family, and its setting if any."""
    if found := re.fullmatch(r"(?:(.+?)= *)?([A-Za-z][A-Za-z_ -]*?) *(?::(.+))?", text):
        return (found[1] or "").strip(), found[2], found[3] and found[3].strip()
    raise argparse.ArgumentTypeError(
        f"expected a column and its family, as in visits=poisson or hits=binomial:20, not {text!r}"
    )


def _count(text: str) -> int | None:
    if text.lower() == "auto":
        return None
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number from 1, or auto, not {text!r}")
    return int(text)


def _counts(text: str) -> Sequence[int]:
    if span := re.fullmatch(r"(?:(\d+)(?:-|:|\.\.))?(\d{1,6})", text):
        return range(int(span[1] or 1), int(span[2]) + 1)
    if re.fullmatch(r"\d+(, ?\d+)+", text):
        return [int(count) for count in text.split(",")]
    raise argparse.ArgumentTypeError(f"expected numbers such as 2-6 or 2,3,5, not {text!r}")
