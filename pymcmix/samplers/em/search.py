"""Many runs of EM: on all the rows where they are few, and first on a sample where they are not."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pymcmix.data.summary import Summary
from pymcmix.kernels.layout import Rows
from pymcmix.model.specification import Specification
from pymcmix.samplers.em.runs import Rules, Run, climb_rows, climb_source
from pymcmix.samplers.em.starts import (
    Pool,
    given_start,
    random_starts,
    relocated_start,
    spread_starts,
)
from pymcmix.samplers.initial import Start
from pymcmix.samplers.passes import Source, informative_rows
from pymcmix.samplers.progress import Progress

_SAMPLE_ROWS, _ROWS_FOR_EACH_PARAMETER = 5000, 10
_FEWEST_STARTS, _MOST_STARTS, _WORK_FOR_STARTS = 20, 150, 10**6
_STARTS_AT_ONCE = 100
_SAMPLE_TOLERANCE = 1e-7
_FINALISTS = 3


@dataclass(frozen=True, eq=False)
class Ground:
    """The data that a search runs on.

    Attributes
    ----------
    sample, labels : (m, p) rows in the user's units, and their labels or None.
    present : (p,) how many values each column has, over all the rows.
    source : the statistics of all the rows, or None if the sample is all of them.
    """

    summary: Summary
    sample: np.ndarray
    labels: np.ndarray | None
    present: np.ndarray
    source: Source | None = None


def sample_size(spec: Specification) -> int:
    """How many rows are enough to tell good starts from bad."""
    return max(_SAMPLE_ROWS, _ROWS_FOR_EACH_PARAMETER * spec.n_parameters)


def default_starts(spec: Specification, n: int) -> int:
    """Many starts where they are cheap, and one where there is nothing to choose."""
    if spec.n_components == 1:
        return 1
    work = min(n, sample_size(spec)) * spec.n_components * spec.n_features
    return int(np.clip(_WORK_FOR_STARTS // work, _FEWEST_STARTS, _MOST_STARTS))


def search(
    ground: Ground,
    rules: Rules,
    given: Sequence[Start],
    count: int,
    rng: np.random.Generator,
    progress: Progress,
) -> list[Run]:
    """Run from the `given` starts, in the user's units, and from `count` of our own."""
    summary = ground.summary
    pool = Pool.of(summary.scale(ground.sample), ground.labels)
    rows = informative_rows(ground.sample, ground.labels, summary)
    runs = [
        Run.starting("init", given_start(_scaled(start, summary), pool, rules, rng))
        for start in given
    ]
    done = itertools.count(1)

    def ended() -> None:
        progress.update(f"EM, K = {rules.spec.n_components}", next(done) / (len(given) + count))

    if ground.source is None:
        climb_rows(runs, rows, rules, ended)
        return runs + _explore(pool, rows, rules, count, rng, ended)

    rough = replace(rules, tolerance=max(rules.tolerance, _SAMPLE_TOLERANCE))
    found = [_continued(run) for run in _explore(pool, rows, rough, count, rng, ended)]
    climb_source(found, ground.source, summary.n, replace(rules, max_iterations=0), progress)
    finalists = _distinct_leaders(found, rules, summary.n)
    for i in finalists:
        found[i] = _continued(found[i])
    climb_source(runs + [found[i] for i in finalists], ground.source, summary.n, rules, progress)
    return runs + found


def merit(run: Run, rules: Rules) -> tuple[bool, float]:
    """What runs are ranked by. Any run that has not collapsed beats every one that has."""
    return not run.collapsed(rules).any(), run.log_likelihood


def _explore(
    pool: Pool,
    rows: Rows,
    rules: Rules,
    count: int,
    rng: np.random.Generator,
    ended: Callable[[], None],
) -> list[Run]:
    """Fresh starts of two kinds, then as many again that each alter the best optimum so far."""
    relocations = count // 2 if rules.spec.n_components > 1 else 0
    fresh = count - relocations
    runs = []
    for origin, make, number in (
        ("spread", spread_starts, fresh - fresh // 2),
        ("random", random_starts, fresh // 2),
    ):
        for done in range(0, number, _STARTS_AT_ONCE):
            thetas = make(pool, rules, min(_STARTS_AT_ONCE, number - done), rng)
            runs += [Run.starting(origin, theta) for theta in thetas]
    climb_rows(runs, rows, rules, ended)
    if relocations:
        best = max(runs, key=lambda run: merit(run, rules))
        record, collapsed = merit(best, rules), best.collapsed(rules)
        for _ in range(relocations):
            run = Run.starting(
                "relocated", relocated_start(best.theta, collapsed, pool, rules, rng)
            )
            climb_rows([run], rows, rules, ended)
            runs.append(run)
            # While the best has collapsed, a higher likelihood only means a deeper collapse.
            if not record[0] or merit(run, rules) > record:
                best, record, collapsed = run, merit(run, rules), run.collapsed(rules)
    return runs


def _distinct_leaders(runs: Sequence[Run], rules: Rules, n: int) -> list[int]:
    """The positions of the best few runs, passing over repeats of one optimum."""
    leaders: list[int] = []
    for i in sorted(range(len(runs)), key=lambda i: merit(runs[i], rules), reverse=True):
        gaps = (abs(runs[i].log_likelihood - runs[j].log_likelihood) for j in leaders)
        if all(gap > 100 * _SAMPLE_TOLERANCE * n for gap in gaps):
            leaders.append(i)
    return leaders[:_FINALISTS]


def _continued(run: Run) -> Run:
    return Run.starting(run.origin, run.theta, run.restarts)


def _scaled(start: Start, summary: Summary) -> Start:
    scaled = dict(start)
    if "mu" in start:
        scaled["mu"] = summary.scale(start["mu"])
    if "cov" in start:
        scaled["cov"] = start["cov"] / np.outer(summary.sd, summary.sd)
    return scaled
