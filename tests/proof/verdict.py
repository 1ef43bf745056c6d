"""Many comparisons, judged together."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

FALSE_ALARM = 1e-5


@dataclass(frozen=True)
class Verdict:
    """Named differences in standard errors, which were estimated from `replicates` values each."""

    scores: dict[str, float]
    replicates: int

    @property
    def limit(self):
        """What a right sampler exceeds anywhere with probability `FALSE_ALARM`, by Bonferroni."""
        return stats.t.isf(FALSE_ALARM / 2 / len(self.scores), self.replicates - 1)

    @property
    def worst(self):
        """The largest score, or NaN if any is."""
        return np.abs(list(self.scores.values())).max()

    @property
    def passed(self):
        return bool(self.worst < self.limit)

    @property
    def failed(self):
        """Whether a score is beyond the limit. A NaN neither passes nor fails."""
        return bool(self.worst > self.limit)

    def __repr__(self):
        ranked = sorted(self.scores.items(), key=lambda item: -abs(item[1]))[:4]
        return f"limit {self.limit:.1f}; " + ", ".join(f"{name} {z:+.1f}" for name, z in ranked)
