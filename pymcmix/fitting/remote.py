"""Posing a problem whose rows are in a Dask collection, and refusing what needs them here."""

from typing import Any

import numpy as np

from pymcmix.data.observations import is_dask
from pymcmix.model.calibration import calibrate, correlation_and_sd, preset_and_parts
from pymcmix.model.mixture import MixtureModel
from pymcmix.model.parts import is_distribution
from pymcmix.model.problem import Problem, check_width, pose, warn_of_blank_rows
from pymcmix.samplers.options import Options
from pymcmix.samplers.passes import SAMPLE_ROWS

_IN_MEMORY = "or pass data.compute() if the rows fit in memory."


def pose_anywhere(
    model: MixtureModel, data: Any, labels: Any, seed: int, cores: int | None
) -> Problem:
    """`pose`, for rows in memory or on Dask."""
    if not is_dask(data):
        return pose(model, data, labels)
    if labels is not None:
        raise ValueError(f"labels is not supported on Dask. Leave it out, {_IN_MEMORY}")
    from pymcmix.data.remote.loading import load
    from pymcmix.data.remote.tables import Table

    table = Table.of(data, count_rows=True)
    table.check()
    check_width(model, table.empty.shape[1], flat=table.flat)
    remote, sample = load(table, SAMPLE_ROWS, np.random.default_rng([seed, 2]), cores)
    spec = calibrate(model, remote.summary)
    if remote.blank.count:
        warn_of_blank_rows(str(remote.blank))
    return Problem(model, spec, sample, remote.summary, remote)


def check_fit_on_dask(model: MixtureModel, sampler: str, options: Options) -> None:
    """Refuse what `fit` cannot do on Dask, before a row is read."""
    if sampler not in ("auto", "gibbs"):
        raise ValueError(
            f"sampler={sampler!r} is not supported on Dask. Use sampler='gibbs', {_IN_MEMORY}"
        )
    parts = (*correlation_and_sd(model), preset_and_parts(model)[1].mean)
    if parts[0] is not None or any(map(is_distribution, parts)):
        raise ValueError(
            "LKJ and PyMC distributions as priors need sampler='nuts', which is not supported on "
            f"Dask. Use a conjugate prior, such as the default, {_IN_MEMORY}"
        )
    if options.keep_indicators:
        raise ValueError(
            "keep_indicators is not supported on Dask, as the result holds no rows. Leave it out, "
            "and call pymcmix.membership(idata, data) or pymcmix.cluster(idata, data)."
        )
