"""Rows inside a table that sum up others, and so are no observations."""

from collections.abc import Callable, Iterator

import numpy as np

from pymcmix.data.reading.cells import matches
from pymcmix.data.reading.footers import MEAN, TOTAL
from pymcmix.data.reading.grid import Grid
from pymcmix.data.reading.request import ReadError

# A spreadsheet writes "North Total", and a person "Subtotal: North".
SUMMARY = rf"(.*[ :(-])?({TOTAL}|(?i:{MEAN}))([ :)-].*)?"
_SUBTOTAL = r"(?i:.*(sub-? ?total|zwischensumme|sous-total).*)"


def without_subtotals(body: Grid, notes: list[str]) -> Grid:
    """The rows, less those that are labelled as a total or a mean, and are one.

    A label that recurs must be right every time, or it is a category like any other.
    """
    rows, columns = body.cells.word.nonzero()
    labels = body.cells.text[rows, columns]
    named = matches(labels, SUMMARY) & body.cells.number[:, body.numeric].any(axis=1)[rows]
    rows, labels = rows[named], labels[named]
    plain = ~np.isin(np.arange(len(body)), rows)
    dropped: list[int] = []
    for label in dict.fromkeys(labels):
        own = rows[labels == label]
        statistic = np.nansum if matches(np.array([label]), f".*{TOTAL}.*")[0] else _mean
        wrong = next((row for row in own if not _sums_up(body, row, own, plain, statistic)), None)
        if wrong is None:
            dropped += own.tolist()
        elif matches(np.array([label]), _SUBTOTAL)[0]:
            raise ReadError(
                f"The subtotal in {body.cite(wrong)} is not the sum of the rows beside it. Remove "
                "it, or rename it if it is an observation."
            )
    if not dropped:
        return body
    more = f" and {len({*dropped}) - 1} more like it" * (len({*dropped}) > 1)
    notes.append(f"Left out {body.cite(min(dropped))}{more}, as a total or a mean of other rows.")
    return body[~np.isin(np.arange(len(body)), dropped)]


def _mean(values: np.ndarray) -> float:
    """Of enough values that a row is unlikely to equal it by chance."""
    held = values[~np.isnan(values)]
    return float(held.mean()) if len(held) > 2 and np.ptp(held) > 0 else np.nan


def _sums_up(
    body: Grid,
    row: int,
    alike: np.ndarray,
    plain: np.ndarray,
    statistic: Callable[[np.ndarray], float],
) -> bool:
    """Whether the row has the `statistic` of some block of the `plain` rows, in a column.

    Its other columns may hold a year or a rate. A block of one row must agree in most.
    """
    chosen = body.numeric & body.cells.number[row]
    for block in _blocks(row, alike, plain):
        for reading in (body.cells.point, body.cells.comma):
            values, own = reading[block][:, chosen], reading[row, chosen]
            with np.errstate(all="ignore"):
                found = np.array([*map(statistic, values.T)])
                # Decimals are rounded as they are shown, and whole numbers add up exactly.
                exact = ~(values % 1 > 0).any(axis=0) & (own % 1 == 0)
                agrees = np.abs(found - own) <= np.where(exact, 1e-4, 3e-3) * np.abs(own)
            if (agrees & (own != 0)).sum() > (0 if len(block) > 1 else (len(own) - 1) // 2):
                return True
    return False


def _blocks(row: int, alike: np.ndarray, plain: np.ndarray) -> Iterator[np.ndarray]:
    """The rows up or down to the next summary, to the next of these `alike`, or to the end."""
    for edges in (np.flatnonzero(~plain), alike, alike[:0]):
        start, end = edges[edges < row].max(initial=-1), edges[edges > row].min(initial=len(plain))
        for block in (np.arange(start + 1, row), np.arange(row + 1, end)):
            if plain[block].any():
                yield block[plain[block]]
