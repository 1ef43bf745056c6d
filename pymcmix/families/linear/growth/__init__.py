"""Growth mixtures (Verbeke and Lesaffre, 1996; Muthén and Shedden, 1999). For subject i in class k,

    y_i = X_i coef_k + offset_i + Z_i b_i + e_i
    b_i ~ Normal(0, random_cov),   e_i ~ Normal(0, sigma_k^2 I)

The effects b integrate out. `coef` and `sigma` have the linear regression's priors. For q effects,
with s the sd of the residuals of one fit to all the n rows,

    random_cov ~ Wishart(q, s^2 n (Z'Z)^-1)

That is a half-normal prior on one effect's sd. Unlike an inverse Wishart it lets a variance be
near zero, and it does not depend on the origin or the unit of time.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from pymcmix.data.formulas.spanning import combinations
from pymcmix.data.parts import Parts
from pymcmix.data.rows import Rows
from pymcmix.data.summary import Summary
from pymcmix.families.base import Block
from pymcmix.families.laws import CountLaw, Law, NormalLaw
from pymcmix.families.linear import Linear, LinearBlock
from pymcmix.families.linear.kernels import COARSENESS, PRECISION, SEEN
from pymcmix.families.parametric import Free, Parameters, Sizes, Theta, Variable
from pymcmix.families.predictors import inverse_basis, orthonormal_basis
from pymcmix.families.protocols import normal_entropy
from pymcmix.families.regressions import design_of
from pymcmix.families.variables import Translating, Variables
from pymcmix.kernels.layout import SHARED, SPAN
from pymcmix.kernels.runtime.lanes import LANES

COV = "random_cov"
_OPEN = 1e-12  # A subject's rows leave open any effects whose eigenvalue is below this share.


@dataclass(frozen=True, kw_only=True)
class Growth(Linear):
    """`random` is the right side of a formula, whose terms' effects differ by subject."""

    random: str

    def notation(self) -> list[str]:
        _, _, *priors = super().notation()
        return [
            "linear regression with random effects",
            "Normal(x_i coef_k + Z_i b, sigma_k^2)",
            f"b ~ Normal(0, {COV}) for each subject, with Z = {self.random}",
            *priors,
            f"{COV} ~ Wishart(q, s^2 n (Z'Z)^-1), for q effects and residuals of sd s",
        ]

    def calibrate(self, summary: Summary, data: Parts, k: int) -> Block:
        linear = super().calibrate(summary, data, k)
        data = data.through(Rows.without_blanks)
        rows = data.sample
        assert rows.formulas and rows.formulas.predictors and rows.inputs is not None
        terms, of_terms = combinations(
            self.random, rows.formulas.predictors, rows.inputs, design_of(rows)[0]
        )
        basis = orthonormal_basis(data, lambda rows: design_of(rows)[0] @ of_terms, terms)
        block = GrowthBlock(
            **{field.name: getattr(linear, field.name) for field in fields(linear)},
            random_terms=json.dumps(terms),
            of_terms=of_terms,
            random_basis=basis,
        )
        if not data.any(lambda rows: block.spare_share(rows) > 0):
            raise ValueError(
                f"No subject has more responses than the effects {[*terms]} fit exactly, so those "
                "cannot be told from the errors. Put fewer terms in random, or leave it out."
            )
        return block


