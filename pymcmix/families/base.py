"""The core of a family. What only some families can do is in `pymcmix.families.protocols`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pymcmix.data.parts import Parts
from pymcmix.data.rows import FINITE, BadRows, Rows, Support
from pymcmix.data.summary import Summary
from pymcmix.families.parametric import Parameters, Parametric


class Family(ABC):
    """A distribution and its prior as the user chose them, with no data in it."""

    support: ClassVar[Support] = FINITE
    # Whether the values are categories, which `Rows` holds as the numbers of their levels.
    has_levels: ClassVar[bool] = False

    @abstractmethod
    def notation(self) -> list[str]:
        """A heading, the distribution of a row, and a line for each part of the prior."""

    @abstractmethod
    def calibrate(self, summary: Summary, data: Parts, k: int) -> "Block":
        """Work out the prior of k components, or refuse."""

    @property
    def exposed_by(self) -> str | float | None:
        """For counts, their exposure or number of trials, or the column that holds it."""
        return None

    @property
    def one_over_k(self) -> bool:
        """Whether the prior asks for a Dirichlet concentration of 1 / K, and not 1."""
        return False

    def check(self, rows: Rows) -> None:
        """Refuse these columns unless the family can give all their values."""
        check_exact_values(self.support, rows)

    def check_shape(self, n_features: int, flat: bool) -> None:  # noqa: B027
        """Refuse data with that many columns, or that are `flat` and not a table."""

    def without_gibbs(self) -> tuple[str, str] | None:
        """If the prior rules out Gibbs sampling: the part that does, and one that would not."""
        return None

    def conjugate_twin(self) -> "Family":
        """The nearest family that Gibbs sampling can fit, from which NUTS gets its starts."""
        return self


@dataclass(frozen=True, eq=False, kw_only=True)
class Block(Parametric):
    """A family on p of the table's columns, with every hyperparameter worked out as numbers.

    Starts and relabelling see a row as a point with q coordinates in standard units, and a
    component as the mean and variance of its points.

    A field that is an array or a tuple runs over the columns along its last axis, and over the
    components along its first if it has two: see `pymcmix.families.subsets`.

    Attributes
    ----------
    summary : of the columns on the scale where the block compares them, as logarithms or rates.
    exchangeable : whether all components have the same prior, here and in every other block.
    by_subject : whether a subject's rows depend on each other within a component. The kernels then
        get one row for each subject, the sum of its encoded rows.
    """

    summary: Summary
    exchangeable: bool

    support: ClassVar[Support] = FINITE
    by_subject: ClassVar[bool] = False

    @property
    def n_features(self) -> int:
        return len(self.summary.mean)

    def log_constant(self, rows: Rows) -> np.ndarray:
        """(n,) what the kernels leave out of each row's log density."""
        return np.zeros(len(rows))

    @abstractmethod
    def points(self, rows: Rows) -> np.ndarray:
        """(n, q), with NaN in the gaps."""

    @abstractmethod
    def means(self, parameters: Parameters) -> np.ndarray:
        """(..., K, q) of each component's points."""

    @abstractmethod
    def variances(self, parameters: Parameters) -> np.ndarray:
        """(..., K, q) of each component's points, all above zero."""

    @abstractmethod
    def from_means(self, means: np.ndarray) -> Parameters:
        """Components from which to start, whose points have about these (..., K, q) means."""

    @abstractmethod
    def simulate(
        self, parameters: Parameters, z: np.ndarray, rng: np.random.Generator, rows: Rows
    ) -> np.ndarray:
        """(..., n, p) new values for the rows, given their exposures or predictors.

        The parameters are those of M components, with no leading axes. Each entry of the (..., n)
        array `z` names one of those.
        """


def check_exact_values(support: Support, rows: Rows) -> None:
    """Refuse values outside the `support`, and intervals."""
    for j in np.flatnonzero(rows.bounded.any(axis=0)):
        name, where = rows.columns.tolist()[j], rows.index[rows.bounded[:, j]]
        if rows.predictors is not None:
            raise BadRows(
                f"The response {name!r} has an interval in ",
                where,
                ", and a regression takes exact values. Give a number there, or NaN.",
            )
        raise BadRows(
            f"Column {name!r} has an interval in ",
            where,
            ", which only normal and log-normal columns can have. Give it such a family, or "
            "set the cell to NaN.",
        )
    support.check(rows, range(len(rows.columns)))
