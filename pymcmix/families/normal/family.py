"""The normal family as the user chose it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pymcmix.data.arguments import one_of
from pymcmix.data.parts import Parts
from pymcmix.data.rows import Rows
from pymcmix.data.summary import Summary
from pymcmix.families.base import Block, Family
from pymcmix.families.hyperparameters import alike
from pymcmix.families.normal.block import NormalBlock
from pymcmix.families.normal.columns import check_cells, on_own_scale
from pymcmix.families.normal.covariance import Covariance, structure
from pymcmix.families.normal.factors import FactorBlock
from pymcmix.families.normal.priors import (
    LKJ,
    InverseGamma,
    Normal,
    Prior,
    calibration,
    pymc_distributions,
)
from pymcmix.families.normal.priors.calibration import MeanPrior, VariancePrior
from pymcmix.families.normal.priors.notation import notation
from pymcmix.families.normal.priors.presets import (
    MULTIVARIATE,
    UNIVARIATE,
    Preset,
    learned,
)
from pymcmix.families.normal.priors.pymc_distributions import is_distribution
from pymcmix.families.normal.rounding import ladders_of, resolution
from pymcmix.families.piles import PileFamily, Piling

# Beyond this, a Student-t density loses more to rounding than it differs from the normal one.
_NORMAL_DF = 1e10


@dataclass(frozen=True)
class NormalFamily(Family, Piling):
    """The fields are those of `MixtureModel`, and any columns' being `logged` or having `piles`."""

    prior: Prior | str | None
    multivariate: bool
    covariance: str
    ordered: bool
    df: float | None
    logged: tuple[bool, ...] = ()
    piles: PileFamily | None = None

    def __post_init__(self) -> None:
        structure(self.covariance)
        kind, presets = ("multi", MULTIVARIATE) if self.multivariate else ("uni", UNIVARIATE)
        if isinstance(self.prior, str):
            one_of(f"A {kind}variate model's prior", self.prior, [name for name in presets if name])
        if self.structure.factored:
            self._check_prior_of_factors()
        if self.eta is not None and not self.on_matrices:
            raise ValueError(
                "LKJ is a prior on correlations, and this model has none. Use Prior(sd=...) or "
                "InverseGamma."
            )

    def _check_prior_of_factors(self) -> None:
        mean, variance = self.parts.mean, self.parts.variance
        plain = isinstance(mean, Normal | None) and isinstance(variance, InverseGamma | None)
        if not plain or self.sd is not None or self.prior in ("vague", "bda3", "lkj"):
            raise ValueError(
                "A factor covariance takes the default prior, or a Prior with Normal means and "
                "InverseGamma variances. Use those, or covariance='full'."
            )

    @property
    def structure(self) -> Covariance:
        return structure(self.covariance)

    @property
    def preset(self) -> Preset:
        presets = MULTIVARIATE if self.multivariate else UNIVARIATE
        if not isinstance(self.prior, Prior):
            return presets[self.prior]
        gives_spread = self.prior.variance is not None or self.prior.sd is not None
        return presets["unrounded" if gives_spread else None]

    @property
    def learns(self) -> bool:
        """Whether the prior learns how alike the components' covariances are."""
        return self.preset.rounded and self.on_matrices and not self.structure.shared

    @property
    def learns_means(self) -> bool:
        """Whether the prior learns how far apart the components' means are, in each column."""
        is_default = self.preset.rounded and self.parts.mean is None
        return is_default and self.multivariate and not self.structure.factored

    @property
    def parts(self) -> Prior:
        """The user's parts, which override the preset's."""
        return self.prior if isinstance(self.prior, Prior) else Prior()

    @property
    def eta(self) -> float | None:
        """The LKJ parameter, if correlations have that prior."""
        if isinstance(self.parts.variance, LKJ):
            return self.parts.variance.eta
        return LKJ().eta if self.parts.sd is not None and self.on_matrices else self.preset.eta

    @property
    def sd(self) -> Any:
        """The PyMC distribution on standard deviations, if there is one."""
        return getattr(self.parts.variance, "sd", None) if self.parts.sd is None else self.parts.sd

    @property
    def on_matrices(self) -> bool:
        """Whether the prior is on whole matrices, and not on single variances."""
        return self.multivariate and self.structure.side(2) > 1

    @property
    def one_over_k(self) -> bool:
        return self.preset.one_over_k

    def check_shape(self, n_features: int, flat: bool) -> None:
        if not self.multivariate and n_features > 1:
            raise ValueError(
                f"This model is univariate, but the data have {n_features} columns. "
                "Pick one column, or use pymcmix.multivariate."
            )
        if self.multivariate and flat:
            raise ValueError(
                "A multivariate model needs a table with a row for each observation, but the data "
                "are one-dimensional. Pass more columns, or use pymcmix.univariate."
            )

    def check(self, rows: Rows) -> None:
        if self.piles:
            self.piles.check(rows)
            rows = self.piles.off(rows)
        check_cells(rows, self.logged, self.df, self.structure)

    def notation(self) -> list[str]:
        return notation(self)

    def without_gibbs(self) -> tuple[str, str] | None:
        if self.eta is not None:
            return "LKJ", "InverseWishart"
        if is_distribution(self.parts.mean):
            return "a PyMC distribution on the means", "Normal"
        if self.sd is not None:
            return "a PyMC distribution on the standard deviations", "InverseGamma"
        return None

    def conjugate_twin(self) -> "NormalFamily":
        """Default variances, and a normal in place of a PyMC prior on the means."""
        if not self.without_gibbs():
            return self
        mean, variance = self.parts.mean, self.parts.variance
        mean = Normal(*pymc_distributions.centre_and_scale(mean)) if is_distribution(mean) else mean
        variance = None if isinstance(variance, LKJ) else variance
        return replace(self, prior=Prior(None, mean, variance))

    def calibrate(self, summary: Summary, data: Parts, k: int) -> Block:
        rows, scaled = data.sample, data.through(lambda rows: on_own_scale(rows, self.logged))
        names, in_own_units = rows.columns.tolist(), summary
        summary = scaled.summary() if any(self.logged) else summary
        if (summary.gap == 0).any():
            j = int(np.argmax(summary.gap == 0))
            raise ValueError(
                f"Column {names[j]!r} is constant (always {in_own_units.low[j]:g}), so it has no "
                "spread to model. Leave it out, or add rows that differ."
            )
        covariance = self.structure.for_columns(len(names))
        step, relations = resolution(scaled.sample, summary, covariance.diagonal)
        rounded = self.preset.rounded
        mean, of_means = self._mean_prior(summary, k)
        variance, of_variances = self._variance_prior(summary, k, covariance)
        if covariance.spherical:  # It stays spherical only if all columns have the same unit.
            summary = replace(summary, sd=np.full(len(names), np.sqrt(np.mean(summary.sd**2))))
        return (FactorBlock if covariance.factored else NormalBlock)(
            summary=summary,
            n_components=k,
            multivariate=self.multivariate,
            exchangeable=alike(*of_means, *of_variances),
            ordered=self.ordered,
            covariance=covariance,
            mean=mean,
            variance=variance,
            df=self.df if self.df and self.df <= _NORMAL_DF else None,
            eta=self.eta,
            mean_distribution=self.parts.mean if mean is None else None,
            sd_distribution=self.sd,
            logged=np.array(self.logged) if any(self.logged) else None,
            has_intervals=data.any(lambda rows: rows.bounded),
            has_gaps=data.any(lambda rows: np.isnan(rows.values) | rows.bounded),
            step=step,
            ladders=ladders_of(data, self.logged, relations) if rounded else None,
            rounded=rounded,
            dependent=relations.diagonal().copy() if relations.any() else None,
        )

    def _mean_prior(self, summary: Summary, k: int) -> tuple[MeanPrior | None, list[np.ndarray]]:
        """The prior, unless it is PyMC's, and arrays that show whether the components' differ."""
        given, shape = self.parts.mean, (self.multivariate, k, len(summary.mean))
        if is_distribution(given):
            return None, pymc_distributions.distribution_parameters(given, "mean", *shape)
        if self.learns_means and len(summary.mean) > 1:
            prior = calibration.mean_prior(Normal(summary.mean, summary.range), *shape)
            return replace(prior, learned=True), []
        prior = calibration.mean_prior(given or self.preset.parts(summary, k)[0], *shape)
        return prior, [prior.loc, prior.scale]

    def _variance_prior(
        self, summary: Summary, k: int, covariance: Covariance
    ) -> tuple[VariancePrior | None, list[np.ndarray]]:
        """The same as `_mean_prior`, for the covariances."""
        part, p = self.parts.variance, len(summary.mean)
        if self.sd is not None:
            shape = self.multivariate, covariance.groups(k), covariance.distinct(p)
            return None, pymc_distributions.distribution_parameters(self.sd, "sd", *shape)
        if isinstance(part, LKJ | None):
            part = learned(summary) if self.learns and p > 1 else self.preset.parts(summary, k)[1]
        side = 1 if self.eta else covariance.side(p)
        prior = calibration.variance_prior(part, self.multivariate, k, p, covariance, side)
        return prior, [prior.df, prior.scale]
