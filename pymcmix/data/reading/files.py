"""From a file of any kind to a DataFrame. The kind is told by content, never by the name."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from pymcmix.data.arguments import file_path, warn
from pymcmix.data.reading.assembly import find_table, to_frame
from pymcmix.data.reading.decoding import as_utf8
from pymcmix.data.reading.missing import without_codes
from pymcmix.data.reading.request import ReadError, Request
from pymcmix.data.reading.statistical import READERS
from pymcmix.data.reading.text import split_text
from pymcmix.data.reading.workbooks import read_workbook
from pymcmix.data.remedies import message_of, prefixed

_COMPRESSED: dict[bytes, Callable[[bytes], bytes]] = {
    rb"\x1f\x8b": gzip.decompress,
    rb"BZh\d1AY": bz2.decompress,
    rb"\xfd7zXZ": lzma.decompress,
}
_REFUSED = {
    rb"\x89HDF|CDF[\x01\x02]": "is netCDF or HDF5, not a table. pymcmix.load opens a saved result.",
    rb"\x00{12}\xc2\xea\x81\x63": "is a SAS catalog, which holds no rows. Name the .sas7bdat file.",
    rb"%PDF": "is a PDF. Export the table as CSV.",
    rb"RD[AX]\d\n|X\n\x00": "is in R's own format. Export the table with write.csv.",
}
_MARKUP = re.compile(
    rb'\s*(<\?xml|<!doctype|<html|<table|\{\\rtf|\[?\s*\{\s*"|\[\s*[\[\d-].*,)', re.IGNORECASE
)


def read(
    path: str | os.PathLike[str],
    *,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    skip: int = 0,
    sheet: str | None = None,
    missing: Sequence[Any] | Mapping[Any, Sequence[Any]] | None = None,
    text: Sequence[str] = (),
) -> pd.DataFrame:
    """Read a table from CSV or other text, xlsx, xls, ods, Parquet, SPSS, Stata or SAS.

    The layout is worked out from the file. Titles, empty rows and totals are not data, and row
    names become the index. A warning names any row that is left out. Where the file can be read
    in two ways, the error says which option settles it.

    Among numbers, ``<5`` and ``>200`` become intervals. In an SPSS or Stata file, declared missing
    codes become gaps, and a column whose values all have labels becomes categorical. Those files,
    and SAS's, need the extra ``pymcmix[readstat]``.

    Parameters
    ----------
    path : str or Path
        The file, which may be compressed, or a folder of Parquet files.
    sep : str, optional
        The character between values. " " stands for any run of spaces.
    decimal : {".", ","}, optional
        The decimal mark. The other one then separates thousands.
    encoding : str, optional
        Such as "cp1251" or "gbk". UTF-8, UTF-16 and Western Windows text need none.
    header : bool, optional
        Whether the first row, after `skip`, names the columns. Without names they are V1, V2, ...
    skip : int
        How many lines, or rows of a sheet, to pass over first.
    sheet : str, optional
        The name of a workbook's sheet. The default is the first that holds a table.
    missing : list or dict, optional
        Numbers and words that stand for a missing value, such as ``[-99, "refused"]``, or such a
        list for each of some columns. A number that looks like a code and is not listed is an
        error. An empty list says that there are no codes, and a column's own list that it has no
        others.
    text : list, optional
        Columns of a text file or a workbook to keep as written, such as subjects 007 and 1.10.

    Returns
    -------
    DataFrame

    Examples
    --------
    >>> import pathlib, tempfile, pymcmix
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "geyser.csv")
    ...     _ = path.write_text("Old Faithful\\n\\neruptions;waiting\\n3,6;79\\n1,8;NA\\n")
    ...     pymcmix.read(path)
       eruptions  waiting
    0        3.6     79.0
    1        1.8      NaN
    """
    source = file_path(path)
    request = Request(sep, decimal, encoding, header, skip, sheet, missing, text)
    try:
        frame = _read_parquet(source, request) if source.is_dir() else _read_file(source, request)
        if unknown := [name for name in request.text if name not in frame.columns]:
            raise ReadError(f"text names {unknown[0]!r}, which is not among the columns.")
        frame = without_codes(frame, request)
    except ReadError as error:
        raise ValueError(prefixed(f"{source.name}: ", message_of(error))) from error.__cause__
    for note in request.notes:
        warn(prefixed(f"{source.name}: ", note))
    return frame


def _read_file(source: Path, request: Request) -> pd.DataFrame:
    content = _unpacked(source.read_bytes())
    # Each format is known by how its files begin. Any other file is taken to be text.
    formats: dict[bytes, Callable[[bytes, Request], pd.DataFrame]] = {
        rb"(?s)PAR1.*?\x00": _read_parquet,
        rb"PK\x03\x04|\xd0\xcf\x11\xe0": read_workbook,
        **READERS,
    }
    reader = next((formats[magic] for magic in formats if re.match(magic, content)), _read_text)
    return reader(content, request)


def _read_text(content: bytes, request: Request) -> pd.DataFrame:
    if request.sheet is not None:
        raise ReadError("The file is not a workbook, so it has no sheets.")
    text = as_utf8(content, request)
    if _MARKUP.match(text):
        raise ReadError("The file is JSON, HTML or other markup. Export the table as CSV.")
    heading, body, _ = find_table(split_text(text, request), request)
    return to_frame(heading, body, request)


def _unpacked(content: bytes) -> bytes:
    try:
        for magic, decompress in _COMPRESSED.items():
            if re.match(magic, content):
                content = decompress(content)
        if content.startswith(b"PK\x03\x04"):
            content = _from_archive(content)
    except (ReadError, MemoryError):
        raise
    except Exception as error:  # Each format has exceptions of its own.
        raise ReadError("The file is truncated or damaged. Copy or save it again.") from error
    for magic, reason in _REFUSED.items():
        if re.match(magic, content):
            raise ReadError(f"The file {reason}")
    return content


def _from_archive(content: bytes) -> bytes:
    """A workbook as it is, or the one file of any other zip archive."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = [name for name in archive.namelist() if not re.search(r"^__MACOSX|/$", name)]
        if any(re.fullmatch(r"xl/[^/]*\.xml|META-INF/manifest\.xml", name) for name in names):
            return content
        if len(names) != 1:
            raise ReadError(
                "The file is neither an xlsx workbook nor an archive of one table. "
                "Save the table as .xlsx or CSV."
            )
        return archive.read(names[0])


