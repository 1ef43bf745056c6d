"""Linear regressions: y_i | z_i = k ~ Normal(x_i coef_k + offset_i, sigma_k^2), or Student-t.

The default prior is that of Richardson and Green (1997), scaled to the residuals of one fit to all
the rows. With R their range,

    sigma_k^2 ~ InverseGamma(2, variance_scale),   variance_scale ~ Gamma(0.2, rate 10 / R^2)

The scale has a floor, without which rows that lie exactly on a line make the posterior improper.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
from scipy import special

from pymcmix.data.parts import Parts
from pymcmix.data.rows import Rows
from pymcmix.data.summary import Summary
from pymcmix.families import sheppard
from pymcmix.families.base import Block, Family
from pymcmix.families.hyperparameters import alike, as_text, each_component
from pymcmix.families.laws import NormalLaw
from pymcmix.families.linear.kernels import COARSENESS, PRECISION, SEEN
from pymcmix.families.parametric import (
    COMPONENT,
    Free,
    Parameters,
    Sizes,
    Theta,
    Variable,
    over_present,
)
from pymcmix.families.protocols import (
    Approximate,
    Bounded,
    Differentiable,
    HasEntropy,
    Rounded,
    Student,
    normal_entropy,
    with_rounding,
)
from pymcmix.families.regressions import (
    Given,
    Pooled,
    Regression,
    coef_notation,
    design_of,
    packed_priors,
)
from pymcmix.families.steps import column_steps, digits_ladder, steps_at, stretched_ladder
from pymcmix.kernels.layout import KEPT
from pymcmix.kernels.runtime.lanes import LANES

SCALE = "variance_scale"
SCALE_SHAPE = 0.2
_FLOOR = 1e-3  # The scale's floor is the square of this share of the residuals' range.
# EM's least sd is the larger of this share of that range and so many rounding steps.
_LEAST_SD, _LEAST_STEPS = 1e-5, 0.6
# A component has collapsed if it is this much narrower than most, with so few rows per parameter.
_NARROW, _FEW_ROWS = 0.1, 5
_STRAIGHT = 0.01  # A response whose log slopes differ by less is a linear function of its column.


@dataclass(frozen=True)
class Linear(Family):
    """With the user's priors on the coefficients and on the `variance`, if any."""

    mean: Given = None
    variance: Given = None
    df: float | None = None

    def notation(self) -> list[str]:
        kind = "Normal(" if self.df is None else f"StudentT({self.df:g}, "
        if self.variance is None:
            shape, spread = 2, f"{SCALE}), {SCALE} ~ Gamma(0.2, rate 10 / R^2) above a floor"
        else:
            shape, spread = self.variance[0], f"{as_text(self.variance[1])})"
        return [
            "linear regression",
            f"{kind}x_i coef_k, sigma_k^2)",
            coef_notation(self.mean, "R"),
            f"sigma_k^2 ~ InverseGamma({as_text(shape)}, {spread}",
        ]

    def calibrate(self, summary: Summary, data: Parts, k: int) -> Block:
        name = data.sample.columns.tolist()[0]
        data = data.through(Rows.without_blanks)
        if not (span := np.ptp(data.extremes(_less_offset))):
            raise ValueError(f"The response {name!r} is constant. Choose one that varies.")
        _check_one_to_one(data)
        pooled = Pooled.of(data, _less_offset)
        steps = partial(column_steps, widened=False)
        step = data.of_tally(lambda rows: rows.values[:, 0], steps)[1]
        width = max(pooled.range, step, 1e-6 * span)
        # One wild value widens the residuals of all rows, but not the bulk of the responses.
        bulk = min(width, data.of_tally(_less_offset, _bulk))
        shape, scale = self.variance or (2, None)
        shape = each_component(shape, "shape", k)
        scale = None if scale is None else each_component(scale, "scale", k)
        prior = pooled.prior(self.mean, width, k)
        ladder = data.of_tally(_with_slopes, _ladder) if scale is None else None
        finest, coarsest = (step, step) if ladder is None else (ladder[1].min(), ladder[1].max())
        return LinearBlock(
            summary=summary,
            n_components=k,
            exchangeable=alike(
                prior["loc"], prior["root"], shape, shape if scale is None else scale
            ),
            **prior,
            unit=max(pooled.sd, width / 100),
            a=shape,
            b=scale,
            rate=10 / width**2,
            floor=(_FLOOR * bulk) ** 2,
            least_sd=max(_LEAST_STEPS * finest, _LEAST_SD * bulk),
            rounding=coarsest**2 / 12 if scale is None else 0.0,
            ladder=ladder,
            df=self.df,
        )


