"""What `pymcmix fit`, `report` and `select` do. Each returns the text to print."""

import argparse
import sys
import textwrap
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pymcmix
from pymcmix.cli.arguments import UsageError
from pymcmix.cli.inputs import Inputs, factory, read_inputs, reading_code
from pymcmix.cli.names import listed
from pymcmix.cli.outputs import prepare, write_plot, write_table
from pymcmix.data.labels import known_classes
from pymcmix.data.remedies import FitWarning
from pymcmix.model.table import TableModel
from pymcmix.results.container import groups_of, import_arviz
from pymcmix.results.diagonals import diagonals_of
from pymcmix.results.draws import CONSENSUS
from pymcmix.results.packing import unpack

# Prose is wrapped to fit a terminal of ordinary width.
_WIDTH = 88
_PRINT_DPI = 300
_REMEDIES = (
    "From the shell, --draws lengthens the run, --chains sets how many are averaged, -k sets the "
    "number of components, and --max-k raises its limit."
)


def fit(options: argparse.Namespace) -> str:
    inputs, inferred = read_inputs(options), options.k is None
    model = factory(options, inputs)(options.k or pymcmix.Sparse(options.max_k))
    plots = ["density", "clusters"] if options.formula is None else ["regression"]
    if "covariates" in inputs.settings:
        plots.append("covariates")
    if inferred:
        plots.append("components")
    files = ["result.nc", "memberships.csv", *(f"{name}.png" for name in plots)]
    if options.out is not None:
        prepare(options.out, files, options.file)
    if isinstance(model, TableModel):
        model = model.infer(inputs.data, weights=inputs.weights, survey=inputs.survey)
    idata = _fitted(model, inputs, options)
    report, aligned, count = [str(inputs), repr(model)], idata, None
    if inferred:
        shares = pymcmix.count_components(idata)["occupied"]
        count = int(shares.idxmax())
        aligned = pymcmix.relabel(idata, n_occupied=count, random_seed=options.seed)
        listed = ", ".join(f"{k}: {share:.3f}" for k, share in shares[shares > 0].items())
        report.append(
            f"Probability of each number of occupied components: {listed}\n"
            f"What follows is for the most probable, K = {count}."
        )
    elif CONSENSUS in groups_of(idata)["sample_stats"]:
        aligned = pymcmix.relabel(idata, random_seed=options.seed)
    report += [_summary(aligned), repr(pymcmix.diagnose(idata))]
    if options.out is None:
        return "\n\n".join([*report, "Pass --out DIR to save the result, memberships and plots."])
    pymcmix.save(idata, options.out / "result.nc")
    shares = pymcmix.membership(idata, n_occupied=count)
    write_table(_memberships(shares, inputs), options.out / "memberships.csv")
    for name in plots:
        settings = {} if name == "components" else {"n_occupied": count}
        draw = partial(getattr(pymcmix, f"plot_{name}"), idata, **settings)
        try:
            write_plot(draw, options.out / f"{name}.png")
        except ValueError as refusal:
            files.remove(f"{name}.png")
            report.append(f"Did not write {name}.png. {refusal}")
    return "\n\n".join([*report, f"Wrote {', '.join(files)} in {options.out}"])


def report(options: argparse.Namespace) -> str:
    from pymcmix.reporting import tables, write
    from pymcmix.reporting.opening import WARNING, firmness, headline
    from pymcmix.reporting.subject import Origin, Subject

    prefix = f"{options.file.stem}-" if options.out is None else ""
    folder = options.out or Path()
    page, table, shelf = f"{prefix}report.html", f"{prefix}memberships.csv", f"{prefix}tables"
    shelved = [*(f"{shelf}/{name}.csv" for name in tables.NAMES), f"{shelf}/profile.png"]
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        inputs = read_inputs(options)
        make, reference = factory(options, inputs), _reference(options, inputs)
        prepare(folder, [page, table, *shelved], options.file)
        selection, count = None, options.k or pymcmix.Sparse(options.max_k)
        if options.compare is not None or options.bootstrap:
            counts = options.compare
            if counts is None and options.k:
                counts = range(_fewest(inputs), options.k + 2)
            selection = _selected(make, inputs, options, counts, "bic")
            count = options.k or selection.best
        result = unpack(_fitted(make(count), inputs, options))
    for warning in caught or []:
        warnings.warn(warning.message, stacklevel=1)
    said = [
        str(each.message) for each in caught or [] if each.category in (UserWarning, FitWarning)
    ]
    left_out, code = inputs.why_left_out, reading_code(options, inputs)
    subject = Subject(
        result,
        selection=selection,
        origin=Origin(left_out, inputs.identifiers, (*dict.fromkeys(said),), code, _REMEDIES),
        covariates=inputs.outside.get("covariates"),
        outcomes=inputs.outside.get("outcomes"),
        reference=reference,
        residuals=options.residuals,
    )
    write(subject, folder / page, f"A mixture model of {options.file.name}")
    write_table(_memberships(subject.membership, inputs, subject.groups), folder / table)
    (folder / shelf).mkdir(exist_ok=True)
    written = []
    for name, frame in tables.tables(subject).items():
        written.append(f"{name}.csv")
        write_table(frame.reset_index(allow_duplicates=True), folder / shelf / written[-1])
    if options.out is not None and not subject.without_answers:
        written.append("profile.png")
        draw = partial(pymcmix.plot_profile, subject.conditioned)
        write_plot(draw, folder / shelf / written[-1], _PRINT_DPI)
    stale = [
        name for name in shelved if Path(name).name not in written and (folder / name).exists()
    ]
    if stale:
        warnings.warn(f"Left from an earlier run: {', '.join(stale)}.", stacklevel=1)
    names = subject.membership.columns
    firm = [f"Component {names[k]}. {said}" for k, said in firmness(subject).items()]
    lines = [f"Left out {name!r}: {why}." for name, why in left_out.items()]
    paragraphs = [
        "\n".join([inputs.fitted, *(lines or ["No column was left out."])]),
        textwrap.fill(" ".join(headline(subject)), _WIDTH),
    ]
    if firm:
        paragraphs.append("\n".join(firm))
    paragraphs += [textwrap.fill(text, _WIDTH) for text in subject.one_trait]
    paragraphs.append(repr(subject.diagnosis))
    if subject.problems:
        paragraphs.append(textwrap.fill(f"{WARNING} {_REMEDIES}", _WIDTH, break_on_hyphens=False))
    wrote = f"Wrote {folder / page} and {folder / table}\nIn {folder / shelf}: {', '.join(written)}"
    return "\n\n".join([*paragraphs, wrote])


