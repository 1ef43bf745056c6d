"""Whether the data determine the estimates at a maximum of the likelihood.

A table with c possible rows can identify at most c - 1 parameters (Goodman, 1974). That condition
is necessary but not sufficient, so EM is also started again from perturbations of the maximum. If
it reaches the same likelihood at other values, those lie on a ridge, or on the way to infinity.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from pymcmix.data.arguments import some_of
from pymcmix.data.rows import Rows
from pymcmix.families.laws import BinomialLaw
from pymcmix.families.parametric import Parameters, in_components
from pymcmix.families.protocols import Numeric, Redundant
from pymcmix.model.coordinates import Coordinates
from pymcmix.model.specification import Specification
from pymcmix.model.unmeasured import unmeasured_entries
from pymcmix.samplers.em.multistart import Multistart
from pymcmix.samplers.em.runs import EMRun, StoppingRule

_RESTARTS = 4
_PERTURBATION = 0.1  # Its standard deviation, in each unconstrained coordinate.
_SAMPLES_OF_SIZE = 4  # This many perturbations show how far one typically moves each estimate.
_TOLERANCE, _MOST_ITERATIONS = 1e-12, 1000
# An estimate is undetermined if a restart ends over `_LEAST_SHIFT` of a typical perturbation away,
# and the log-likelihood for each row differs by less than `_FLAT`. Near a true maximum it falls
# quadratically, so that limit grows with the square of the shift, up to `_MOST_SHIFTS` of them.
_LEAST_SHIFT, _MOST_SHIFTS = 0.05, 30
_FLAT = 5e-11


def possible_values(spec: Specification, rows: Rows) -> list[int]:
    """How many values each column can take. Zero stands for infinitely many, or for not known."""
    counts = [len(levels) for levels in spec.variables.levels(rows)]
    if rows.predictors is None and rows.exposure is None:
        parameters = neutral(spec)
        for block, own in spec:
            if isinstance(block, Numeric) and isinstance(block.law(parameters), BinomialLaw):
                for j in own:
                    counts[j] = int(rows.exposures[0, j]) + 1
    return counts


def degrees_of_freedom(spec: Specification, rows: Rows) -> float:
    """One fewer than the possible rows. It is infinite where a count sets no limit."""
    counts = possible_values(spec, rows)
    if rows.formulas or rows.classes or spec.has_subjects or 0 in counts:
        return math.inf
    return math.prod(counts) - 1


def too_many_parameters(spec: Specification, rows: Rows) -> str | None:
    """Why a table of few possible rows cannot determine the model, if a count shows that."""
    if spec.n_parameters <= (freedom := degrees_of_freedom(spec, rows)):
        return None
    return (
        f"With K = {spec.n_components}, the model's {spec.n_parameters} parameters exceed the "
        f"{freedom} degrees of freedom of {freedom + 1} possible rows, so it is not identified: "
        "many estimates fit equally well. Use fewer components, or add columns or covariates."
    )


def undetermined(best: EMRun, multistart: Multistart) -> str | None:
    """What to say of the estimates that the data leave free or send to infinity, if any."""
    spec, rows = best.spec, multistart.sample
    opening = f"With K = {spec.n_components}"
    if best.unbounded:
        return (
            f"{opening}, some rows are separated perfectly, or have only zeros for counts. The "
            "likelihood rises as some coefficients or effects grow without bound, so their size "
            "means nothing. Use pymcmix.fit, whose prior keeps them finite."
        )
    for block in spec.blocks:
        # Its parameters always lie on a ridge, so restarts show nothing and only a count can tell.
        if isinstance(block, Redundant) and block.rotates:
            excess = block.excess()
            return f"{opening}, {excess}" if excess else None
    if not best.converged or best.collapsed.any():
        return None
    multistart = replace(multistart, stopping=StoppingRule(spec, _TOLERANCE, _MOST_ITERATIONS))
    names = _on_a_ridge(best, multistart.on(rows).finish, rows)
    if names and not multistart.sample_is_all:  # All the rows may determine what a sample does not.
        names = _on_a_ridge(best, multistart.finish, rows)
    variables = spec.variables.compact(best.parameters)
    for name, most in spec.variables.ceilings.items():
        names += _named(spec, rows, name, variables[name] > most)
    if not names:
        return None
    return (
        f"{opening}, the model is not identified: the data leave {some_of(names)} free, or send "
        "the estimate to infinity, as other values fit equally well. Use fewer components or a "
        "simpler model, or pymcmix.fit, whose intervals show what the data leave open."
    )


def _on_a_ridge(best: EMRun, finish: Callable[[list[EMRun]], None], rows: Rows) -> list[str]:
    """The names of the estimates that restarts change without changing the likelihood."""
    spec, k = best.spec, best.spec.n_components
    coordinates = Coordinates(spec)
    rng = np.random.default_rng(0)

    def perturbed(theta: np.ndarray) -> np.ndarray:
        return coordinates.moved(theta, rng.normal(0, _PERTURBATION, coordinates.count))

    def typical_shifts(theta: np.ndarray) -> Parameters:
        shifts = [
            _differences(spec, theta, perturbed(theta), matched=False)
            for _ in range(_SAMPLES_OF_SIZE)
        ]
        return {name: np.mean([each[name] for each in shifts], axis=0) for name in shifts[0]}

    restarts = [EMRun(spec, "perturbed", perturbed(best.theta)) for _ in range(_RESTARTS)]
    centre = best.continued()
    finish([centre, *restarts])
    # A perturbation hardly moves a probability near zero, so no estimate is measured on a finer
    # scale than it would have at neutral values.
    at_centre = typical_shifts(centre.theta)
    at_neutral = typical_shifts(spec.layout.pack(np.full(k, 1 / k), neutral(spec)))
    found: list[str] = []
    idle = unmeasured_entries(spec, centre.theta)
    for run in restarts:
        loss = abs(run.log_likelihood - centre.log_likelihood) / spec.summary.n
        for name, difference in _differences(spec, centre.theta, run.theta, matched=True).items():
            with np.errstate(all="ignore"):
                shift = difference / np.maximum(at_centre[name], at_neutral[name]) / _LEAST_SHIFT
            flat = loss < _FLAT * shift.clip(max=_MOST_SHIFTS) ** 2
            flat &= np.logical_not(idle.get(name, False))
            found += _named(spec, rows, name, np.isfinite(shift) & (shift > 1) & flat)
    return list(dict.fromkeys(found))


def neutral(spec: Specification) -> Parameters:
    """Parameters that give every component the means and variances of the whole table."""
    means = np.zeros((spec.n_components, spec.geometry.n_coordinates))
    spreads = spec.geometry.as_spreads(means + 1)
    return spec.geometry.from_moments(means, spreads, spreads[:1])


def _differences(spec: Specification, a: np.ndarray, b: np.ndarray, matched: bool) -> Parameters:
    """How far apart each variable is at two ``theta``, whose components may first be `matched`."""
    w, ours = spec.layout.unpack(a)
    other_w, theirs = spec.layout.unpack(b)
    order = np.arange(len(w))
    if matched:
        gaps = spec.geometry.means(ours)[:, None] - spec.geometry.means(theirs)
        # Components with the same mean are matched by their weights.
        costs = np.square(gaps).sum(axis=-1) + 1e-6 * np.abs(w[:, None] - other_w)
        order = linear_sum_assignment(np.nan_to_num(costs))[1]
    ours = {"w": w} | spec.variables.compact(ours)
    theirs = {"w": other_w[order]} | spec.variables.compact(in_components(theirs, order))
    return {n: np.abs(ours[n] - theirs[n]) for n in ours if n not in spec.variables.hyperparameters}


def _named(spec: Specification, rows: Rows, name: str, mask: np.ndarray) -> list[str]:
    """The names of the variable's entries in `mask`, by their columns, levels or terms."""
    dims = spec.variables.dims.get(name)
    labels = spec.variables.labels(rows).get(dims[-1]) if dims else None
    if labels is None:
        return [name] if mask.any() else []
    return [f"{name}[{label}]" for label in labels[mask.reshape(-1, len(labels)).any(axis=0)]]
