"""Two parts of a survey's sampling error that the sandwich estimate leaves out."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri, stdtrit

from pymcmix.data.parts import Parts
from pymcmix.data.rows import Rows
from pymcmix.model.specification import Specification
from pymcmix.posterior.mixtures import Mixtures


def small_sample_factor(data: Parts) -> float:
    """What turns a variance's normal 95% limits into Student's. It is one for counts.

    A few heavy rows decide sum w^2 s^2, so it has only (sum w^2)^2 / sum w^4 degrees of freedom
    (Satterthwaite, 1946).
    """
    if not data.sample.survey:
        return 1.0
    squares, fourths = data.sum(lambda rows: np.sum(rows.variance_weights ** [[1], [2]], axis=1))
    return float(stdtrit(squares**2 / fourths, 0.975) / ndtri(0.975)) ** 2


def in_population(w: np.ndarray, spec: Specification, theta: np.ndarray, data: Parts) -> np.ndarray:
    """(..., K) draws of the weights around `theta`, with the error that covariates bring.

    Weights that depend on covariates are averaged over the rows. A survey is about its population,
    whose covariates those rows only estimate.
    """
    if not (data.sample.survey and spec.mixing.by_row):
        return w
    mixtures, usual = Mixtures(spec, theta[None]), spec.layout.unpack(theta)[0][:, None]

    def scatter(rows: Rows) -> np.ndarray:
        gaps = mixtures.memberships(replace(rows.blanked(), labels=None))[0] - usual
        relative = gaps / np.maximum(usual, 1 / spec.summary.n)
        return np.asarray(relative * rows.variance_weights @ relative.T)

    cov = data.sum(scatter) / (spec.summary.n * data.sum(lambda rows: rows.total))
    rng = np.random.default_rng(2)
    w = w * np.exp(rng.multivariate_normal(np.zeros(len(cov)), cov, w.shape[:-1], "ignore"))
    return np.asarray(w / w.sum(axis=-1, keepdims=True))
