"""A gap's distribution given the rest of its row, on which `impute`, `fill` and `predict` rest.

It is a mixture with a term for each component k of each of S draws s:

    p(gap | seen) = (1 / S) sum_s sum_k p(z = k | seen, theta_s) p(gap | seen, z = k, theta_s).

With subjects, what is seen is all the rest of the subject's rows.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from pymcmix.data.levels import nearest_level
from pymcmix.data.rows import Rows
from pymcmix.data.subjects import Subjects
from pymcmix.families.laws import Circular
from pymcmix.families.parametric import Parameters
from pymcmix.families.piles import off_piles
from pymcmix.families.protocols import Joint, Nominal, Numeric, Ranked
from pymcmix.posterior.chunks import CHUNK_VALUES, evenly, in_chunks, slices, spaced
from pymcmix.posterior.condensing import FEWEST_ROWS, Condensed
from pymcmix.posterior.density.bands import BAND, band
from pymcmix.posterior.density.marginals import ScalarMixtures, rotated
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.posterior.scales import Scale, scales_of
from pymcmix.results.draws import Draws
from pymcmix.results.result import Result

DRAWS = 500
# This many `Condensed` draws are as precise as `DRAWS` real ones, except for a credible band.
_CENTRED = 4

# Terms this far below a gap's largest one are left out.
_NEGLIGIBLE = 1e-12
# A component that expects fewer rows than this, and less than this share, is mostly its prior.
_FEW_ROWS, _SMALL_SHARE = 5, 0.05


def summarise_gaps(
    result: Result,
    rows: Rows,
    gaps: np.ndarray,
    prob: float | None,
    draws: int = DRAWS,
    *,
    of_mean: bool = False,
    nearest: bool = False,
) -> list[np.ndarray]:
    """For each column, the (m, L, 3) means and limits of its m cells in the (n, p) mask `gaps`.

    Categories have the probabilities of L levels, and other columns L = 1. Without `prob` there are
    no limits, and a mean that does not exist is a median. A count without its exposure has NaN.
    Limits are for a new value or, if `of_mean`, for the mean. With `nearest` and no `prob`, a gap
    in an ordinal column is put wholly at the level that is nearest its mean.
    """
    every = Draws(result.draws.w, result.draws.parameters)
    # Each term draws a value within an interval, so even a single draw is used many times.
    chosen = (spaced if rows.bounded.any() else evenly)(every.w[..., 0].size, draws)
    scales = scales_of(result)

    def summariser_of(some: Draws) -> _Summariser:
        flat = some.by_component(np.concatenate)
        slight = flat.w < min(_FEW_ROWS / result.spec.summary.n, _SMALL_SHARE)
        mixtures = Mixtures.of(replace(result, draws=some))
        return _Summariser(mixtures, flat.parameters, slight, scales, prob, of_mean)

    whole, rows, incomplete = rows, rows.flat, np.flatnonzero(gaps.any(axis=1))
    first, kind = _distinct_rows(rows[incomplete], gaps[incomplete])
    distinct = rows[incomplete[first]].blanked(gaps[incomplete[first]])
    wanted = gaps[incomplete[first]] & ~np.isnan(distinct.exposures)

    exact = summariser_of(every.pooled(chosen))
    plans = [(exact, np.arange(len(distinct)))]
    has_levels = any(scale.levels and gaps[:, j].any() for j, scale in enumerate(scales))
    needs_band = of_mean or (prob is not None and has_levels)
    may_condense = (
        result.spec.summary.n >= FEWEST_ROWS
        and len(distinct) > 0
        and draws <= DRAWS
        and not needs_band
        and not rows.bounded.any()
        # What is observed of a row does not show how uncertain its predictors leave the answer.
        and rows.formulas is None
        and whole is rows
    )
    if may_condense and (condensed := Condensed.of(Mixtures.of(result), _CENTRED)):
        doubtful = condensed.doubtful(distinct)
        quick = summariser_of(Draws(*result.spec.layout.unpack(condensed.few.theta[:])))
        plans = [(exact, np.flatnonzero(doubtful)), (quick, np.flatnonzero(~doubtful))]
    most = 1 if whole is rows else np.bincount(np.asarray(rows.subjects)).max()
    jobs = [
        (each, own[some])
        for each, own in plans
        for some in _jobs(each.mixtures, distinct[own], most)
    ]

    width = 1 if prob is None else len(BAND)
    found = [np.full((len(distinct), len(s.levels or [0]), width), np.nan) for s in scales]

    def work(job: slice) -> None:
        summariser, some = jobs[job.start]
        if isinstance(whole, Subjects):
            given, asked = whole.around(incomplete[first[some]], gaps)
        else:
            given, asked = distinct[some], np.full(len(some), True)
        for j, summary in summariser.summaries(given, asked, wanted[some]).items():
            found[j][some[wanted[some, j]]] = summary

    in_chunks(work, len(jobs), CHUNK_VALUES)  # Each job is a chunk of its own.
    found = [each[kind[gaps[incomplete, j]]] for j, each in enumerate(found)]
    return [*map(_at_nearest_level, found, scales)] if nearest else found


def _at_nearest_level(summary: np.ndarray, scale: Scale) -> np.ndarray:
    """A column's (m, L, 1) means or probabilities, as if each gap were certain."""
    if scale.ranked is None:
        return summary
    values = np.array(scale.ranked)
    if scale.levels is None:
        return np.asarray(values[nearest_level(summary, values)])
    return np.asarray(np.eye(len(values))[nearest_level(summary[..., 0] @ values, values), :, None])


