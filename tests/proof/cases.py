"""The models and priors that the proofs run through."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pymcmix import (
    Prior,
    Sparse,
    Unknown,
    location,
    location_scale,
    multivariate,
    ordered_means,
    univariate,
)
from pymcmix.model.mixture import MixtureModel
from pymcmix.model.problem import pose
from pymcmix.priors import ConjugateNormal, InverseGamma, InverseWishart, Normal

# Presets are scaled to these rows, and then stay fixed. The steps between values are wide, so
# that the floor on beta cuts off much of its prior.
ANCHOR = np.array([[-1.0, 2.0, 0.5], [-0.8, 0.0, 1.5], [0.3, 3.0, -0.5], [1.4, 0.4, 0.2]])
SCALE = [[4, 1.8], [1.8, 1]]

# v = 3, shape != scale and a scale that is not diagonal: misprints hide at the usual values.
CONJUGATE = Prior(0.7, ConjugateNormal(1, 3), InverseGamma(3, 1.5))
CONJUGATE_WISHART = Prior(0.7, ConjugateNormal([1, -1], 3), InverseWishart(4.5, SCALE))
CONJUGATE_DIAGONAL = Prior(1, ConjugateNormal([1, -1], 3), InverseGamma([3, 2], [1.5, 0.5]))
CONJUGATE_EACH = Prior(
    [1, 2, 0.5], ConjugateNormal([-1, 0, 2], [3, 0.5, 1]), InverseGamma([3, 2, 4], [1, 2, 3])
)
CONJUGATE_WISHART_EACH = Prior(
    [1, 2], ConjugateNormal([[1, -1], [0, 1]], [3, 1]), InverseWishart([4.5, 7], [SCALE, np.eye(2)])
)
NORMAL_EACH = Prior(
    [1, 2, 0.5], Normal([0.5, 0, 1], [1, 2, 0.5]), InverseGamma([3, 2, 4], [1, 2, 3])
)
NORMAL_WISHART = Prior(mean=Normal([1, -1], [2, 0.5]), variance=InverseWishart(10, SCALE))


@dataclass(frozen=True, eq=False)
class Case:
    """A model, and the form of the data to simulate from it.

    The first `labelled` rows show their component, and the (row, column) cells in `gaps` are lost.
    """

    model: MixtureModel
    p: int = 1
    n: int = 4
    labelled: int = 0
    gaps: tuple[tuple[int, int], ...] = ()

    @cached_property
    def spec(self):
        return pose(self.model, ANCHOR[:, : self.p]).spec

    def with_gaps(self, y):
        """A copy of (..., n, p) rows, with NaN in the gaps."""
        y = y.copy()
        for row, column in self.gaps:
            y[..., row, column] = np.nan
        return y

    def labels(self, z):
        """What is known of the (n,) components."""
        return np.where(np.arange(self.n) < self.labelled, z, -1) if self.labelled else None


GAPS = ((0, 0), (1, 1), (1, 2), (3, 2))

CASES = {
    "default": Case(location_scale(2)),
    "one component": Case(location_scale(1), n=2),
    "vague": Case(location_scale(2, prior="vague")),
    "bda3": Case(location_scale(3, prior="bda3")),
    "empirical_bayes, shared": Case(location(3, prior="empirical_bayes")),
    "richardson_green": Case(location_scale(3, prior="richardson_green")),
    "conjugate": Case(location_scale(2, prior=CONJUGATE)),
    "conjugate, shared": Case(location(3, prior=CONJUGATE)),
    "conjugate mean, beta": Case(location_scale(2, prior=Prior(mean=ConjugateNormal(0, 3)))),
    "per component": Case(location_scale(3, prior=NORMAL_EACH)),
    "ordered": Case(ordered_means(3)),
    "ordered, per component": Case(ordered_means(3, prior=NORMAL_EACH)),
    "ordered, conjugate": Case(ordered_means(3, prior=CONJUGATE_EACH)),
    "ordered, conjugate, shared, beta": Case(
        univariate(
            2, prior=Prior(mean=ConjugateNormal([1, 0], [3, 1])), shared_variance=True, ordered=True
        )
    ),
    "ordered, conjugate, beta": Case(
        ordered_means(3, prior=Prior(mean=ConjugateNormal([1, 0, 1], [3, 1, 2]))), n=2
    ),
    "wishart": Case(multivariate(2), p=3),
    "wishart, diagonal": Case(multivariate(2, covariance="diagonal"), p=2),
    "wishart, shared": Case(multivariate(3, covariance="shared"), p=2),
    "multivariate vague": Case(multivariate(2, prior="vague"), p=3),
    "multivariate normal means": Case(multivariate(2, prior=NORMAL_WISHART), p=2),
    "multivariate conjugate": Case(multivariate(2, prior=CONJUGATE_WISHART), p=2),
    "multivariate conjugate, diagonal": Case(
        multivariate(2, prior=CONJUGATE_DIAGONAL, covariance="diagonal"), p=2
    ),
    "multivariate conjugate, shared": Case(
        multivariate(2, prior=CONJUGATE_WISHART, covariance="shared"), p=2
    ),
    "multivariate per component": Case(multivariate(2, prior=CONJUGATE_WISHART_EACH), p=2),
    "sparse": Case(location_scale(Sparse(5, alpha=0.8))),
    "sparse, multivariate": Case(multivariate(Sparse(4, alpha=1)), p=2),
    "unknown": Case(location_scale(Unknown(5))),
    "unknown, bda3": Case(location_scale(Unknown(5, rate=3), prior="bda3")),
    "unknown, shared": Case(location(Unknown(4), prior=CONJUGATE)),
    "unknown, multivariate": Case(multivariate(Unknown(4)), p=2),
    "student": Case(location_scale(2, df=3)),
    "student, conjugate": Case(multivariate(2, prior=CONJUGATE_WISHART, df=2.5), p=2),
    "gaps": Case(multivariate(2), p=3, gaps=GAPS),
    "gaps, student": Case(multivariate(2, prior="vague", df=4), p=3, gaps=GAPS),
    "gaps, diagonal, unknown": Case(
        multivariate(Unknown(3), covariance="diagonal"), p=3, gaps=GAPS
    ),
    "labels": Case(location_scale(3), labelled=2),
    "labels, gaps, sparse": Case(
        multivariate(Sparse(3, alpha=1.5), covariance="shared"), p=3, labelled=2, gaps=GAPS
    ),
}
