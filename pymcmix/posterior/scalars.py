"""Mixtures on the line, whose distribution functions and quantiles are exact."""

from dataclasses import dataclass, replace

import numpy as np

from pymcmix.results.result import Result


@dataclass(frozen=True, eq=False)
class ScalarMixtures:
    """B mixtures of M normal or, with `df`, Student-t components. Arrays have shape (B, M)."""

    w: np.ndarray
    loc: np.ndarray
    scale: np.ndarray
    df: float | None

    @classmethod
    def of(cls, result: Result, column: int = 0) -> "ScalarMixtures":
        """One column's mixture in each draw, in standard units."""
        draws, summary = result.draws, result.summary
        loc = (draws.mu[..., column] - summary.mean[column]) / summary.sd[column]
        scale = np.sqrt(draws.cov[..., column, column]) / summary.sd[column]
        w, loc, scale = (part.reshape(-1, part.shape[-1]) for part in (draws.w, loc, scale))
        return cls(w, loc, scale, result.spec.df)

    def __len__(self) -> int:
        return len(self.w)

    def __getitem__(self, which: slice | np.ndarray) -> "ScalarMixtures":
        return replace(self, w=self.w[which], loc=self.loc[which], scale=self.scale[which])

    def pooled(self) -> "ScalarMixtures":
        """The average of the mixtures, as a batch of one."""
        parts = (self.w / len(self), self.loc, self.scale)
        w, loc, scale = (part[self.w > 0][None] for part in parts)
        return ScalarMixtures(w, loc, scale, self.df)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        """The distribution functions at `x`, which broadcasts against (..., B)."""
        from scipy import special

        standard = (x[..., None] - self.loc) / self.scale
        below = special.ndtr(standard) if self.df is None else special.stdtr(self.df, standard)
        return np.asarray(np.minimum(np.einsum("...bm,bm->...b", below, self.w), 1))

    def quantile(self, q: float) -> np.ndarray:
        """(B,) points at which the distribution functions reach `q`."""
        from scipy import special
        from scipy.optimize.elementwise import find_root

        if q > 0.5:  # Only the lower tail of a distribution function keeps its digits.
            return -replace(self, loc=-self.loc).quantile(1 - q)
        standard = special.ndtri(q) if self.df is None else special.stdtrit(self.df, q)
        # The answer lies among the components' own quantiles. The slack allows for rounding.
        slack, present = 1 - standard / 2, self.w > 0
        low = np.min(self.loc + self.scale * (standard - slack), 1, where=present, initial=np.inf)
        high = np.max(self.loc + self.scale * (standard + slack), 1, where=present, initial=-np.inf)
        root = find_root(
            lambda x, which: self[which].cdf(x) - q,
            (low, high),
            args=(np.arange(len(self)),),
            tolerances={"fatol": 1e-10 * q},
        )
        return np.asarray(root.x)
