"""Each sampler as ``sampler(spec, rng)``, which gives a function ``(y, labels, state) -> state``.

Every move that the compiled sampler can add to its sweeps is a sampler of its own here.
"""

import numpy as np

from pymcmix.kernels.layout import pack_rows
from pymcmix.kernels.sweeps import empty_record
from pymcmix.results.draws import Draws
from pymcmix.samplers.gibbs.chain import Chain, Moves, as_draws
from pymcmix.samplers.gibbs.prior import pack_prior
from pymcmix.samplers.gibbs.proposals import can_jump, coordinates, fit_proposal
from pymcmix.samplers.reference.state import starting_state, tabulate
from pymcmix.samplers.reference.sweep import sweep
from tests.proof.simulation import draw_prior


def reference(spec, rng):
    def transition(y, labels, start):
        return as_one_draw(sweep(spec, tabulate(y, labels), starting_state(start, 0), rng)[0])

    return transition


def as_one_draw(state):
    values = (np.exp(state.log_w), state.mu, state.cov, state.beta)
    stats = {"n_components": np.full((1, 1), state.present.sum())}
    return Draws(*(x if x is None else x[None, None] for x in values), stats=stats)


def gibbs(spec, rng):
    """Plain compiled sweeps. Several cost no more than one does here, and let an error build up."""
    return _sweeps(spec, rng, 5, Moves())


def relaxation(spec, rng):
    return _sweeps(spec, rng, 5, Moves(relaxation=-0.7))


def reallocation(spec, rng):
    """So many attempts that they decide the partition. Parameters must then be drawn given it."""
    return _sweeps(spec, rng, 1, Moves(reallocations=30))


def jump(spec, rng):
    """Jumps and nothing else. The proposal comes from a pilot chain that never sees the state."""
    hyper, origin = pack_prior(spec), draw_prior(spec, 1, rng)

    def transition(y, labels, start):
        rows = pack_rows(y, labels)
        proposal = pilot_proposal(spec, Chain(spec, rows, origin, rng, hyper), 100)
        # A sweep keeps its draw after the jumps, and before it updates the parameters.
        record = empty_record((1,), spec.n_components, spec.n_features)
        Chain(spec, rows, start, rng, hyper).advance(1, Moves(0, 150, proposal), record)
        return as_draws(spec, record.theta[None], record.beta[None])

    return transition


def pilot_proposal(spec, chain, sweeps):
    record = empty_record((sweeps,), spec.n_components, spec.n_features)
    chain.advance(sweeps, Moves(), record)
    return fit_proposal(*coordinates(spec, record.theta[sweeps // 5 :]))


def applies(move, spec):
    """Whether the compiled sampler ever makes the named move for this model."""
    if move == "reallocation":
        return spec.n_components > 1 and (spec.exchangeable or not spec.ordered)
    return move != "jump" or can_jump(spec)


def _sweeps(spec, rng, sweeps, moves):
    hyper = pack_prior(spec)

    def transition(y, labels, start):
        chain = Chain(spec, pack_rows(y, labels), start, rng, hyper)
        chain.advance(sweeps, moves)
        return chain.state()

    return transition


SAMPLERS = {
    sampler.__name__: sampler for sampler in (reference, gibbs, relaxation, reallocation, jump)
}
