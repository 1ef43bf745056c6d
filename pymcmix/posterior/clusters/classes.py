"""The classes that a profile describes: a fit's components, or groups of them.

In a draw, a group's law is the mixture of its components. So any mean of the group is the average
of theirs, weighted by their weights.
"""

from dataclasses import dataclass

import numpy as np

from pymcmix.posterior.chunks import evenly
from pymcmix.results.result import Result


@dataclass(frozen=True, eq=False)
class Classes:
    """G classes, made of the K components in each of a result's S draws.

    Attributes
    ----------
    votes : (S, G, K), the part of each component that is in each class. With S = 1 they hold for
        all draws. Without them each component is a class, and must mean the same in every draw.
    """

    result: Result
    votes: np.ndarray | None = None

    @property
    def w(self) -> np.ndarray:
        """(S, G) weights."""
        w = np.concatenate(self.result.draws.w)
        if self.votes is None:
            return w
        w = self.sums(w[:, None])[:, 0]
        return np.asarray(w / w.sum(axis=1, keepdims=True))

    def sums(self, values: np.ndarray) -> np.ndarray:
        """(S, m, G) totals of (S, m, K) values, in all the draws or in S chosen `evenly`."""
        if self.votes is None:
            return values
        votes = self.votes[evenly(len(self.votes), len(values))]
        # An empty component is in no class, and its values may be infinite.
        return np.asarray(np.where(votes.any(axis=1)[:, None], values, 0) @ votes.mT)

    def means(self, values: np.ndarray) -> np.ndarray:
        """(S, m, G) from the components' (C, D, K, m) means."""
        w = np.concatenate(self.result.draws.w)[:, None] + 1e-300
        values = values.reshape(len(w), w.shape[-1], -1).mT
        return values if self.votes is None else np.asarray(self.sums(w * values) / self.sums(w))
