"""The fields that are saved of a normal block, and what follows directly from them."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.families import sheppard
from pymcmix.families.normal.columns import on_own_scale
from pymcmix.families.normal.covariance import STRUCTURES, Covariance, structure
from pymcmix.families.normal.priors.calibration import BetaPrior, MeanPrior, VariancePrior
from pymcmix.families.normal.priors.pymc_distributions import distribution_text, is_distribution
from pymcmix.families.parametric import Parameters
from pymcmix.families.protocols import Joint, Ordered, Rounded, Student
from pymcmix.families.saving import Saving
from pymcmix.families.steps import steps_at
from pymcmix.families.subsets import Subsetting, crossed, in_columns


@dataclass(frozen=True, eq=False, kw_only=True)
class NormalFields(Joint, Subsetting, Saving, Ordered, Student, Rounded):
    """The data that blocks with and without factors both hold.

    Attributes
    ----------
    multivariate : whether the user sees the rows as a table, and not as one column.
    ordered : whether the prior keeps the components' means in order.
    mean, variance : the conjugate priors; None where a PyMC distribution replaces one.
    df : the Student-t degrees of freedom, for which "cov" is the scale matrix; None if normal.
    eta : if given, correlations are LKJ(eta), and `variance` has blocks of one column.
    mean_distribution, sd_distribution : PyMC ``.dist()`` objects; text if read from a result.
    logged : (p,) nonzero in the columns that are modelled as logarithms, if there are any.
    has_intervals, has_gaps : whether the fitted rows do.
    step : (p,) to which each column is typically rounded. Results of format 1 have none.
    ladders : (2, m, p) if some columns' steps differ by value, and zero in the other columns. See
        `pymcmix.families.steps`.
    rounded : whether the likelihood spreads each value over its step.
    recorded : if the block `is_recorded`, (p,) the share of the values that are not intervals.
    dependent : (p,) nonzero in the columns that follow from earlier ones, if there are any.
    """

    multivariate: bool
    ordered: bool = False
    covariance: Covariance
    mean: MeanPrior | None
    variance: VariancePrior | None
    df: float | None = None
    eta: float | None = None
    mean_distribution: Any = None
    sd_distribution: Any = None
    logged: np.ndarray | None = None
    has_intervals: bool = False
    has_gaps: bool = False
    step: np.ndarray | None = None
    ladders: np.ndarray | None = None
    rounded: bool = False
    recorded: np.ndarray | None = None
    dependent: np.ndarray | None = None

    name = "normal"

    def __post_init__(self) -> None:
        if not self.multivariate:  # A lone column's variance can only be shared or not.
            plain = STRUCTURES["shared" if self.covariance.shared else "full"]
            object.__setattr__(self, "covariance", plain)

    @property
    def constrained(self) -> bool:
        """Whether a sampler must keep the means in order, since sorting its draws would not do."""
        return self.ordered and not self.exchangeable

    @property
    def correlated(self) -> bool:
        return not self.covariance.diagonal

    @property
    def side(self) -> int:
        """How many columns depend on each other within a component."""
        return self.covariance.side(self.n_features)

    @property
    def distinct(self) -> int:
        """How many free variances a component has."""
        return self.covariance.distinct(self.n_features)

    @property
    def spread(self) -> str:
        """The parameter that holds the covariances: (p, p) matrices, or only their diagonals."""
        return "variance" if self.covariance.diagonal else "cov"

    @property
    def spreads(self) -> tuple[str, ...]:
        """All the parameters that make up the covariances."""
        return (self.spread,)

    def own_variances(self, parameters: Parameters) -> np.ndarray:
        """(..., K, p) in the user's units."""
        held = self._for_each_component(parameters)
        return held if self.covariance.diagonal else held.diagonal(0, -2, -1)

    def matrices(self, parameters: Parameters) -> np.ndarray:
        """(..., K, p, p) in the user's units, written out whole."""
        held = self._for_each_component(parameters)
        return held[..., None] * np.eye(self.n_features) if self.covariance.diagonal else held

    def _for_each_component(self, parameters: Parameters) -> np.ndarray:
        held, lead = parameters[self.spread], parameters["mu"].shape[:-1]
        if self.covariance.shared:
            return np.broadcast_to(held, lead + held.shape[len(lead) :])
        return held

    def from_matrices(self, cov: np.ndarray) -> Parameters:
        """The inverse of `matrices`, from (..., K, p, p) or, if they are shared, (..., 1, p, p)."""
        return {self.spread: cov.diagonal(0, -2, -1).copy() if self.covariance.diagonal else cov}

    @property
    def beta(self) -> BetaPrior | None:
        return None if self.variance is None else self.variance.beta

    @property
    def learns(self) -> bool:
        """Whether the prior learns a full scale matrix, and its degrees of freedom."""
        return bool(self.beta and self.beta.most_excess)

    @property
    def learns_means(self) -> bool:
        """Whether the prior learns each column's spread of the means, "mu_scale"."""
        return self.mean is not None and self.mean.learned

    @property
    def least_mu_scale(self) -> np.ndarray:
        """(p,) the standard error of the overall mean, on which the means' prior is centred."""
        return np.asarray(self.summary.sd / np.sqrt(max(self.summary.n, 1)))

    @property
    def least_nu(self) -> float:
        """The inverse Wishart's degrees of freedom or, if they are learned, their lower limit."""
        assert self.variance is not None
        return float(self.variance.df[0, 0])

    @property
    def laddered(self) -> list[int]:
        """The columns whose steps differ by value."""
        return [] if self.ladders is None else np.flatnonzero(self.ladders[1, 0]).tolist()

    @property
    def em_ladders(self) -> np.ndarray:
        """(2, m, p) `ladders` in standard units, or no runs if EM has one floor in each column.

        It has, where one variance serves several components or columns.
        """
        if self.ladders is None or self.covariance.shared or self.covariance.spherical:
            return np.zeros((2, 0, self.n_features))
        return np.stack([self.summary.scale(self.ladders[0]), self.ladders[1] / self.summary.sd])

    @property
    def n_lines(self) -> int:
        """An encoded row has its values, and then the `rounding_at` those that are `laddered`."""
        return self.n_features + len(self.laddered)

    @property
    def even_rounding(self) -> np.ndarray:
        """(p,) `rounding_at` any value of a column that has one step, and zero in the others."""
        if not self.rounded or self.step is None:
            return np.zeros(self.n_features)
        variances = self.step**2 / 12
        variances[self.laddered] = 0
        return variances

    def rounding_at(self, values: np.ndarray) -> np.ndarray:
        """The variances of the rounding errors of (n, p) values on the block's own scale.

        They are zero in a gap, and wherever the likelihood takes values as exact.
        """
        if not self.rounded:
            return np.zeros(values.shape)
        return np.where(np.isnan(values), 0, self.steps_at(values) ** 2 / 12)

    def steps_at(self, values: np.ndarray) -> np.ndarray:
        """The steps of (..., p) values on the block's own scale."""
        steps = np.zeros(values.shape) + (0 if self.step is None else self.step)
        if self.ladders is not None:
            for j in self.laddered:
                steps[..., j] = steps_at(self.ladders[..., j], values[..., j])
        return steps

    @property
    def allows_for_rounding(self) -> bool:
        return self.rounded or self.is_recorded

    @property
    def is_recorded(self) -> bool:
        return self.recorded is not None

    def as_recorded(self, rows: Rows) -> Self:
        sd, uneven = self.summary.sd, self.laddered
        if not self.rounded or (not uneven and sheppard.is_negligible(self.step, sd)):
            return self
        if uneven:
            variances = self.rounding_at(on_own_scale(rows, self.logs.tolist()).values)
            if sheppard.is_too_coarse(np.sqrt(12 * variances[:, uneven]), rows.weights, sd[uneven]):
                return self
        weights = np.ones(len(rows)) if rows.weights is None else rows.weights
        held = np.maximum(weights @ ~np.isnan(rows.values), 1e-300)
        return replace(self, rounded=False, recorded=1 - weights @ rows.bounded / held)

    def _errors(self, mu: np.ndarray) -> np.ndarray:
        """(..., G, p) the variances of the rounding errors at these means."""
        assert self.step is not None
        if self.covariance.shared:
            steps = np.broadcast_to(self.step, mu[..., :1, :].shape)
        else:
            steps = self.steps_at(mu)
        errors = self.recorded * steps**2 / 12
        return errors.mean(axis=-1, keepdims=True) if self.covariance.spherical else errors

    @property
    def _takes_errors(self) -> tuple[str, bool]:
        """The parameter to which rounding adds, and whether that holds matrices."""
        return (name := self.spreads[-1]), name == "cov"

    def corrected(self, drawn: Parameters) -> Parameters:
        name, whole = self._takes_errors
        correct = sheppard.recorded_covariance if whole else sheppard.recorded_variance
        return {name: correct(drawn[name], self._errors(drawn["mu"]))}

    def with_errors(self, parameters: Parameters, times: int) -> Parameters:
        name, whole = self._takes_errors
        if not {"mu", name} <= parameters.keys():
            return {}
        spread = parameters[name].copy()
        variances = np.einsum("...jj->...j", spread) if whole else spread
        variances += times * self._errors(parameters["mu"])
        return {name: spread}

    @property
    def independent(self) -> np.ndarray:
        """(p,) mask of the columns that are not `dependent`."""
        return np.full(self.n_features, True) if self.dependent is None else self.dependent == 0

    def unrounded(self) -> Self:
        return replace(self, rounded=False)

    @property
    def logs(self) -> np.ndarray:
        """(p,) mask of the `logged` columns."""
        return np.zeros(self.n_features, dtype=bool) if self.logged is None else self.logged > 0

    def to_entries(self) -> dict[str, Any]:
        entries = super().to_entries() | {"covariance": self.covariance.name}
        return {n: distribution_text(v) if is_distribution(v) else v for n, v in entries.items()}

    @classmethod
    def from_entries(cls, entries: dict[str, Any]) -> Self:
        mean, variance = entries["mean"], entries["variance"]
        beta = variance and variance["beta"] and BetaPrior(**variance["beta"])
        priors: dict[str, Any] = {
            "mean": mean and MeanPrior(**mean),
            "variance": variance and VariancePrior(variance["df"], variance["scale"], beta),
            "covariance": structure(entries["covariance"]),
        }
        return cls(**entries | priors)

    def leading(self, k: int) -> Self:
        mean, variance = self.mean, self.variance
        return replace(
            self,
            n_components=k,
            mean=mean and replace(mean, loc=mean.loc[:k], scale=mean.scale[:k]),
            variance=variance and replace(variance, df=variance.df[:k], scale=variance.scale[:k]),
        )

    def marginal(self, keep: list[int], parameters: Parameters) -> tuple[Self, Parameters]:
        kept = {
            name: self._in_columns(name, parameters[name], keep) for name in ("mu", *self.spreads)
        }
        return in_columns(replace(self, mean=None, variance=None), keep), kept

    def _in_columns(self, name: str, values: np.ndarray, keep: list[int]) -> np.ndarray:
        """Some columns of a (C, D, K, ...) parameter."""
        return values[crossed(keep, values.ndim - 3)]
