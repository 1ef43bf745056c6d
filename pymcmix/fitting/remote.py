"""Posing a problem whose rows are in a Dask collection, and refusing what needs them here."""

from dataclasses import replace
from typing import Any

import numpy as np

from pymcmix.data.frames import is_dask
from pymcmix.model.mixture import MixtureModel
from pymcmix.model.problem import Problem, layout_of, pose, warn_of_blank_rows
from pymcmix.model.regression import RegressionModel
from pymcmix.model.table import TableModel
from pymcmix.samplers.options import Options
from pymcmix.samplers.sources import SAMPLE_ROWS

_IN_MEMORY = "or pass data.compute() if the rows fit in memory."


def pose_anywhere(
    model: MixtureModel, data: Any, labels: Any, seed: int, cores: int | None, weights: Any = None
) -> Problem:
    """`pose`, for rows in memory or on Dask."""
    if not is_dask(data):
        return pose(model, data, labels, weights)
    for name in (
        name for name, given in {"labels": labels, "weights": weights}.items() if given is not None
    ):
        raise ValueError(f"{name} is not supported on Dask. Leave it out, {_IN_MEMORY}")
    if isinstance(model, TableModel):
        raise ValueError(
            "mixture and latent_class are not supported on Dask. Use multivariate or poisson, "
            f"{_IN_MEMORY}"
        )
    if isinstance(model, RegressionModel):
        raise ValueError(f"regression is not supported on Dask. Fit a sample, {_IN_MEMORY}")
    from pymcmix.data.remote.loading import load
    from pymcmix.data.remote.tables import Table

    table = Table.of(data, count_rows=True)
    table.check()
    _, layout = layout_of(model, table.empty.columns, flat=table.flat)
    supports = {j: family.support for family, own in layout for j in own}
    remote = load(table, supports, SAMPLE_ROWS, np.random.default_rng([seed, 2]), cores)
    problem = Problem.of(model, layout, remote.summary, remote.sample, table.empty).with_remarks()
    if remote.blank.count:
        warn_of_blank_rows(str(remote.blank))
    return replace(problem, pieces=remote.converted(problem.spec.pack_rows))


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
