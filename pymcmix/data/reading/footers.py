"""Finding where a table ends: totals and notes below it are not observations."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from pymcmix.data.reading.cells import Cells, matches
from pymcmix.data.reading.grid import Grid

# A footer is looked for among this many rows.
_BOTTOM = 50
TOTAL = (
    r"(?i:(grand |sub-? ?|column )?(totals?|sum)|total (général|general)|totale|totaal|totaux"
    r"|summe|gesamt(summe)?|somme|suma|soma|итого|всего|合计|总计|合計|합계) ?:?"
)
MEAN = r"mean|average|avg|mittelwert|moyenne|media"
# Most of these can be the names of rows as well: Max, or SD for South Dakota.
_STATISTICS: dict[str, Callable[[np.ndarray], float]] = {
    MEAN: np.mean,
    r"median": np.median,
    r"sd|std|st\.? ?dev\.?|standard deviation": lambda values: float(np.std(values, ddof=1)),
    r"var|variance": lambda values: float(np.var(values, ddof=1)),
    r"min|minimum": np.min,
    r"max|maximum": np.max,
    r"n|count": len,
    TOTAL: np.sum,
}
_NOTE = re.compile(
    r"(?i:(notes?|sources?|quelle|exported|generated|created|downloaded|copyright|end of)\b.*"
    r"|[*†©].*|[(\[]?\d+ (rows?|records?)\b.*|(n|total|sum|mean) ?[:=].*|[-=_+]{4,})"
)


def without_footer(body: Grid, notes: list[str]) -> Grid:
    """The rows above any totals and notes."""
    words = body.cells.word.nonzero()
    totals = np.isin(np.arange(len(body)), words[0][matches(body.cells.text[words], TOTAL)])
    end = len(body)
    while end > max(1, len(body) - _BOTTOM):
        row = end - 1
        recurring = totals[:row].sum() > 1 and not body.after_blank[row]
        total = (totals[row] and not recurring) or _is_sum(body, row)
        if not (total or _is_statistic(body, row) or _is_note(body, row)):
            break
        end = row
    if end < len(body):
        more = f" and the {len(body) - end - 1} below it" if end + 1 < len(body) else ""
        notes.append(f"Left out {body.cite(end)}{more}, as a total or a note under the table.")
    return body[:end]


def _apart(body: Grid, row: int) -> bool:
    """Whether a blank row cuts off these last few rows, in a table that has none elsewhere."""
    blanks = np.flatnonzero(body.after_blank[1 : row + 1]) + 1
    return bool(len(blanks) and blanks[0] > max(len(body) - _BOTTOM, len(body) / 2 - 1))


def _is_note(body: Grid, row: int) -> bool:
    cells, words = body.written(row), body.cells.word[row, body.numeric]
    if body.cells.gap[row].all():
        return False
    labelled = bool(_NOTE.fullmatch(" ".join(cells)))
    width = np.median(body.widths)
    if body.cells.number[row, body.numeric].any():
        misplaced = words.any() or body.widths[row] != width
        worded = _labels(body, row).word[row]
        return bool(worded and misplaced and (labelled or (words.any() and _apart(body, row))))
    if labelled or (_apart(body, row) and (words.any() or len(cells) == 1)):
        return True
    above = body.cells[:row]
    if ((above.text == body.cells.text[row]) & above.word)[:, ~body.numeric].any():
        return False  # It has an answer that other rows have.
    sentence = len(" ".join(cells).split()) > 3
    return bool(
        (sentence and (len(cells) == 1 or words.any())) or (len(cells) == 1 < width and words.any())
    )


def _labels(body: Grid, row: int) -> Cells:
    """The column in which the row begins."""
    return body.cells[:, body.cells.filled[row].argmax()]


def _statistic_named(body: Grid, row: int) -> Callable[[np.ndarray], float] | None:
    """The function that the row's label names, if it names one."""
    label = body.written(row)[0].rstrip(": ")
    return next((f for name, f in _STATISTICS.items() if re.fullmatch(name, label, re.I)), None)


def _is_statistic(body: Grid, row: int) -> bool:
    statistic = _statistic_named(body, row)
    if statistic is None:
        return False
    if _apart(body, row) or body.cells.word[row, body.numeric].any():
        return True
    return may_be_statistic(body, row) and _summarises(
        body, row, lambda value, above: len(above) > 2 and np.isclose(value, statistic(above), 0.02)
    )


def may_be_statistic(body: Grid, row: int) -> bool:
    """Whether the row's label names a statistic, and no row above it."""
    labels = _labels(body, row).text
    return _statistic_named(body, row) is not None and labels[row] not in labels[:row]


def _is_sum(body: Grid, row: int) -> bool:
    """Whether the row, with or without a label, adds up those above it."""

    def adds_up(value: float, above: np.ndarray) -> bool:
        close = len(above) > 3 and np.isclose(value, above.sum(), 1e-4, 0)
        return bool(close and abs(value) > 1.5 * np.abs(above).max())

    return _summarises(body, row, adds_up)


def _summarises(body: Grid, row: int, agrees: Callable[[float, np.ndarray], Any]) -> bool:
    """Whether, under one decimal mark, each number in the row `agrees` with those above it."""
    # Other statistics may stand between this one and the data.
    end = row
    while end > 1 and row - end < 10 and _statistic_named(body, end - 1):
        end -= 1
    chosen = body.numeric & body.cells.number[row]
    with np.errstate(all="ignore"):
        return chosen.any() and any(
            all(agrees(column[row], column[:end][np.isfinite(column[:end])]) for column in reading)
            for reading in (body.cells.point.T[chosen], body.cells.comma.T[chosen])
        )
