"""Everything that a fit knows, in the form that the package works on."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from pymcmix.data.observations import Observations
from pymcmix.data.summary import Summary
from pymcmix.model.specification import Specification
from pymcmix.results.draws import Draws


@dataclass(frozen=True, eq=False)
class Result:
    """A fit, in the user's units.

    Attributes
    ----------
    observations : the fitted rows. After a fit on Dask it has the columns but no rows.
    attrs : text and numbers that describe the run, such as ``model``, ``sampler``,
        ``random_seed``, ``thin`` and ``sampling_time``.
    """

    spec: Specification
    summary: Summary
    observations: Observations
    draws: Draws
    attrs: dict[str, Any] = field(default_factory=dict)

    @property
    def components(self) -> pd.Index:
        return component_names(self.observations.classes, self.draws.w.shape[-1])

    @property
    def n_pinned(self) -> int:
        """How many leading components have an identity of their own, and are never permuted."""
        if not self.spec.exchangeable:
            return self.spec.n_components
        return len(self.observations.classes)


def component_names(classes: tuple[Any, ...], n_components: int) -> pd.Index:
    """Numbers from 0; or the known classes, then new names for the components beyond them."""
    if not classes:
        return pd.RangeIndex(n_components, name="component")
    names, spare = list(classes), n_components - len(classes)
    if all(type(name) is int for name in names):
        names += range(max(names) + 1, max(names) + 1 + spare)
    elif spare:
        names = [str(name) for name in names]
        fresh = (f"new {number}" for number in range(1, n_components + 1))
        names += [name for name in fresh if name not in names][:spare]
    return pd.Index(names, name="component", tupleize_cols=False)
