"""From a Dask collection to `Rows` that wait on the workers.

The collection is read once. How to read its columns is settled on an excerpt, by the code that does
so in memory, and each partition is then read in that way. The rows are cut again into equal pieces
whose number follows from the number of rows alone. So no result depends on the workers, or on how
the user's partitions fell. With subjects, each one's rows are first brought into one partition.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from operator import itemgetter
from typing import Any, Generic, Protocol, Self, TypeVar

import numpy as np
import pandas as pd
from dask.sizeof import sizeof

from pymcmix.data.faults import BadRows
from pymcmix.data.formulas import Formulas
from pymcmix.data.frames import check_length, check_not_one_row
from pymcmix.data.remote.checking import Marked, Partitions, Refused
from pymcmix.data.remote.excerpts import MOST_SPELLINGS, Excerpt
from pymcmix.data.remote.pieces import Pieces, scheduler
from pymcmix.data.remote.reductions import RemoteParts
from pymcmix.data.remote.tables import Table
from pymcmix.data.remote.transforms import relearned
from pymcmix.data.rows import Rows
from pymcmix.data.subjects import grouped, subjects_in
from pymcmix.data.weights import (
    OWN_WEIGHTS,
    check_survey,
    check_total,
    own_weights,
    read_weights,
    refuse_expansion,
)

sizeof.register(Rows)(lambda rows: sum(map(sizeof, rows.flat.contents)))


class Reading(Protocol):
    """A settled way from a table and its weights to checked rows."""

    @property
    def formulas(self) -> Formulas | None: ...

    def with_formulas(self, formulas: Formulas) -> Self: ...

    def rows(self, frame: pd.DataFrame, weights: np.ndarray | None) -> Rows: ...


R = TypeVar("R", bound=Reading)
Weighted = tuple[pd.DataFrame, np.ndarray | None]


@dataclass(frozen=True, eq=False)
class Remote(Generic[R]):
    """The `parts` that hold a value, the `blank` rows, and the `excerpt` behind the `reading`."""

    reading: R
    excerpt: Weighted
    parts: RemoteParts
    blank: Marked


def load(
    table: Table,
    weights: Any,
    survey: bool | None,
    settle: Callable[[pd.DataFrame, np.ndarray | None], R],
    sample_size: int,
    rng: np.random.Generator,
    cores: int | None,
    subject: Any = None,
) -> Remote[R]:
    """Read and check the rows, and fetch a random sample of them. `weights` may name a column."""
    weights = own_weights(table.empty) if weights is None else weights
    check_survey(survey, weights)
    read = Pieces(scheduler(cores)).keep([(lambda x: x, [part]) for part in table.partitions()])
    if subject is not None:
        read = _by_subject(read, subject)
    sizes = np.array(read.map(lambda frame, number: len(frame)))
    check_length(n := int(sizes.sum()))
    check_not_one_row(n if weights is None else 2, len(table.empty.columns))
    starts = (sizes.cumsum() - sizes)[sizes > 0].tolist()
    partitions = Partitions(replace(read, boxes=[*compress(read.boxes, sizes)]), starts)
    total, in_doubt = 0.0, False
    if weights is not None:
        total, counted, fractions = _weight_sums(partitions, weights)
        if in_doubt := survey is None:
            survey = fractions > 0 or weights == table.empty.attrs.get(OWN_WEIGHTS)
        check_total(total, weights, bool(survey))
        if survey:
            scaled = partitions.pieces.converted(partial(_in_unit, weights, total / counted))
            partitions, total = Partitions(scaled, starts), counted
            del scaled
    reading, excerpt, rows = _settled(partitions, weights, subject, total, settle)
    if in_doubt and not survey and excerpt[1] is not None:
        refuse_expansion(excerpt[0], excerpt[1], weights)
    excerpt[0].attrs = table.empty.attrs
    del read, partitions  # The workers can then drop the user's partitions.
    held, blanks = zip(*rows.map(lambda both, number: (len(both[0]), both[1])), strict=True)
    count = max(min(piece_count(sum(held) if subject is None else n), sum(held)), 1)
    pieces = rows.recut(held, count, lambda which, both: both[0][which], _joined)
    del rows
    if survey:  # Blank rows have gone, so the mean weight is no longer quite one.
        mean = math.fsum(pieces.map(lambda rows, number: rows.total)) / max(sum(held), 1)
        pieces = pieces.converted(partial(Rows.in_survey, unit=mean))
    parts = with_sample(pieces, sample_size, rng)
    return Remote(reading, excerpt, parts, Marked.joined(blanks))


def _by_subject(frames: Pieces, subject: Any) -> Pieces:
    """The rows in partitions that a hash of their subjects chooses, each in the table's order."""
    from dask.dataframe.dispatch import concat  # It unites categories, as `compute` does.

    count = max(piece_count(sum(frames.map(lambda frame, number: len(frame)))), 1)

    def split(frame: pd.DataFrame) -> list[pd.DataFrame]:
        names = subjects_in(frame, subject).to_numpy()
        # One partition may hold as floats the numbers that another holds as integers.
        places = pd.util.hash_array(names + 0.0 if names.dtype.kind in "iuf" else names) % count
        return [frame[places == place] for place in range(count)]

    splits = frames.converted(split)
    parts = (
        [splits.lazy(i, itemgetter(b)) for i in range(len(splits.boxes))] for b in range(count)
    )
    return frames.keep([(lambda *own: concat([*own], uniform=True), each) for each in parts])


