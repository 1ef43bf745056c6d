"""An independence proposal from the Laplace approximation (Tierney and Kadane, 1986).

    q = t(mode, H^-1),   where H is minus the Hessian of the log posterior at its mode

With many rows it is close to the posterior, and is found long before a slow chain has crossed that.
By Fisher's identity, a pass of expected statistics gives the gradient. First differences of the
gradient give H, and second differences tell how a ridge bends.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import logsumexp

from pymcmix.families.protocols import Differentiable
from pymcmix.kernels.gibbs import independence
from pymcmix.kernels.gibbs.independence import CENTRE, FIRST, POWER, STRIDE, WEIGHING, Proposal
from pymcmix.kernels.gibbs.update import log_priors
from pymcmix.kernels.layout import Model
from pymcmix.model.specification import Specification
from pymcmix.samplers.gibbs.proposals import coordinates
from pymcmix.samplers.sources import Source

_MOST_PARAMETERS, _ROWS_FOR_EACH_PARAMETER = 600, 50
_ROUNDS, _STEPS = 5, 30  # H is found up to so many times, with so many steps uphill after each.
# H is kept once the mode has moved by fewer squared standard deviations than this. Further off a
# curved ridge, it misleads.
_SETTLED = 0.5
_AT_ONCE = 16  # Points in one pass.
# The ridge bends along the directions that are this many times wider than most, up to so many.
_WIDE, _MOST_BENDS = 2.0, 12
# The step of finite differences and the least eigenvalue of H, in units of the draws' own spread.
_SPACING, _FLATTEST = 0.05, 1e-7
_DF_FOR_EACH_PARAMETER = 2.0  # In many dimensions, heavy tails would make most proposals fail.


def suits_laplace(spec: Specification) -> bool:
    """Whether every block has a `score`, and rows outnumber parameters enough for normality."""
    if spec.constrained or spec.mixing.overfitted:  # The optimiser keeps neither order nor K.
        return False
    most = min(_MOST_PARAMETERS, spec.summary.n / _ROWS_FOR_EACH_PARAMETER)
    scored = all(isinstance(owner, Differentiable) for owner in spec.owners)
    return scored and spec.n_parameters <= most


def laplace_proposal(
    model: Model, source: Source, thetas: np.ndarray, tick: Callable[[], None] = lambda: None
) -> Proposal | None:
    """The proposal at the mode near one chain's (D, T) draws, or None if H is not finite.

    `tick` is called after each pass.
    """
    from scipy.optimize import minimize

    blank, points = coordinates(source.spec, thetas)
    d = points.shape[1]
    units = points.std(axis=0) + 1e-12
    surface = _Surface(model, source, blank, thetas[-1], units, tick)
    start = points.mean(axis=0)
    for _ in range(_ROUNDS):
        root: Any = surface.root_of_covariance(start)
        if root is None:
            return None
        limits = {"maxfun": _STEPS, "gtol": 0.05, "ftol": 0.0}
        options: Any = {"method": "L-BFGS-B", "jac": True, "options": limits}
        step = minimize(surface.depth, np.zeros(d), (start, root), **options).x
        centre = start + root @ step
        # The components may have changed places on the way, so they are ranked again.
        before = surface
        surface = _Surface(model, source, blank, before.thetas(centre[None])[0], units, tick)
        start = surface.point
        if step @ step < _SETTLED and np.array_equal(before.order, surface.order):
            break
    upper: Any = np.linalg.qr(root.T, mode="r")
    regions = np.zeros((1, d + 2, d))
    regions[0, :d] = upper.T * np.sign(upper.diagonal())
    regions[0, CENTRE] = centre
    regions[0, WEIGHING, independence.PROBABILITY] = 1.0
    df = blank.df + _DF_FOR_EACH_PARAMETER * d
    return blank._replace(regions=regions, df=df, bends=before.bends(centre, root))


class _Surface:
    """The log posterior in a proposal's coordinates, at `theta`'s ranks and hyperparameters."""

    def __init__(
        self,
        model: Model,
        source: Source,
        blank: Proposal,
        theta: np.ndarray,
        units: np.ndarray,
        tick: Callable[[], None],
    ) -> None:
        self.model, self.source, self.theta = model, source, theta
        self.units, self.tick = units, tick
        self.k = source.spec.n_components
        coordinates = blank.coordinates
        self.order = np.empty(self.k, dtype=np.int64)
        points = np.empty((1, len(coordinates)))
        independence.to_points(theta[None], blank, self.order, points)
        self.point, self.powers = points[0], coordinates[:, POWER]
        # The entry of ``theta`` that each coordinate sets.
        self.entry = (
            coordinates[:, FIRST]
            + coordinates[:, STRIDE] * self.order[coordinates[:, independence.RANK]]
        )

    def thetas(self, points: np.ndarray) -> np.ndarray:
        """(m, T) parameters at (m, d) points."""
        thetas = np.tile(self.theta, (len(points), 1))
        values = points.copy()
        thetas[:, : self.k] = 0
        with np.errstate(over="ignore"):
            values[:, self.powers != 0] = np.exp(points[:, self.powers != 0])
        thetas[:, self.entry] = values
        thetas[:, : self.k] -= logsumexp(thetas[:, : self.k], axis=1, keepdims=True)
        return thetas

    def depth(self, step: np.ndarray, start: np.ndarray, root: np.ndarray) -> tuple[float, Any]:
        """Minus the log posterior at ``start + root @ step``, and its gradient by `step`."""
        point = start + root @ step
        values, gradients = self.likelihood(point[None])
        value, gradient, _ = self.prior(point)
        value, gradient = values[0] + value, gradients[0] + gradient
        if not np.isfinite(value + gradient.sum()):
            return 1e300, np.zeros(len(step))
        return -value, -gradient @ root

    def root_of_covariance(self, point: np.ndarray) -> np.ndarray | None:
        """A square root of H^-1. A negative eigenvalue of H is replaced by its absolute value."""
        points = np.vstack([point, point + np.diag(_SPACING * self.units)])
        gradients = self.gradients(points)
        slopes = (gradients[0] - gradients[1:]) * self.units / _SPACING
        information = (slopes + slopes.T) / 2 - np.diag(self.prior(point)[2] * self.units**2)
        if not np.isfinite(information).all():
            return None
        values, vectors = np.linalg.eigh(information)
        return np.asarray(self.units[:, None] * vectors / np.sqrt(np.abs(values) + _FLATTEST))

    def bends(self, mode: np.ndarray, root: np.ndarray) -> np.ndarray:
        """`Proposal.bends`: how the narrow directions' best values move with the wide ones.

        Two components that overlap can trade rows only if their pooled moments stay as they are,
        which is along a curve. Second differences of the gradient give it.
        """
        widths = np.linalg.norm(root / self.units[:, None], axis=0)
        wide = np.argsort(-widths)[: min(np.sum(widths > _WIDE * np.median(widths)), _MOST_BENDS)]
        narrow = np.delete(root, wide, axis=1)
        r = len(wide)
        # Step along each wide direction a, and along the sum of each pair of them, a and b.
        a, b = np.tril_indices(r)
        paired = a != b
        steps = (root[:, wide[a]] + root[:, wide[b]] * paired).T
        found = self.gradients(np.vstack([mode, mode + steps, mode - steps]))
        shifts = (found[1:] - found[0]).reshape(2, len(a), len(mode)).mean(axis=0)
        alone = shifts[~paired]
        shifts[paired] -= alone[a[paired]] + alone[b[paired]]
        bends = np.zeros((r, r + 1, len(mode)))
        bends[a, b] = shifts @ narrow @ narrow.T
        bends[:, r] = np.linalg.inv(root)[wide]
        return bends if np.isfinite(bends).all() else np.zeros(bends.shape)

    def gradients(self, points: np.ndarray) -> np.ndarray:
        chunks = np.array_split(points, len(points) // _AT_ONCE + 1)
        return np.vstack([self.likelihood(chunk)[1] for chunk in chunks])

    @np.errstate(all="ignore")
    def likelihood(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log-likelihood at (m, d) points, and its gradients."""
        layout = self.source.spec.layout
        thetas = self.thetas(points)
        stats, values = self.source.gather(thetas, np.full(len(thetas), True), True, ())
        self.tick()
        sizes = layout.counts(stats)
        of_weights = sizes - sizes.sum(axis=1, keepdims=True) * np.exp(thetas[:, : self.k])
        by_block = np.split(stats, layout.stats_edges[1:], axis=1)[:-1]
        scores = []
        for (block, part), sums in zip(layout.parts(thetas), by_block, strict=True):
            assert isinstance(block, Differentiable)
            scores.append(block.score(part, sums.reshape(len(thetas), self.k, -1)))
        gradients = layout.join(of_weights, scores).take(self.entry, axis=1)
        return values, gradients * np.exp(points * (self.powers != 0))

    @np.errstate(all="ignore")
    def prior(self, point: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The log prior with its Jacobian, and its first two derivatives by each coordinate."""
        steps = _SPACING * self.units
        points = np.vstack([point, point + np.diag(steps), point - np.diag(steps)])
        thetas = self.thetas(points)
        values = np.empty(len(points))
        log_priors(self.model, thetas, values)
        values += thetas[:, : self.k].sum(axis=1) + points @ self.powers
        above, below = values[1:].reshape(2, -1) - values[0]
        return values[0], (above - below) / (2 * steps), (above + below) / steps**2
