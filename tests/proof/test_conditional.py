"""Every sampler and move finds the exact posterior of regressions, and of covariates."""

from dataclasses import replace

import numpy as np
import pytest

import pymcmix
from pymcmix.data.parts import Parts
from pymcmix.mixings.dirichlet import Dirichlet
from pymcmix.selection import marginal
from tests.proof.conditional import CASES, Conditional, draw_prior
from tests.proof.internals import (
    Compiled,
    Moves,
    Options,
    can_fit_proposal,
    sample_reference,
    unpack,
)
from tests.proof.transitions import applies

MOVES = {
    "gibbs": Moves(),
    "split_merge": Moves(split_merges=6),  # So many that they decide the partition.
}


def chain(case, move, length, spec=None):
    rng, rows = np.random.default_rng(1), case.problem.rows
    start = draw_prior(case.spec, rows, 1, rng)
    start = replace(start, stats={"n_components": (start.w > 0).sum(axis=-1)})
    compiled = Compiled(spec or case.spec, rows, start, rng)
    compiled.advance(500, Moves(split_merges=1) if case.spec.layout.can_split else Moves())
    if move == "independence":
        moves = Moves(independence_steps=10, proposal=compiled.proposal(2000))
        return compiled.draws(length, moves)
    if move == "partitioned":
        return compiled.draws(length // 8, Moves(), partitioned=True)
    return compiled.draws(length, MOVES[move], thin=3)


def run(name, *others):
    """`make test` takes a case for each family, and one with covariates."""
    usual = name in ("linear", "growth", "negative binomial, offset", "covariates, sparse")
    return pytest.param(name, *others, marks=[] if usual else pytest.mark.slow)


RUNS = [
    run(name, move)
    for name, case in CASES.items()
    for move in (*MOVES, "independence")
    if move != "independence" or isinstance(case.model.n_components, int)
    if move != "split_merge" or case.spec.layout.can_split
]


@pytest.mark.parametrize(
    ("name", "move"), [*RUNS, run("covariates", "partitioned"), run("growth", "partitioned")]
)
def test_the_compiled_sampler(name, move):
    case = CASES[name]
    assert applies(move, case.spec) and (move != "independence" or can_fit_proposal(case.spec))
    verdict = case.judge(chain(case, move, 20_000))
    assert verdict.passed, verdict


@pytest.mark.slow
def test_a_long_run_with_covariates():
    """A slip in the slopes' prior narrows them by only a tenth, which the usual length can miss."""
    case = CASES["covariates, sparse"]
    verdict = case.judge(chain(case, "gibbs", 120_000))
    assert verdict.passed, verdict


@pytest.mark.parametrize("name", [run(name) for name in CASES if CASES[name].spec.layout.can_split])
def test_the_evidence(name, monkeypatch):
    monkeypatch.setattr(marginal, "mean_gain", lambda *_: 0.0)  # The exact one is as sampled.
    case = CASES[name]
    labels = case.labels and [*case.labels]
    found = pymcmix.evidence(
        case.model, case.data, labels=labels, particles=300, random_seed=1, progressbar=False
    )
    exact, error = case.exact[0]
    assert abs(found.log_evidence - exact) < 5 * np.hypot(error, found.se)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["linear, Student-t, offset, unknown", "covariates", "binomial, default", "growth"]
)
def test_weighted_rows_are_their_copies(name):
    case, rng = CASES[name], np.random.default_rng(2)
    rows = replace(case.problem.rows, weights=np.array([1.0, 2, 1, 1, 1, 2]))
    copies = Conditional(case.model)
    vars(copies)["problem"] = replace(case.problem, rows=rows.repeated())
    start = draw_prior(case.spec, rows, 1, rng)
    start = replace(start, stats={"n_components": (start.w > 0).sum(axis=-1)})
    spec = case.spec
    if spec.mixing.by_row:  # Its prior stays that of the rows without their weights.
        spec = replace(spec, mixing=spec.mixing.for_rows(Parts(rows)))
        vars(copies)["exact"] = copies.weighed(draw_prior(spec, rows, 300_000, rng))
    compiled = Compiled(spec, rows, start, rng, written_out=True).advance(500, Moves())
    moves = Moves(split_merges=0.2) if spec.layout.can_split else Moves()
    verdict = copies.judge(compiled.draws(20_000, moves, thin=3))
    assert verdict.passed, verdict


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_reference_sampler(name):
    case = CASES[name]
    start = draw_prior(case.spec, case.problem.rows, 1, np.random.default_rng(1))
    options = Options(draws=4000, tune=100, chains=1, thin=1)
    verdict = case.judge(sample_reference(case.problem, start, options).draws)
    assert verdict.passed, verdict


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The fit needs attention")
@pytest.mark.parametrize(
    ("name", "sampler"),
    [
        ("linear, default, rounded", "nuts"),
        ("negative binomial, offset", "nuts"),
        ("covariates, sparse", "nuts"),
        ("linear, per component", "indicators"),
    ],
)
def test_pymcs_samplers(name, sampler):
    case, options = CASES[name], {"chains": 1, "random_seed": 1, "progressbar": False}
    idata = pymcmix.fit(
        case.model,
        case.data,
        sampler=sampler,
        draws=4000,
        relabel=False,
        target_accept=0.9,
        **options,
    )
    verdict = case.judge(unpack(idata).draws)
    assert verdict.passed, verdict


def _wider(spec):
    return spec.with_blocks(lambda block: replace(block, root=block.root / 1.2))


def _concomitant(**changes):
    return lambda spec: replace(spec, mixing=replace(spec.mixing, **changes))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "plant"),
    [
        ("linear", _wider),
        ("negative binomial, offset", _wider),
        ("linear, default, rounded", lambda spec: spec.unrounded),
        ("covariates", _concomitant(scale=2.4)),
        (
            "covariates, sparse",
            _concomitant(baseline=Dirichlet(n_components=3, concentration=np.full(3, 0.3))),
        ),
    ],
)
def test_an_error_in_the_prior_is_found(name, plant):
    case = CASES[name]
    assert case.judge(chain(case, "gibbs", 20_000, plant(case.spec))).failed
