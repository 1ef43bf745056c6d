"""Whether a fit can be trusted, and what to do if it cannot."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pymcmix.display import Bullets, Displayed, Heading, Part, Table
from pymcmix.families.notes import Note
from pymcmix.posterior.diagnosis.convergence import (
    MAX_RHAT,
    MIN_DRAWS,
    MIN_ESS,
    Convergence,
    Series,
    measure,
    parameter_series,
)
from pymcmix.posterior.diagnosis.degeneracy import (
    family_problems,
    occupancy_problems,
    overlap_problems,
)
from pymcmix.posterior.diagnosis.label_free import (
    LOG_LIKELIHOOD,
    OCCUPIED,
    TOTAL,
    count_series,
    density_series,
)
from pymcmix.posterior.diagnosis.one_trait import one_trait_notes
from pymcmix.posterior.diagnosis.repeatability import MAX_DIFFERENCE, seed_spread
from pymcmix.posterior.diagnosis.within_subjects import within_subject_notes
from pymcmix.posterior.labels.occupancy import component_sizes
from pymcmix.posterior.labels.orders import aligned_order
from pymcmix.results.agreement import MIN_POOLED_CHAINS, POOLED
from pymcmix.results.packing import unpack
from pymcmix.results.result import Result

_SWITCHED_SHARE = 0.02  # Raw draws show label switching if more than this share are out of order.
_SETTLED_COUNT = 0.95  # A number of components is settled if this share of the draws have it.
UNREPEATABLE = (
    "The density has converged, but which rows share a component would change with the seed. Raise "
    "thin, or let sampler='gibbs' pool many chains, which it does if chains is left out."
)


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis(Displayed):
    """What `diagnose` found.

    Attributes
    ----------
    ok : bool
        Whether there are no problems: independent chains agree, and the draws are the posterior.
    stable : bool
        Whether it is `ok`, or at least the answers that need no labels would repeat under another
        seed.
    error : float
        By how much the probability that two rows share a component would differ under another
        seed, as a root mean square over pairs of rows.
    starts, reached : int or None
        How many chains started independently, and how many of them reached the best solution.
        None if there was no search, as with ``init``.
    rhat, ess : float
        The largest R-hat and the smallest effective sample size, bulk or tail, over aligned
        parameters and label-free quantities. NaN if they could not be computed.
    problems : list of str
        Each gives a cause and a remedy.
    table : DataFrame
        ``rhat`` and ``ess`` for each quantity, and whether it is ``label_free``.
    notes : list of str
        What is worth knowing, though it is no fault of the fit, such as a pile of tied values.
    """

    rhat: float
    ess: float
    problems: list[str]
    table: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=["rhat", "ess", "label_free"])
    )
    notes: list[str] = field(default_factory=list)
    stable: bool = False
    error: float = math.nan
    starts: int | None = None
    reached: int | None = None

    @property
    def ok(self) -> bool:
        return not self.problems

    def __bool__(self) -> bool:
        return self.ok

    def _parts(self) -> list[Part]:
        if self.ok:
            verdict = "No problems found"
        elif self.stable:
            verdict = f"Stable, with {_counted(len(self.problems), 'reservation')}"
        else:
            verdict = f"{_counted(len(self.problems), 'problem')} found"
        figures = f"Largest R-hat {self.rhat:.3f}, smallest ESS {np.floor(self.ess):.0f}."
        parts: list[Part] = [Heading(f"{verdict}. {figures}", ok=self.ok or self.stable)]
        if repeatability := describe_repeatability(self):
            parts.append(Heading("", repeatability))
        parts.append(Bullets([*self.problems, *(f"Note: {text}" for text in self.notes)]))
        if len(self.table):
            worst = self.table.sort_values("ess", na_position="first").round({"rhat": 3, "ess": 1})
            parts.append(Table(worst, folded="Each quantity, the slowest first"))
        return parts


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}s" if count > 1 else f"{count} {noun}"


def describe_repeatability(diagnosis: Diagnosis) -> str:
    """What the diagnosis's `starts`, `reached` and `error` say, in words. It may be empty."""
    found = []
    if diagnosis.starts:
        found.append(
            f"The best solution was reached by {diagnosis.reached} of {diagnosis.starts} starts."
        )
    if diagnosis.error > 0:
        found.append(
            "Under another seed, the probability that two rows share a component would differ "
            f"by about {max(diagnosis.error, 0.001):.3f}."
        )
    return " ".join(found)


