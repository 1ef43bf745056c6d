"""From the priors that the user chose, and a summary of the data, to a `Specification`."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pymcmix.data.parts import Parts
from pymcmix.data.summary import Summary
from pymcmix.families import REGISTRY
from pymcmix.families.base import Family
from pymcmix.families.gate import Gate
from pymcmix.families.hyperparameters import alike, as_text, each_component
from pymcmix.model.components import Count, Sparse, Unknown, log_prior_on_count, sparse_share
from pymcmix.model.specification import Specification

# Each family, with the positions of its columns.
Layout = list[tuple[Family, list[int]]]


@dataclass(frozen=True)
class WeightsPrior:
    """The number of components, and the Dirichlet's `concentration`: by default 1, or 1 / K."""

    count: Count
    concentration: Any
    one_over_k: bool

    def __post_init__(self) -> None:
        if self.concentration is not None and isinstance(self.count, Sparse):
            raise ValueError("Sparse sets the concentration itself. Use its alpha, or a fixed K.")
        if np.ndim(self.concentration) and isinstance(self.count, Unknown):
            raise ValueError("With Unknown, the concentration must be a single number.")

    def __str__(self) -> str:
        if isinstance(self.count, Sparse):
            return "alpha / K"
        if self.concentration is not None:
            return as_text(self.concentration)
        return "1 / K" if self.one_over_k else "1"

    def concentrations(self, n: float) -> np.ndarray:
        """`Specification.concentration`, for n rows."""
        k = int(self.count if isinstance(self.count, int) else self.count.max_components)
        if isinstance(self.count, Sparse):
            return np.full(k, sparse_share(self.count, n))
        if self.concentration is not None:
            return each_component(self.concentration, "concentration", k)
        if not self.one_over_k:
            return np.ones(k)
        return 1 / np.arange(1, k + 1) if isinstance(self.count, Unknown) else np.full(k, 1 / k)


def calibrate(
    weights: WeightsPrior, layout: Layout, summary: Summary, data: Parts
) -> Specification:
    """Work out every hyperparameter, in the user's units, and check its size."""
    a, count = weights.concentrations(summary.n), weights.count
    parts = [
        (family.calibrate(summary.take(own), data.in_columns(own), len(a)), own)
        for family, own in layout
    ]
    kinds = [[part for part in parts if part[0].name == name] for name in REGISTRY]
    blocks = [kind[0][0].joined([block for block, _ in kind]) for kind in kinds if kind]
    columns = tuple([j for _, own in kind for j in own] for kind in kinds if kind)
    exchangeable = all(block.exchangeable for block in blocks)
    if not isinstance(count, Unknown):
        exchangeable, log_prior_count = exchangeable and alike(a), None
    elif exchangeable:
        log_prior_count = log_prior_on_count(count)
    else:
        raise ValueError(
            "With Unknown, all components must have the same prior. "
            "Give one value for each hyperparameter, or fix the number of components."
        )
    blocks = [replace(block, exchangeable=exchangeable) for block in blocks]
    kind = (
        "sparse" if isinstance(count, Sparse) else "fixed" if log_prior_count is None else "unknown"
    )
    gate = None if data.sample.covariates is None else Gate.of(data, a)
    return Specification(summary, tuple(blocks), columns, a, kind, log_prior_count, gate)
