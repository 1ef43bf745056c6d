"""A specification as kernels read it."""

import math
from collections.abc import Collection
from functools import cache
from typing import Any

import numpy as np

from pymcmix.families.companions import companion
from pymcmix.kernels import counting
from pymcmix.kernels.family import AROUND_SPLITS, FAMILY
from pymcmix.kernels.interface import Interface
from pymcmix.kernels.layout import KEPT, SPAN, TERM, Model
from pymcmix.kernels.mixing import MIXING
from pymcmix.kernels.rows import aligned_zeros
from pymcmix.kernels.runtime.lanes import LANES
from pymcmix.kernels.runtime.pointers import address
from pymcmix.model.specification import Specification


def compile_model(spec: Specification, functions: Collection[str], singly: bool = False) -> Model:
    """A `Model` for one thread of this process. It may call only the families' `functions`.

    The mixing's are compiled too if the model is to be sampled. `singly` is `Packed.singly` of the
    rows that it will see.
    """
    layout, k, sampled = spec.layout, spec.n_components, "draw" in functions
    lines, starts = [], np.array([0, 0, 0, 1])  # of the prior, scratch, lines and latent lines
    for b, (owner, sizes) in enumerate(zip(layout.owners, layout.sizes, strict=True)):
        spare = LANES * math.ceil(sizes.spare / LANES)
        widths = [len(layout.priors[b]), spare, sizes.lines, sizes.lines + sizes.latent]
        places = [layout.theta_edges[b], sizes.theta, layout.stats_edges[b], sizes.stats]
        places += [
            *np.column_stack([starts, widths]).flat,
            sizes.shared,
            layout.n_lines,
            sizes.collapsing,
        ]
        is_mixing: bool = owner is spec.mixing  # type: ignore[comparison-overlap]
        wanted = (*functions, *AROUND_SPLITS) if is_mixing and sampled else functions
        lines.append([*places, *_addresses(companion(owner, "kernels"), FAMILY, wanted, singly)])
        starts = starts + widths
    if layout.counting:
        places = [0, 0, *layout.sizes_at, 0, 0, 0, 0, 0, 0, starts[3], 0, 0, layout.n_lines, KEPT]
        lines.append([*places, *_addresses(counting, FAMILY, functions, False)])
    # The weights' functions have no parameters or rows, and read the sizes in a block's statistics.
    weights = [0, 0, *layout.sizes_at, starts[0], len(layout.priors[-1]), starts[1], k]
    of_weights = companion(spec.mixing, "kernels")
    weights += [0] * 7 + _addresses(of_weights, MIXING, MIXING if sampled else (), False)
    return Model(
        blocks=np.array(lines, dtype=np.int64),
        mixing=np.array(weights, dtype=np.int64),
        prior=np.concatenate(layout.priors),
        spare=aligned_zeros(starts[1] + k),
        work=aligned_zeros((1 + layout.nested) * (TERM + k), SPAN + LANES),
        n_components=k,
        exchangeable=bool(spec.exchangeable),
        variable_count=spec.mixing.variable_count,
        skips_dormant=bool(spec.exchangeable and spec.mixing.skips_dormant),
        by_row=spec.mixing.by_row,
        nested=len(spec.blocks) * layout.nested,
    )


def _addresses(
    kernels: object, interface: Interface, wanted: Collection[str], singly: bool
) -> list[int]:
    """Zero for a function that is not wanted, or that the module does without."""
    given = vars(kernels)
    if singly and "singly" in given:
        given = given | vars(given["singly"])
    return [
        _address(given[name], signature) if name in wanted and name in given else 0
        for name, signature in interface.items()
    ]


@cache
def _address(function: Any, signature: Any) -> int:
    return address(function, signature)