def _reference(options: argparse.Namespace, inputs: Inputs) -> Any:
    """The class that --reference names, checked as far as it can be before the fit."""
    if (text := options.reference) is None:
        return 0
    if options.covariates is None and options.three_step is None:
        raise UsageError("--reference is for odds ratios. Pass --covariates or --three-step too.")
    known = [] if inputs.labels is None else known_classes(inputs.labels)[1]
    if found := [name for name in known if str(name) == text]:
        return found[0]
    most = options.k or max(options.compare or [options.max_k])
    if not text.isdecimal() or int(text) >= most:
        names = f", or one of {listed(known)}" if len(known) else ""
        raise UsageError(f"--reference must be from 0 to {most - 1}{names}, not {text!r}.")
    return int(text)


def _fewest(inputs: Inputs) -> int:
    return 1 if inputs.labels is None else len(known_classes(inputs.labels)[1])


def _selected(
    make: Any, inputs: Inputs, options: argparse.Namespace, counts: Any, criterion: str
) -> Any:
    return pymcmix.select(
        make,
        inputs.data,
        range(_fewest(inputs), _fewest(inputs) + 9) if counts is None else counts,
        criterion,
        bootstrap=options.bootstrap,
        labels=inputs.labels,
        weights=inputs.weights,
        survey=inputs.survey,
        random_seed=options.seed,
        progressbar=sys.stderr.isatty(),
    )


def _fitted(model: Any, inputs: Inputs, options: argparse.Namespace) -> Any:
    return pymcmix.fit(
        model,
        inputs.data,
        labels=inputs.labels,
        weights=inputs.weights,
        survey=inputs.survey,
        random_seed=options.seed,
        progressbar=sys.stderr.isatty(),
        **{name: getattr(options, name) for name in ("sampler", "draws", "tune", "chains")},
    )


def _summary(idata: Any) -> str:
    posterior, spec = groups_of(idata)["posterior"], unpack(idata).spec
    shown = posterior[["w"]]
    for name, dims in spec.variables.dims.items():
        if name == "cov":
            shown["variance"] = diagonals_of(posterior.variables[name], dims[-2:])
        elif name not in (
            *spec.variables.hyperparameters,
            "loadings",
        ):  # Each draw has its own rotation.
            shown[name] = posterior[name]
    # Draws that were picked from several chains and put into one have no R-hat.
    kind = "stats" if posterior.sizes["chain"] == 1 else "all"
    with np.errstate(invalid="ignore", divide="ignore"):  # With K = 1 the weight is constant.
        table = pd.DataFrame(import_arviz().summary(shown, kind=kind, round_to="none"))
    table = table.drop(columns=["mcse_mean", "mcse_sd", "ess_tail"], errors="ignore")
    formats = {"ess_bulk": "{:.0f}".format, "r_hat": "{:.3f}".format}
    # Show enough digits to resolve a hundredth of each parameter's standard deviation.
    ratio = (table["mean"].abs() / table["sd"].where(table["sd"] > 0)).max()
    digits = int(np.clip(np.nan_to_num(np.log10(ratio)) + 2, 4, 15))
    return str(table.to_string(formatters=formats, float_format=f"{{:.{digits}g}}".format))


def _memberships(shares: pd.DataFrame, inputs: Inputs, *others: pd.Series) -> pd.DataFrame:
    rows = pd.DataFrame(index=shares.index).reset_index(allow_duplicates=True)
    rows.columns = [name or "row" for name in shares.index.names]
    parts = [rows, inputs.identifiers, *others, shares.idxmax(axis=1).rename("cluster"), shares]
    return pd.concat([part.reset_index(drop=True) for part in parts], axis=1)


def select(options: argparse.Namespace) -> str:
    inputs = read_inputs(options)
    make = factory(options, inputs)
    files = ["selection.csv", "selection.png"]
    if options.out is not None:
        prepare(options.out, files, options.file)
    chosen = _selected(make, inputs, options, options.k, options.criterion)
    report = [str(inputs), repr(chosen)]
    if isinstance(model := make(_fewest(inputs)), TableModel):
        settled = model.infer(inputs.data, weights=inputs.weights, survey=inputs.survey)
        report.insert(1, "\n".join(settled._columns_notation()))
    if options.out is not None:
        write_table(chosen.table.reset_index(), options.out / files[0])
        write_plot(partial(pymcmix.plot_selection, chosen), options.out / files[1])
        report.append(f"Wrote {', '.join(files)} in {options.out}")
    return "\n\n".join(report)
