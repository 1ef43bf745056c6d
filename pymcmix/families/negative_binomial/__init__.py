"""Overdispersed counts, of mean m = rate_kj exposure_ij and variance m + m^2 / dispersion_kj."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from pymcmix.data.parts import Parts
from pymcmix.data.rows import Rows
from pymcmix.data.summary import Summary
from pymcmix.families.base import Block, Family
from pymcmix.families.counts import (
    COUNTS,
    LARGEST_DISPERSION,
    LOG_DISPERSION,
    Rates,
    check_exposure,
)
from pymcmix.families.laws import Law, NegativeBinomialLaw
from pymcmix.families.parametric import (
    COMPONENT,
    Free,
    Parameters,
    Sizes,
    Theta,
    Variable,
    over_present,
)
from pymcmix.families.subsets import Subsetting
from pymcmix.families.tabulating import Tabulating
from pymcmix.families.variables import to_parameters
from pymcmix.kernels.layout import KEPT


@dataclass(frozen=True)
class NegativeBinomial(Family):
    """Counts that vary more than Poisson ones. The posterior has ``rate`` and ``dispersion``.

    With m the rate times the exposure, the variance is ``m + m^2 / dispersion``: the dispersion is
    PyMC's ``alpha`` and R's ``size``, and a large one is nearly Poisson.

    Parameters
    ----------
    exposure : str or float, optional
        As for `Poisson`.

    Examples
    --------
    >>> import pymcmix
    >>> model = pymcmix.mixture(2, {"visits": pymcmix.families.NegativeBinomial()})
    """

    exposure: str | float | None = None

    support = COUNTS

    def __post_init__(self) -> None:
        if self.exposure is not None:
            check_exposure("exposure", self.exposure)

    @property
    def exposed_by(self) -> str | float | None:
        return self.exposure

    def notation(self) -> list[str]:
        mean = f"rate_k x {self.exposure}" if self.exposure else "rate_k"
        return [
            "negative binomial",
            f"NegativeBinomial({mean}, dispersion_k)",
            "rate_k ~ Gamma(1, rate 1 / max(y))",
            "log dispersion_k ~ Normal({:g}, {:g}^2)".format(*LOG_DISPERSION),
        ]

    def calibrate(self, summary: Summary, data: Parts, k: int) -> Block:
        return NegativeBinomialBlock.of(None, summary, data, k).tabulated(data)


@dataclass(frozen=True, eq=False, kw_only=True)
class NegativeBinomialBlock(Rates, Subsetting, Tabulating):
    """Kernels have the logs of the rates, and then of the dispersions.

    No short list of sums is sufficient. So a component's statistics are how often it holds each
    entry of the `tables`: a column's distinct pairs of a count and an exposure. A pair is held as
    one complex number, which NumPy can sort and search.
    """

    tables: tuple[np.ndarray, ...] = field(default=(), repr=False)

    name = "negative_binomial"

    def tabulated(self, data: Parts) -> Self:
        pairs = (
            data.in_columns([j]).tally(self._entries, f"The counts and exposures of {name!r}")[0]
            for j, name in enumerate(data.sample.columns.tolist())
        )
        return replace(self, tables=tuple(map(np.unique, pairs)))

    def _entries(self, rows: Rows) -> np.ndarray:
        counts, exposures = np.hsplit(super().encode(rows), 2)
        return counts + 1j * exposures

    def marginal(self, keep: list[int], parameters: Parameters) -> tuple[Self, Parameters]:
        return Subsetting.marginal(replace(self, tables=()), keep, parameters)

    @property
    def variables(self) -> dict[str, Variable]:
        k, p = self.n_components, self.n_features
        return {
            "rate": Variable({COMPONENT: k, "count": p}, positive=True, key="overdispersed_rate"),
            "dispersion": Variable(
                {COMPONENT: k, "overdispersed": p}, positive=True, ceiling=LARGEST_DISPERSION
            ),
        }

    def variances(self, parameters: Parameters) -> np.ndarray:
        return self.standard(self.law(parameters, self.exposure).scale ** 2)

    def from_means(self, means: np.ndarray) -> Parameters:
        usual = np.full(means.shape, np.exp(LOG_DISPERSION[0]))
        return super().from_means(means) | {"dispersion": usual}

    @property
    def _edges(self) -> np.ndarray:
        """(p + 1,) where each column's entries start, and where the last column's end."""
        if not self.tables:
            return np.zeros(self.n_features + 1, dtype=int)
        return np.cumsum([0, *map(len, self.tables)])

    @property
    def sizes(self) -> Sizes:
        p, entries = self.n_features, int(self._edges[-1])
        effort = 1000 * p + 400 * entries / self.n_components**0.5
        return Sizes(2 * p, entries + 1, lines=3 * p, coordinates=p, effort=effort, collapsing=KEPT)

    @property
    def free(self) -> list[Free]:
        return [Free.real(2 * self.n_features)]

    def encode(self, rows: Rows) -> np.ndarray:
        """The counts, the exposures, and each pair's place in the statistics if it has one."""
        entries = self._entries(rows)
        places = np.zeros(entries.shape)
        for j, table in enumerate(self.tables):
            places[:, j] = self._edges[j] + np.searchsorted(table[:-1], entries[:, j])
        return np.hstack([entries.real, entries.imag, places])

    def pack_prior(self) -> np.ndarray:
        entries = np.concatenate([np.empty(0), *self.tables])
        hyper = np.array(LOG_DISPERSION), self.a, self.b
        return np.concatenate([*hyper, self._edges, entries.real, entries.imag], axis=None)

    def pack(self, parameters: Parameters) -> Theta:
        both = np.concatenate([self.rates(parameters), parameters["dispersion"]], axis=-1)
        return Theta(np.log(np.maximum(both, 1e-300)))

    def unpack(self, theta: Theta) -> Parameters:
        rate, dispersion = np.split(np.exp(theta.own), 2, axis=-1)
        return to_parameters(self, {"rate": rate, "dispersion": dispersion})

    def log_jacobian(self, parameters: Parameters, present: np.ndarray) -> np.ndarray:
        return over_present(-self.pack(parameters).own, present)

    def law(self, parameters: Parameters, exposure: Any = 1.0) -> Law:
        mean, dispersion = self.rates(parameters) * exposure, parameters["dispersion"]
        return NegativeBinomialLaw.of(mean, dispersion)

    def simulate(
        self, parameters: Parameters, z: np.ndarray, rng: np.random.Generator, rows: Rows
    ) -> np.ndarray:
        mean = self.rates(parameters)[z] * np.nan_to_num(rows.exposures)
        return NegativeBinomialLaw.of(mean, parameters["dispersion"][z]).draw(rng)


BLOCK = NegativeBinomialBlock
