"""The protocol of a block whose statistics count the entries of a table of the fitted rows."""

from abc import ABC, abstractmethod
from typing import Self

from pymcmix.data.parts import Parts


class Tabulating(ABC):
    """No short list of sums is sufficient for it. Its table is not saved with a result."""

    @abstractmethod
    def tabulated(self, data: Parts) -> Self:
        """The same prior, with the table that fitting these rows needs."""
