"""Finding where a table ends: totals and notes below it are not observations."""

import re
from collections.abc import Callable

import numpy as np

from pymcmix.data.reading.grid import Grid, Notes

# A footer is looked for among this many rows.
_BOTTOM = 50
_TOTAL = (
    r"(?i:(grand |sub-? ?|column )?(totals?|sum)|total (général|general)|totale|totaal|totaux"
    r"|summe|gesamt(summe)?|somme|suma|soma|итого|всего|合计|总计|合計|합계) ?:?"
)
# Most of these can be the names of rows as well: Max, or SD for South Dakota.
_STATISTICS: dict[str, Callable[[np.ndarray], float]] = {
    r"mean|average|avg|mittelwert|moyenne|media": np.mean,
    r"median": np.median,
    r"sd|std|st\.? ?dev\.?|standard deviation": lambda values: float(np.std(values, ddof=1)),
    r"var|variance": lambda values: float(np.var(values, ddof=1)),
    r"min|minimum": np.min,
    r"max|maximum": np.max,
    r"n|count": len,
    _TOTAL: np.sum,
}
_NOTE = re.compile(
    r"(?i:(notes?|sources?|quelle|exported|generated|created|downloaded|copyright|end of)\b.*"
    r"|[*†©].*|[(\[]?\d+ (rows?|records?)\b.*|(n|total|sum|mean) ?[:=].*|[-=_+]{4,})"
)


def without_footer(body: Grid, notes: Notes) -> Grid:
    """The rows above any totals and notes."""
    numeric = body.numeric()
    number, word = body.mask("number"), body.mask("word")
    totals = np.any([column.matches(_TOTAL) for column in body.columns], axis=0)
    end = len(body)
    while end > max(1, len(body) - _BOTTOM):
        row = end - 1
        recurring = totals[:row].sum() > 1 and not body.after_blank[row]
        if not (
            (totals[row] and not recurring)
            or _is_statistic(body, row, numeric)
            or _is_note(body, row, number[row] & numeric, word[row] & numeric)
            or _is_sum(body, row, numeric)
        ):
            break
        end = row
    if end < len(body):
        more = f" and the {len(body) - end - 1} below it" if end + 1 < len(body) else ""
        notes.append(f"Left out {body.cite(end)}{more}, as a total or a note under the table.")
    if totals[:end].any():
        notes.append(
            f"Kept {body.cite(np.argmax(totals))} as data, though it may be a subtotal. "
            "If so, remove such rows."
        )
    return body if end == len(body) else body.take(np.arange(end))


def _apart(body: Grid, row: int) -> bool:
    """Whether a blank row cuts off these last few rows, in a table that has none elsewhere."""
    blanks = np.flatnonzero(body.after_blank[1 : row + 1]) + 1
    return bool(len(blanks) and blanks[0] > max(len(body) - _BOTTOM, len(body) / 2 - 1))


def _is_note(body: Grid, row: int, numbers: np.ndarray, words: np.ndarray) -> bool:
    cells = [cell for cell in body.row(row) if cell]
    if all(column.gap[row] for column in body.columns):
        return False
    labelled = bool(_NOTE.fullmatch(" ".join(cells)))
    width = np.median(body.widths)
    if numbers.any():
        misplaced = words.any() or body.widths[row] != width
        worded = next(column for column in body.columns if not column.empty[row]).word[row]
        return bool(worded and misplaced and (labelled or (words.any() and _apart(body, row))))
    if labelled or (_apart(body, row) and (words.any() or len(cells) == 1)):
        return True
    sentence = len(" ".join(cells).split()) > 3
    return bool(
        (sentence and (len(cells) == 1 or words.any())) or (len(cells) == 1 < width and words.any())
    )


def _pairs(body: Grid, row: int, numeric: np.ndarray) -> list[list[tuple[float, np.ndarray]]]:
    """Under each decimal mark: for every number in the row, itself and the numbers above it."""
    columns = [column for column, kind in zip(body.columns, numeric, strict=True) if kind]
    # Other statistics may stand between this one and the data.
    end = row
    while end > 1 and row - end < 10 and _statistic_named(body, end - 1):
        end -= 1
    readings = [
        [getattr(column, mark) for column in columns if column.number[row]]
        for mark in ("point", "comma")
    ]
    return [
        [(values[row], values[:end][np.isfinite(values[:end])]) for values in reading]
        for reading in readings
    ]


def _statistic_named(body: Grid, row: int) -> Callable[[np.ndarray], float] | None:
    label = next(cell for cell in body.row(row) if cell).rstrip(": ")
    return next((f for name, f in _STATISTICS.items() if re.fullmatch(name, label, re.I)), None)


def _is_statistic(body: Grid, row: int, numeric: np.ndarray) -> bool:
    statistic = _statistic_named(body, row)
    if statistic is None:
        return False
    if _apart(body, row) or any(body.columns[j].word[row] for j in np.flatnonzero(numeric)):
        return True
    label = next(column for column in body.columns if not column.empty[row])
    if label.text[:row].to_pylist().count(label.at(row)):
        return False
    with np.errstate(all="ignore"):
        return any(
            pairs
            and all(
                len(above) > 2 and np.isclose(value, statistic(above), rtol=0.02)
                for value, above in pairs
            )
            for pairs in _pairs(body, row, numeric)
        )


def _is_sum(body: Grid, row: int, numeric: np.ndarray) -> bool:
    """Whether the row, with or without a label, adds up those above it."""

    def adds_up(value: float, above: np.ndarray) -> bool:
        if len(above) < 4:
            return False
        return bool(
            abs(value) > 1.5 * np.abs(above).max() and np.isclose(value, above.sum(), 1e-4, 0)
        )

    with np.errstate(all="ignore"):
        return any(
            pairs and all(adds_up(*pair) for pair in pairs) for pairs in _pairs(body, row, numeric)
        )
