"""Categories: y_ij | z_i = k ~ Categorical(p_kj), with a Dirichlet prior on each p_kj.

The textbook prior is Dirichlet(a, ..., a). Under it each further component pays for all its levels
in a column that does not matter, and so such a column hides classes. The learned prior is

    p_kj ~ Dirichlet(concentration_j * the column's overall shares),
    1 / sqrt(concentration_j) ~ Uniform(0, 1)

This is the model of Balding and Nichols (1995), in which 1 / (1 + concentration) is the share of a
level's variance that lies between the components. Its root has a flat prior, as Gelman (2006)
advises for a spread between groups.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy.special import digamma, gammaln

from pymcmix.data.arguments import positive_number
from pymcmix.data.parts import Parts
from pymcmix.data.rows import Rows
from pymcmix.data.summary import Summary
from pymcmix.families.base import Block, Family
from pymcmix.families.levels import Levels
from pymcmix.families.parametric import (
    COMPONENT,
    LEVEL,
    Free,
    Parameters,
    Sizes,
    Theta,
    Variable,
    over_present,
)
from pymcmix.families.protocols import Bounded, Differentiable, HasEntropy, Nominal
from pymcmix.families.subsets import Subsetting, in_columns
from pymcmix.families.variables import Translating, Variables
from pymcmix.kernels.runtime.lanes import LANES

_SMALLEST = 1e-300
# A start keeps this much of each column's probability spread evenly, as EM can never leave a zero.
_SPREAD = 0.2
_LEAST_VARIANCE = 0.02  # Added to a level's variance, so that distances stay finite.
LEARNED = "learned"
# A concentration of this many times the rows makes the components alike beyond what those can tell.
_MOST_FOR_EACH_ROW = 10


@dataclass(frozen=True)
class Categorical(Family):
    """Categories, in no order. The posterior has ``p``, labelled ``"column=level"``.

    Parameters
    ----------
    concentration : float or "learned"
        Of the Dirichlet prior on a component's probabilities, the same for every level. With
        "learned", which `mixture` gives the columns that it infers, the prior is centred on the
        column's overall shares. The posterior then has its total ``concentration``, which is
        large where the components hardly differ.

    Examples
    --------
    >>> import pymcmix
    >>> model = pymcmix.mixture(2, {"grade": pymcmix.families.Categorical(0.5)})
    """

    concentration: float | str = 1

    has_levels = True

    def __post_init__(self) -> None:
        if not (isinstance(self.concentration, str) and self.concentration == LEARNED):
            positive_number("Categorical's concentration", self.concentration)

    def notation(self) -> list[str]:
        if self.concentration == LEARNED:
            prior = "concentration x overall shares), concentration^(-1/2) ~ Uniform(0, 1"
        else:
            prior = f"{self.concentration:g}"
        return ["categorical", "Categorical(p_k)", f"p_k ~ Dirichlet({prior})"]

    def calibrate(self, summary: Summary, data: Parts, k: int) -> Block:
        counts = np.array([len(coding.levels or ()) for coding in data.sample.codings])
        learned = self.concentration == LEARNED
        block = CategoricalBlock(
            summary=summary,
            n_components=k,
            exchangeable=True,
            n_levels=counts,
            concentration=np.full(len(counts), 0.0 if learned else float(self.concentration)),
            shares=1 / counts.repeat(counts),
        )
        if not learned:
            return block
        # One more row, spread over the levels, keeps every share above zero.
        rows = data.mean(block.encode) * data.sum(lambda part: part.total)
        return replace(block, shares=block.normalised(rows + block.shares))


class Names(NamedTuple):
    """What a block calls its probabilities and its learned concentrations, and their dimensions."""

    p: str
    level: str
    concentration: str
    learned: str


@dataclass(frozen=True, eq=False, kw_only=True)
class CategoricalBlock(
    Levels, Subsetting, Translating, Nominal, Bounded, Differentiable, HasEntropy
):
    """Its parameter is "p" (L,), with each column's levels in turn.

    Kernels have the log of each over that of its column's last level, and a line for each level.

    Attributes
    ----------
    concentration : (p,) that of each level, or zero in a column where it is learned.
    shares : (L,) on which a learned prior is centred. Results of formats 2 and 3 have none.
    """

    n_levels: np.ndarray
    concentration: np.ndarray
    shares: np.ndarray | None = None

    name = "categorical"
    names: ClassVar[Names] = Names("p", LEVEL, "concentration", "category")

    @property
    def shape(self) -> tuple[int, int]:
        """(K, L), that of the probabilities."""
        return self.n_components, len(self.column)

    @cached_property
    def learned(self) -> np.ndarray:
        """The positions of the columns whose concentration is learned."""
        return np.flatnonzero(self.concentration == 0)

    @property
    def most_concentration(self) -> float:
        """Where the prior on a learned concentration is cut off."""
        return _MOST_FOR_EACH_ROW * max(float(self.summary.n), 1)

    @cached_property
    def base(self) -> np.ndarray:
        """(L,) the Dirichlets' parameters, which a learned concentration has yet to multiply."""
        given = self.concentration[self.column]
        return given if self.shares is None else np.where(given > 0, given, self.shares)

    def normalised(self, mass: np.ndarray) -> np.ndarray:
        totals = np.add.reduceat(mass, self.edges[:-1], axis=-1)
        return np.maximum(mass / totals[..., self.column], _SMALLEST)

    def marginal(self, keep: list[int], parameters: Parameters) -> tuple[Self, Parameters]:
        parts = self.probabilities(parameters)
        flat = replace(self, concentration=np.ones(self.n_features), shares=None)
        return in_columns(flat, keep), {self.names.p: np.concatenate([parts[j] for j in keep], -1)}

    @property
    def variables(self) -> dict[str, Variable]:
        lengths = {COMPONENT: self.n_components, self.names.level: len(self.column)}
        found = {self.names.p: Variable(lengths, positive=True)}
        if len(self.learned):
            found[self.names.concentration] = Variable(
                {self.names.learned: len(self.learned)},
                positive=True,
                hyperparameter=True,
                columns=self.learned.tolist(),
            )
        return found

    def validated(self, given: Variables, lead: tuple[int, ...]) -> Parameters:
        found = super().validated(given, lead)
        if (name := self.names.p) not in found:
            return found
        if np.abs(self.normalised(found[name]) - found[name]).max() > 0.02:
            raise ValueError(
                f"{name} must have each column's levels in turn, adding up to one in each."
            )
        return found | {name: self.normalised(found[name])}

    def points(self, rows: Rows) -> np.ndarray:
        gaps = np.isnan(rows.values)[:, self.column]
        return np.where(gaps, np.nan, self.encode(rows) - 1 / self.n_levels[self.column])

    def means(self, parameters: Parameters) -> np.ndarray:
        return np.asarray(parameters[self.names.p] - 1 / self.n_levels[self.column])

    def variances(self, parameters: Parameters) -> np.ndarray:
        return parameters[self.names.p] * (1 - parameters[self.names.p]) + _LEAST_VARIANCE

    def from_means(self, means: np.ndarray) -> Parameters:
        even = 1 / self.n_levels[self.column]
        found = {
            self.names.p: self.normalised(np.maximum((1 - _SPREAD) * means + even, _SPREAD * even))
        }
        if len(self.learned):  # As in the flat prior.
            found[self.names.concentration] = (
                np.ones((*means.shape[:-2], 1, 1)) * self.n_levels[self.learned]
            )
        return found

    def inside(self, parameters: Parameters) -> Parameters:
        if self.names.concentration not in parameters:
            return parameters
        within = parameters[self.names.concentration].clip(1.001, 0.999 * self.most_concentration)
        return parameters | {self.names.concentration: within}

    @property
    def sizes(self) -> Sizes:
        n, learned = len(self.column), self.n_levels[self.learned]
        effort = 30 * n + 80 * np.sum(learned + 1)
        return Sizes(
            theta=n,
            stats=n + 1,
            lines=n,
            coordinates=n,
            shared=len(learned),
            spare=2 * (n + LANES),
            effort=effort,
        )

    @property
    def free(self) -> list[Free]:
        free = np.setdiff1d(np.arange(len(self.column)), self.edges[1:] - 1).tolist()
        return [Free(free, [0] * len(free))]

    def encode(self, rows: Rows) -> np.ndarray:
        codes = np.arange(len(self.column)) - self.edges[self.column]
        return (rows.values.T[self.column] == codes[:, None]).T.astype(float)

    def score(self, theta: Theta, stats: np.ndarray) -> Theta:
        seen = np.add.reduceat(stats[..., :-1], self.edges[:-1], axis=-1)[..., self.column]
        return Theta(stats[..., :-1] - seen * self.unpack(theta)[self.names.p], 0 * theta.shared)

    def pack_prior(self) -> np.ndarray:
        places = np.full(self.n_features, -1)
        places[self.learned] = np.arange(len(self.learned))
        given = self.concentration > 0
        a, count = self.concentration[given], self.n_levels[given]
        head = (
            self.n_features,
            self.most_concentration,
            np.sum(gammaln(count * a) - count * gammaln(a)),
        )
        return np.concatenate([head, self.edges, places, self.base])

    def pack(self, parameters: Parameters) -> Theta:
        logs = np.log(np.maximum(parameters[self.names.p], _SMALLEST))
        logits = logs - logs[..., self.edges[self.column + 1] - 1]
        if self.names.concentration not in parameters:  # The likelihood does not read it.
            return Theta(logits, np.ones(len(self.learned)))
        return Theta(logits, parameters[self.names.concentration][..., 0, :])

    def unpack(self, theta: Theta) -> Parameters:
        top = np.maximum.reduceat(theta.own, self.edges[:-1], axis=-1)[..., self.column]
        found = {self.names.p: self.normalised(np.exp(theta.own - top))}
        if len(self.learned):
            found[self.names.concentration] = theta.shared[..., None, :].copy()
        return found

    def log_jacobian(self, parameters: Parameters, present: np.ndarray) -> np.ndarray:
        return over_present(-np.log(parameters[self.names.p]), present)

    def entropy(self, theta: Theta, sizes: np.ndarray) -> np.ndarray:
        """That of the logits, under the Dirichlet whose mean is the draw."""
        factors = np.ones((len(sizes), 1, self.n_features))
        factors[:, 0, self.learned] = theta.shared
        a = self.base * factors[..., self.column]
        rows = sizes[..., None] + np.add.reduceat(a, self.edges[:-1], axis=-1)[..., self.column]
        shapes = np.maximum(a, rows * self.unpack(theta)[self.names.p])
        totals = np.add.reduceat(shapes, self.edges[:-1], axis=-1)
        parts = [np.sum(gammaln(x) - x * digamma(x), axis=-1) for x in (shapes, totals)]
        # A concentration is known to within about a factor of e, whatever its size.
        of_concentrations = np.log(theta.shared).sum(axis=-1)
        return np.asarray(np.sum(parts[0] - parts[1], axis=1, where=sizes > 0) + of_concentrations)

    def probabilities(self, parameters: Parameters) -> list[np.ndarray]:
        return np.split(parameters[self.names.p], self.edges[1:-1], axis=-1)

    def simulate(
        self, parameters: Parameters, z: np.ndarray, rng: np.random.Generator, rows: Rows
    ) -> np.ndarray:
        values = np.zeros((self.n_features, *z.shape))
        for codes, p in zip(values, self.probabilities(parameters), strict=True):
            uniform = rng.random(z.shape)
            for edge in p.cumsum(axis=1).T[:-1]:
                codes += uniform >= edge[z]  # By inversion: count the edges that lie below.
        return np.moveaxis(values, 0, -1)


BLOCK = CategoricalBlock