def log_jacobian_of(rows: Rows) -> np.ndarray | float:
    """What turns the log density of a response such as ``np.log(y)`` into that of y."""
    return 0.0 if rows.log_jacobian is None else rows.log_jacobian


def _check_one_to_one(data: Parts) -> None:
    """Refuse a function of one column of numbers that gives no likelihood for that column."""
    formulas = data.sample.formulas
    if not formulas or not formulas.response:
        return
    (column, coding), *others = formulas.response.inputs.items()
    lacking = formulas.measured is None and not others and coding.levels is None
    if lacking or data.sum(lambda rows: np.isinf(log_jacobian_of(rows)).sum()):
        raise ValueError(
            f"The response {data.sample.columns.tolist()[0]!r} is not a one-to-one function of "
            f"each row's {column!r}, so its likelihood could not be compared with that of another "
            f"model of {column!r}. Add it to the data as a column of its own, and name that."
        )


def _less_offset(rows: Rows) -> np.ndarray:
    return np.asarray(rows.values[:, 0] - design_of(rows)[1])


def _with_slopes(rows: Rows) -> np.ndarray:
    """(n, 2) each response f(y), and log |f'(y)|."""
    return np.column_stack(np.broadcast_arrays(rows.values[:, 0], log_jacobian_of(rows)))


def _ladder(pairs: np.ndarray, weights: np.ndarray | None) -> np.ndarray | None:
    """The response's steps, if they differ by value: see `pymcmix.families.steps`."""
    values, log_slopes = pairs.T
    if np.ptp(log_slopes) < _STRAIGHT:
        return digits_ladder(values, weights, widened=False)
    distinct, first, which = np.unique(values, return_index=True, return_inverse=True)
    # The rows do not hold y. Its gaps are those of f(y), over the mean slope across them.
    logs = log_slopes[first]
    recorded = np.r_[0, np.cumsum(np.diff(distinct) * np.exp(-(logs[1:] + logs[:-1]) / 2))]
    counts = np.bincount(which, weights)
    return stretched_ladder(recorded, distinct, np.exp(logs), counts, widened=False)


