"""Regressions and covariates: their mathematics, written apart from the package, on a few rows.

The exact posterior comes from weighing draws of the prior by their likelihood, which needs no
chain.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special, stats

from pymcmix import MixtureModel, Prior, Sparse, Unknown, latent_class, regression
from pymcmix.families import Binomial, NegativeBinomial, Poisson
from pymcmix.priors import InverseGamma, Normal
from tests.families.oracles import oracle
from tests.proof.internals import Draws, pose
from tests.proof.verdict import Verdict
from tests.support import mean_and_error

# Rows 1 and 4 have the same covariates, and no column is centred or of unit size.
TABLE = pd.DataFrame(
    {
        "x": [0.5, 1.0, 1.7, 2.4, 1.0, 3.1],
        "g": [*"abaabb"],
        "t": [3, 5, 2, 6, 4, 3],
        "y": [0.4, 2.1, 1.3, -0.8, 0.2, 3.0],
        "tied": [1.0, 2.0, 1.0, 0.0, 1.0, 3.0],
        "count": [0, 4, 1, 6, 1, 2],
    }
)
# Six subjects with one to three rows each, in no order. One has two rows at the same time.
PANEL = pd.DataFrame(
    {
        "id": [*"abcdefabcfaed"],
        "x": [0.5, 1.0, 1.7, 2.4, 1.0, 3.1, 1.5, 1.0, 0.2, 0.9, 2.8, 2.2, 0.6],
        "y": [0.4, 2.1, 1.3, -0.8, 0.2, 3.0, 0.9, 1.4, 1.6, 1.7, 0.3, np.nan, -0.1],
        "tied": [1.0, 2.0, 1.0, 0.0, 1.0, 3.0, 1.0, 2.0, 2.0, 1.0, 0.0, 2.0, 0.0],
    }
).assign(g=lambda table: table["id"] < "d")
LINE = Prior(0.7, Normal([0.5, 0.2], [1.5, 0.6]), InverseGamma(3, 1.5))
EACH = Prior([1, 2], Normal([[0, 0.5], [1, -0.3]], [1, 0.5]), InverseGamma([3, 2], [1, 2]))
LINK = Prior(0.7, Normal([-0.3, 0.2], [1, 0.4]))
BATCHES, _PRIOR_DRAWS = 40, 300_000


@dataclass(frozen=True, eq=False)
class Conditional:
    """A model of some `columns` of `TABLE`, or of `PANEL`, with any known `labels`."""

    model: MixtureModel
    columns: tuple = tuple(TABLE)
    labels: tuple | None = None

    @property
    def data(self):
        return PANEL if getattr(self.model, "random", None) else TABLE[[*self.columns]]

    @cached_property
    def problem(self):
        return pose(self.model, self.data, self.labels and [*self.labels])

    @property
    def spec(self):
        return self.problem.spec

    @cached_property
    def exact(self):
        rng = np.random.default_rng(0)
        return self.weighed(draw_prior(self.spec, self.problem.rows, _PRIOR_DRAWS, rng))

    def weighed(self, draws):
        """The log evidence and its error; and the posterior means of `quantities`, and theirs."""
        found = quantities(self.spec, self.problem.rows, draws)
        log_weights = found["log-likelihood"][0]
        shares = special.softmax(log_weights)
        evidence = special.logsumexp(log_weights) - np.log(len(shares)), np.linalg.norm(shares)
        kept, means = shares > 0, {}
        for name, values in found.items():
            mean = shares[kept] @ values[0, kept]
            means[name] = mean, np.linalg.norm(shares[kept] * (values[0, kept] - mean))
        return evidence, means

    def judge(self, draws):
        found, scores = quantities(self.spec, self.problem.rows, draws), {}
        for name, (mean, error) in self.exact[1].items():
            ours, our_error = mean_and_error(found[name], BATCHES)
            if np.ptp(found[name]) > 1e-9:
                scores[name] = (ours - mean) / np.hypot(error, our_error)
        return Verdict(scores, BATCHES)


CASES = {
    "linear": Conditional(regression(2, "y ~ x", prior=LINE)),
    "linear, default, rounded": Conditional(regression(2, "tied ~ x")),
    "linear, ladder, Student-t": Conditional(regression(2, "np.log1p(tied * 1.5) ~ x", df=4)),
    "linear, Student-t, offset, unknown": Conditional(
        regression(Unknown(3), "y ~ x + offset(t / 4)", prior=LINE, df=3)
    ),
    "linear, per component": Conditional(regression(2, "y ~ x", prior=EACH, covariates="g")),
    "growth": Conditional(regression(2, "y ~ x", prior=LINE, subject="id", random="1 + x")),
    "growth, intercepts, default, rounded, sparse": Conditional(
        regression(Sparse(3, alpha=1), "tied ~ x + offset(x / 4)", subject="id", random="1")
    ),
    "growth, three effects, covariates": Conditional(
        regression(
            2,
            "y ~ poly(x, 2)",
            prior=Prior(0.7, Normal(0.5, 1.5), InverseGamma(3, 1.5)),
            covariates="g",
            subject="id",
            random="x + I(x**2)",
        )
    ),
    "poisson, sparse": Conditional(
        regression(
            Sparse(3, alpha=1),
            "count ~ x",
            family=Poisson(exposure="t"),
            prior=replace(LINK, concentration=None),
        )
    ),
    "binomial, default": Conditional(regression(2, "count ~ x", family=Binomial("t"))),
    "negative binomial, offset": Conditional(
        regression(2, "count ~ x + offset(np.log(t))", family=NegativeBinomial(), prior=LINK)
    ),
    "covariates": Conditional(regression(3, "y ~ x", prior=LINE, covariates="x + g")),
    "covariates, sparse": Conditional(
        latent_class(Sparse(3, alpha=0.6), covariates="x"), ("x", "g", "tied")
    ),
    "covariates, labels": Conditional(
        latent_class(3, covariates="x"), ("x", "g", "tied"), ("a", *[None] * 5)
    ),
}


def draw_prior(spec, rows, size, rng):
    """(1, size) independent draws."""
    (block,) = spec.blocks
    k, a = spec.n_components, spec.mixing.averaged().concentration
    count = np.full(size, k)
    if spec.mixing.variable_count:
        count = 1 + rng.choice(k, size, p=np.exp(spec.mixing.log_prior_count))
        a = a[count - 1, None]
    logs = np.log(rng.gamma(a + 1, size=(size, k))) - rng.exponential(size=(size, k)) / a
    w = special.softmax(np.where(np.arange(k) < count[:, None], logs, -np.inf), axis=1)
    found = (
        _draw_regressions(block, size, rng)
        if hasattr(block, "root")
        else oracle(block).draw_prior(block, size, rng)
    )
    if spec.mixing.by_row:
        x = rows.covariates[:, 1:]
        spread = 2.0**2 * np.linalg.inv(np.atleast_2d(np.cov(x.T, bias=True)))
        slopes = rng.multivariate_normal(np.zeros(x.shape[1]), spread, (size, k))
        effect = np.dstack([logs - slopes @ x.mean(axis=0), slopes])
        found["effect"] = effect - effect.mean(axis=1, keepdims=True)
        w = np.average(special.softmax(effect @ rows.covariates.T, axis=1), 2, rows.weights)
    return Draws(w[None], {name: values[None] for name, values in found.items()})


def _draw_regressions(block, size, rng):
    shape = (size, block.n_components)
    noise = rng.standard_normal((size, *block.loc.shape, 1))
    found = {"coef": block.loc + (np.linalg.inv(block.root) @ noise)[..., 0]}
    if block.name == "glm":
        if block.overdispersed:
            found["dispersion"] = rng.lognormal(1.5, 1.5, shape)
        return found
    if block.name == "linear.growth":
        root = block.axes @ rng.standard_normal((size, 1, *block.axes.shape))
        found["random_cov"] = root @ root.mT
    scale = block.b
    if scale is None:
        scales = rng.gamma(0.2, 1 / block.rate, 2 * size)
        scale = found["variance_scale"] = scales[scales > block.floor][:size, None]
    return found | {"sigma": np.sqrt(scale / rng.gamma(block.a, size=shape))}


def log_weights(spec, rows, draws):
    """(..., n, K)."""
    if spec.mixing.by_row:
        return special.log_softmax(rows.covariates @ draws.parameters["effect"].mT, axis=-1)
    with np.errstate(divide="ignore"):
        return np.log(draws.w)[..., None, :] + np.zeros((len(rows), 1))


def log_terms(spec, rows, draws):
    """(..., n, K) ``log w_ik f_k(y_i)``, through SciPy."""
    (block,) = spec.blocks
    parameters = draws.parameters
    if block.name == "linear.growth":
        within = np.stack([_of_subject(block, rows[[i]], parameters) for i in range(len(rows))], -2)
    elif hasattr(block, "root"):
        within = np.where(np.isnan(rows.values), 0, _log_density(block, rows, parameters))
    else:
        within = oracle(block).log_density(block, parameters, rows.values, 1.0)
    terms = log_weights(spec, rows, draws) + within
    if rows.labels is None:
        return terms
    known = rows.labels[:, None]
    return np.where((known < 0) | (known == np.arange(spec.n_components)), terms, -np.inf)


def _of_subject(block, rows, parameters):
    """(..., K) the log density of one subject's responses, each given those before it."""
    rows, variance = rows.flat.without_blanks(), parameters["sigma"] ** 2
    x, n = rows.predictors[:, :-1], len(rows)
    z, y = x @ block.of_terms, rows.values[:, 0] - rows.predictors[:, -1]
    left = y.reshape(n, *[1] * variance.ndim) - np.tensordot(x, parameters["coef"], (1, -1))
    cov = np.tensordot(np.einsum("ia,jb->ijab", z, z), parameters["random_cov"], [(2, 3), (-2, -1)])
    cov = cov + np.multiply.outer(np.eye(n), variance)
    value = -block.rounding * (n - np.linalg.matrix_rank(z) if n else 0) / (2 * variance)
    for _ in range(n):
        value += stats.norm.logpdf(left[0], scale=np.sqrt(cov[0, 0]))
        slopes = cov[1:, 0] / cov[0, 0]
        left, cov = left[1:] - slopes * left[0], cov[1:, 1:] - slopes[:, None] * cov[0, 1:]
    return value


