"""Regressions for counts, which are generalised linear models (McCullagh and Nelder, 1989).

y_i | z_i = k ~ Poisson or NegativeBinomial, of mean exposure_i exp(x_i coef_k + offset_i)
y_i | z_i = k ~ Binomial(trials_i, logistic(x_i coef_k + offset_i))
"""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy import special

from pymcmix.data.parts import Parts
from pymcmix.data.rows import Rows, Support
from pymcmix.data.summary import Summary
from pymcmix.families.base import Block, Family
from pymcmix.families.counts import COUNTS, LARGEST_DISPERSION, LOG_DISPERSION, SUCCESSES
from pymcmix.families.hyperparameters import alike
from pymcmix.families.laws import BinomialLaw, CountLaw, NegativeBinomialLaw, PoissonLaw
from pymcmix.families.parametric import (
    COMPONENT,
    Free,
    Parameters,
    Sizes,
    Theta,
    Variable,
    over_present,
)
from pymcmix.families.predictors import Distinct, places
from pymcmix.families.regressions import (
    Given,
    Pooled,
    Regression,
    coef_notation,
    design_of,
    packed_priors,
)
from pymcmix.families.tabulating import Tabulating
from pymcmix.kernels.layout import KEPT
from pymcmix.kernels.regression import newton
from pymcmix.kernels.runtime.lanes import LANES

LAWS = {
    "poisson": newton.POISSON,
    "binomial": newton.BINOMIAL,
    "negative_binomial": newton.NEGATIVE_BINOMIAL,
}
_SCALE = 2.5  # The default prior's least sd, on the link's scale.
_LARGEST_ETA = 35.0  # A log mean is cut off here, within the range of NumPy's Poisson draws.
# EM is diverging if a linear predictor is this far from the pooled fit, in root mean square.
_FAR_LOG, _FAR_LOGIT = 10.0, 30.0


@dataclass(frozen=True)
class Generalised(Family):
    """One of `LAWS`, with its exposure or trials, and the user's prior on the coefficients."""

    kind: str
    exposure: str | float | None = None
    mean: Given = None

    @property
    def support(self) -> Support:  # type: ignore[override]
        return SUCCESSES if self.kind == "binomial" else COUNTS

    @property
    def exposed_by(self) -> str | float | None:
        return self.exposure

    def notation(self) -> list[str]:
        mean = f"exp(x_i coef_k){f' x {self.exposure}' if self.exposure else ''}"
        law = {
            "poisson": f"Poisson({mean})",
            "binomial": f"Binomial({self.exposure}, logistic(x_i coef_k))",
            "negative_binomial": f"NegativeBinomial({mean}, dispersion_k)",
        }[self.kind]
        lines = [f"{self.kind.replace('_', ' ')} regression", law, coef_notation(self.mean, "s")]
        if self.kind == "negative_binomial":
            lines.append("log dispersion_k ~ Normal({:g}, {:g}^2)".format(*LOG_DISPERSION))
        return lines

    def calibrate(self, summary: Summary, data: Parts, k: int) -> Block:
        def working(rows: Rows) -> tuple[np.ndarray, np.ndarray]:
            return _working(self.kind, _outcomes(rows))

        table = _table(data)  # First, as Dask may refuse it.
        held = data.through(lambda rows: rows[rows.informative & (working(rows)[1] > 0)])
        if not held.sum(len):
            name = data.sample.columns.tolist()[0]
            raise ValueError(f"No row of {name!r} has an exposure above zero.")
        pooled = Pooled.of(held, lambda rows: working(rows)[0])
        prior = pooled.prior(self.mean, max(_SCALE, pooled.range / 2), k)
        return GeneralisedBlock(
            summary=summary,
            n_components=k,
            exchangeable=alike(prior["loc"], prior["root"]),
            **prior,
            kind=self.kind,
            variance=1 / held.mean(lambda rows: working(rows)[1]),
            table=table,
        )


def _outcomes(rows: Rows) -> np.ndarray:
    """(n, 3) counts, exposures and offsets, all zero in a gap."""
    outcomes = np.column_stack([rows.values, rows.exposures, design_of(rows)[1]])
    return np.where(np.isnan(rows.values), 0, outcomes)


def _entries(rows: Rows) -> np.ndarray:
    """(n, d + 3) predictors and `_outcomes`, which are all that the likelihood reads of a row."""
    return np.hstack([design_of(rows)[0], _outcomes(rows)])


def _table(data: Parts) -> Distinct:
    what = f"The response {data.sample.columns.tolist()[0]!r}, its exposure and its predictors"
    return Distinct.of(data.tally(_entries, what)[0])