def subjects_of(rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each of S subjects, and (n,) each row's subject among those."""
    codes = np.arange(len(rows)) if rows.subjects is None else rows.subjects
    return np.unique(codes, return_index=True, return_inverse=True)[1:]


def _totals(own: np.ndarray, values: np.ndarray) -> np.ndarray:
    """(S, ...) sums of (n, ...) values, over the rows of each subject."""
    n, shape = len(own), (own.max(initial=-1) + 1, *values.shape[1:])
    members = sparse.csr_array((np.ones(n), (own, np.arange(n))), (shape[0], n))
    return np.asarray(members @ values.reshape(n, np.prod(shape[1:], dtype=int))).reshape(shape)


def _products(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.asarray(a[:, :, None] * b[:, None, :])


def _triangle(a: np.ndarray) -> np.ndarray:
    """For each row of `a`, the lower triangle of its outer product."""
    i, j = np.tril_indices(a.shape[1])
    return np.asarray(a[:, i] * a[:, j])


@dataclass(frozen=True, eq=False, kw_only=True)
class GrowthBlock(LinearBlock, Translating):
    """The kernels work with orthonormal effects in `unit`s, whose covariance is Wishart(q, I).

    Attributes
    ----------
    random_terms : the effects' names, as a list in JSON.
    of_terms : (d, q), which takes the predictors X to Z.
    random_basis : (q, q), which makes the columns of Z orthonormal.
    rows_each : a subject's mean number of responses, in a block that `is_recorded`.
    """

    random_terms: str
    of_terms: np.ndarray
    random_basis: np.ndarray
    rows_each: float = 1.0

    name = "linear.growth"
    by_subject = True

    @property
    def n_effects(self) -> int:
        return len(self.random_basis)

    @property
    def variables(self) -> dict[str, Variable]:
        q = self.n_effects
        cov = Variable(
            {"random_term": q, "random_term_bis": q},
            watched=[(i, j) for i in range(q) for j in range(i + 1)],
            labels=tuple(json.loads(self.random_terms)),
        )
        return super().variables | {COV: cov}

    @cached_property
    def axes(self) -> np.ndarray:
        """(q, q), which takes the kernels' effects to the user's."""
        return np.asarray(self.random_basis * self.unit)

    def effects_design(self, rows: Rows) -> np.ndarray:
        """(n, q) Z."""
        return np.asarray(design_of(rows)[0] @ self.of_terms)

    def _orthonormal(self, rows: Rows) -> np.ndarray:
        return np.asarray(self.effects_design(rows) @ self.random_basis)

    def _root(self, parameters: Parameters) -> np.ndarray:
        """(..., q, q) the kernels' L. A matrix that rounding has left singular is mended."""
        whiten = inverse_basis(self.axes)
        values, vectors = np.linalg.eigh(whiten.T @ parameters[COV] @ whiten)
        least = np.finfo(float).eps * values[..., -1:] + np.finfo(float).tiny
        upper: Any = np.linalg.qr((vectors * np.sqrt(values.clip(least))[..., None, :]).mT, "r")
        return np.asarray(upper.mT * np.sign(upper.diagonal(0, -2, -1))[..., None, :])

    def _own_fits(self, rows: Rows, own: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(n, q) Z, with zeros in a gap; and (S, q, q) the pseudo-inverse of each subject's Z'Z."""
        z = np.where(np.isnan(rows.values), 0, self._orthonormal(rows))
        return z, np.linalg.pinv(_totals(own, _products(z, z)), _OPEN, hermitian=True)

    def spare_share(self, rows: Rows) -> np.ndarray:
        """(n,) one less each row's leverage on its subject's effects, or zero in a gap."""
        own = subjects_of(rows)[1]
        z, inverse = self._own_fits(rows, own)
        spare = 1 - np.einsum("na,nab,nb->n", z, inverse[own], z)
        return np.where(np.isnan(rows.values[:, 0]) | (spare < _OPEN**0.25), 0, spare)

    def rounded_share(self, rows: Rows) -> np.ndarray:
        """(n,) each row's share of `rounding`. The effects take up the rest of its error."""
        return np.asarray(np.nan_to_num(self.coarseness(rows)) * self.spare_share(rows))

    def as_recorded(self, rows: Rows) -> Self:
        if (recorded := super().as_recorded(rows)) is self:
            return self
        first, own = subjects_of(rows := rows.without_blanks())
        weights = None if rows.weights is None else rows.weights[first]
        return replace(recorded, rows_each=float(np.average(np.bincount(own), weights=weights)))

    def corrected(self, drawn: Parameters) -> Parameters:
        """A subject's own fit has the covariance D + sigma^2 (Z'Z)^-1, which is drawn unbiased.

        So D gains what sigma^2 loses, at the subjects' mean Z'Z. No variance more than doubles,
        since one that was drawn near zero may really be zero.
        """
        found = super().corrected(drawn)
        lost = np.nanmedian(drawn["sigma"] ** 2 - found["sigma"] ** 2, axis=-1).clip(0)
        vectors, roots, _ = np.linalg.svd(self._root(drawn))
        gain = np.minimum(roots**2, lost[..., None, None] / (self.rows_each * self.unit**2))
        gained = self.axes @ vectors * np.sqrt(gain)[..., None, :]
        return found | {COV: drawn[COV] + gained @ gained.mT}

    @property
    def sizes(self) -> Sizes:
        q, e, linear = self.n_effects, self.n_terms + 1, super().sizes
        return linear._replace(
            shared=linear.shared + q * (q + 1) // 2,
            stats=linear.stats + (q * q + e) ** 2 + (q * e) ** 2 + e * e,
            lines=(q + e) * (q + e + 1) // 2 + e * (e + 1) // 2 + q * (e - 1) + 2,
            spare=linear.spare + LANES + (q + 1) ** 2 * (LANES + SPAN) + (q * q + e + 5) ** 2,
            augmented=True,
            side=2 * q + 4,
        )

    @property
    def free(self) -> list[Free]:
        i, j = np.tril_indices(self.n_effects)
        places = range(self.sizes.shared - len(i), self.sizes.shared)
        return [*super().free, Free(places, (i == j).astype(int).tolist(), SHARED)]

    def encode(self, rows: Rows) -> np.ndarray:
        """Lines whose sums over a subject's rows are those that the kernels read."""
        own, seen = subjects_of(rows)[1], ~np.isnan(rows.values)
        z, inverse = self._own_fits(rows, own)
        xy = np.where(seen, np.column_stack(self.standard(rows)), 0)
        slopes = _products(np.einsum("nab,nb->na", inverse[own], z), xy)
        within = xy - np.einsum("na,naj->nj", z, _totals(own, slopes)[own])
        flat = slopes[..., :-1].reshape(len(z), self.of_terms.size)
        squares = _triangle(np.hstack([z, xy])), _triangle(within)
        return np.column_stack([*squares, flat, self.rounded_share(rows), seen])

    def pack_prior(self) -> np.ndarray:
        return np.r_[super().pack_prior(), self.n_effects]

    def pack(self, parameters: Parameters) -> Theta:
        own, scale = super().pack(parameters)
        root = self._root(parameters)[..., 0, *np.tril_indices(self.n_effects)]
        lead = np.broadcast_shapes(scale.shape[:-1], root.shape[:-1])
        shared = [np.broadcast_to(each, (*lead, each.shape[-1])) for each in (scale, root)]
        return Theta(own, np.concatenate(shared, axis=-1))

    def _lower(self, theta: Theta) -> np.ndarray:
        """(..., q, q) L."""
        q = self.n_effects
        root = np.zeros((*theta.shared.shape[:-1], q, q))
        root[..., *np.tril_indices(q)] = theta.shared[..., -q * (q + 1) // 2 :]
        return root

    def unpack(self, theta: Theta) -> Parameters:
        root = self.axes @ self._lower(theta)[..., None, :, :]
        return super().unpack(Theta(theta.own, theta.shared[..., :1])) | {COV: root @ root.mT}

    def validated(self, given: Variables, lead: tuple[int, ...]) -> Parameters:
        found = super().validated(given, lead)
        if (cov := found.get(COV)) is not None:
            whiten = inverse_basis(self.axes)
            values = np.linalg.eigvalsh(whiten.T @ cov @ whiten)
            if not np.allclose(cov, cov.mT, atol=0) or (values <= -1e-9 * values[..., -1:]).any():
                raise ValueError(f"{COV} must be a symmetric, positive definite matrix.")
        return found

    def log_jacobian(self, parameters: Parameters, present: np.ndarray) -> np.ndarray:
        q, diagonal = self.n_effects, self._root(parameters)[..., 0, :, :].diagonal(0, -2, -1)
        value = np.log(diagonal) @ np.arange(q, 0, -1) + q * np.log(2)
        value = value + (q + 1) * np.log(self.axes.diagonal()).sum()
        return np.asarray(super().log_jacobian(parameters, present) - value)

    def score(self, theta: Theta, stats: np.ndarray) -> Theta:
        q, d, lead = self.n_effects, self.n_terms, theta.own.shape[:-1]
        m, first = q * q + d + 1, (d + 1) ** 2
        lower = np.tril(stats[..., first : first + m * m].reshape(*lead, m, m))
        root = np.broadcast_to(self._lower(theta).reshape(*lead[:-1], 1, -1), (*lead, q * q))
        line = -np.concatenate([root, theta.own[..., :d], -np.ones((*lead, 1))], axis=-1)
        cross = ((lower + np.tril(lower, -1).mT) @ line[..., None])[..., 0]
        squares = (cross * line).sum(-1) + self.rounding / self.unit**2 * stats[..., COARSENESS]
        precision = theta.own[..., PRECISION]
        slopes = precision[..., None] * cross
        slopes[..., -1] = (stats[..., SEEN] / precision - squares) / 2
        shared, (i, j) = np.zeros_like(theta.shared), np.tril_indices(q)
        shared[..., -len(i) :] = slopes.sum(axis=-2)[..., q * i + j]
        return Theta(slopes[..., q * q :], shared)

    def entropy(self, theta: Theta, sizes: np.ndarray) -> np.ndarray:
        """As if each subject had one row, whose error held its effects too."""
        q, precision = self.n_effects, theta.own[..., PRECISION]
        spread = np.square(self._lower(theta)).sum(axis=(-2, -1))[..., None] / q + 1 / precision
        each = self.n_terms * normal_entropy(sizes / spread + 0.04)
        each += normal_entropy(self.a + sizes / 2) + np.log(precision)
        of_root = q * (q + 1) / 2 * normal_entropy(1 + np.sum(sizes / spread, axis=-1))
        scale = np.log(theta.shared[..., 0]) if self.b is None else 0.0
        return np.asarray(each.sum(axis=1, where=sizes > 0) + of_root + scale)

    def around(self, means: np.ndarray, spread: np.ndarray) -> Parameters:
        """Half of the spread is within subjects, and half between them."""
        variance = np.mean(spread**2, axis=-1, keepdims=True).clip(1e-4) / (2 * self.n_effects)
        cov = variance[..., None, None] * (self.axes @ self.axes.T)
        return super().around(means, spread / np.sqrt(2)) | {COV: cov}

    def collapsed(self, w: np.ndarray, theta: Theta, sizes: np.ndarray) -> np.ndarray:
        """Judged by rows, of which a class of two subjects may have plenty."""
        return super().collapsed(w, theta, sizes * self.summary.n / sizes.sum())

    def law(self, parameters: Parameters, exposure: Any = 1.0) -> NormalLaw | CountLaw:
        """Of a new subject's response, at the predictors' means."""
        z = self._inverse[:, 0] @ self.of_terms
        variance = parameters["sigma"] ** 2 + parameters[COV] @ z @ z
        return super().law(parameters | {"sigma": np.sqrt(variance)})

    def law_of_gaps(self, parameters: Parameters, missing: np.ndarray) -> Callable[[Rows], Law]:
        """Of a new response at each row, given the responses that its subject has in the rows."""
        coef, variance = parameters["coef"], parameters["sigma"] ** 2
        prior = np.moveaxis(self._standard_cov(parameters), 0, -1)[:, :, None]

        def law(rows: Rows) -> Law:
            (x, offset), own, z = design_of(rows), subjects_of(rows)[1], self._orthonormal(rows)
            loc = x @ coef.T + offset[:, None]
            if np.isnan(rows.values).all():
                spread = np.einsum("na,abm,nb->nm", z, prior[:, :, 0], z, optimize=True)
            else:
                mean, cov = _effects_given(own, z, rows.values - loc, variance, prior)
                loc += np.einsum("na,anm->nm", z, mean[:, own])
                spread = np.einsum("nab,abnm->nm", _products(z, z), cov[:, :, own])
            return NormalLaw(loc.T[:, None], np.sqrt(variance + spread.clip(0)).T[:, None], None)

        return law

    def _standard_cov(self, parameters: Parameters) -> np.ndarray:
        """(M, q, q) for each of M components, the covariance of the orthonormal effects."""
        root = self._root(parameters) * self.unit
        return np.broadcast_to(root @ root.mT, (len(parameters["coef"]), *root.shape[1:]))

    def simulate(
        self, parameters: Parameters, z: np.ndarray, rng: np.random.Generator, rows: Rows
    ) -> np.ndarray:
        return self.simulate_gaps(parameters, z, rng, rows.blanked())

    def simulate_gaps(
        self, parameters: Parameters, z: np.ndarray, rng: np.random.Generator, rows: Rows
    ) -> np.ndarray:
        """`simulate`, with each subject's effects drawn given the responses that it has.

        Those are a draw of their prior, plus their mean given what a replicate misses the rows by.
        """
        (first, own), design = subjects_of(rows), self._orthonormal(rows)
        root = self._root(parameters) * self.unit
        root = np.broadcast_to(root, (len(parameters["coef"]), *root.shape[1:]))[z[:, first]]
        effects = np.einsum("siab,sib->sia", root, rng.standard_normal(root.shape[:-1]))
        shifts = np.einsum("na,sna->sn", design, effects[:, own])
        y = super().simulate(parameters, z, rng, rows)[..., 0] + shifts
        if not np.isnan(rows.values).all():
            variance = parameters["sigma"][z[:, first]].T ** 2
            mean = _effects_given(own, design, rows.values - y.T, variance, (root @ root.mT).T)[0]
            y += np.einsum("na,ans->sn", design, mean[:, own])
        return np.asarray(y[..., None])


def _effects_given(
    own: np.ndarray, z: np.ndarray, residuals: np.ndarray, variance: np.ndarray, cov: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The (q, S, M) means and (q, q, S, M) covariances of the subjects' effects under M models.

    The (n, M) `residuals` are NaN in a gap. The errors' `variance` and the prior's `cov` broadcast.
    A subject's rows say as much as q uncorrelated ones, which update it in turn, as Kalman's filter
    does. That takes no inverse, which would be slow for so many small matrices.
    """
    z = np.where(np.isnan(residuals[:, :1]), 0, z)
    values, vectors = np.linalg.eigh(_totals(own, _products(z, z)))
    sums = np.einsum("sap,sam->psm", vectors, _totals(own, _products(z, np.nan_to_num(residuals))))
    mean = np.zeros(sums.shape)
    for value, axis, total in zip(values.T[..., None].clip(0), vectors.T, sums, strict=True):
        along = np.sum(cov * axis[..., None], axis=1)
        gain = along / (variance + value * np.sum(along * axis[..., None], axis=0))
        mean += gain * (total - value * np.sum(mean * axis[..., None], axis=0))
        cov = cov - (value * gain)[:, None] * along
    return mean, cov


BLOCK = GrowthBlock
