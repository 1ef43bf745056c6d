"""The figures by which maximum-likelihood fits are compared. For d parameters and n rows:

AIC          = -2 log L + 2 d                          Akaike (1974)
BIC          = -2 log L + d log n                      Schwarz (1978)
adjusted BIC = -2 log L + d log((n + 2) / 24)          Sclove (1987)
CAIC         = -2 log L + d (log n + 1)                Bozdogan (1987)
ICL          = BIC - 2 sum_i log max_k P(z_i = k | y)  Biernacki, Celeux and Govaert (2000)
G^2          = 2 (log L of the saturated model - log L)

Survey weights inflate differences in log L by about their design effect. So it divides G^2 (Rao
and Scott, 1981), and d is as in `pymcmix.selection.penalty`.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import entr

from pymcmix.kernels.rows import Packed
from pymcmix.model.problem import Problem
from pymcmix.posterior.clusters.classification import relative_entropy
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.results.packing import unpack
from pymcmix.samplers.sources import Source
from pymcmix.selection.identification import too_many_parameters
from pymcmix.selection.maximum import MaximumLikelihood
from pymcmix.selection.saturated import saturated

_AS_IN_THE_FIT = ("reached", "converged", "collapsed", "identified")


def fit_table(
    problems: Sequence[Problem], fits: Sequence[MaximumLikelihood], source: Source
) -> pd.DataFrame:
    """A row for each problem's fit. The problems share the rows of the `source`."""
    table = pd.DataFrame(map(partial(_line, source), problems, fits))
    if whole := saturated(problems[0]):
        place = table.columns.tolist().index("entropy")
        table.insert(place, "df", [whole.n_parameters - fit.n_parameters for fit in fits])
        deviance = 2 * (whole.log_likelihood - table["log_likelihood"])
        table.insert(place, "g2", deviance.clip(lower=0) / problems[0].design_effect)
    return table


def _line(source: Source, problem: Problem, fit: MaximumLikelihood) -> dict[str, Any]:
    n, d = problem.spec.summary.n, fit._charged
    unscored = fit.collapsed or too_many_parameters(problem.spec, problem.rows)
    deviance = math.inf if unscored else -2 * fit.log_likelihood
    bic = deviance + d * math.log(n)
    parts = source.each(partial(_doubts, Mixtures.of(unpack(fit))))
    surprise, entropy = map(math.fsum, zip(*parts, strict=True))
    return {
        "log_likelihood": fit.log_likelihood,
        "n_parameters": fit.n_parameters,
        "aic": deviance + 2 * d,
        "bic": bic,
        "adjusted_bic": deviance + d * math.log((n + 2) / 24),
        "caic": bic + d,
        "icl": bic + 2 * surprise,
        "entropy": relative_entropy(entropy / n, len(fit.w)),
        "smallest_class": fit.w.min(),
    } | {name: getattr(fit, name) for name in _AS_IN_THE_FIT}


def _doubts(mixtures: Mixtures, rows: Packed, partition: int) -> np.ndarray:
    """Sums over the rows: of minus the log of the largest membership, and of their entropy."""
    shares = np.minimum(mixtures.mean_membership(rows), 1)
    each = np.array([-np.log(shares.max(axis=0)), entr(shares).sum(axis=0)])
    return np.asarray(each.sum(axis=1) if rows.weights is None else each @ rows.weights)
