"""How many parameters AIC, BIC and the like charge for, under survey weights.

Weights inflate what a parameter gains in log-likelihood by chance, by its design effect (Lumley and
Scott, 2015). If the model holds, that is the weighted mean of the weights of the rows that estimate
it. With weights w of mean one and memberships r,

    D   = sum_i w_i^2 / sum_i w_i               for what the components share (Kish, 1965),
    D_k = sum_i r_ik w_i^2 / sum_i r_ik w_i     for component k's own parameters.

So a component that only fits a few heavy rows pays for their weight.
"""

import numpy as np

from pymcmix.data.parts import Parts
from pymcmix.data.rows import Rows
from pymcmix.model.problem import Problem
from pymcmix.posterior.mixtures import Mixtures
from pymcmix.samplers.em.runs import EMRun


def charged_parameters(problem: Problem, run: EMRun) -> float:
    """The sum of the parameters' design effects. Without survey weights it is their number."""
    spec, overall = run.spec, problem.design_effect
    if not problem.rows.survey or spec.n_components == 1:
        return overall * spec.n_parameters
    effects = design_effects(run, problem.weighted_rows)
    own = spec.n_parameters - spec.leading(spec.n_components - 1).n_parameters
    # Of the weights, and of covariates' effects, one component's are fixed by the others'.
    excess = min(own, spec.n_parameters / spec.n_components) * np.sum(effects - overall)
    return float(overall * spec.n_parameters + excess)


def design_effects(run: EMRun, data: Parts) -> np.ndarray:
    """(K,) each component's D_k. One that has no rows gets D."""
    mixtures = Mixtures(run.spec, run.theta[None])

    def sums(rows: Rows) -> np.ndarray:
        powers = np.column_stack([np.asarray(rows.weights), rows.variance_weights])
        return np.asarray(mixtures.mean_membership(rows) @ powers)

    found = data.sum(sums)
    sizes, squares = np.where(found[:, 1:] > 0, found, found.sum(axis=0)).T
    return np.asarray(squares / sizes)
