"""Puts the variables together: ``w``, ``beta``, ``sigma`` or ``cov``, ``mu``, ``z`` and ``y``.

All are in the user's units, and have the shapes that a result of `fit` has. Without Jacobians,
their log densities sum to the normalised log density of the data and those variables.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from pymcmix.data.labels import component_names
from pymcmix.model.graph import laws
from pymcmix.model.graph.means import CANDIDATES, Means, alike, first_increasing
from pymcmix.model.graph.rows import Rows
from pymcmix.model.graph.spread import Scales, choose_spread
from pymcmix.model.graph.transforms import Cells, Tensor, Weights, log_sum_exp, unconstrained
from pymcmix.model.problem import Problem


def build_graph(problem: Problem, marginalize: bool) -> pm.Model:
    """The model, with its indicators summed out or as the variable ``z``."""
    spec, observations = problem.spec, problem.observations
    if spec.count == "unknown":
        raise ValueError(
            "With Unknown the number of parameters varies, which a PyMC model cannot express. "
            "Fit it with sampler='gibbs' and a conjugate prior, or use Sparse."
        )
    weights = Weights(spec.n_components, slack=2 / np.sqrt(problem.summary.n))
    spread = choose_spread(spec, problem.summary.sd)
    rows = Rows(weights, spread, ~np.isnan(observations.values), observations.labels)
    # model=None keeps this from becoming part of a model that the caller has open.
    with pm.Model(coords=_coordinates(problem), model=None) as model:
        w = _add_weights(weights, spec.concentration)
        parents = [w, *_Components(Means(spread, problem.summary)).add()]
        if not marginalize:
            p = rows.probabilities(w)
            parents.append(pm.Categorical("z", p, shape=len(rows.seen), dims="obs"))
        values = observations.values if spec.multivariate else observations.values[:, 0]
        law = "NormalMixture" if spec.df is None else "StudentTMixture"
        y = _distribution(law, parents, values.shape, rows.draw, rows.log_density)
        # As a constant, NaN stays a gap to integrate out; in an array PyMC would impute it.
        observed = pt.constant(np.ascontiguousarray(values))
        model.register_rv(y, "y", observed=observed, dims=("obs", "feature")[: values.ndim])
    return model


def _coordinates(problem: Problem) -> dict[str, pd.Index]:
    observations = problem.observations
    coords = {
        "obs": observations.index,
        "component": component_names(observations.classes, problem.spec.n_components),
    }
    if problem.spec.multivariate:
        coords |= dict.fromkeys(("feature", "feature_bis"), observations.columns)
    # PyMC would turn tuples into a second axis.
    return {
        dim: index.to_flat_index().map(str) if isinstance(index[0], tuple) else index
        for dim, index in coords.items()
    }


def _distribution(
    law: str,
    parents: Sequence[Tensor],
    shape: laws.Shape,
    draw: Callable[..., Tensor],
    log_density: Callable[..., Tensor],
    start: Tensor | None = None,
) -> Tensor:
    """A distribution of fixed shape. `draw` takes the parents; `log_density` a value and them."""

    def axes(prefix: str, count: int) -> str:
        return f"({','.join(f'{prefix}{axis}' for axis in range(count))})"

    inputs = ",".join(axes(f"p{i}_", parent.ndim) for i, parent in enumerate(parents))
    return pm.CustomDist.dist(
        *parents,
        dist=lambda *arguments: pt.specify_shape(draw(*arguments[:-1]), shape),
        logp=log_density,
        support_point=lambda *_: pt.zeros(shape) if start is None else start,
        signature=f"{inputs}->{axes('out', len(shape))}",
        class_name=law,
    )


def _register(name: str, distribution: Tensor, transform: Any, dims: Sequence[str]) -> Tensor:
    model = pm.modelcontext(None)
    return model.register_rv(distribution, name, dims=tuple(dims), default_transform=transform)


def _add_weights(weights: Weights, a: np.ndarray) -> Tensor:
    def draw() -> Tensor:
        log_gamma = laws.draw_log_gamma(a, a.shape)
        return pt.exp(log_gamma - log_sum_exp(log_gamma, 0))

    def log_density(w: Tensor) -> Tensor:
        return laws.log_dirichlet(weights.log(w), a)

    start = pt.as_tensor(a / a.sum())
    distribution = _distribution("Dirichlet", [], a.shape, draw, log_density, start)
    return _register("w", distribution, weights, ["component"])


class _Components:
    """Adds ``beta``, the spread and ``mu``, each given those before it."""

    def __init__(self, means: Means) -> None:
        self.means, self.spread, self.spec = means, means.spread, means.spec
        self.features = ["feature"] if self.spec.multivariate else []
        variance = self.spec.variance
        # Conjugate means depend on the spread, so ordering them changes its distribution too.
        tied = means.ordered and means.conjugate and not means.sortable
        self.means_first = (
            tied
            and means.same_prior
            and variance is not None
            and alike(variance.df, variance.scale)
        )
        self.rejects = tied and not self.means_first
        if self.spec.beta is not None:
            shape = self.spread.sd.shape if self.spec.multivariate else ()
            unit = (self.spread.sd**2).reshape(shape)
            self.beta_cells = Cells(unit, unit, self.spec.beta.floor.reshape(shape))

    def add(self) -> tuple[Tensor, Tensor]:
        """Return ``mu`` and the spread."""
        beta = [] if self.spec.beta is None else [self._add_beta()]
        if self.means_first:
            return self._add_means_first(beta)
        scale = self._add_spread(
            beta,
            lambda *beta: self._draw_spread(self._log(beta)),
            lambda value, *beta: self.spread.log_prior(value, self._log(beta)),
        )
        parents = [scale] if self.means.conjugate else []
        law = "Normal" if self.means.given is None else "Given"
        return self._add_means(law, parents, self.means.draw, self.means.log_prior), scale

    def _log(self, beta: Sequence[Tensor]) -> Tensor | None:
        """The (p,) logarithm of beta, if there is one."""
        if not beta:
            return None
        source = unconstrained(beta[0], self.beta_cells)
        log_beta = pt.log(beta[0]) if source is None else self.beta_cells.log_backward(source)
        return log_beta.reshape((self.spec.n_features,))

    def _add_beta(self) -> Tensor:
        prior = self.spec.beta
        assert prior is not None
        shape = self.beta_cells.scale.shape

        def draw() -> Tensor:
            if not self.rejects:
                return laws.draw_beta(prior, ()).reshape(shape)
            beta = laws.draw_beta(prior, CANDIDATES)
            return beta[self._accepted(self.spread.draw_sd(pt.log(beta), CANDIDATES)), 0]

        def log_density(beta: Tensor) -> Tensor:
            density = laws.log_beta_prior(self._log([beta]), prior)
            return pt.switch((beta >= prior.floor).all(), density, -np.inf)

        start = self.beta_cells.backward(pt.zeros(shape))
        distribution = _distribution("Gamma", [], shape, draw, log_density, start)
        return _register("beta", distribution, self.beta_cells, self.features)

    def _accepted(self, sd: Tensor) -> Tensor:
        return first_increasing(self.means.candidates(sd[..., 0]))

    def _draw_spread(self, log_beta: Tensor | None) -> Tensor:
        if not self.rejects:
            return self.spread.draw(log_beta)
        sd = self.spread.draw_sd(log_beta, CANDIDATES)
        return sd[self._accepted(sd)].reshape(self.spread.shape)

    def _add_spread(self, parents: Sequence[Tensor], draw: Any, log_density: Any) -> Tensor:
        spread, spec = self.spread, self.spec
        dims = [] if spec.covariance.shared else ["component"]
        name, law = "sigma", "RootInverseGamma" if spread.given is None else "Given"
        if spec.multivariate:
            dims += ["feature", "feature_bis"]
            name, law = "cov", type(spread).__name__
        start = spread.backward(pt.zeros((spread.groups, spread.n_coordinates)))
        distribution = _distribution(law, parents, spread.shape, draw, log_density, start)
        return _register(name, distribution, spread, dims)

    def _add_means(self, law: str, parents: Sequence[Tensor], draw: Any, density: Any) -> Tensor:
        means = self.means
        law = f"Ordered{law}" if means.ordered else law
        distribution = _distribution(law, parents, means.shape, draw, density, means.start())
        return _register("mu", distribution, means.transform, ["component", *self.features])

    def _add_means_first(self, beta: Sequence[Tensor]) -> tuple[Tensor, Tensor]:
        """The same joint prior as Student-t means, which can be sorted, then variances."""
        means, spread, prior, variance = self.means, self.spread, self.spec.mean, self.spec.variance
        assert isinstance(spread, Scales) and prior is not None and variance is not None

        def draw_means(*beta: Tensor) -> Tensor:
            return pt.sort(means.marginal(self._log(beta)))

        def log_means(mu: Tensor, *beta: Tensor) -> Tensor:
            return means.restrict(mu, pm.logp(means.marginal(self._log(beta)), mu).sum())

        def log_scale(mu: Tensor, beta: Sequence[Tensor]) -> Tensor:
            square = ((mu[:, None] - prior.loc) / prior.scale) ** 2
            return pt.log(pt.exp(spread.log_scale(self._log(beta))) + square)

        def draw_sigma(mu: Tensor, *beta: Tensor) -> Tensor:
            log_sd = laws.draw_log_sd(variance.df + 1, log_scale(mu, beta), ())
            return spread.from_sd(spread.limited(log_sd))

        def log_sigma(sigma: Tensor, mu: Tensor, *beta: Tensor) -> Tensor:
            log_sd = spread.factor(sigma).log_sd
            return laws.log_inverse_gamma(log_sd, variance.df + 1, log_scale(mu, beta))

        mu = self._add_means("StudentT", beta, draw_means, log_means)
        return mu, self._add_spread([mu, *beta], draw_sigma, log_sigma)