def _log_density(block, rows, parameters):
    y, exposure = rows.values, rows.exposures
    eta = rows.predictors[:, :-1] @ parameters["coef"].mT + rows.predictors[:, -1:]
    if block.name == "linear":
        sigma = parameters["sigma"][..., None, :]
        law = stats.norm() if block.df is None else stats.t(block.df)
        rounding = block.rounding
        if block.ladder is not None:
            starts, steps = block.ladder
            rounding = steps[(y[..., None] >= starts[1:]).sum(axis=-1)] ** 2 / 12
        slope = 0 if rows.log_jacobian is None else rows.log_jacobian[:, None]
        return law.logpdf(np.sqrt((y - eta) ** 2 + rounding) / sigma) - np.log(sigma) + slope
    if block.kind == "binomial":
        return stats.binom.logpmf(y, exposure, special.expit(eta))
    if block.kind == "poisson":
        return stats.poisson.logpmf(y, exposure * np.exp(eta))
    size = parameters["dispersion"][..., None, :]
    return stats.nbinom.logpmf(y, size, size / (size + exposure * np.exp(eta)))


def quantities(spec, rows, draws):
    """Named (C, D) functions of a draw, with light tails, that ignore arbitrary labels."""
    terms, prior = log_terms(spec, rows, draws), np.exp(log_weights(spec, rows, draws))
    total = special.logsumexp(terms, axis=-1)
    shares = np.exp(terms - np.maximum(total, -1e300)[..., None])
    found = {"log-likelihood": total.sum(axis=-1)}
    if spec.mixing.variable_count:
        found["components"] = (draws.w > 0).sum(axis=-1).astype(float)
    found |= {f"w^{power}": (draws.w**power).sum(axis=-1) for power in (0.25, 2)}
    for i, j in [(0, 1), (1, 4), (2, 5), (3, 5)]:
        found[f"rows {i} and {j} together"] = np.sum(shares[..., i, :] * shares[..., j, :], axis=-1)
        found[f"weights of rows {i} and {j}"] = np.sum(prior[..., i, :] * prior[..., j, :], axis=-1)
    for name, values in draws.parameters.items():
        values = values.reshape(*values.shape[:3], -1)
        signed = name in ("coef", "effect", "random_cov")
        values = np.arcsinh(values) if signed else np.log(values)
        for j in range(min(values.shape[-1], 9 if name == "random_cov" else 3)):
            for i in (0, 3):
                own = shares[..., i, :]
                found[f"{name}[{j}] of row {i}"] = np.sum(own * values[..., j], axis=-1)
                found[f"its square, {name}[{j}] of row {i}"] = np.sum(own * values[..., j] ** 2, -1)
    return found
