"""A specification as kernels read it."""

import math
from collections.abc import Collection
from functools import cache
from typing import Any

import numpy as np
from scipy.special import gammaln

from pymcmix.families.factor import Factor
from pymcmix.kernels.family import GATING, SIGNATURES
from pymcmix.kernels.layout import SPAN, TERM, Model
from pymcmix.kernels.rows import aligned_zeros
from pymcmix.kernels.runtime.lanes import LANES
from pymcmix.kernels.runtime.pointers import address
from pymcmix.model.specification import Specification


def compile_model(spec: Specification, functions: Collection[str], singly: bool = False) -> Model:
    """A `Model` for one thread of this process. It may call only the families' `functions`.

    `singly` is `Packed.singly` of the rows that it will see.
    """
    lines, starts, extra = [], np.array([0, 0, 0, 1]), spec.n_lines
    for block, prior, theta, stats in zip(spec.factors, spec.priors, *spec.edges, strict=False):
        sizes, spare = block.sizes, LANES * math.ceil(block.sizes.spare / LANES)
        widths = [len(prior), spare, sizes.lines, sizes.lines + sizes.latent]
        places = [theta, sizes.theta, stats, sizes.stats, *np.column_stack([starts, widths]).flat]
        wanted = (*functions, *GATING) if block is spec.gate and "draw" in functions else functions
        lines.append([*places, extra, block.collapsing, *_addresses(block, wanted, singly)])
        starts = starts + widths
    return Model(
        np.array(lines, dtype=np.int64),
        _weights_prior(spec),
        np.concatenate(spec.priors),
        aligned_zeros(starts[1]),
        aligned_zeros(TERM + spec.n_components, SPAN + LANES),
        spec.count == "unknown",
        bool(spec.exchangeable),
        bool(spec.exchangeable and spec.count == "sparse" and not spec.gate),
        spec.gate is not None,
    )


def _addresses(block: Factor, functions: Collection[str], singly: bool) -> list[int]:
    """Zero for a function that is not wanted, or that the family does without."""
    given = vars(block.module("kernels"))
    if singly and "singly" in given:
        given = given | vars(given["singly"])
    return [_address(n, given[n]) if n in functions and n in given else 0 for n in SIGNATURES]


@cache
def _address(name: str, function: Any) -> int:
    return address(function, SIGNATURES[name])


def _weights_prior(spec: Specification) -> np.ndarray:
    a = spec.concentration
    if spec.log_prior_count is None:
        return np.array([a, 0 * a, gammaln(a.cumsum()) - gammaln(a).cumsum()])
    count = np.arange(1, len(a) + 1)
    return np.array([a, spec.log_prior_count, gammaln(count * a) - count * gammaln(a)])
