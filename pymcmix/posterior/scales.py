"""What kind of values each column holds, as far as an answer must know."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pymcmix.data.summary import Seen, seen_in
from pymcmix.families.laws import Circular, CountLaw, Law
from pymcmix.families.piles import Piles
from pymcmix.families.protocols import Approximate, Numeric, Ranked
from pymcmix.results.result import Result

# A rule that n values obey is broken by the next with a chance of about 1 / (n + 1) at most. This
# many make that less than 5%.
_FEWEST_VALUES = 20
# A value seen twice may be chance, so a typical level must be seen this often.
_FEWEST_REPEATS = 3
# Positive measurements may go this near to zero, in standard deviations, even if none did.
_NEAR_ZERO = 0.1


@dataclass(frozen=True)
class Domain:
    """The numbers that a column can hold, from `low` to `high`.

    They may have to be `whole`, or to be among a few `values`, which are in order.
    """

    low: float = -np.inf
    high: float = np.inf
    whole: bool = False
    values: tuple[float, ...] = ()

    @classmethod
    def of_values(cls, seen: Seen) -> "Domain":
        """Only the distinct values that were seen, if they are few."""
        values = tuple(value for value, _ in seen.tally or ())
        return cls(values[0], values[-1], seen.whole, values) if values else cls()

    @classmethod
    def shown_by(cls, seen: Seen, sd: float) -> "Domain":
        """As much as a column of measurements gives good reason to believe."""
        if seen.cells < _FEWEST_VALUES:
            return cls()
        if _has_levels(seen):
            return cls.of_values(seen)
        whole = seen.whole and seen.exact >= _FEWEST_VALUES
        clearance = 1.0 if whole else _NEAR_ZERO * sd
        least, greatest = seen.least, seen.greatest
        if whole:  # The end of an interval need not be whole.
            least, greatest = float(np.ceil(least)), float(np.floor(greatest))
        if seen.least >= 0:
            return cls(min(least, clearance), _ceiling(seen.greatest), whole)
        if seen.greatest <= 0:
            return cls(-np.inf, max(greatest, -clearance), whole)
        return cls(whole=whole)

    def within(self, piles: Piles) -> "Domain":
        """A pile at an end of a column is a floor or a ceiling."""
        floor, ceiling = piles.ends
        return replace(self, low=max(self.low, floor), high=min(self.high, ceiling))

    def clipped(self, means: np.ndarray) -> np.ndarray:
        """Averages, brought within the range."""
        return np.clip(means, self.low, self.high)

    def nearest(self, values: np.ndarray) -> np.ndarray:
        """The nearest possible values. The order is kept, so quantiles stay quantiles."""
        if self.values:
            levels = np.array(self.values)
            places = np.searchsorted((levels[:-1] + levels[1:]) / 2, values)
            return np.where(np.isnan(values), np.nan, levels[places])
        values = self.clipped(values)
        return values.round() + 0.0 if self.whole else values  # The sum turns -0.0 into 0.0.

    def limited(self, bands: np.ndarray) -> np.ndarray:
        """(..., 3) means and limits, with the means in range and the limits on possible values."""
        return np.concatenate([self.clipped(bands[..., :1]), self.nearest(bands[..., 1:])], axis=-1)


def _ceiling(greatest: float) -> float:
    """That of a share, or of a percentage that has reached it, for values that are not negative."""
    if greatest <= 1:
        return 1.0
    return 100.0 if greatest == 100 else np.inf


def _has_levels(seen: Seen) -> bool:
    """Whether the column has a few values that repeat, and no intervals that might hide others.

    The share of cells whose value occurs once estimates the chance of a new value (Good, 1953).
    """
    if not seen.tally or seen.exact < seen.cells:
        return False
    counts = np.array(seen.tally)[:, 1]
    lone = counts[counts < 2].sum() / seen.cells
    return bool(np.median(counts) >= _FEWEST_REPEATS and lone <= 1 / _FEWEST_VALUES)


@dataclass(frozen=True)
class Scale:
    """One column's values.

    Attributes
    ----------
    levels : the categories. A value is then the position of its level.
    discrete, positive : whether the values are counts, and whether they are measurements above 0.
    period, origin : for values on a circle, which lie from `origin` to `origin` + `period`.
    exposure, exposed_by : the exposure or trials that all counts share, or the column of them.
    domain : the numbers that an answer may hand back as values of the column.
    ranked : the values of an ordinal column. It is `discrete`, but they need not be counts.
    piles : the values of a measurement that have a probability of their own.
    """

    name: Any
    levels: tuple[Any, ...] | None = None
    discrete: bool = False
    positive: bool = False
    period: float | None = None
    origin: float = 0.0
    exposure: float = 1.0
    exposed_by: str | None = None
    domain: Domain = Domain()
    ranked: tuple[float, ...] | None = None
    piles: Piles = field(default_factory=Piles)

    @property
    def linear(self) -> bool:
        """Whether the values can be averaged as they are."""
        return self.levels is None and self.period is None

    @property
    def coordinate_names(self) -> list[str]:
        if self.levels is not None:
            return [f"{self.name}={level}" for level in self.levels]
        return [str(self.name)] if self.linear else [f"cos {self.name}", f"sin {self.name}"]

    def coordinates(self, values: np.ndarray) -> np.ndarray:
        """(..., q) numbers that can be averaged: an indicator of each level, or cosine and sine."""
        values = values[..., None]
        if self.levels is not None:
            return np.where(np.isnan(values), np.nan, values == np.arange(len(self.levels)))
        if self.period is None:
            return values
        angles = values * (2 * np.pi / self.period)
        return np.concatenate([np.cos(angles), np.sin(angles)], axis=-1)

    def wrapped(self, values: np.ndarray) -> np.ndarray:
        """Angles brought within one period of the origin. Other values stay as they are."""
        return values if self.period is None else (values - self.origin) % self.period + self.origin


def scales_of(result: Result) -> list[Scale]:
    """The scale of each column, in the table's order."""
    rows = result.rows
    first_draw = result.draws.take((0, 0)).parameters
    scales = [Scale(n, c.levels) for n, c in zip(rows.columns.tolist(), rows.codings, strict=True)]
    seen, sd = _seen(result), result.spec.summary.sd.tolist()
    for block, own in result.spec:
        if not isinstance(block, Numeric):
            continue
        if isinstance(block, Ranked):
            for j, values in zip(own, block.level_values, strict=True):
                scales[j] = replace(scales[j], ranked=tuple(values.tolist()))
        law = block.law(first_draw)
        periods = law.period.tolist() if isinstance(law, Circular) else [None] * len(own)
        for j, positive, period in zip(own, law.positive[0].tolist(), periods, strict=True):
            source = rows.codings[j].exposure
            scales[j] = replace(
                scales[j],
                discrete=law.discrete,
                positive=positive,
                period=period,
                origin=-period / 2 if period and result.spec.summary.low[j] < 0 else 0.0,
                exposure=1.0 if source is None or isinstance(source, str) else source,
                exposed_by=source if isinstance(source, str) else None,
                domain=_domain(block, law, seen[j], sd[j]).within(result.spec.piles[j]),
                piles=result.spec.piles[j],
            )
    return scales