def _working(kind: str, outcomes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The working responses and weights from which iteratively reweighted least squares starts.

    They are each count on the link's scale, less its offset, and the precision of that.
    """
    y, exposure, offset = outcomes.T
    if kind == "binomial":
        share = (y + 0.5) / (exposure + 1)
        return special.logit(share) - offset, exposure * share * (1 - share)
    excess = np.exp(-LOG_DISPERSION[0]) if kind == "negative_binomial" else 0.0
    response = np.log((y + 0.5) / np.where(exposure > 0, exposure, 1)) - offset
    return response, np.where(exposure > 0, 1 / (1 / (y + 0.5) + excess), 0.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class GeneralisedBlock(Regression, Tabulating):
    """No short list of sums is sufficient, so a component counts its rows in a `table` of them.

    `variance` is that of a typical row on the link's scale.
    """

    kind: str
    variance: float
    table: Distinct | None = field(default=None, repr=False)

    name = "glm"

    def tabulated(self, data: Parts) -> Self:
        return replace(self, table=_table(data))

    @property
    def support(self) -> Support:  # type: ignore[override]
        return Generalised(self.kind).support

    @property
    def overdispersed(self) -> bool:
        return self.kind == "negative_binomial"

    @property
    def variables(self) -> dict[str, Variable]:
        found = super().variables
        if self.overdispersed:
            lengths = {COMPONENT: self.n_components}
            found["dispersion"] = Variable(lengths, positive=True, ceiling=LARGEST_DISPERSION)
        return found

    def linked(self, rows: Rows) -> np.ndarray:
        response, weight = _working(self.kind, _outcomes(rows))
        return np.where(weight > 0, response, design_of(rows)[0] @ self.basis @ self.centre)

    def variances(self, parameters: Parameters) -> np.ndarray:
        excess = 1 / parameters["dispersion"][..., None] if self.overdispersed else 0
        return np.asarray(np.full(parameters["coef"].shape, self.variance) + excess)

    def around(self, means: np.ndarray, spread: np.ndarray) -> Parameters:
        usual = np.full(spread.shape, LOG_DISPERSION[0])[..., None]
        return self.unpack(Theta(np.concatenate([means.clip(-5, 5), usual], axis=-1)))

    @property
    def sizes(self) -> Sizes:
        d = self.n_terms
        n = 0 if self.table is None else len(self.table.rows)
        p = d + 1 if self.overdispersed else d
        row_effort = 24 if self.overdispersed else 12
        return Sizes(
            theta=p,
            stats=n + (d + 1) ** 2 + 1,
            lines=d + 6,
            coordinates=d,
            spare=p * (LANES + p + 2) + (d + newton.GLM_LINES) * (n + LANES),
            effort=400 + n * (1 + (row_effort + 0.1 * d * d) / self.n_components),
            collapsing=KEPT,
        )

    @property
    def free(self) -> list[Free]:
        return [Free.real(self.sizes.theta)]

    def _lines(self, entries: np.ndarray) -> np.ndarray:
        """Rows as the kernels read them, without their places in the table."""
        z, outcomes = entries[:, :-3] @ self.basis, entries[:, -3:]
        y, exposure, offset = outcomes.T
        response, weight = _working(self.kind, outcomes)
        pooled = z @ self.centre
        return np.column_stack([z, response - pooled, weight, y, exposure, offset + pooled])

    def encode(self, rows: Rows) -> np.ndarray:
        entries = _entries(rows)
        return np.column_stack([self._lines(entries), places(self.table, entries)])

    def log_constant(self, rows: Rows) -> np.ndarray:
        y, exposure, _ = _outcomes(rows).T
        if self.kind == "binomial":
            ways = special.gammaln(exposure + 1) - special.gammaln(exposure - y + 1)
        else:
            ways = special.xlogy(y, exposure)
        return np.asarray(ways - special.gammaln(y + 1))

    def pack_prior(self) -> np.ndarray:
        k, d = self.loc.shape
        p = self.sizes.theta
        loc = np.full((k, p), LOG_DISPERSION[0])
        root = np.tile(np.eye(p) / LOG_DISPERSION[1], (k, 1, 1))
        loc[:, :d], root[:, :d, :d] = self.standard_prior
        lines = np.empty(0) if self.table is None else self._lines(self.table.rows)
        head = [LAWS[self.kind], d, len(lines)]
        flat = np.zeros(p * p + p + 1)
        return np.concatenate([head, packed_priors(loc, root), flat, lines], axis=None)

    def pack(self, parameters: Parameters) -> Theta:
        if not self.overdispersed:
            return Theta(self.means(parameters))
        log_dispersion = np.log(parameters["dispersion"])[..., None]
        return Theta(np.concatenate([self.means(parameters), log_dispersion], axis=-1))

    def unpack(self, theta: Theta) -> Parameters:
        found = {"coef": self.coefficients(theta.own[..., : self.n_terms])}
        if self.overdispersed:
            found["dispersion"] = np.exp(theta.own[..., -1])
        return found

    def log_jacobian(self, parameters: Parameters, present: np.ndarray) -> np.ndarray:
        value = super().log_jacobian(parameters, present)
        if self.overdispersed:
            value = value - over_present(np.log(parameters["dispersion"])[..., None], present)
        return value

    def law_at(self, parameters: Parameters, eta: np.ndarray, exposure: Any) -> CountLaw:
        if self.kind == "binomial":
            return BinomialLaw.of(np.asarray(exposure), special.expit(eta))
        with np.errstate(over="ignore"):
            mean = np.minimum(np.exp(eta.clip(max=700)) * exposure, np.exp(_LARGEST_ETA))
        if self.overdispersed:
            law: CountLaw = NegativeBinomialLaw.of(mean, parameters["dispersion"][..., None])
        else:
            law = PoissonLaw.of(mean)
        return replace(law, highest=float(self.summary.high[0]))

    def diverging(self, theta: Theta) -> bool:
        far = _FAR_LOGIT if self.kind == "binomial" else _FAR_LOG
        return bool((np.linalg.norm(theta.own[:, : self.n_terms], axis=1) > far).any())


BLOCK = GeneralisedBlock
