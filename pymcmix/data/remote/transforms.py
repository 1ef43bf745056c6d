"""What a formula's transforms, such as ``scale``, learn from all the rows."""

import ast
import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pymcmix.data.formulas import Formulas
from pymcmix.data.formulas.design import STAND_IN, Design, copies_of
from pymcmix.data.remote.checking import Partitions
from pymcmix.data.remote.pieces import Pieces
from pymcmix.data.weights import read_weights

# Knots are quantiles, and no sums give those. So one worker gathers the columns, up to this length.
MOST_GATHERED = 10_000_000
_PIECE_ROWS = 2**20


def relearned(formulas: Formulas, partitions: Partitions, weights: Any, total: float) -> Formulas:
    """From those of an excerpt. `weights` may name a column, whose sum is `total`."""
    found = {}
    for role, design in vars(formulas).items():
        if design is not None:  # An excerpt's mean cannot stand in for the gaps of all the rows.
            design = replace(design, state={k: v for k, v in design.state.items() if k != STAND_IN})
        if design is not None and design.learners:
            coded = partitions.read(partial(_coded, design, weights, total, role == "response"))
            # Sums must not depend on how the partitions fell, even in their last digit.
            sizes = coded.map(lambda part, number: len(part))
            count = math.ceil(sum(sizes) / _PIECE_ROWS)
            coded = coded.recut(sizes, count, lambda which, part: part[which], np.concatenate)
            for call in design.learners:
                learn = _by_moments if _is_scaling(call, design.state) else _by_gathering
                state = design.state | {ast.unparse(call): learn(design, call, coded)}
                design = replace(design, state=state)
        found[role] = design
    return Formulas(**found)


def _coded(design: Design, name: Any, total: float, gaps: bool, frame: pd.DataFrame) -> np.ndarray:
    """The inputs of the rows that count, and then how many times each does."""
    copies = np.ones(len(frame), int)
    if name is not None:
        copies = copies_of(read_weights(frame[name], name), total)
    kept = (copies > 0) & (design.complete(frame) if gaps else True)
    return np.column_stack([design.coded(frame[kept]), copies[kept]])


def _is_scaling(call: ast.Call, state: dict[str, Any]) -> bool:
    """Whether it has learned one column's mean, perhaps its sd, and nothing else."""
    named = ast.unparse(call.func) in ("center", "scale", "standardize")
    plain = len(call.args) == 1 and not call.keywords
    return named and plain and np.ndim(state[ast.unparse(call)]["center"]) == 0


def _by_moments(design: Design, call: ast.Call, coded: Pieces) -> dict[str, Any]:
    def total(figure: Any) -> Any:
        def own(part: np.ndarray, number: int) -> Any:
            return np.sum(
                part[:, -1] * figure(np.asarray(design.at(call.args[0], part[:, :-1]), float))
            )

        return coded.reduce(own, sum)

    state, n = design.state[ast.unparse(call)], total(np.ones_like)
    mean = total(lambda x: x) / n
    if state["scale"] is None:
        return {**state, "center": mean}
    squares = total(lambda x: (x - mean) ** 2)
    return {**state, "center": mean, "scale": np.sqrt(squares / (n - state["ddof"]))}


def _by_gathering(design: Design, call: ast.Call, coded: Pieces) -> dict[str, Any]:
    if coded.reduce(lambda part, number: len(part), sum) > MOST_GATHERED:
        raise ValueError(
            f"The term {ast.unparse(call)!r} learns from all of its column at once, which on Dask "
            f"is limited to {MOST_GATHERED:,} rows. Use scale(x), powers such as I(x**2), or "
            "columns that you work out beforehand."
        )

    def learn(whole: np.ndarray) -> Any:
        known = {text: each for text, each in design.state.items() if text != ast.unparse(call)}
        replace(design, state=known).at(call, whole[:, :-1].repeat(whole[:, -1].astype(int), 0))
        return known[ast.unparse(call)]

    return dict(coded.reduce(lambda part, number: part, np.concatenate, learn))
