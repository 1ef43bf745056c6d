"""Many runs of EM: on all the rows where they are few, and first on a sample where they are not."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pymcmix.data.rows import Rows
from pymcmix.families.factor import Parameters
from pymcmix.kernels.rows import Packed
from pymcmix.model.specification import Specification
from pymcmix.samplers.em.runs import Rules, Run, run_on_rows, run_on_source
from pymcmix.samplers.em.starts import Pool
from pymcmix.samplers.progress import Progress
from pymcmix.samplers.sources import Source

_SAMPLE_ROWS, _ROWS_FOR_EACH_PARAMETER = 5000, 10
_FEWEST_STARTS, _MOST_STARTS, _WORK_FOR_STARTS = 20, 150, 10**6
_STARTS_AT_ONCE = 100
_SAMPLE_TOLERANCE = 1e-7
_FINALISTS = 3


def sample_size(spec: Specification) -> int:
    """How many rows are enough to tell good starts from bad."""
    return max(_SAMPLE_ROWS, _ROWS_FOR_EACH_PARAMETER * spec.n_parameters)


def default_starts(spec: Specification, n: float) -> int:
    """Many starts where they are cheap, and one where there is nothing to choose."""
    if spec.n_components == 1:
        return 1
    work = min(n, sample_size(spec)) * spec.n_components * spec.n_features
    return int(np.clip(_WORK_FOR_STARTS // work, _FEWEST_STARTS, _MOST_STARTS))


def search(
    sample: Rows,
    whole: bool,
    source: Source,
    rules: Rules,
    given: Sequence[Parameters],
    count: int,
    rng: np.random.Generator,
    progress: Progress,
) -> list[Run]:
    """Run from the `given` starts, and from `count` of our own. `sample` may be the `whole`."""
    spec, done = rules.spec, itertools.count(1)
    pool, rows = Pool.of(spec, sample), spec.pack_rows(sample.without_blanks())
    runs = [Run(spec, "init", pool.given(start, rng)) for start in given]

    def ended() -> None:
        progress.update(f"EM, K = {spec.n_components}", next(done) / (len(given) + count))

    if whole:
        run_on_rows(runs, rows, rules, ended)
        return runs + _explore(pool, rows, rules, count, rng, ended)
    rough = replace(rules, tolerance=max(rules.tolerance, _SAMPLE_TOLERANCE))
    found = [run.continued() for run in _explore(pool, rows, rough, count, rng, ended)]
    run_on_source(found, source, replace(rules, max_iterations=0), progress)
    finalists = _distinct_leaders(found, spec.summary.n)
    for i in finalists:
        found[i] = found[i].continued()
    run_on_source(runs + [found[i] for i in finalists], source, rules, progress)
    return runs + found


def _explore(
    pool: Pool,
    rows: Packed,
    rules: Rules,
    count: int,
    rng: np.random.Generator,
    ended: Callable[[], None],
) -> list[Run]:
    """Fresh starts of two kinds, then as many again that each alter the best optimum so far."""
    relocations = count // 2 if rules.spec.n_components > 1 else 0
    fresh = count - relocations
    runs = []
    for make, number in ((pool.spread, fresh - fresh // 2), (pool.random, fresh // 2)):
        for done in range(0, number, _STARTS_AT_ONCE):
            thetas = make(min(_STARTS_AT_ONCE, number - done), rng)
            runs += [Run(rules.spec, make.__name__, theta) for theta in thetas]
    run_on_rows(runs, rows, rules, ended)
    best = max(runs, key=lambda run: run.merit) if relocations else None
    while best is not None and len(runs) < count:
        runs.append(Run(rules.spec, "relocated", pool.relocated(best.theta, best.collapsed, rng)))
        run_on_rows(runs[-1:], rows, rules, ended)
        # While the best has collapsed, a higher likelihood only means a deeper collapse.
        if best.collapsed.any() or runs[-1].merit > best.merit:
            best = runs[-1]
    return runs


def _distinct_leaders(runs: Sequence[Run], n: float) -> list[int]:
    """The positions of the best few runs, passing over repeats of one optimum."""
    leaders: list[int] = []
    for i in sorted(range(len(runs)), key=lambda i: runs[i].merit, reverse=True):
        gaps = (abs(runs[i].log_likelihood - runs[j].log_likelihood) for j in leaders)
        if all(gap > 100 * _SAMPLE_TOLERANCE * n for gap in gaps):
            leaders.append(i)
    return leaders[:_FINALISTS]