def _distinct_rows(rows: Rows, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first of each set of equal rows, which have one answer, and the set that each is in."""
    contents = (each.reshape(len(rows), math.prod(each.shape[1:])) for each in rows.contents)
    table = np.column_stack([gaps, *contents, *([] if rows.subjects is None else [rows.subjects])])
    as_bytes = np.ascontiguousarray(table).view(f"V{8 * table.shape[1]}").ravel()
    return np.unique(as_bytes, return_index=True, return_inverse=True)[1:]


def _jobs(mixtures: Mixtures, rows: Rows, most: int) -> list[np.ndarray]:
    """Chunks of rows that have the same gaps in the joint columns. Each brings up to `most`."""
    spec = mixtures.spec
    lacking = np.isnan(off_piles(rows, spec.piles).values[:, spec.joint_columns])
    pattern = np.unique(lacking, axis=0, return_inverse=True)[1].ravel()
    alike = (np.flatnonzero(pattern == number) for number in np.unique(pattern))
    size = most * math.prod(mixtures.shape) * max(map(len, spec.columns))
    return [each[some] for each in alike for some in slices(len(each), size, 2 * CHUNK_VALUES)]


def _by_row(gaps: ScalarMixtures, shape: tuple[int, ...]) -> ScalarMixtures:
    """From arrays that broadcast to (M, m, n), to (n, m, M)."""
    return gaps.map(lambda array: np.broadcast_to(array, shape).T)


@dataclass(frozen=True, eq=False)
class _Summariser:
    """The means and limits of gaps under one set of draws.

    Attributes
    ----------
    components : the parameters of the M = S K terms.
    slight : (M,) mask of the terms that are mostly their prior, whose means are bounded.
    """

    mixtures: Mixtures
    components: Parameters
    slight: np.ndarray
    scales: list[Scale]
    prob: float | None
    of_mean: bool

    def summaries(self, rows: Rows, among: np.ndarray, wanted: np.ndarray) -> dict[int, np.ndarray]:
        """For each column, the summaries of the `wanted` gaps in one job's rows.

        Those are one of each observation's `flat` rows, which the mask `among` picks.
        """
        shares = self.mixtures.memberships(rows)
        w = shares.reshape(-1, len(rows)) / len(shares)
        kept = np.flatnonzero((w > _NEGLIGIBLE * w.max(axis=0)).any(axis=1))
        found, spec = {}, self.mixtures.spec
        for block, own in spec:
            if not (asked := wanted[:, own].any(axis=0)).any():
                continue
            if isinstance(block, Nominal | Ranked):
                for j, p in zip(own, block.probabilities(self.components), strict=True):
                    if not wanted[:, j].any():
                        continue
                    if (scale := self.scales[j]).levels is None:
                        found[j] = self._of_ratings(shares[..., wanted[:, j]], p, scale)
                    else:
                        found[j] = self._of_levels(shares[..., wanted[:, j]], p)
                continue
            assert isinstance(block, Numeric)
            given = spec.read_by(block, own, rows if block.by_subject else rows.flat[among])
            missing = np.isnan(given.values[0]) if isinstance(block, Joint) else np.asarray(asked)
            components = {name: array[kept] for name, array in self.components.items()}
            law = block.law_of_gaps(components, missing)(given)
            if block.by_subject:
                law = law.map(lambda a: np.broadcast_to(a, (*a.shape[:-1], len(among)))[..., among])
            shape = len(kept), missing.sum(), len(rows)
            gaps = _by_row(ScalarMixtures(w[kept, None], law), shape)
            for place, j in enumerate(np.compress(missing, own).tolist()):
                if wanted[:, j].any():
                    some = gaps[np.flatnonzero(wanted[:, j]), place]
                    if piles := spec.piles[j]:
                        some = replace(
                            some, law=piles.law(some.law, spec.pile_shares(j, components))
                        )
                    found[j] = self._of_numbers(some, kept, self.scales[j])[:, None]
        return found

    def _of_levels(self, shares: np.ndarray, p: np.ndarray) -> np.ndarray:
        """The levels' probabilities, from (S, K, n) memberships and the terms' (M, L) ones."""
        draws, k, n = shares.shape
        if self.prob is None:
            return np.asarray(shares.reshape(-1, n).T @ p / draws)[..., None]
        by_draw = (shares.mT @ p.reshape(draws, k, -1)).reshape(draws, -1).T
        return band(np.copy, by_draw, draws, self.prob, False).reshape(n, -1, len(BAND))

    def _of_ratings(self, shares: np.ndarray, p: np.ndarray, scale: Scale) -> np.ndarray:
        """`_of_levels` for levels that are numbers: their mean, and any limits."""
        values = np.array(scale.ranked)
        if self.prob is None or self.of_mean:
            return self._of_levels(shares, p @ values[:, None])
        chances = shares.reshape(len(p), -1).T @ p / len(shares)
        below = chances.cumsum(axis=1)[:, :-1]
        limits = (values[np.sum(below < (1 + side * self.prob) / 2, axis=1)] for side in (-1, 1))
        return np.column_stack([chances @ values, *limits])[:, None]

    def _of_numbers(self, gaps: ScalarMixtures, kept: np.ndarray, scale: Scale) -> np.ndarray:
        """The mean and any limits of each gap, whose mixture has the terms `kept`."""
        law, origin = gaps.law, 0.0
        if isinstance(law, Circular) and scale.period is not None:
            angle = np.angle(np.einsum("bm,bm->b", gaps.w, law.phasor))
            mean = scale.wrapped(angle * scale.period / (2 * np.pi))
            origin = mean - scale.period / 2  # The circle is cut opposite the mean.
            gaps = replace(gaps, law=rotated(gaps.law, np.reshape(origin, (-1, 1))))
        else:
            terms = gaps.w * np.where(self.slight[kept], law.bounded_mean, law.mean)
            mean = terms.sum(axis=1)
            if self.of_mean and self.prob is not None:
                draws, k = self.mixtures.shape
                firsts = np.unique(kept // k, return_index=True)[1]
                by_draw = np.add.reduceat(terms, firsts, axis=1) * draws
                return band(np.copy, by_draw, draws, self.prob, False)
        if self.prob is None:
            if (undefined := np.isnan(mean)).any():
                mean[undefined] = gaps[undefined].quantile(0.5)
            return np.asarray(mean[:, None])
        count = (gaps.w > _NEGLIGIBLE * gaps.w.max(axis=1, keepdims=True)).sum(axis=1).max()
        largest = np.argpartition(-gaps.w, count - 1, axis=1)[:, :count]
        gaps = gaps.map(lambda array: np.take_along_axis(array, largest, 1))
        limits = (gaps.quantile((1 + side * self.prob) / 2) + origin for side in (-1, 1))
        return np.column_stack([mean, *limits])
