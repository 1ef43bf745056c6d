"""Covariates' effects on classes that were fitted without them, by Vermunt's (2010) three steps.

Each row is assigned to the classes in the proportions W of its memberships. With the table of
errors E_ks = P(assigned to s | class k), the assignment is one noisy sign of the class, and the
effects b maximise

    sum_i w_i sum_s W_is log sum_k softmax(b x_i)_k E_ks.

Their error has two parts (Bakk, Oberski and Vermunt, 2014): the sandwich estimate for a known E,
and the first-order effect of the error in E, of which each draw gives one. Slopes have the weak
prior of the concomitant model, so they stay finite if some class lacks a level.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import minimize
from scipy.special import softmax

from pymcmix.mixings.concomitant import SCALE
from pymcmix.posterior.clusters.three_step import Classified, weights_of

_TINY = 1e-300


def three_step_effects(classified: Classified, x: np.ndarray, held: np.ndarray) -> np.ndarray:
    """(S, K, d) replicates of the effects of the terms `x`, which the rows `held` have.

    The first term is the intercept, and the others are uncorrelated and of unit variance.
    """
    w, assigned = weights_of(classified.rows), classified.assigned
    tables = classified.sums(w[:, None] * assigned)
    errors = tables.mean(axis=0) / tables.mean(axis=0).sum(axis=1, keepdims=True)
    step = _ThirdStep(x, assigned[held], w[held], errors)
    start = np.zeros(assigned.shape[1] * x.shape[1])
    best = minimize(step.loss, start, jac=step.gradient, hess=step.hessian, method="trust-exact").x

    inverse = np.linalg.inv(step.hessian(best))
    by_table = np.einsum("dks,ksb->db", _deviations(tables, errors), step.by_errors(best))
    # The prior adds to the error as rows would. Without that, a slope that the rows send to
    # infinity would get a narrow interval.
    spread = np.sqrt(classified.rows.variance_weights[held])[:, None]
    scores = np.r_[spread * step.scores(best), step.absorbed(best, spread)]
    scores = np.r_[scores, np.diag(step.precision**0.5)]
    rng = np.random.default_rng(0)
    replicates = classified.with_noise(best + by_table @ inverse, scores @ inverse, rng)
    return replicates.reshape(-1, *step.shape)


def _deviations(tables: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """(D, K, K) how far each draw's table of errors is from the mean one, to first order."""
    sizes = tables.sum(axis=2, keepdims=True)
    return np.asarray((tables - sizes * errors) / sizes.mean(axis=0))


@dataclass(frozen=True, eq=False)
class _ThirdStep:
    """The multinomial regression of (n, K) `assigned` on (n, d) `x`. Effects are flat, (K d,)."""

    x: np.ndarray
    assigned: np.ndarray
    w: np.ndarray
    errors: np.ndarray

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.errors), self.x.shape[1]

    @property
    def precision(self) -> np.ndarray:
        return np.full(np.prod(self.shape), SCALE**-2)

    def _chances(self, effects: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(n, K) probabilities of each class, and of each assignment."""
        prior = softmax(self.x @ effects.reshape(self.shape).T, axis=1)
        return prior, prior @ self.errors + _TINY

    def _times_terms(self, by_class: np.ndarray) -> np.ndarray:
        """(n, K d) from (n, K)."""
        return np.asarray(by_class[:, :, None] * self.x[:, None]).reshape(len(self.x), -1)

    def loss(self, effects: np.ndarray) -> float:
        logs = np.sum(self.assigned * np.log(self._chances(effects)[1]), axis=1)
        return float(self.precision @ effects**2 / 2 - self.w @ logs)

    def scores(self, effects: np.ndarray) -> np.ndarray:
        """(n, K d) the terms, times each class's chance given the assignment less that before."""
        prior, chance = self._chances(effects)
        return self._times_terms(prior * (self.assigned / chance @ self.errors.T - 1))

    def absorbed(self, effects: np.ndarray, spread: np.ndarray) -> np.ndarray:
        """(K d, K d) a root of the variance that fitting has taken out of `spread` times `scores`.

        A row loses its leverage's share, and one that is alone in its level has no score left. That
        share is put back as the model expects it, over the classes that the row could be assigned.
        """
        prior, chance = self._chances(effects)
        inverse = np.linalg.pinv(self.w * self.x.T @ self.x, hermitian=True)
        leverage = spread[:, 0] ** 2 / self.w * np.sum(self.x @ inverse * self.x, axis=1)
        found = np.zeros((effects.size,) * 2)
        for s, errors in enumerate(self.errors.T):
            each = spread * self._times_terms(prior * (errors / chance[:, [s]] - 1))
            found += leverage * chance[:, s] * each.T @ each
        values, vectors = np.linalg.eigh(found)
        return np.asarray((vectors * np.sqrt(values.clip(0))).T)

    def gradient(self, effects: np.ndarray) -> np.ndarray:
        return np.asarray(self.precision * effects - self.w @ self.scores(effects))

    def hessian(self, effects: np.ndarray) -> np.ndarray:
        """The information if classes were known, less what is missing (Louis, 1982)."""
        prior, chance = self._chances(effects)
        found = np.diag(self.precision) + self._covariance(prior, self.w)
        for s, errors in enumerate(self.errors.T):
            found -= self._covariance(prior * errors / chance[:, [s]], self.w * self.assigned[:, s])
        return found

    def _covariance(self, p: np.ndarray, w: np.ndarray) -> np.ndarray:
        """(K d, K d) summed covariances of the class's indicator times the terms, at chances p."""
        each = self._times_terms(p)
        weighted = w[:, None] * each
        return np.asarray(
            block_diag(*np.split(weighted.T @ self.x, p.shape[1])) - weighted.T @ each
        )

    def by_errors(self, effects: np.ndarray) -> np.ndarray:
        """(K, K, K d) derivatives of the summed scores by each entry of the table of errors."""
        prior, chance = self._chances(effects)
        k, found = len(self.errors), []
        for s, errors in enumerate(self.errors.T):
            weighted = prior * (self.w * self.assigned[:, s] / chance[:, s])[:, None]
            own = np.eye(k)[..., None] * (weighted.T @ self.x)
            given = self._times_terms(prior * errors / chance[:, [s]])
            found.append(own.reshape(k, -1) - weighted.T @ given)
        return np.stack(found, axis=1)
