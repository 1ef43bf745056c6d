"""What the command line tells every section."""

from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

ROOT = Path(__file__).resolve().parents[1]
DEFAULT_MAIZE = ROOT.parent / "shared" / "data" / "maize.csv"

T = TypeVar("T")


class Skipped(Exception):
    """A measurement cannot be made here, for the reason given."""


@dataclass(frozen=True)
class Settings:
    """`quick` asks for sizes that only show that a section runs; `all_seeds` for no time cap."""

    quick: bool = False
    maize: Path = DEFAULT_MAIZE
    all_seeds: bool = False

    def size(self, full: T, quick: T) -> T:
        return quick if self.quick else full
