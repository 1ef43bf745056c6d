"""The compiled sampler from the top: start, adapt, sample, extend.

Many chains start, each by itself. If several reach the best solution and the others hold no mass,
four go on until they converge. If not, the better half are pooled, and more start until their
average would repeat under another seed.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pymcmix.kernels.gibbs.sweep import Moves
from pymcmix.kernels.runtime.compiling import stopwatch
from pymcmix.model.problem import Problem
from pymcmix.results.agreement import SAME
from pymcmix.results.draws import Draws
from pymcmix.samplers.gibbs import schedule
from pymcmix.samplers.gibbs.adaptation import Tuning, adapt, affordable, within_reach
from pymcmix.samplers.gibbs.curvature import has_curvature
from pymcmix.samplers.gibbs.ensemble import Ensemble
from pymcmix.samplers.gibbs.interrupts import deferring_interrupts
from pymcmix.samplers.gibbs.keeping import keep_draws
from pymcmix.samplers.gibbs.search import Search
from pymcmix.samplers.gibbs.starting import Starter
from pymcmix.samplers.gibbs.tracing import Probes
from pymcmix.samplers.options import Options, Run
from pymcmix.samplers.progress import Progress
from pymcmix.samplers.sources import threads


def sample_gibbs(problem: Problem, starts: Draws | None, options: Options) -> Run:
    """Without `starts` it searches from its own."""
    with (
        stopwatch() as elapsed,
        threads(options.cores) as mapper,
        Progress(options.progressbar) as progress,
    ):
        starter = Starter(problem, options, mapper, progress)
        sampler = _Sampler(options, elapsed)
        found = warm_up(starter, starts)
        if found.tuning is not None:
            run = sampler.converged(found)
            if found.search is None or "chains" in options.given or not sampler.unsettled:
                return run
        assert found.search is not None
        return sampler.pooled(found.search)


@dataclass(frozen=True, eq=False)
class WarmedUp:
    """The `chains` that go on and their `tuning`, which is None if they could not converge."""

    chains: Ensemble
    tuning: Tuning | None
    search: Search | None
    probes: Probes
    attrs: dict[str, Any]


def warm_up(starter: Starter, starts: Draws | None) -> WarmedUp:
    """Start and adapt."""
    problem, options = starter.problem, starter.options
    count, probes = options.chains, Probes.of(problem.spec, problem.rows)
    tune = options.tune if "tune" in options.given else 0
    brief = "tune" in options.given and tune < schedule.SHORTEST_TUNE
    limit = tune if brief or (tune and options.thin) else math.inf
    if starts is not None or brief or problem.spec.n_components == 1:
        chains = starter.at(starter.starts(count) if starts is None else starts)
        search, time, agreed, attrs = None, schedule.SLOW + 1, True, {}
    else:
        search = Search(starter, probes, max(schedule.STARTS, 2 * count), limit / 2)
        while not search.agreed and search.affords_round(schedule.CHEAP):
            search.lengthen()
        time, agreed, among = search.time, search.agreed, search.leaders
        if len(among) < schedule.WITNESSES and has_curvature(problem.spec):
            among = np.union1d(among, search.near_best[: schedule.WITNESSES])
        won = len(among) >= max(count, schedule.WITNESSES)
        attrs = {"starts": len(search.chains), "reached": len(among)}
        chains = search.chains.take(search.unlike(among if won else search.contenders, count))
        hopeful = won and (has_curvature(problem.spec) or within_reach(chains, search.moves, time))
        if not hopeful and "chains" not in options.given:
            return WarmedUp(chains, None, search, probes, attrs)
    tuning = Tuning(Moves(chains.engine.split_merges(schedule.SEARCHING)))
    if not brief:
        tuning = adapt(chains, probes, time, one_solution=agreed, limit=limit)
    if (
        search
        and "chains" not in options.given
        and not within_reach(chains, tuning.moves, tuning.time)
    ):
        return WarmedUp(chains, None, search, probes, attrs)
    chains.run(max(tune - chains.sweeps, 0), tuning.moves)
    return WarmedUp(chains, tuning, search, probes, attrs)


@dataclass(eq=False)
class _Sampler:
    options: Options
    elapsed: Callable[[], float]
    unsettled: bool = False

    def converged(self, found: WarmedUp) -> Run:
        chains, tuning, options = found.chains, found.tuning, self.options
        assert tuning is not None
        moves, most = tuning.moves, affordable(chains, tuning.moves)
        cheap = schedule.CHEAP / chains.cost(1, moves)
        sweeps = max(
            min(cheap, schedule.MOST_TIMES * tuning.slowest), schedule.FEWEST_TIMES * tuning.time
        )
        sweeps = sweeps if sweeps <= most else cheap
        draws = options.draws
        if "draws" not in options.given and not options.thin:
            draws = (
                int(np.clip(max(cheap, sweeps) // schedule.FEWEST_DRAWS, 1, 4))
                * schedule.FEWEST_DRAWS
            )
        thin = options.thin or max(1, int(sweeps / 1000 + 0.5))
        attrs = found.attrs | {"warmup_sweeps": chains.sweeps}
        chains.announce("Sampling", draws * thin)
        with deferring_interrupts() as pressed:
            kept = keep_draws(chains, moves, draws, thin)
            while True:
                run = Run(kept, self.elapsed(), attrs | _described(chains, moves, thin))
                if kept.w.shape[1] < draws or pressed():
                    break
                chains.progress.update("Checking", None)
                shortfall, stable = options.review(run)
                if pressed():
                    break
                room = 2 * most / (draws * thin)
                if shortfall <= 1 or options.thin or max(shortfall, 2) > room:
                    self.unsettled = not stable and shortfall > 1
                    return run
                times = int(min(max(1.3 * shortfall, 2), 4, room))
                wanted = draws if "draws" in options.given else min(times * draws, options.draws)
                step = math.ceil(times * draws / wanted)
                earlier = kept.take(np.s_[:, draws % step + step - 1 :: step])
                chains.announce("Sampling longer", (wanted - earlier.w.shape[1]) * thin * step)
                try:
                    longer = keep_draws(chains, moves, wanted, thin * step, earlier)
                except KeyboardInterrupt:
                    break
                if longer.w.shape[1] < wanted:
                    break
                kept, draws, thin = longer, wanted, thin * step
        return replace(run, attrs=run.attrs | {"interrupted": 1})

    def pooled(self, search: Search) -> Run:
        options = self.options
        while search.affords_round(schedule.CHEAP) or (
            search.moved > SAME and search.affords_round(schedule.POOLING / 2)
        ):
            search.lengthen()
        while search.spread().bound > schedule.AIM and search.affords_starts(schedule.POOLING):
            search.widen()
        chains = search.chains.take(search.contenders)
        if "tune" in options.given:
            chains.run(max(options.tune - chains.sweeps, 0), search.moves)
        draws = max(schedule.POOLED_DRAWS // len(chains), schedule.FEWEST_POOLED)
        draws = options.draws if "draws" in options.given else draws
        thin = options.thin or max(1, search.length // 2 // draws)
        attrs = {
            "starts": len(search.chains),
            "reached": len(np.intersect1d(search.leaders, search.near_best)),
            "pooled": 1,
            "start_error": search.spread().error,
            "warmup_sweeps": chains.sweeps,
        }
        chains.announce("Sampling", draws * thin)
        kept = keep_draws(chains, search.moves, draws, thin)
        attrs |= _described(chains, search.moves, thin)
        return Run(
            kept, self.elapsed(), attrs | ({"interrupted": 1} if kept.w.shape[1] < draws else {})
        )


def _described(chains: Ensemble, moves: Moves, thin: int) -> dict[str, Any]:
    attrs = {"thin": thin, "reallocations": moves.split_merges, "jumps": moves.jumps}
    return attrs | ({"jump_acceptance": chains.acceptance} if moves.jumps else {})