def diagnose(idata: Any) -> Diagnosis:
    """Check a fit, and say in plain sentences what is wrong with it.

    ArviZ's rank-normalised R-hat must be at most 1.01, and its bulk and tail effective sample sizes
    at least 400, on what the data identify: the likelihood, the density at some rows and, with a
    fixed number of components, their aligned parameters. Under `Sparse` or `Unknown`, spare
    components may trade places freely. It also looks for label switching, chains in different
    modes, components that are empty, overlapping or collapsed on tied values, divergences, and a
    prior that fights the data's scale. A note says if the classes may be only slices of one trait,
    or if the rows of a subject are still alike within its class.

    Chains that hold different solutions are not ``ok``. They are ``stable`` if they are many, and
    their average would repeat under another seed.

    Parameters
    ----------
    idata : result of `fit` or `load`

    Returns
    -------
    Diagnosis
        With ``ok``, ``stable``, ``error``, ``starts``, ``reached``, ``rhat`` (the largest), ``ess``
        (the smallest), ``problems``, ``notes`` and a ``table``.

    Examples
    --------
    >>> import pymcmix
    >>> eruptions = pymcmix.datasets.faithful()["eruptions"]
    >>> idata = pymcmix.fit(pymcmix.location_scale(2), eruptions, random_seed=1, progressbar=False)
    >>> report = pymcmix.diagnose(idata)
    >>> report.ok, report.problems
    (True, [])
    """
    if hasattr(idata, "_result"):
        raise TypeError(
            "diagnose checks the draws of pymcmix.fit. For the result of em, see its .converged."
        )
    result = unpack(idata)
    result.require_all_rows("diagnose")
    found = assess(result)
    if unusable(result):
        return found
    notes = [*found.notes, *one_trait_notes(result), *within_subject_notes(result)]
    return replace(found, notes=notes)


def assess(result: Result) -> Diagnosis:
    """`diagnose`, for a `Result`, but for its last notes. One result always gets one answer."""
    if reason := unusable(result):
        return Diagnosis(math.nan, math.nan, [reason])
    result = replace(result, draws=replace(result.draws, size=component_sizes(result)))
    overfitted, pooled = result.spec.mixing.overfitted, POOLED in result.attrs
    chains = len(result.draws.w)
    everything = free = measure(density_series(result))  # `free` is what needs no labels.
    spread = seed_spread(result)
    repeats = spread.bound <= MAX_DIFFERENCE and not (pooled and chains < MIN_POOLED_CHAINS)
    switching: list[str] = []
    overlap: list[str] = []
    if not overfitted and not pooled:
        result, parameters, switching = _aligned(result)
        everything = parameters.joined(free)
        overlap = overlap_problems(result)
    unconverged = [_pooled(chains, repeats)] if pooled else _convergence_problems(everything, free)
    if not unconverged and not repeats:
        unconverged = [UNREPEATABLE]
    # These would be as wrong under any seed. The others leave the label-free answers sound.
    faults = [*_divergence_problems(result), *family_problems(result)]
    occupancy = occupancy_problems(result)
    found = [*switching, *unconverged, *faults, *occupancy, *overlap]
    if overfitted and free.passed:
        found += _count_notes(result)
    # Where ordered components overlap, the ordering itself distorts them.
    distorted = bool(overlap) and result.spec.ordered
    sound = not switching and not distorted and all(isinstance(text, Note) for text in faults)
    # Components that are empty or overlap have no parameters of their own to converge.
    converged = everything.passed or (free.passed and bool(overlap or occupancy))
    return Diagnosis(
        everything.rhat,
        everything.ess,
        problems=[text for text in found if not isinstance(text, Note)],
        table=everything.table.assign(label_free=everything.table.index.isin(free.table.index)),
        notes=[text for text in found if isinstance(text, Note)],
        stable=bool(sound and repeats and (pooled or converged)),
        error=spread.error,
        **{name: int(result.attrs[name]) for name in ("starts", "reached") if name in result.attrs},
    )


def _pooled(chains: int, repeats: bool) -> str:
    """What to say of a result that pools chains with different solutions."""
    if chains < MIN_POOLED_CHAINS:
        return (
            "These draws are part of a result whose chains hold different solutions, so they are "
            "not the posterior. Diagnose the result as fit returned it."
        )
    if repeats:
        return (
            f"The {chains} independent chains hold different solutions, so this result is their "
            "average with equal weights, and not the exact posterior."
        )
    return (
        f"The {chains} independent chains hold different solutions, and even their average would "
        "change with the seed. Try fewer components or columns, or average more chains, with "
        f"chains={4 * chains} and draws=32."
    )


def unusable(result: Result) -> str | None:
    """Why these draws cannot be checked at all, if they cannot."""
    draws = result.draws
    if name := draws.not_finite():
        matrices = {held: whole for whole, held in result.spec.variables.diagonals.items()}
        name = matrices.get(name, name)  # Users know a diagonal by its matrix's name.
        return (
            f"Some draws of {name} are NaN or infinite, so nothing can be checked. "
            "Fit again, with the default prior if yours is very diffuse."
        )
    if draws.w.shape[1] < MIN_DRAWS:
        return (
            f"There are too few draws to check: {draws.w.shape[1]} in each chain. "
            "Raise draws to several hundred."
        )
    means = result.spec.geometry.means(draws.parameters)
    frozen = np.flatnonzero((means == means[:, :1]).all(axis=(1, 2, 3)))
    if len(frozen):
        return (
            f"Chain {frozen[0]} never moved: all of its draws are the same. "
            "Raise tune, give other starting values with init, or try another sampler."
        )
    return None


