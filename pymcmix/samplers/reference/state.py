"""What one sweep reads: the parameters and the rows."""

from dataclasses import dataclass

import numpy as np

from pymcmix.results.draws import Draws


@dataclass(frozen=True, eq=False)
class State:
    """One value of the parameters.

    Attributes
    ----------
    log_w : (K,) logs, since sparse weights underflow. Minus infinity for an absent component.
    mu : (K, p).
    cov : (K, p, p). A shared matrix is repeated.
    beta : (p,), where the prior has one.
    """

    log_w: np.ndarray
    mu: np.ndarray
    cov: np.ndarray
    beta: np.ndarray | None = None

    @property
    def present(self) -> np.ndarray:
        """(K,) mask of the components that are in the mixture."""
        return np.asarray(self.log_w > -np.inf)


def starting_state(starts: Draws, chain: int) -> State:
    """The first draw of one chain."""
    with np.errstate(divide="ignore"):
        log_w = np.log(starts.w[chain, 0])
    beta = None if starts.beta is None else starts.beta[chain, 0]
    return State(log_w, starts.mu[chain, 0], starts.cov[chain, 0], beta)


@dataclass(frozen=True, eq=False)
class Table:
    """Rows, grouped by which of their columns were seen.

    Attributes
    ----------
    y : (n, p), NaN in the gaps.
    patterns : for each group, the positions of its rows and a (p,) mask of the columns seen.
    labels : (n,) known components, negative where unknown; None if none is known.
    """

    y: np.ndarray
    patterns: list[tuple[np.ndarray, np.ndarray]]
    labels: np.ndarray | None


def tabulate(y: np.ndarray, labels: np.ndarray | None = None) -> Table:
    """Group (n, p) values by their gaps."""
    groups: dict[bytes, list[int]] = {}
    for row, seen in enumerate(~np.isnan(y)):
        groups.setdefault(seen.tobytes(), []).append(row)
    patterns = [(np.array(rows), np.frombuffer(seen, dtype=bool)) for seen, rows in groups.items()]
    return Table(y, patterns, labels)