def _seen(result: Result) -> tuple[Seen, ...]:
    """A result without that record tells by its rows or, if it has none, by its extremes."""
    summary = result.spec.summary
    if summary.seen:
        return summary.seen
    if len(result.rows):
        return seen_in(result.rows)
    extremes = zip(summary.low.tolist(), summary.high.tolist(), strict=True)
    return tuple(Seen(summary.n, 0, low, high, False, None) for low, high in extremes)


def _domain(block: Numeric, law: Law, seen: Seen, sd: float) -> Domain:
    """A family that states which values it gives is taken at its word."""
    if isinstance(law, CountLaw):
        return Domain(0.0, whole=True)
    if law.discrete:
        return Domain.of_values(seen)
    if isinstance(block, Approximate) and block.approximate:
        return Domain.shown_by(seen, sd)
    return Domain()


def possible(values: np.ndarray, scales: list[Scale], *, drawn: bool = True) -> np.ndarray:
    """Move (..., p) values to the nearest that their columns can hold, in place.

    Clipping and rounding bias multiple imputation less than drawing again does, as the study in
    docs/validation.md shows. Measurements that were `drawn`, unlike means, are kept off the piles,
    which would otherwise get more than their share.
    """
    for j, scale in enumerate(scales):
        if drawn and scale.piles:
            values[..., j] = scale.piles.kept_off(values[..., j])
        if scale.domain != Domain():
            values[..., j] = scale.domain.nearest(values[..., j])
    return values


def wrapped(values: np.ndarray, scales: list[Scale]) -> np.ndarray:
    """Wrap the angles among (..., p) values, in place."""
    for j, scale in enumerate(scales):
        if scale.period is not None:
            values[..., j] = scale.wrapped(values[..., j])
    return values
