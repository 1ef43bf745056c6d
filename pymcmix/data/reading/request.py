"""What the caller asked for, and what the caller is told. Every format's function takes this."""

from dataclasses import dataclass, field

from pymcmix.data.arguments import flag, one_of, whole_number


class ReadError(ValueError):
    """A file that cannot be read, or that can be read in two ways."""


@dataclass(frozen=True)
class Request:
    """The options of `read`, and `notes`: warnings, issued only once the whole file is read."""

    sep: str | None
    decimal: str | None
    encoding: str | None
    header: bool | None
    skip: int
    sheet: str | None
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        sep = self.sep
        if sep is not None and (not isinstance(sep, str) or len(sep) != 1 or sep in '"\r\n\0'):
            raise ValueError(f"sep must be one character, such as ';', not {sep!r}.")
        if self.decimal is not None:
            one_of("decimal", self.decimal, (".", ","))
        if self.header is not None:
            flag("header", self.header)
        if not isinstance(self.sheet, str | None):
            raise TypeError(f"sheet must be a sheet's name, not {self.sheet!r}.")
        try:
            "a".encode("utf-8" if self.encoding is None else self.encoding)
        except (LookupError, TypeError, ValueError):
            raise ValueError(f"{self.encoding!r} is no encoding's name. Try 'cp1252'.") from None
        whole_number("skip", self.skip, minimum=0)
