"""The pass over rows that Dask holds: parameters go out, and statistics come back."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from pymcmix.samplers.passes import Pass, Totals, add_up

if TYPE_CHECKING:
    from pymcmix.data.remote.pieces import Pieces

# Up to this many rows the sample is all of them, and a round trip costs a hundred sweeps or more.
FEW_ROWS = 5000
# What a round trip adds to a pass, in the nominal nanoseconds by which the warm-up plans.
LATENCY = 1e7


@dataclass(frozen=True, eq=False)
class RemoteSource:
    """A `Source` with one task for each piece. A task that runs twice gives the same answer."""

    pieces: "Pieces"
    one_pass: Pass

    def gather(
        self, theta: np.ndarray, active: np.ndarray, expected: bool, key: tuple[int, ...]
    ) -> Totals:
        over = partial(self.one_pass.over, theta=theta, active=active, expected=expected, key=key)
        return add_up(self.pieces.map(over))
