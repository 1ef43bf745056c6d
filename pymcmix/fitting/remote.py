"""Posing a problem whose rows are in a Dask collection, and refusing what needs them here."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pymcmix.data.arguments import callers_names
from pymcmix.data.frames import check_columns, is_dask
from pymcmix.data.rows import Rows
from pymcmix.data.weights import names_column
from pymcmix.kernels.rows import Packed
from pymcmix.model.mixture import MixtureModel
from pymcmix.model.problem import Problem, Reading, pose, warn_of_blank_rows
from pymcmix.model.specification import Specification
from pymcmix.samplers.options import Options
from pymcmix.samplers.sources import SAMPLE_ROWS

_IN_MEMORY = "or pass data.compute() if the rows fit in memory."


def pose_anywhere(
    model: MixtureModel,
    data: Any,
    labels: Any,
    seed: int,
    cores: int | None,
    weights: Any = None,
    survey: bool | None = None,
) -> Problem:
    """`pose`, for rows in memory or on Dask."""
    return pose_each([model], data, labels, seed, cores, weights, survey)[0]


def pose_each(
    models: Sequence[MixtureModel],
    data: Any,
    labels: Any,
    seed: int,
    cores: int | None,
    weights: Any = None,
    survey: bool | None = None,
) -> list[Problem]:
    """`pose_anywhere` for several models, which share the rows."""
    model, *others = models
    if not is_dask(data):
        problem = pose(model, data, labels, weights, survey)
        return [problem, *map(problem.with_model, others)]
    if labels is not None:
        raise ValueError(f"labels is not supported on Dask. Leave it out, {_IN_MEMORY}")
    from pymcmix.data.remote.loading import load
    from pymcmix.data.remote.tables import Table

    table = Table.of(data, count_rows=True)
    columns = table.empty.columns
    check_columns(columns)
    if weights is not None:
        if not names_column(weights, columns):
            raise ValueError(
                "On Dask, weights must be the name of a column. Add them with data.assign, "
                f"{_IN_MEMORY}"
            )
        columns = columns.drop([weights])
        check_columns(columns)
    needed = {name for each in models for name in each._needed(columns, table.flat)}
    table = table.without([name for name in columns.tolist() if name not in needed])
    formulas = model._formulas(columns)[0]
    # Workers may be sent these, so they get no more of the user's program than the formulas name.
    names = {n: value for n, value in callers_names().items() if formulas and n in formulas.names}
    settle = partial(Reading.of, model, named=table.named, flat=table.flat, namespace=names)
    rng = np.random.default_rng([seed, 2])
    remote = load(table, weights, survey, settle, SAMPLE_ROWS, rng, cores, model._subject)
    problem = remote.reading.problem(remote.parts, *remote.excerpt)
    if remote.blank.count:
        warn_of_blank_rows(remote.blank.describe(problem.rows.noun))
    problems = [problem.with_remarks(), *(problem.with_model(m, remote.parts) for m in others)]
    pieces = remote.parts.pieces.given(problem.spec).converted(packed)
    kept = remote.parts if remote.parts.any(lambda rows: np.array(rows.fractional)) else None
    return [replace(each, pieces=pieces, remote=kept) for each in problems]


def packed(spec: Specification, rows: Rows) -> Packed:
    return spec.layout.pack_rows(rows)


def check_fit_on_dask(model: MixtureModel, options: Options) -> None:
    """Refuse what `fit` cannot do on Dask, before a row is read."""
    if (sampler := options.sampler) not in ("auto", "gibbs"):
        raise ValueError(
            f"sampler={sampler!r} is not supported on Dask. Use sampler='gibbs', {_IN_MEMORY}"
        )
    if model._family.without_gibbs():
        raise ValueError(
            "LKJ and PyMC distributions as priors need sampler='nuts', which is not supported on "
            f"Dask. Use a conjugate prior, such as the default, {_IN_MEMORY}"
        )
    if options.keep_indicators:
        raise ValueError(
            "keep_indicators is not supported on Dask, as the result holds no rows. Leave it out, "
            "and call pymcmix.membership(idata, data) or pymcmix.cluster(idata, data)."
        )