def _joined(parts: Sequence[Rows]) -> Rows:
    return parts[0].joined(parts)


def _settled(
    partitions: Partitions, weights: Any, subject: Any, total: float, settle: Callable[..., R]
) -> tuple[R, Weighted, Pieces]:
    """The reading, its excerpt, and each partition as `_converted` gives it.

    Rows that a reading refuses join the excerpt. They then either show what it lacked, such as a
    level of an expression, or raise the error that comes first in memory.
    """
    excerpt = partitions.pieces.reduce(
        partial(_telling, partitions.starts, weights),
        lambda parts: Excerpt.joined(parts).telling(weights),
    )
    while True:
        reader: Any = partial(_settling, settle, weights)
        try:
            reading = settle(*(table := _split(excerpt.frame, weights)))
            if reading.formulas is not None:
                reading = reading.with_formulas(
                    relearned(reading.formulas, partitions, weights, total)
                )
            reader = partial(_converted, reading, weights, subject)
            _check_spellings(reader(excerpt.frame)[0], excerpt.frame)
            return reading, table, partitions.read(reader)
        except BadRows as error:
            raise partitions.recounted(error, reader) from None
        except Refused as refused:
            before, excerpt = excerpt, Excerpt.joined([excerpt, *refused.examples])
            if len(excerpt.frame) == len(before.frame):
                raise ValueError(
                    "The partitions do not all have the same types of column. Give them one "
                    "type each, with data.astype."
                ) from None


def _telling(starts: list[int], weights: Any, frame: pd.DataFrame, number: int) -> Excerpt:
    return Excerpt(frame, starts[number] + np.arange(len(frame))).telling(weights)


def _weight_sums(partitions: Partitions, name: Any) -> list[float]:
    """The sum of the checked weights, how many are above zero, and how many are fractions."""

    def reader(frame: pd.DataFrame) -> tuple[Any, ...]:
        values = read_weights(frame[name], name)
        return values.sum(), np.count_nonzero(values), np.count_nonzero(values % 1)

    try:
        found = partitions.read(reader).map(lambda own, number: own)
    except Refused as refused:
        try:
            reader(Excerpt.joined(refused.examples).frame)
        except BadRows as error:
            raise partitions.recounted(error, reader) from None
        raise
    return [*map(math.fsum, zip(*found, strict=True))]


def _in_unit(name: Any, unit: float, frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.copy(deep=False)
    frame[name] = read_weights(frame[name], name) / unit
    return frame


def _split(frame: pd.DataFrame, name: Any) -> Weighted:
    if name is None:
        return frame, None
    return frame.drop(columns=[name]), read_weights(frame[name], name)


def _settling(settle: Callable[..., Any], weights: Any, frame: pd.DataFrame) -> Any:
    return settle(*_split(frame, weights))


def _converted(
    reading: Reading, weights: Any, subject: Any, frame: pd.DataFrame
) -> tuple[Rows, Marked]:
    """The rows that count, and the blank ones."""
    rows = grouped(reading.rows(*_split(frame, weights)), frame, subject)
    blank = Marked.of(rows.index, np.flatnonzero(rows.blank))
    return rows.without_blanks(), blank


def _check_spellings(rows: Rows, excerpt: pd.DataFrame) -> None:
    """Refuse more spellings than an excerpt shows, since the others would count as missing."""
    for name, coding in zip(rows.columns.tolist(), rows.codings, strict=True):
        if coding.levels is not None and excerpt[name].nunique() > MOST_SPELLINGS:
            raise ValueError(
                f"Column {name!r} spells its levels in more than {MOST_SPELLINGS:,} ways, which is "
                "the limit on Dask. Give each level one spelling."
            )


def piece_count(n: int) -> int:
    """How many pieces to cut n rows into.

    Each piece costs the scheduler time in every sweep, and large ones leave workers idle.
    The sum of those two losses is least when the count grows as the root of n.
    """
    count = math.sqrt(n) / 128
    return math.ceil(count) if count <= 2 else 4 * math.ceil(count / 4)


def with_sample(pieces: Pieces, size: int, rng: np.random.Generator) -> RemoteParts:
    """With all the rows, or `size` random ones. Whole weights are sampled as if written out."""
    found = np.array(pieces.map(lambda rows, number: (len(rows), rows.total, rows.fractional)))
    written_out = found[:, 0].sum() > size and not found[:, 2].any()
    sizes = found[:, 1] if written_out else found[:, 0]
    edges = np.r_[0, sizes.cumsum()].astype(np.int64)
    chosen = np.sort(rng.choice(edges[-1], min(size, edges[-1]), replace=False))
    shares = np.split(chosen, np.searchsorted(chosen, edges[1:-1]))
    takes = (partial(_taken, places - edges[i], written_out) for i, places in enumerate(shares))
    taken = pieces.compute(*(pieces.lazy(i, take) for i, take in enumerate(takes)))
    return RemoteParts(_joined(taken), pieces)


def _taken(places: np.ndarray, written_out: bool, rows: Rows) -> Rows:
    if written_out and rows.weights is not None:
        places = np.searchsorted(rows.weights.cumsum(), places, side="right")
        rows = replace(rows, weights=None)
    rows = rows[places]
    # A MultiIndex or a categorical one would bring along the names of all the rows.
    index = pd.Index(rows.index.tolist(), dtype=object, name=rows.subject, tupleize_cols=False)
    return replace(rows, index=index)
