"""Messages whose remedy is an option, which Python and the command line spell differently.

An error or a warning takes an `Advice` in place of its text::

    raise ValueError(Advice(f"{cell!r} is ambiguous.", "Pass {}.", ReadOption("decimal", ",")))

As a string it is worded for Python. The command line words the same options as flags.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self


@dataclass(frozen=True)
class ReadOption:
    """An argument of `read`. Without a `value`, it is a number N that the user must choose."""

    name: str
    value: Any = None

    def __str__(self) -> str:
        return f"{self.name}=N" if self.value is None else f"{self.name}={self.value!r}"


@dataclass(frozen=True)
class LeaveOut:
    """Fit without a column. A model that takes no ``columns`` needs it dropped `from_data`."""

    column: Any
    from_data: bool = False

    def __str__(self) -> str:
        if self.from_data:
            return f"data.drop(columns={self.column!r})"
        return f"columns={{{self.column!r}: None}}"


@dataclass(frozen=True)
class ColumnFamily:
    """Give a column the family of this name."""

    column: Any
    family: str

    def __str__(self) -> str:
        return f"columns={{{self.column!r}: {self.family!r}}}"


@dataclass(frozen=True)
class Period:
    """Give a column of angles the length of its full turn."""

    length: float

    def __str__(self) -> str:
        return f"families.VonMises({self.length})"


@dataclass(frozen=True)
class WeightsKind:
    """Read the weights as a survey's, or else as counts."""

    survey: bool

    def __str__(self) -> str:
        return f"survey={self.survey}"


Option = ReadOption | LeaveOut | ColumnFamily | Period | WeightsKind


class Advice(str):
    """A `fact`, followed by a `remedy` that has ``{}`` in the place of each of its `options`.

    The fact is never altered, so any text that is quoted from the user belongs there.
    """

    fact: str
    remedy: str
    options: tuple[Option, ...]

    def __new__(cls, fact: str, remedy: str, *options: Option) -> Self:
        advice = super().__new__(cls, f"{fact} {remedy.format(*options)}")
        advice.fact, advice.remedy, advice.options = fact, remedy, options
        return advice

    def __reduce__(self) -> Any:
        return Advice, (self.fact, self.remedy, *self.options)

    def worded(self, spell: Callable[[Option], str]) -> str:
        """The message, with each option as `spell` writes it."""
        return f"{self.fact} {self.remedy.format(*map(spell, self.options))}"


def prefixed(prefix: str, message: str) -> str:
    """The message after a prefix, such as a file's name. Advice keeps its options."""
    if isinstance(message, Advice):
        return Advice(prefix + message.fact, message.remedy, *message.options)
    return prefix + message


def message_of(raised: BaseException) -> str:
    """The text of an error or a warning. Unlike ``str``, this returns `Advice` as it is."""
    if raised.args and isinstance(raised.args[0], Advice):
        return raised.args[0]
    return str(raised)


class FitWarning(UserWarning):
    """A fit needs attention, for reasons that its diagnosis gives in full."""
