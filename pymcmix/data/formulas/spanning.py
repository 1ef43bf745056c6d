"""Terms that are combinations of a regression's own, as those of its random effects must be."""

from typing import Any

import numpy as np
import pandas as pd

from pymcmix.data.formulas import parsing
from pymcmix.data.formulas.design import Design

_EXACT = 1e-7  # A combination of terms leaves less than this share of a term unexplained.


def random_structure(random: Any) -> parsing.Structure:
    """The terms of ``random=``. As in any formula, there is an intercept unless it is removed."""
    example = "such as '1' for an intercept, or '1 + time' for a slope too"
    if not isinstance(random, str):
        raise TypeError(f"random must be text, {example}, not {random!r}.")
    text = random.strip().removeprefix("~")
    structure = () if {"~", "|"} & {*text} or not text else parsing.sides(f"_ ~ {text}", [])[1]
    if not structure or any(f[0].startswith("offset(") for term in structure for f in term):
        raise ValueError(
            f"random is {random!r}. Give the terms whose effects differ by subject, {example}. "
            "The subject's column goes in subject=."
        )
    return structure


def combinations(
    random: str, design: Design, inputs: np.ndarray, x: np.ndarray
) -> tuple[tuple[str, ...], np.ndarray]:
    """The q terms of `random`, and the (d, q) A for which their matrix is ``x A``.

    `x` is the (n, d) matrix that the `design` makes of the coded `inputs`.
    """
    structure = random_structure(random)
    factors = (
        ["Intercept"] if term == parsing.INTERCEPT else [f[0] for f in term] for term in structure
    )
    if {*(terms := tuple(map(":".join, factors)))} <= {*design.terms}:
        return terms, np.eye(len(design.terms))[:, [*map(design.terms.index, terms)]]
    columns = zip(design.inputs.items(), inputs.T, strict=False)
    frame = pd.DataFrame(
        {
            name: pd.Categorical.from_codes(values.astype(int), pd.Index(coding.levels))
            if coding.levels
            else values
            for (name, coding), values in columns
        },
        range(len(x)),
    )
    try:
        own = Design.of(structure, frame.columns)
    except ValueError:
        raise _outside(random, design) from None
    own = own.learned(frame, None, None)
    z = own.matrix(own.coded(frame), frame.index)[:, :-1]
    size = np.linalg.norm(x, axis=0) + np.finfo(float).tiny
    found = np.linalg.lstsq(x / size, z)[0] / size[:, None]
    missed = np.linalg.norm(z - x @ found, axis=0) > _EXACT * np.linalg.norm(z, axis=0)
    if missed.any():
        raise _outside(own.terms[missed.argmax()], design)
    return own.terms, found


def _outside(term: str, design: Design) -> ValueError:
    return ValueError(
        f"random has {term!r}, which the formula's terms {[*design.terms]} do not make up. A "
        "subject's effects vary around its class's, so add it to the formula, or remove it."
    )
