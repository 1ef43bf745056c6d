"""Cells such as "<5" and ">200": intervals among numbers, and labels among labels."""

import numpy as np
import pandas as pd

from pymcmix.data.reading.cells import BELOW, Cells, as_words, matches

_BAND = r"\d[\d.,]* *(([-\x{2013}\x{2014}]|to) *<?\d[\d.,]*|\+)( ?\pL+)?"
_MOST_LABELS = 10


def demote_labels(cells: Cells) -> None:
    """Make words of a column with limits, if it has no exact number or only a few beside bands."""
    if not cells.limit.any():
        return
    exact = set(cells.text[cells.number & ~cells.limit])
    if not exact or (len(exact) <= _MOST_LABELS and matches(cells.text[cells.word], _BAND).any()):
        as_words(cells)


def as_intervals(text: np.ndarray, ends: np.ndarray) -> list[pd.Interval]:
    """The intervals that limits stand for, given the value in each."""
    below, strict = matches(text, f"({BELOW}).*"), matches(text, r"[<>\x{FF1C}\x{FF1E}][^=]*")
    return [
        pd.Interval(-np.inf, end, "neither" if open_ else "right")
        if down
        else pd.Interval(end, np.inf, "neither" if open_ else "left")
        for end, down, open_ in zip(ends.tolist(), below, strict, strict=True)
    ]
