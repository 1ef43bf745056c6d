"""The warm-up: find the main modes, then choose the moves and the thinning, and freeze them.

Every choice rests on the draws and on nominal costs. The moves never change once sampling has
begun, so the kept draws come from one fixed, exact Markov kernel.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from pymcmix.kernels.gibbs.independence import Proposal
from pymcmix.kernels.gibbs.sweep import Moves, Record
from pymcmix.samplers.gibbs import curvature, racing, tracing
from pymcmix.samplers.gibbs.ensemble import Ensemble, Threaded
from pymcmix.samplers.gibbs.proposals import can_jump, coordinates, fit_proposal
from pymcmix.samplers.thinning import autocorrelation_time, choose_thin

RECORDS = 250  # A stage keeps between this many sweeps and twice as many.

# What split-merge moves add to a sweep's cost: while all is well, and when a chain may be stuck.
_WATCHING, _SEARCHING = 0.1, 1.5
_FEWEST_ON_COPIES = 0.005
_AFTER_SEARCH = 0.2  # On many rows they are seldom accepted, and this share of them watches.
_RELAXATION, _RELAXATION_IF_SLOW = -0.6, -0.85

_SHORTEST_STAGE, _TRIAL = 20, 10
_FEW_COMPONENTS = 10  # With more, chains of like mass are often in different poor modes.
# Stages of dear sweeps are cut to cost this many nominal nanoseconds for each sweep of `tune`, but
# to no less than this share of it.
_STAGE_BUDGET, _LEAST_STAGE = 1e5, 0.08
# Autocorrelation times, in sweeps, below which relaxing and then jumping gain nothing.
_INSTANT, _QUICK, _SLOW = 2.0, 3.2, 12.0
# The same for finding the curvature, where sweeps are dear, and what each parameter adds to it.
_WORTH_CURVATURE, _FOR_EACH_PARAMETER = 4.8, 0.007
_FEWEST_ROWS, _LEAST_ACCEPTANCE = 20, 0.1  # in a component, and of the jumps, for that to be used
# A stage must be this many autocorrelation times long to measure one, with and without jumps.
_RESOLVED_JUMPING, _RESOLVED = 20, 60

# Thinning stops where a kept draw would cost more than this many nominal nanoseconds. Sampling goes
# on for longer if that proves too little.
_DRAW_BUDGET, _HIGHEST_CAP = 1.5e5, 1000
# Components that overlap in several dimensions have minor modes, whose rare, long visits a warm-up
# misses. Where it is cheap, a draw is given this many nanoseconds of sweeps that search.
_INSURANCE, _INSURED_THIN = 2.5e5, range(4, 25)
# Redraws may stretch a measured autocorrelation time, which errs high, to this many draws. That
# leaves about a quarter of the usual number effective. A sweep must cost a few times what one does.
_STRETCHED, _USUAL_DRAWS, _MOST_REDRAWS, _WORTH_REDRAWS = 5.5, 4000, 3, 2.5
_JUMPS_IN_LOCKSTEP = 4  # There each pass is a sweep, and a jump goes further than a Gibbs step.
_STICKING = 1.9  # Jumps are refused in runs, which lengthens the time that their acceptance gives.


@dataclass(frozen=True, eq=False)
class Plan:
    """How to sample: `thin` sweeps with `moves` for each draw and its redraws.

    Where sweeps are dear, `time` is their autocorrelation time.
    """

    moves: Moves
    thin: int
    time: float = math.inf

    def sweeps(self, draws: int) -> int:
        return self.thin * math.ceil(draws / (1 + self.moves.redraws))


def with_redraws(plan: Plan, ensemble: Ensemble, draws: int) -> Plan:
    """Let several draws share a pass, if passes are dear and the chains have speed to spare."""
    costs, share = ensemble.engine.costs, min(len(ensemble.chains) * draws / _USUAL_DRAWS, 1)
    if plan.thin > 1 or costs.sweep < _WORTH_REDRAWS * costs.redraw:
        return plan
    redraws = int(np.clip(_STRETCHED * share / plan.time - 1, 0, _MOST_REDRAWS))
    return replace(plan, moves=plan.moves._replace(redraws=redraws))


def measures(tune: int) -> bool:
    """Whether a warm-up this long measures anything."""
    return tune // 4 >= _SHORTEST_STAGE


def search(ensemble: Ensemble, tune: int, *, extend: bool, suspect: bool) -> None:
    """The part of `warm_up` that finds the modes."""
    if not measures(tune):
        ensemble.run(tune, Moves(_split_merge_rates(ensemble)[1]))
        return
    stages = _Stages(ensemble, tune, extend)
    stages.shake(suspect)
    stages.race_if_in_doubt()
    racing.prune(ensemble, stages.records[-1])


def race_briefly(ensemble: Ensemble) -> bool:
    """Say whether the chains have the moves for that."""
    if searching := _split_merge_rates(ensemble)[1]:
        racing.race(ensemble, searching, ensemble.run(_SHORTEST_STAGE, Moves(), 1), patience=2)
    return bool(searching)


def warm_up(
    ensemble: Ensemble, tune: int, *, extend: bool, suspect: bool = False, searched: bool = False
) -> Plan:
    """Run `tune` sweeps in four stages and, if `extend`, as many as the chains' speed calls for.

    `suspect` says that the starts may be in poor modes, and are worth a longer search; `searched`,
    that they come from `search`.
    """
    watching, searching = _split_merge_rates(ensemble)
    if not measures(tune):
        ensemble.run(tune, Moves(searching))
        return Plan(Moves(watching), 1)
    stages = _Stages(ensemble, tune, extend)
    if searched:
        stages.watching *= _AFTER_SEARCH if ensemble.spec.count == "fixed" else 1
        stages.moves = Moves(stages.watching)
        stages.measure()
    else:
        stages.shake(suspect)
    stages.race_if_in_doubt()
    stages.choose_relaxation_and_insurance()
    if stages.time < _QUICK and not stages.insured:
        if stages.hurried:
            stages.moves = stages.moves._replace(split_merges=stages.watching)
        else:
            ensemble.run(stages.left, stages.moves)
        return stages.plan()
    while not stages.finished():
        stages.search_if_apart()
        stages.choose_jumps()
        if stages.settled() or not stages.lengthen():
            break
        stages.measure()
    return stages.plan()


class _Stages:
    """A warm-up under way.

    Attributes
    ----------
    length, hurried : that of a stage, in sweeps, and whether it was cut because those are dear.
    records, traced : the draws of the last three stages, and the last one's `tracing.trace`.
    time, plain_time : its autocorrelation time in sweeps, and what that would be without jumps.
    slowest : the same, or that of the `tracing.nuisances` if it is longer.
    curved : the proposal from the curvature, if one is in use.
    """

    def __init__(self, ensemble: Ensemble, tune: int, extend: bool) -> None:
        self.ensemble, self.costs = ensemble, ensemble.engine.costs
        self.tune, self.extend = tune, extend
        self.watching, self.searching = _split_merge_rates(ensemble)
        self.moves, self.length = Moves(self.watching), tune // 4
        if extend and ensemble.spec.count == "fixed":
            share = max(_STAGE_BUDGET / len(ensemble.chains) / self.costs.sweep, _LEAST_STAGE)
            self.length = min(self.length, max(int(share * tune), 4 * _SHORTEST_STAGE))
        self.hurried = self.length < tune // 4
        self.end = ensemble.sweeps + (4 * self.length if self.hurried else tune)
        self.curved: Proposal | None = None
        self.may_curve = extend and curvature.has_curvature(ensemble.spec)
        self.probes, self.records = tracing.probe_rows(ensemble), list[Record]()
        self.time = self.plain_time = self.slowest = 0.0
        self.insured = False

    @property
    def left(self) -> int:
        return self.end - self.ensemble.sweeps

    @property
    def most_thin(self) -> int:
        return min(max(int(_DRAW_BUDGET / self.costs.total(self.moves)), 1), _HIGHEST_CAP)

    def shake(self, suspect: bool) -> None:
        """Run the first stage, half of it hot, and `measure` the second."""
        rate = 3 * (self.searching if suspect else self.watching)
        self.ensemble.run(self.length // 2, Moves(rate, temperature=racing.HOTTEST))
        self.ensemble.run(self.length - self.length // 2, Moves(rate))
        self.ensemble.arrange()
        self.measure()

    def measure(self) -> None:
        """Run a stage."""
        step = max(1, self.length // RECORDS) | 1  # Odd, since relaxed steps alternate.
        self.records = [*self.records[-2:], self.ensemble.run(self.length, self.moves, step)]
        self.traced = tracing.trace(self.ensemble, self.records[-1], self.probes)
        self.time = step * autocorrelation_time(self.traced)
        nuisances = tracing.nuisances(self.ensemble, self.records[-1])
        self.slowest = max(self.time, step * autocorrelation_time(nuisances))
        self.plain_time = max(self.plain_time, self.time) if self.moves.jumps else self.time

    def race_if_in_doubt(self) -> None:
        """Search for better modes if chains disagree, or are so slow that a search adds little."""
        ensemble, record = self.ensemble, self.records[-1]
        if not (self.extend and self.searching and ensemble.spec.exchangeable):
            return
        if self.time > _SLOW or tracing.apart(self.traced):
            began = ensemble.sweeps
            hurried = self.hurried and ensemble.spec.n_components <= _FEW_COMPONENTS
            racing.race(ensemble, self.searching, record, hurried=hurried)
            ensemble.arrange()
            self.records = []
            self.moves = self.moves._replace(split_merges=self.searching / 2)
            self.measure()
            self.end += ensemble.sweeps - began

    def choose_relaxation_and_insurance(self) -> None:
        relaxation = _RELAXATION_IF_SLOW if self.time > _SLOW else _RELAXATION
        self.moves = self.moves._replace(relaxation=relaxation * (self.time > _INSTANT))
        cheap = self.costs.total(Moves(self.searching)) * _INSURED_THIN[0] <= _INSURANCE
        overlapping = np.sort(self.records[-1].size, axis=-1).std(axis=1).max() > 1.5
        self.insured = bool(
            self.ensemble.spec.n_joint > 1 and self.searching and cheap and overlapping
        )

    def search_if_apart(self) -> None:
        if tracing.apart(self.traced):
            racing.prune(self.ensemble, self.records[-1])
        if self.insured or tracing.apart(self.traced):
            self.moves = self.moves._replace(split_merges=self.searching)

    def choose_jumps(self) -> None:
        """Keep a new proposal if it buys independent draws for less than sweeps do."""
        worth = _WORTH_CURVATURE + _FOR_EACH_PARAMETER * self.ensemble.spec.n_parameters
        if self.may_curve and self.most_thin == 1 and self.plain_time > worth:
            self.may_curve, self.curved = False, self._from_curvature()
        if (proposal := self._proposal()) is None:
            self.moves = self.moves._replace(jumps=0)
            return
        if not self.moves.jumps and proposal is not self.curved:
            self.ensemble.run(_TRIAL, Moves(0, 2, proposal))
        pays = self.ensemble.acceptance * self.plain_time * self.costs.sweep > self.costs.jump
        pays = pays or proposal is self.curved
        many = proposal is self.curved and not isinstance(self.ensemble.engine, Threaded)
        jumps = _JUMPS_IN_LOCKSTEP if many else int(pays)
        self.moves = self.moves._replace(jumps=jumps, proposal=proposal)

    def lengthen(self) -> bool:
        """Set the next stage's length; or use up `tune`, and say that there is none."""
        if self.left >= _SHORTEST_STAGE:
            self.length = self.left // 2 if self.left > 1.5 * self.length else self.left
        elif self.extend:
            self.length *= 3
        else:
            self.ensemble.run(max(self.left, 0), self.moves)
            return False
        return True

    def settled(self) -> bool:
        """Whether further stages could change nothing in the plan."""
        if self.curved is not None:
            return True
        fixed = self.hurried and self.most_thin == 1 and not can_jump(self.ensemble.spec)
        unsure = self.may_curve and len(self.records) < 2 and self.time > _WORTH_CURVATURE
        return fixed and not unsure and not tracing.apart(self.traced)

    def finished(self) -> bool:
        resolved = self.time * (_RESOLVED_JUMPING if self.moves.jumps else _RESOLVED) <= self.length
        too_long = 6 * self.length > self.tune * self.most_thin
        return self.left <= 0 and (resolved or too_long or not self.extend)

    def plan(self) -> Plan:
        if self.moves.jumps:
            self.moves = self.moves._replace(proposal=self._proposal() or self.moves.proposal)
        least = min(int(_INSURANCE / self.costs.total(self.moves)), _INSURED_THIN[-1])
        thin = max(least * self.insured, choose_thin(self.slowest, self.most_thin))
        time = self.time
        if self.curved is not None:  # No stage has had these jumps. They wait a geometric time.
            time = _STICKING * (2 / max(self.ensemble.acceptance, _LEAST_ACCEPTANCE) - 1)
        return Plan(self.moves, thin, max(time, 1.0) if self.hurried else math.inf)

    def _from_curvature(self) -> Proposal | None:
        """The proposal at the best chain's mode, if it is accepted often enough to pay."""
        ensemble, record = self.ensemble, self.records[-1]
        best = int(record.log_likelihood.mean(axis=1).argmax())
        chain, source = ensemble.chains[best], ensemble.engine.source
        if record.size[best].min() < _FEWEST_ROWS:
            return None
        found = curvature.laplace(chain.model, source, record.theta[best], ensemble.report)
        if found is None:
            return None
        proposal, chain.theta[:] = found
        racing.prune(ensemble, ensemble.run(_TRIAL, Moves(0, 1, proposal), 1))
        ensemble.run(_TRIAL, Moves(0, 2, proposal))
        return proposal if ensemble.acceptance > _LEAST_ACCEPTANCE else None

    def _proposal(self) -> Proposal | None:
        if self.curved is not None:
            return self.curved
        if not tracing.sortable(self.ensemble, self.records[-1]):
            return None
        thetas = np.concatenate([tracing.flat_draws(record) for record in self.records])
        return fit_proposal(*coordinates(self.ensemble.spec, thetas))


def _split_merge_rates(ensemble: Ensemble) -> tuple[float, float]:
    whole_chains = isinstance(ensemble.engine, Threaded) and ensemble.chains[0].can_split
    if not whole_chains or ensemble.spec.n_components == 1:
        return 0.0, 0.0
    # On a handful of rows, modes of similar mass are common and any rate is affordable.
    costs, least = ensemble.engine.costs, min(0.5, 4 / ensemble.rows.total)
    # Beside a sweep of a few weighted rows, moves on all their copies would never seem affordable.
    least = max(least, _FEWEST_ON_COPIES * (ensemble.rows.weights is not None))
    return max(costs.rate(_WATCHING), least), max(costs.rate(_SEARCHING), 4 * least)
