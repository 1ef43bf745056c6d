"""The observed variable ``y``: each row's log density, and forward draws."""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import gammaln

from pymcmix.model.graph import laws
from pymcmix.model.graph.spread import Factor, Spread
from pymcmix.model.graph.transforms import Tensor, Weights, log_sum_exp


@dataclass(frozen=True, eq=False)
class Rows:
    """The likelihood. A row with a known class k has the joint density ``w_k f_k(y)``.

    Attributes
    ----------
    seen : (n, p) mask of the values that are present. The others are integrated out.
    labels : (n,) known components, negative where unknown; None if none is known.
    """

    weights: Weights
    spread: Spread
    seen: np.ndarray
    labels: np.ndarray | None

    def probabilities(self, w: Tensor) -> Tensor:
        """Each indicator's distribution: `w`, or certainty for a row with a known class."""
        if self.labels is None:
            return w
        known = self.labels[:, None] == np.arange(self.weights.n_components)
        return pt.switch(self.labels[:, None] < 0, w, known.astype(float))

    def log_density(self, y: Tensor, w: Tensor, mu: Tensor, scale: Tensor, *z: Tensor) -> Tensor:
        """(n,) log densities: given `z`, or without it summed over the components."""
        k, p = self.weights.n_components, self.seen.shape[1]
        index = z[0] if z else np.s_[:, None]  # Each row's own component, or all against all rows.
        means, factor = mu.reshape((k, p))[index], self.spread.factor(scale)
        if not z or self.spread.groups > 1:
            factor = factor.indexed(index)
        within = self._log_component(y.reshape(self.seen.shape), means, factor)
        log_w = self.weights.log(w)
        if z:
            if self.labels is None:
                return within
            return within + pt.switch(self.labels < 0, 0.0, log_w[self.labels.clip(0)])
        joint = within + log_w[:, None]
        if self.labels is not None:
            allowed = (self.labels < 0) | (self.labels == np.arange(k)[:, None])
            joint = pt.switch(allowed, joint, -np.inf)
        return log_sum_exp(joint, 0)

    def draw(self, w: Tensor, mu: Tensor, scale: Tensor, *z: Tensor) -> Tensor:
        """A whole table, without gaps, in which each row comes from one component."""
        (n, p), spec = self.seen.shape, self.spread.spec
        rows = z[0] if z else pm.Categorical.dist(self.probabilities(w.ravel()), size=n)
        noise = laws.draw_normal((n, p))
        if spec.df is not None:
            noise *= pt.exp((np.log(spec.df / 2) - laws.draw_log_gamma(spec.df / 2, (n, 1))) / 2)
        y = mu.reshape((spec.n_components, p))[rows] + self.spread.colour(scale, rows, noise)
        return y if spec.multivariate else y[:, 0]

    def _log_component(self, y: Tensor, means: Tensor, factor: Factor) -> Tensor:
        seen, df = self.seen, self.spread.spec.df
        if seen.all():
            count = np.float64(seen.shape[1])
            residual, half_log_det = factor.whiten(y - means), factor.log_diagonal.sum(axis=-1)
        else:
            count = seen.sum(axis=1).astype(float)
            residual = factor.whiten((pt.switch(seen, y, 0.0) - means) * seen)
            residual, half_log_det = _integrate_gaps(residual, factor, seen)
        distance = (residual**2).sum(axis=-1)
        if df is None:
            return -count / 2 * np.log(2 * np.pi) - half_log_det - distance / 2
        constant = gammaln((df + count) / 2) - gammaln(df / 2) - count / 2 * np.log(df * np.pi)
        return constant - half_log_det - (df + count) / 2 * pt.log1p(distance / df)


def _integrate_gaps(residual: Tensor, factor: Factor, seen: np.ndarray) -> tuple[Tensor, Tensor]:
    """The whitened residual and half the log determinant, over the columns that each row has.

    A missing value moves the residual along one column of ``L^-1``. Integrating it out removes
    that direction, as in Gram-Schmidt, and divides the density by the column's length.
    """
    if factor.inverse is None:
        return residual, (factor.log_diagonal * seen).sum(axis=-1)
    # A row with no values has a residual of zero already, and should not lengthen the loop.
    informative = seen.sum(axis=1) > 0
    gaps = ~seen & informative[:, None]
    rank = np.where(gaps, gaps.cumsum(axis=1), 0)
    half_log_det, inverse = factor.log_diagonal.sum(axis=-1) * informative, factor.inverse
    for turn in range(1, rank.max() + 1):
        column = rank == turn
        direction = (inverse * column[:, None, :]).sum(axis=-1)
        square = (direction**2).sum(axis=-1, keepdims=True) + ~column.any(axis=1, keepdims=True)
        unit = direction / pt.sqrt(square)
        half_log_det += pt.log(square[..., 0]) / 2
        residual -= unit * (unit * residual).sum(axis=-1, keepdims=True)
        inverse -= unit[..., None] * (unit[..., None] * inverse).sum(axis=-2, keepdims=True)
    return residual, half_log_det
