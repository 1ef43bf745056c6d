"""From a file of any kind to a DataFrame. The kind is told by content, never by the name."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from pymcmix.data.arguments import file_path, flag, one_of, warn, whole_number
from pymcmix.data.reading.decoding import decode
from pymcmix.data.reading.frames import to_frame
from pymcmix.data.reading.grid import Notes, ReadError
from pymcmix.data.reading.separators import split_text, unwrapped
from pymcmix.data.reading.workbooks import read_sheet

_COMPRESSED: dict[bytes, Callable[[bytes], bytes]] = {
    rb"\x1f\x8b": gzip.decompress,
    rb"BZh\d1AY": bz2.decompress,
    rb"\xfd7zXZ": lzma.decompress,
}
_REFUSED = {
    rb"\xd0\xcf\x11\xe0": "is an old .xls workbook, or has a password. Save it as .xlsx or CSV.",
    rb"\x89HDF|CDF[\x01\x02]": "is netCDF or HDF5, not a table. pymcmix.load opens a saved result.",
    rb"%PDF": "is a PDF. Export the table as CSV.",
    rb"RD[AX]\d\n|X\n\x00": "is in R's own format. Export the table with write.csv.",
}


def read(
    path: str | os.PathLike[str],
    *,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    skip: int = 0,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read a table from CSV, TSV, text separated by spaces, xlsx or Parquet.

    The layout is worked out from the file. Titles, empty rows and totals are not data, and row
    names become the index. A guess comes with a warning. Where the file can be read in two
    ways, the error says which option settles it.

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
    _check_options(sep, decimal, encoding, header, sheet)
    skip = whole_number("skip", skip, minimum=0)
    notes: Notes = []
    try:
        content = None if source.is_dir() else _unpacked(source.read_bytes())
        if content is None or (content.startswith(b"PAR1") and b"\0" in content):
            return _parquet(source if content is None else io.BytesIO(content))
        if content.startswith(b"PK\x03\x04"):
            grid = read_sheet(content, sheet, skip, notes)
        elif sheet is not None:
            raise ReadError("The file is not a workbook, so it has no sheets.")
        else:
            grid = split_text(decode(content, encoding, notes), sep, decimal, skip, notes)
        frame = to_frame(grid if sep else unwrapped(grid, decimal, notes), header, decimal, notes)
    except ReadError as error:
        raise ValueError(f"{source.name}: {error}") from error.__cause__
    for note in notes:
        warn(f"{source.name}: {note}")
    return frame


def _check_options(
    sep: str | None,
    decimal: str | None,
    encoding: str | None,
    header: bool | None,
    sheet: str | None,
) -> None:
    if sep is not None and (not isinstance(sep, str) or len(sep) != 1 or sep in '"\r\n\0'):
        raise ValueError(f"sep must be one character, such as ';', not {sep!r}.")
    if decimal is not None:
        one_of("decimal", decimal, (".", ","))
    if header is not None:
        flag("header", header)
    if not isinstance(sheet, str | None):
        raise TypeError(f"sheet must be a sheet's name, not {sheet!r}.")
    if encoding is not None:
        try:
            "a".encode(encoding)
        except (LookupError, TypeError, ValueError):
            raise ValueError(f"{encoding!r} is no encoding's name. Try 'cp1252'.") from None


def _unpacked(content: bytes) -> bytes:
    try:
        for magic, decompress in _COMPRESSED.items():
            if re.match(magic, content):
                content = decompress(content)
        if content.startswith(b"PK\x03\x04"):
            content = _from_archive(content)
    except (ReadError, MemoryError):
        raise
    except Exception as error:  # each format has exceptions of its own
        raise ReadError("The file is truncated or damaged. Copy or save it again.") from error
    for magic, reason in _REFUSED.items():
        if re.match(magic, content):
            raise ReadError(f"The file {reason}")
    return content


def _from_archive(content: bytes) -> bytes:
    """An xlsx workbook as it is, or the one file of any other zip archive."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = [name for name in archive.namelist() if not re.search(r"^__MACOSX|/$", name)]
        if any(re.fullmatch(r"xl/[^/]*\.xml", name) for name in names):
            return content
        if len(names) != 1:
            raise ReadError(
                "The file is neither an xlsx workbook nor an archive of one table. "
                "Save the table as .xlsx or CSV."
            )
        return archive.read(names[0])


def _parquet(source: Path | io.BytesIO) -> pd.DataFrame:
    folder = isinstance(source, Path)
    try:
        frame = pd.read_parquet(source, engine="pyarrow")
    except MemoryError:
        raise
    except Exception as error:  # Arrow's, or pandas' on the stored description
        reason = "The Parquet file is truncated or damaged. Copy or save it again."
        raise ReadError("This is a folder. Name a file in it." if folder else reason) from error
    if frame.empty:
        raise ReadError(f"The {'folder' if folder else 'file'} holds no rows.")
    return frame
