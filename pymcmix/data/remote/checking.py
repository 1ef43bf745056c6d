"""The checks that rows get in memory, made on each partition and judged together.

Workers report faults and do not raise them, so the error is the one that the same rows would get
in memory, whichever partition is read first.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymcmix.data.faults import SHOWN_ROWS, BadRows, describe_rows
from pymcmix.data.remedies import message_of
from pymcmix.data.remote.excerpts import Excerpt
from pymcmix.data.remote.pieces import Pieces

Reader = Callable[[pd.DataFrame], Any]


@dataclass(frozen=True, eq=False)
class Marked:
    """How many rows have some property, and the names of the first few."""

    count: int
    first: list[Any]

    @classmethod
    def of(cls, index: pd.Index, places: np.ndarray) -> "Marked":
        return cls(len(places), index[places[:SHOWN_ROWS]].tolist())

    @classmethod
    def joined(cls, parts: Sequence["Marked"]) -> "Marked":
        first = [name for part in parts for name in part.first][:SHOWN_ROWS]
        return cls(sum(part.count for part in parts), first)

    def describe(self, noun: str = "row") -> str:
        first = pd.Index(self.first, dtype=object, tupleize_cols=False)
        return describe_rows(first, self.count, noun)


class Refusal(NamedTuple):
    """The `words` of an error around the `rows` that it names, and the first of those."""

    words: tuple[str, str]
    rows: Marked | None = None
    examples: Excerpt | None = None


class Refused(Exception):
    """Some partitions were refused. The `examples` are enough to show why."""

    def __init__(self, examples: list[Excerpt]) -> None:
        super().__init__()
        self.examples = examples


@dataclass(frozen=True, eq=False)
class Partitions:
    """The user's partitions that hold rows, and the position of each one's first."""

    pieces: Pieces
    starts: list[int]

    def read(self, reader: Reader) -> Pieces:
        """Keep `reader` of each partition on the workers, unless it refuses one."""
        jobs = zip(self.starts, self.pieces.boxes, strict=True)
        kept = self.pieces.keep([(partial(_tried, reader, start), [box]) for start, box in jobs])
        refusals = [*filter(None, kept.map(lambda outcome, number: _refusal(outcome)))]
        if examples := [each.examples for each in refusals if each.examples is not None]:
            raise Refused(examples)
        if refusals:
            raise ValueError(refusals[0].words[0])
        return kept

    def recounted(self, error: BadRows, reader: Reader) -> ValueError:
        """The `error` that an excerpt gave, naming all the partitions' rows with that fault."""
        found = self.pieces.map(lambda frame, number: _refusal(_tried(reader, 0, frame)))
        same = [each.rows for each in found if each and each.words == error.words]
        return ValueError(Marked.joined(same).describe().join(error.words) if same else str(error))


def _refusal(outcome: Any) -> Refusal | None:
    return outcome if isinstance(outcome, Refusal) else None


def _tried(reader: Reader, start: int, frame: pd.DataFrame) -> Any:
    try:
        return reader(frame)
    except BadRows:
        pass
    except ValueError as error:
        return Refusal((message_of(error), ""))
    try:  # Rows may share a name, so read again with numbers to learn which they are.
        return reader(frame.reset_index(drop=True))
    except BadRows as error:
        places = error.rows.to_numpy()
        first = places[:SHOWN_ROWS]
        examples = Excerpt(frame.iloc[first], start + first)
        return Refusal(error.words, Marked.of(frame.index, places), examples)
