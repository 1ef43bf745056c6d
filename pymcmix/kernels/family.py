"""The compiled functions that a family gives, as `inner` functions of these names.

Kernels call them through their addresses, with the block's line of `Model.blocks` as a first
argument. So a family compiles once, whichever others it is combined with. Rows are as
`Block.encode` gives them, and densities leave out `Block.log_constant`.

A family may also give a module `singly`, whose functions take the place of these where some rows
must be taken one at a time. Most fits then never wait for those to compile.
"""

from collections.abc import Callable
from typing import Annotated, Any

import numba
import numpy as np
from numba import types

from pymcmix.kernels.layout import ADDRESSES, Part, Span
from pymcmix.kernels.runtime.pointers import caller

Vector = Annotated[np.ndarray, 1]
Matrix = Annotated[np.ndarray, 2]
Slots = Annotated[np.ndarray, int]
Bits = np.random.Generator

_VECTOR, _MATRIX, _SLOTS = np.empty(0), np.empty((0, 0)), np.empty(0, dtype=np.int64)
_EXAMPLES = {
    None: None,
    bool: True,
    int: 0,
    float: 0.0,
    Bits: np.random.PCG64(0),
    Vector: _VECTOR,
    Matrix: _MATRIX,
    Slots: _SLOTS,
    Part: Part(_MATRIX, _MATRIX, _VECTOR, _VECTOR, _VECTOR),
    Span: Span(_MATRIX, _SLOTS, 0, 0, True, True, _MATRIX),
}
# In the order of their addresses in a block's line.
SIGNATURES: dict[str, Any] = {}


def _declared(function: Callable[..., Any]) -> Callable[..., Any]:
    *arguments, result = (numba.typeof(_EXAMPLES[a]) for a in function.__annotations__.values())
    SIGNATURES[function.__name__] = signature = types.unliteral(result)(*arguments)
    return caller(signature, ADDRESSES + len(SIGNATURES) - 1)


@_declared
def add_log_density(part: Part, span: Span, present: int, work: Matrix) -> None:
    """`add_terms` the rows' log densities under each leading component, gaps summed out."""


@_declared
def accumulate(
    part: Part, span: Span, present: int, expected: bool, rng: Bits, work: Matrix, latent: Matrix
) -> None:
    """Add the rows, by their `shares`, to the statistics.

    Whatever else is latent is drawn or, if `expected`, averaged over. Unless `latent` is empty it
    holds a copy of the rows, and receives what was drawn.
    """


@_declared
def draw(part: Part, present: int, rng: Bits) -> None:
    """Draw the leading components given the statistics."""


@_declared
def log_prior(part: Part, present: int) -> float:
    """The log prior density of the leading components, with its constants."""
    raise NotImplementedError


@_declared
def maximise(part: Part, starved: Vector) -> None:
    """EM's M-step. Set ``starved[k]`` to one if component k has too few rows to be estimated."""


@_declared
def add_log_predictive(part: Part, span: Span, slots: Slots, work: Matrix) -> None:
    """Add to ``work[TERM + g]`` the log density that component ``slots[g]`` predicts for the rows.

    It only proposes, so unless the block is `CONJUGATE` it may be rough.
    """


@_declared
def add_rows(part: Part, span: Span, work: Matrix) -> None:
    """Add row i, with its latent variables, to the statistics of component ``work[PICK, i]``."""


@_declared
def log_marginal(part: Part, slots: Slots, fresh: bool, rng: Bits) -> float:
    """The log density of these components' rows, parameters integrated out, up to a constant.

    Parameters that cannot be are weighted by their prior over a proposal, from which they are
    drawn first if `fresh`.
    """
    raise NotImplementedError


# Only an `ABSORBING` block gives the next four, which the evidence calls. A gate gives the first
# and the last, which are called around split-merge moves.


@_declared
def collapse(part: Part, present: int, rng: Bits) -> None:
    """Integrate out what can be, before rows are absorbed or dealt out."""


@_declared
def forecast(part: Part, span: Span, slots: Slots, work: Matrix) -> None:
    """`add_log_predictive` for one row of a collapsed state."""


@_declared
def absorb(part: Part, span: Span, k: int, rng: Bits) -> float:
    """Give component k the row that was just forecast, and return log(density / forecast)."""
    raise NotImplementedError


@_declared
def restore(part: Part, present: int, rng: Bits) -> None:
    """Undo `collapse` as far as `draw`, which follows, needs."""


# The functions that each job calls. Only those are compiled for it.
EVALUATING = ("add_log_density",)
GATHERING = (*EVALUATING, "accumulate")
MAXIMISING = (*GATHERING, "maximise")
SAMPLING = (*GATHERING, "draw", "log_prior", "add_log_predictive", "add_rows", "log_marginal")
GATING = ("collapse", "restore")
FILTERING = (*SAMPLING, *GATING, "forecast", "absorb")