def _read_parquet(source: Path | bytes, request: Request) -> pd.DataFrame:
    folder = isinstance(source, Path)
    try:
        frame = (
            _in_folder(source)
            if isinstance(source, Path)
            else pd.read_parquet(io.BytesIO(source), engine="pyarrow")
        )
    except (ReadError, MemoryError):
        raise
    except Exception as error:  # Arrow and pandas each raise several kinds.
        reason = "The Parquet file is truncated or damaged. Copy or save it again."
        raise ReadError("This is a folder. Name a file in it." if folder else reason) from error
    if frame.empty:
        raise ReadError(f"The {'folder' if folder else 'file'} holds no rows.")
    return frame


def _in_folder(folder: Path) -> pd.DataFrame:
    """The table with the columns of all the files. Arrow would take those of the first alone."""
    from pyarrow.dataset import dataset

    files = dataset(folder, partitioning="hive")
    schemas = [each.physical_schema for each in files.get_fragments()]
    try:
        schema = pa.unify_schemas([files.schema, *schemas], promote_options="permissive")
    except (pa.ArrowInvalid, pa.ArrowTypeError) as error:
        message = f"The folder's files differ in a column's type ({error}). Save them alike."
        raise ReadError(message) from None
    frame = dataset(folder, schema, partitioning="hive").to_table().to_pandas()
    in_paths = {*schema.names}.difference(*(each.names for each in schemas))
    return pd.DataFrame(frame).astype(dict.fromkeys(in_paths & {*frame.columns}, "category"))
