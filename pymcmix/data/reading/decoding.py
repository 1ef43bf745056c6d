"""From bytes to text."""

import codecs
import re

from pymcmix.data.reading.request import ReadError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UNDECODED = re.compile("[\udc80-\udcff]+")
_CONTROL = re.compile("[\x00-\x08\x0e-\x19]")
_MARKUP = re.compile(
    r'\s*(<\?xml|<!doctype|<html|<table|\{\\rtf|\[?\s*\{\s*"|\[\s*[\[\d-].*,)', re.I
)
_REMEDY = "Save it as UTF-8, or name its encoding, as in encoding='cp1251' or encoding='gbk'."


def decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    """The file's text, with one kind of line end."""
    encoding = encoding or _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8", "strict" if encoding else "surrogateescape")
        if encoding:
            text.encode()
    except UnicodeError:
        raise ReadError(f"The file is cut short, or is not {encoding} text. {_REMEDY}") from None
    start = text[:4096].rstrip("\0")
    # NUL pads the text of some exports, so only a binary file has other control characters.
    if len(_CONTROL.findall(start.replace("\0", ""))) > len(start) / 100:
        raise ReadError(
            "The file is not text, xlsx or Parquet, nor from SPSS, Stata or SAS. Export the table "
            "as CSV."
        )
    if _MARKUP.match(start.lstrip("\ufeff")):
        raise ReadError("The file is JSON, HTML or other markup. Export the table as CSV.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        text = _as_western(text, notes).replace("\ufeff", "")
    return (text.replace("\0", "") if "\0" in text else text).removesuffix("\x1a")


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # In UTF-16 without a mark, every other byte of digits and separators is zero.
    even, odd = content[:4096:2], content[1:4096:2]
    if odd.count(0) > len(odd) / 2 > 4 * even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > 4 * odd.count(0):
        return "utf-16-be"
    return None


def _as_western(text: str, notes: list[str]) -> str:
    """Read the bytes that are not UTF-8 as Windows-1252, if they look like it."""
    try:
        text.encode()
        return text
    except UnicodeEncodeError as error:
        start, end = error.start, error.end

    def line(position: int) -> int:
        return text.count("\n", 0, position) + 1

    def western(match: re.Match[str]) -> str:
        letters = match[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")
        # Accents stand among plain letters; in other scripts, whole words are beyond ASCII.
        if len(letters.strip("\xa0")) > 3 or "\ufffd" in letters:
            raise ReadError(f"The encoding of line {line(match.start())} is not UTF-8. {_REMEDY}")
        return letters

    decoded = _UNDECODED.sub(western, text)
    shown = decoded[max(start - 15, 0) : end + 15]
    notes.append(
        f"Line {line(start)} is not UTF-8, and was read as Windows-1252: {shown!r}. If that is "
        "wrong, name the encoding, as in encoding='cp1250'."
    )
    return decoded
