"""Simulation-based calibration.

Parameters are drawn from the prior, and rows given them. The parameters are then a draw from the
posterior of those rows, so their rank among a right sampler's independent draws is uniform.
"""

from dataclasses import replace

import numpy as np

from tests.calibration.runners import KEPT, RUNNERS
from tests.proof import conditional
from tests.proof.conditional import Conditional
from tests.proof.geweke import quantities
from tests.proof.internals import pose
from tests.proof.simulation import join
from tests.proof.verdict import Verdict


def rank_the_truth(study, replicates, seed):
    """For each quantity, (replicates,) counts of the draws below the truth, from 0 to `KEPT`."""
    case, rng = study.case, np.random.default_rng(seed)
    spec = case.spec if study.error is None else study.error(case.spec)
    run, ranks, varies = None, {}, set()
    for _ in range(replicates):
        problem, measure = (_panel if isinstance(case, Conditional) else _table)(case, rng)
        # The prior must stay the one that the truth came from, and not be scaled to these rows.
        problem = replace(problem, spec=spec)
        run = run or RUNNERS[study.sampler](problem)
        found = measure(run(problem, rng))
        for name, values in found.items():
            assert len(values) == KEPT + 1 and np.isfinite(values).all(), name
            below, tied = (values < values[0]).sum(), (values == values[0]).sum()
            ranks.setdefault(name, []).append(below + rng.integers(tied))
            varies |= {name} if tied <= KEPT else set()
    return {name: np.array(values) for name, values in ranks.items() if name in varies}


def _table(case, rng):
    """New rows, and a function that gives quantities of their truth and then of some draws."""
    truth = case.draw_prior(1, rng)
    y = case.with_gaps(case.draw_rows(truth, rng)[0])
    problem = pose(case.model, y[0])
    return problem, lambda draws: quantities(case.spec, join([truth, draws]), np.nan_to_num(y))


def _panel(case, rng):
    """`_table`, for new responses of a regression's subjects."""
    spec, rows = case.spec, case.problem.rows
    truth = conditional.draw_prior(spec, rows, 1, rng)
    one = truth.take((0, 0))
    z = rows.spread(rng.choice(len(one.w), (1, len(rows)), p=one.w))
    y = spec.blocks[0].simulate(one.parameters, z, rng, rows.flat)[0]
    rows = replace(rows, values=np.where(np.isnan(rows.values), np.nan, y))

    def measure(draws):
        both = [conditional.quantities(spec, rows, each) for each in (truth, draws)]
        return {name: np.append(*(each[name] for each in both)) for name in both[0]}

    return replace(case.problem, rows=rows), measure


def judge(ranks):
    """Whether ranks lean to one side, or to the middle or the ends, in standard errors."""
    scores, uniform = {}, np.arange(KEPT + 1) - KEPT / 2
    for name, values in ranks.items():
        for prefix, power in (("", 1), ("spread of ", 2)):
            difference = np.mean((values - KEPT / 2) ** power) - np.mean(uniform**power)
            scores[prefix + name] = difference / np.std(uniform**power) * np.sqrt(len(values))
    return Verdict(scores, len(values))


def coverage(ranks, share):
    """How often the truth is in the central interval that should hold that share of it."""
    return np.mean(np.abs(np.array([*ranks.values()]) - KEPT / 2) < share * (KEPT + 1) / 2)
