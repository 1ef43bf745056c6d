"""The growth mixture's regression from the textbook, in plain NumPy."""

import numpy as np
from scipy import linalg, special, stats

from pymcmix.data.rows import Rows
from pymcmix.families.linear import reference as linear
from pymcmix.families.linear.growth import COV, GrowthBlock, subjects_of
from pymcmix.families.parametric import Parameters


class Twin(linear.Twin):
    """The block's part of the reference sampler. Subjects of one length are taken together."""

    block: GrowthBlock

    def __init__(self, block: GrowthBlock, rows: Rows) -> None:
        super().__init__(block, rows)
        self.z, self.responses = block.effects_design(rows), self.y
        self.rounding = block.rounding * block.rounded_share(rows)
        self.scale = block.axes @ block.axes.T
        own = subjects_of(rows)[1]
        order = np.flatnonzero(self.seen)[np.argsort(own[self.seen], kind="stable")]
        lengths = np.bincount(own[order])[own[order]]
        self.groups = [order[lengths == m].reshape(-1, m) for m in np.unique(lengths)]

    def _covariance(self, own: np.ndarray, sigma: np.ndarray, cov: np.ndarray) -> np.ndarray:
        """V = Z D Z' + sigma^2 I, for the subjects whose rows are the (S, m) `own`."""
        errors = sigma[..., None, None] ** 2 * np.eye(own.shape[1])
        return np.asarray(self.z[own] @ cov @ self.z[own].mT + errors)

    def log_density(self, state: Parameters) -> np.ndarray:
        """With Cholesky's factor of V, each row's density given its subject's earlier rows."""
        sigma, residuals = state["sigma"][:, None], self.responses - state["coef"] @ self.x.T
        found = self.log_jacobian - self.rounding / (2 * sigma**2) - np.log(2 * np.pi) / 2
        for own in self.groups:
            root = np.linalg.cholesky(self._covariance(own, sigma, state[COV][0]))
            white = np.linalg.solve(root, residuals[:, own, None])[..., 0]
            found[:, own] -= white**2 / 2 + np.log(root.diagonal(0, -2, -1))
        return np.asarray(self.seen * found)

    def _log_wishart(self, cov: np.ndarray) -> float:
        q = len(cov)
        value = np.linalg.slogdet(cov)[1] + np.trace(np.linalg.solve(self.scale, cov))
        value += q * np.linalg.slogdet(2 * self.scale)[1]
        return float(-value / 2 - special.multigammaln(q / 2, q))

    def log_prior(self, state: Parameters, k: int) -> float:
        return super().log_prior(state, k) + self._log_wishart(state[COV][0])

    def draw(self, state: Parameters, z: np.ndarray, rng: np.random.Generator) -> Parameters:
        """The blocked sampler of Chib and Carlin (1999), with a second step for D:

        coef ~ Normal, by generalised least squares, with the effects integrated out;
        b ~ Normal(D Z' V^-1 r, D - D Z' V^-1 Z D);
        D given b, by a Metropolis step;
        a root of D given u, where b = root u, which is a regression on the products of Z and u;
        and then the linear regression's own steps, for y - Z b.
        """
        sigma, cov, q = state["sigma"][z], state[COV][0], self.block.n_effects
        roots = [np.linalg.cholesky(self._covariance(g, sigma[g[:, 0]], cov)) for g in self.groups]
        white = np.column_stack([self.x, self.responses]) * self.seen[:, None]
        for own, root in zip(self.groups, roots, strict=True):
            white[own] = np.linalg.solve(root, white[own])
        priors = enumerate(zip(self.block.root, self.block.loc, strict=True))
        coef = np.array([_regress(white[z == k], *prior, rng) for k, prior in priors])

        residuals = self.responses - np.sum(self.x * coef[z], axis=1)
        effects, factor = np.zeros(self.z.shape), np.linalg.cholesky(cov)
        for own, root in zip(self.groups, roots, strict=True):
            # A draw of the prior, corrected by what it leaves of the rows.
            b = factor @ rng.standard_normal((len(own), q, 1))
            left = (residuals[own] - rng.normal(0, sigma[own]))[..., None] - self.z[own] @ b
            effects[own] = (b + cov @ self.z[own].mT @ np.linalg.solve(root @ root.mT, left)).mT
        b = np.vstack([effects[own[:, 0]] for own in self.groups] or [np.empty((0, q))])
        if len(b) >= 2 * q:
            proposed = np.atleast_2d(stats.invwishart.rvs(len(b) - q, b.T @ b, random_state=rng))
            if 2 * rng.exponential() > np.trace(np.linalg.solve(self.scale, proposed - cov)):
                cov = proposed

        u = np.linalg.solve(np.linalg.cholesky(cov), effects.T).T
        products = (self.z[:, :, None] * u[:, None]).reshape(len(u), -1)
        table = np.column_stack([products, residuals]) * (self.seen / sigma)[:, None]
        whiten = np.kron(np.linalg.inv(self.block.axes), np.eye(q))
        factor = _regress(table, whiten, np.zeros(q * q), rng).reshape(q, q)
        self.y = self.responses - products @ factor.ravel()
        return super().draw(state | {"coef": coef}, z, rng) | {COV: (factor @ factor.T)[None]}


def _regress(
    table: np.ndarray, root: np.ndarray, loc: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Coefficients for rows [x y] of unit variance, if ``root (coef - loc)`` is standard normal."""
    q, r = np.linalg.qr(np.vstack([table[:, :-1], root]))
    target = q.T @ np.r_[table[:, -1], root @ loc]
    return np.asarray(linalg.solve_triangular(r, target + rng.standard_normal(len(r))))