def _bulk(values: np.ndarray, weights: np.ndarray | None) -> float:
    """The range of the middle four fifths of the distinct values."""
    return float(np.ptp(np.quantile(np.unique(values), [0.1, 0.9])))


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearBlock(Regression, Student, Rounded, Bounded, Differentiable, HasEntropy, Approximate):
    """Variances are InverseGamma(`a`, `b`). If `b` is None, it is Gamma(0.2, `rate`) above `floor`.

    Attributes
    ----------
    least_sd : the narrowest that EM allows, on the rows of the finest step.
    rounding : the most that a squared residual gains from the response's having been rounded.
    ladder : the response's steps, if they differ by value: see `pymcmix.families.steps`.
    recorded : what `rounding` was, if the block `is_recorded`.
    """

    a: np.ndarray
    b: np.ndarray | None
    rate: float
    floor: float
    least_sd: float
    rounding: float
    df: float | None
    ladder: np.ndarray | None = None
    recorded: float = 0.0

    name = "linear"
    by_component = ("loc", "root", "a", "b")

    @property
    def variables(self) -> dict[str, Variable]:
        found = super().variables
        found["sigma"] = Variable({COMPONENT: self.n_components}, positive=True)
        if self.b is None:
            found[SCALE] = Variable({}, positive=True, hyperparameter=True)
        return found

    @property
    def approximate(self) -> bool:
        return self.b is None

    def linked(self, rows: Rows) -> np.ndarray:
        return _less_offset(rows)

    def variances(self, parameters: Parameters) -> np.ndarray:
        variance = (parameters["sigma"][..., None] / self.unit) ** 2
        return np.broadcast_to(variance, parameters["coef"].shape).copy()

    def around(self, means: np.ndarray, spread: np.ndarray) -> Parameters:
        sigma = np.maximum(spread * self.unit, max(self.least_sd, self.floor**0.5))
        found = {"coef": self.coefficients(means), "sigma": sigma}
        if self.b is None:
            found[SCALE] = 2 / np.mean(sigma**-2, axis=-1, keepdims=True)
        return found

    def inside(self, parameters: Parameters) -> Parameters:
        if SCALE not in parameters:
            return parameters
        return parameters | {SCALE: np.maximum(parameters[SCALE], 1.001 * self.floor)}

    @property
    def sizes(self) -> Sizes:
        d = self.n_terms
        return Sizes(
            theta=d + 1,
            shared=1 if self.b is None else 0,
            stats=(d + 1) ** 2 + 3,
            lines=d + 2 if self.ladder is None else d + 3,
            coordinates=d,
            spare=(d + 2) * (LANES + d),
            augmented=self.df is not None,
            side=d // 2 + 1,
            collapsing=KEPT,
        )

    @property
    def free(self) -> list[Free]:
        d = self.n_terms
        return [Free.real(d), Free([d], [1])]

    def coarseness(self, rows: Rows) -> np.ndarray:
        """(n,) each row's share of `rounding`."""
        return self._coarseness_at(rows.values[:, 0])

    def _coarseness_at(self, responses: np.ndarray) -> np.ndarray:
        if self.ladder is None:
            return np.ones(responses.shape)
        return np.asarray((steps_at(self.ladder, responses) / self.ladder[1].max()) ** 2)

    def encode(self, rows: Rows) -> np.ndarray:
        coarseness = [] if self.ladder is None else [self.coarseness(rows)]
        lines = np.column_stack([*self.standard(rows), *coarseness, np.ones(len(rows))])
        return np.where(np.isnan(rows.values), 0, lines)

    def log_constant(self, rows: Rows) -> np.ndarray:
        height = -np.log(2 * np.pi) / 2
        if self.df is not None:
            height = -special.betaln(self.df / 2, 0.5) - np.log(self.df) / 2
        height = height - np.log(self.unit) + log_jacobian_of(rows)
        return np.where(np.isnan(rows.values[:, 0]), 0, height)

    @property
    def log_height(self) -> float:
        """What the floor adds to the scale's log prior density."""
        return -float(np.log(special.gammaincc(SCALE_SHAPE, self.rate * self.floor)))

    def score(self, theta: Theta, stats: np.ndarray) -> Theta:
        d = self.n_terms
        precision = theta.own[..., PRECISION, None]
        lower = np.tril(stats[..., :COARSENESS].reshape(*theta.own.shape[:-1], d + 1, d + 1))
        line = np.concatenate([-theta.own[..., :d], np.ones(precision.shape)], axis=-1)
        cross = ((lower + np.tril(lower, -1).mT) @ line[..., None])[..., 0]
        rounding = self.rounding / self.unit**2 * stats[..., COARSENESS]
        squares = (cross * line).sum(axis=-1) + rounding
        spread = (stats[..., SEEN, None] / precision - squares[..., None]) / 2
        own = np.concatenate([precision * cross[..., :d], spread], axis=-1)
        return Theta(own, np.zeros_like(theta.shared))

    def pack_prior(self) -> np.ndarray:
        square = self.unit**2
        shape = SCALE_SHAPE if self.b is None else 0.0
        b = np.zeros_like(self.a) if self.b is None else self.b / square
        if_coarse = 0.0 if self.ladder is None else _LEAST_STEPS * self.ladder[1].max()
        errors = self.df or 0, *np.divide([self.rounding, self.least_sd**2, if_coarse**2], square)
        scale = shape, self.rate * square, self.floor / square, self.log_height
        return np.concatenate(
            [errors, scale, self.a, b, packed_priors(*self.standard_prior)], axis=None
        )

    def pack(self, parameters: Parameters) -> Theta:
        precision = (self.unit / parameters["sigma"]) ** 2
        own = np.concatenate([self.means(parameters), precision[..., None]], axis=-1)
        if self.b is not None:
            return Theta(own)
        # Answers may leave out the hyperparameter, which the likelihood does not read.
        return Theta(own, parameters.get(SCALE, np.array([self.unit**2]))[..., :1] / self.unit**2)

    def unpack(self, theta: Theta) -> Parameters:
        found = {
            "coef": self.coefficients(theta.own[..., :PRECISION]),
            "sigma": self.unit / theta.own[..., PRECISION] ** 0.5,
        }
        if self.b is None:
            found[SCALE] = theta.shared * self.unit**2
        return found

    def log_jacobian(self, parameters: Parameters, present: np.ndarray) -> np.ndarray:
        of_precisions = np.log(2 * self.unit**2) - 3 * np.log(parameters["sigma"][..., None])
        value = super().log_jacobian(parameters, present) + over_present(of_precisions, present)
        return np.asarray(value - 2 * np.log(self.unit) if self.b is None else value)

    def entropy(self, theta: Theta, sizes: np.ndarray) -> np.ndarray:
        precision, d = theta.own[..., PRECISION], self.n_terms
        each = d * normal_entropy(sizes * precision + 0.04) + normal_entropy(self.a + sizes / 2)
        scale = np.log(theta.shared).sum(axis=-1)
        return np.asarray((each + np.log(precision)).sum(axis=1, where=sizes > 0) + scale)

    def unrounded(self) -> Self:
        return replace(self, rounding=0.0)

    def as_recorded(self, rows: Rows) -> Self:
        rows = rows.without_blanks()
        steps = np.sqrt(12 * self.rounding * self.coarseness(rows))
        if sheppard.is_negligible(steps, self.unit):
            return self
        if self.ladder is not None and sheppard.is_too_coarse(steps, rows.weights, self.unit):
            return self
        return replace(self, rounding=0.0, recorded=self.rounding)

    @property
    def is_recorded(self) -> bool:
        return self.recorded > 0

    def _errors(self, coef: np.ndarray) -> np.ndarray:
        """(..., K) the variances of the rounding errors, at the predictors' means."""
        return self.recorded * self._coarseness_at(coef @ self._inverse[:, 0])

    def corrected(self, drawn: Parameters) -> Parameters:
        errors = self._errors(drawn["coef"])
        return {"sigma": np.sqrt(sheppard.recorded_variance(drawn["sigma"] ** 2, errors))}

    def with_errors(self, parameters: Parameters, times: int) -> Parameters:
        if not {"coef", "sigma"} <= parameters.keys():
            return {}
        errors = self._errors(parameters["coef"])
        return {"sigma": np.sqrt(parameters["sigma"] ** 2 + times * errors)}

    def simulate(
        self, parameters: Parameters, z: np.ndarray, rng: np.random.Generator, rows: Rows
    ) -> np.ndarray:
        return super().simulate(with_rounding(self, parameters, -1), z, rng, rows)

    def law_at(self, parameters: Parameters, eta: np.ndarray, exposure: Any) -> NormalLaw:
        return NormalLaw(eta, parameters["sigma"][..., None], self.df)

    def collapsed(self, w: np.ndarray, theta: Theta, sizes: np.ndarray) -> np.ndarray:
        """Those that are narrow on few rows, since any few rows lie near some line.

        One at the least sd is spared if it holds a tenth of the rows, which may be exact by design.
        """
        sigma = self.unpack(theta)["sigma"]
        n, d = sizes.sum(), self.n_terms
        narrow = sigma < _NARROW * np.exp(w @ np.log(sigma))
        least = sigma < 1.01 * self.least_sd
        few = sizes < min(_FEW_ROWS * (d + 1), n / 4)
        return np.asarray((narrow & few) | (least & (sizes < n / 10)) | (sizes < d + 0.5))


BLOCK = LinearBlock
