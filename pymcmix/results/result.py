"""Everything that a fit knows, in the form that the package works on."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pymcmix.data.labels import component_names
from pymcmix.data.rows import Rows
from pymcmix.model.specification import Specification
from pymcmix.results.draws import Draws


@dataclass(frozen=True, eq=False)
class Result:
    """A fit, in the user's units.

    Attributes
    ----------
    rows : the fitted rows. After a fit on Dask it has the columns but no rows.
    attrs : text and numbers that describe the run, such as ``model``, ``sampler``,
        ``random_seed``, ``thin`` and ``sampling_time``. With survey weights they have
        the ``design_effect``.
    sample : after `em` on Dask, some of the rows, from which to work out its sampling error.
    """

    spec: Specification
    rows: Rows
    draws: Draws
    attrs: dict[str, Any] = field(default_factory=dict)
    sample: Rows | None = None

    @property
    def components(self) -> pd.Index:
        return component_names(self.rows.classes, self.draws.w.shape[-1])

    @property
    def n_pinned(self) -> int:
        """How many leading components have an identity of their own, and are never permuted."""
        if not self.spec.anonymous:
            return self.spec.n_components
        return len(self.rows.classes)

    @property
    def conditioning(self) -> dict[Hashable, Any]:
        """Any number of occupied components that the draws are given, and its probability."""
        return {name: value for name, value in self.attrs.items() if "n_occupied" in name}

    def relabelled(self, order: np.ndarray, method: str) -> "Result":
        """With the draws permuted, and a record of the `method` that found their order."""
        attrs = {**self.attrs, "relabelled": method}
        return replace(self, draws=self.draws.permuted(order), attrs=attrs)

    def require_all_rows(self, who: str) -> None:
        """Refuse a result from which the user has selected rows. `who` opens the message."""
        held = self.rows.without_blanks().total
        n = self.spec.summary.n
        if len(self.rows.index) and not math.isclose(held, n, rel_tol=1e-12):
            raise ValueError(
                f"{who} needs all {n:,.0f} rows that were fitted, and this selection "
                f"has {held:,.0f}. Use the result as it was before selecting along 'obs'."
            )