def without_settled_counts(series: Series) -> Series:
    """The series, without any number of components that hardly ever changes.

    A few brief visits to another number have a poor ESS, and change no answer.
    """
    return {
        name: values
        for name, values in series.items()
        if name not in (OCCUPIED, TOTAL) or (values == np.median(values)).mean() < _SETTLED_COUNT
    }


def _count_notes(result: Result) -> list[str]:
    series = without_settled_counts(count_series(result))
    if (figures := measure(series)).passed or not len(figures.table):
        return []
    return [
        Note(
            "The density has converged, but the number of components that share it out has not "
            f"(R-hat {figures.rhat:.3f}, ESS {figures.ess:.0f}). Raise thin before relying on "
            "count_components; groups and density do not need it."
        )
    ]


def _aligned(result: Result) -> tuple[Result, Convergence, list[str]]:
    """The result under a labelling that holds, its parameters' figures, and any switching."""
    stored = measure(parameter_series(result))
    raw = result.attrs.get("relabelled", "none") == "none"
    movable = result.spec.n_components - result.n_pinned > 1 and not result.spec.ordered
    if not result.spec.anonymous and not result.spec.ordered:
        return result, stored, _switching_despite_priors(result)
    if not movable or (stored.passed and not raw):
        return result, stored, []
    order = aligned_order(result)
    commonest = np.unique(order.reshape(-1, order.shape[-1]), axis=0, return_counts=True)[1].max()
    switched = 1 - commonest / order[..., 0].size
    if not switched:
        return result, stored, []
    realigned = replace(result, draws=result.draws.permuted(order))
    figures = measure(parameter_series(realigned))
    # Two sound labellings of overlapping components differ too, but neither mixes much better.
    cured = stored.rhat > 1.1 and figures.rhat - 1 < (stored.rhat - 1) / 4
    if not (cured or (raw and switched > _SWITCHED_SHARE)):
        return result, stored, []
    problem = (
        f"The draws show label switching: {switched:.0%} of them number the components in another "
        f"order, so summaries of a component mix several. R-hat is {stored.rhat:.2f} as they "
        f"stand and {figures.rhat:.2f} once aligned. Call pymcmix.relabel, or fit with "
        "relabel=True."
    )
    return realigned, figures, [problem]


def _switching_despite_priors(result: Result) -> list[str]:
    """Components with priors of their own are never relabelled, though those may hardly differ."""
    spec = result.spec.with_blocks(lambda block: replace(block, exchangeable=True))
    free = replace(result, spec=spec)
    if not overlap_problems(free) or overlap_problems(free.relabelled(aligned_order(free), "")):
        return []
    return [
        "The draws show label switching, so summaries of a component mix several. The components' "
        "priors differ, which forbids relabelling, but too little to tell them apart. Give all "
        "components one prior, or priors that lie further apart."
    ]


def _convergence_problems(everything: Convergence, free: Convergence) -> list[str]:
    if everything.passed:
        return []
    table = everything.table
    if (undefined := table.isna().any(axis=1)).any():
        return [
            f"R-hat cannot be computed for {undefined.idxmax()}, which is NaN or infinite in some "
            "draws. Fit again, with the default prior if yours is very diffuse."
        ]
    if name := free.separating() or everything.separating():
        heights = ", ".join(f"{value:.1f}" for value in free.series[LOG_LIKELIHOOD].mean(axis=1))
        return [
            f"The chains are in different modes, which relabelling cannot mend: R-hat is "
            f"{table['rhat'][name]:.2f} for {name}, and their mean log-likelihoods are {heights}. "
            "Try another number of components, or let sampler='gibbs' pool many independent "
            "chains, which it does if chains and init are left out."
        ]
    figures = []
    if everything.rhat > MAX_RHAT:
        figures.append(
            f"R-hat is {everything.rhat:.3f} for {table['rhat'].idxmax()} (at most {MAX_RHAT} is "
            "wanted)"
        )
    if everything.ess < MIN_ESS:
        figures.append(
            f"the effective sample size is {math.floor(everything.ess)} for "
            f"{table['ess'].idxmin()} (at least {MIN_ESS} is wanted)"
        )
    sound = " Label-free answers, such as the density, have converged." if free.passed else ""
    return [f"There are too few draws: {' and '.join(figures)}.{sound} Raise draws or thin."]


def _divergence_problems(result: Result) -> list[str]:
    count = int(np.sum(result.draws.stats.get("diverging", 0)))
    if not count:
        return []
    return [
        f"NUTS had {_counted(count, 'divergence')}, so it may have missed part of the "
        "posterior. Raise target_accept, to 0.95 say, or use sampler='gibbs' if the prior allows."
    ]
