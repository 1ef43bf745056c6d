"""From the model that samplers draw from, to that of the values as recorded: see `Rounded`."""

from dataclasses import replace

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.families.parametric import Parameters
from pymcmix.families.protocols import Rounded
from pymcmix.model.specification import Specification
from pymcmix.posterior.chunks import spread_over
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.results.draws import TOTAL_LOG_LIKELIHOOD
from pymcmix.results.result import Result

_COMPARED_DRAWS = 8


def as_recorded(spec: Specification, rows: Rows) -> Specification:
    """The model of these rows as they were recorded. It is `spec` itself if none is rounded."""
    blocks = tuple(
        block.as_recorded(own) if isinstance(block, Rounded) else block
        for block, own in spec.split(rows)
    )
    return spec if blocks == spec.blocks else replace(spec, blocks=blocks)


def corrected(recorded: Specification, drawn: Parameters) -> Parameters:
    """The parameters of a model `as_recorded`, from those that a sampler drew."""
    for block in recorded.blocks:
        if isinstance(block, Rounded) and block.is_recorded:
            drawn = drawn | block.corrected(drawn)
    return drawn


def mean_gain(spec: Specification, rows: Rows, theta: np.ndarray) -> float:
    """What the correction adds to the log-likelihood, which is nearly the same in all `theta`."""
    if (recorded := as_recorded(spec, rows)) is spec:
        return 0.0
    w, drawn = spec.layout.unpack(theta)
    after = Mixtures(recorded, recorded.layout.pack(w, corrected(recorded, drawn)))
    return float(np.mean(after.log_likelihood(rows) - Mixtures(spec, theta).log_likelihood(rows)))


def with_recorded_values(result: Result, rows: Rows) -> Result:
    """A sampler's result, corrected. `rows` are those that were fitted, or a sample of them."""
    spec, draws = result.spec, result.draws
    if (recorded := as_recorded(spec, rows)) is spec:
        return result
    stats = dict(draws.stats)
    if TOTAL_LOG_LIKELIHOOD in stats:  # A pass over every draw would rival the sampling.
        some = draws.pooled(spread_over(draws.w[..., 0].size, _COMPARED_DRAWS))
        gain = mean_gain(spec, rows, spec.layout.pack(some.w, some.parameters))
        share = rows.without_blanks().total / spec.summary.n
        stats[TOTAL_LOG_LIKELIHOOD] = stats[TOTAL_LOG_LIKELIHOOD] + gain / share
    draws = replace(draws, parameters=corrected(recorded, draws.parameters), stats=stats)
    return replace(result, spec=recorded, draws=draws)
