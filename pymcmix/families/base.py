"""What a family tells the rest of the package. The defaults suit independent columns."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Self

import numpy as np

from pymcmix.data.parts import Parts
from pymcmix.data.rows import FINITE, BadRows, Rows, Support
from pymcmix.data.summary import Summary
from pymcmix.families.factor import Factor, Parameters
from pymcmix.families.laws import Law

# The dimensions that do not run over columns, but over their levels or a formula's terms.
LEVEL, TERM, COVARIATE = "level", "term", "covariate"


def crossed(columns: list[int], axes: int) -> Any:
    """The index that takes these columns along each of the last `axes`."""
    return (..., *np.ix_(*[columns] * axes))


class Checker:
    """What a family's cells may hold, in the fitted rows and in new ones."""

    support: ClassVar[Support] = FINITE

    def check(self, rows: Rows) -> None:
        """Refuse these columns unless the family can give all their values."""
        self.support.check(rows, range(len(rows.columns)))
        for j in np.flatnonzero(rows.bounded.any(axis=0)):
            raise BadRows(
                f"Column {rows.columns.tolist()[j]!r} has an interval in ",
                rows.index[rows.bounded[:, j]],
                ", which only normal and log-normal columns can have. Give it such a family, or "
                "set the cell to NaN.",
            )


class Family(Checker, ABC):
    """A distribution and its prior as the user chose them, with no data in it."""

    # Whether cells are categories, which `Rows` numbers; and where counts have their exposures.
    has_levels: ClassVar[bool] = False

    @property
    def exposed_by(self) -> str | float | None:
        return None

    @property
    def one_over_k(self) -> bool:
        """Whether the prior asks for a concentration of 1 / K, and not 1."""
        return False

    def check_shape(self, n_features: int, flat: bool) -> None:
        """Refuse data with that many columns, or that are `flat` and not a table."""

    @abstractmethod
    def notation(self) -> list[str]:
        """A heading, the distribution of a row, and a line for each part of the prior."""

    @abstractmethod
    def calibrate(self, summary: Summary, data: Parts, k: int) -> "Block":
        """Work out the prior of k components, or refuse."""

    def without_gibbs(self) -> tuple[str, str] | None:
        """If the prior rules out Gibbs sampling: the part that does, and one that would not."""
        return None

    def conjugate_twin(self) -> "Family":
        """The nearest family that Gibbs sampling can fit, from which NUTS gets its starts."""
        return self


@dataclass(frozen=True, eq=False, kw_only=True)
class Block(Checker, Factor):
    """A family on p of the table's columns, with every hyperparameter worked out as numbers.

    A field that is an array or a tuple runs over the columns along its last axis.

    Attributes
    ----------
    summary : of the columns on the scale where the block compares them, as logarithms or rates.
    multivariate : whether the user sees the rows as a table, and not as one column.
    exchangeable : whether all components have the same prior, here and in the rest of the model.
    ordered : whether the prior keeps the components' first means in order.
    """

    summary: Summary
    multivariate: bool
    exchangeable: bool
    ordered: bool = False

    # Whether the density depends on which columns a row has. Only the first block's may.
    joint: ClassVar[bool] = False

    @property
    def n_features(self) -> int:
        return len(self.summary.mean)

    @property
    def constrained(self) -> bool:
        """Whether a sampler must keep the means in order, since sorting its draws would not do."""
        return self.ordered and not self.exchangeable

    @classmethod
    def joined(cls, blocks: Sequence[Self]) -> Self:
        """One block with all their columns."""

        def join(parts: Sequence[Any]) -> Any:
            if isinstance(parts[0], Summary):
                columns = zip(*([*vars(part).values()][1:] for part in parts), strict=True)
                return Summary(max(part.n for part in parts), *map(join, columns))
            if isinstance(parts[0], np.ndarray):
                return np.concatenate(parts, axis=-1)
            return sum(parts, ()) if isinstance(parts[0], tuple) else min(parts)

        if not blocks[1:]:
            return blocks[0]
        entries = {f.name: join([getattr(b, f.name) for b in blocks]) for f in fields(cls)}
        return replace(cls(**entries), multivariate=True)

    def leading(self, k: int) -> Self:
        """The prior of the first k components."""
        by_component = {n: a[:k] for n, a in self._arrays().items() if a.ndim == 2}
        return replace(self, n_components=k, **by_component)

    def marginal(self, keep: list[int], parameters: Parameters) -> tuple[Self, Parameters]:
        """Some columns alone, and their (C, D, K, ...) parameters. The prior loses its meaning."""
        kept = {
            name: values[crossed(keep, values.ndim - 3)]
            for name, values in parameters.items()
            if name in self.parameter_names
        }
        arrays = {name: array[..., keep] for name, array in self._arrays().items()}
        return replace(self, summary=self.summary.take(keep), **arrays), kept

    def _arrays(self) -> dict[str, Any]:
        entries = ((f.name, getattr(self, f.name)) for f in fields(self))
        return {name: value for name, value in entries if isinstance(value, np.ndarray)}

    def shape(self, name: str) -> tuple[int, ...]:
        lengths = {"component": self.n_components, **self.axes}
        return tuple(lengths.get(dim, self.n_features) for dim in self.dims[name])

    @property
    def axes(self) -> dict[str, int]:
        """The lengths of any dimensions that are only numbered."""
        return {}

    @property
    def diagonals(self) -> dict[str, str]:
        """Matrices that are held as their diagonals, and the names of those in `compact`."""
        return {}

    @property
    def roots(self) -> dict[str, str]:
        """For any of the `diagonals`, a variable L such that ``L L'`` has its other entries."""
        return {}

    def compact(self, parameters: Parameters) -> Parameters:
        """`variables` for many draws, with only the `diagonals`. `parameters` takes either."""
        return self.variables(parameters)

    # A component's likeness to a normal or Student-t, among the rows as points of q coordinates in
    # standard units. Starts and relabelling work on that alone.

    @property
    def n_coordinates(self) -> int:
        return self.n_features

    @abstractmethod
    def points(self, rows: Rows) -> np.ndarray:
        """(n, q), with NaN in the gaps."""

    @abstractmethod
    def means(self, parameters: Parameters) -> np.ndarray:
        """(..., K, q)."""

    @abstractmethod
    def variances(self, parameters: Parameters) -> np.ndarray:
        """(..., K, q), all above zero."""

    @property
    def n_correlated(self) -> int:
        """q if the coordinates of a `joint` block may be correlated, and otherwise zero."""
        return 0

    def covariances(self, parameters: Parameters) -> np.ndarray:
        """(..., K, q, q) in a `joint` block, even if diagonal, and otherwise (..., K, 0, 0)."""
        return np.empty((*self.means(parameters).shape[:-1], 0, 0))

    @abstractmethod
    def from_moments(self, means: np.ndarray, cov: np.ndarray, pooled: np.ndarray) -> Parameters:
        """Components with these means and, in a `joint` block, covariances.

        `pooled` is a (..., 1, q, q) covariance typical of them all. Where no coordinates are
        correlated, each matrix is only its diagonal, of shape (1, q).
        """

    @property
    def tails(self) -> float | None:
        """The degrees of freedom, if components are like a Student-t."""
        return None

    @property
    def has_latents(self) -> bool:
        """Whether even a complete row has latent values of its own."""
        return bool(self.tails)

    @property
    def prior_means(self) -> np.ndarray:
        """(K, q) where the prior expects each component; NaN if that is not known."""
        return np.full((self.n_components, self.n_coordinates), np.nan)

    @property
    def least_variances(self) -> np.ndarray:
        """(2, q): the least at which a chain starts, and the least that EM allows."""
        return np.full((2, self.n_coordinates), 1e-12)

    def scattered(self, parameters: Parameters, rows: Rows, rng: np.random.Generator) -> Parameters:
        """Random components in place of these, for a family in which one row cannot place one."""
        return {}

    def inside(self, parameters: Parameters) -> Parameters:
        """A start, moved off the edge of the prior's support."""
        return parameters

    # The way to the kernels.

    def ends(self, rows: Rows) -> np.ndarray | None:
        """For a `joint` block, the encoded (n, p, 2) `Rows.bounds`, if any cell is an interval."""
        return None

    def log_constant(self, rows: Rows) -> np.ndarray:
        """(n,) what the kernels leave out of each row's log density."""
        return np.zeros(len(rows))

    def guided(self, pilots: Parameters, share: float) -> Self:
        """A prior with a `share` of its vague hyperprior replaced by one around posterior draws."""
        return self

    def unrounded(self) -> Self:
        """The block with a likelihood that takes values as exact, and so is a density."""
        return self

    # Answers.

    def averaged(self, parameters: Parameters, empty: np.ndarray) -> Parameters:
        """Parameters under which the `empty` components have their density's mean over the prior.

        It may be the mean over only some of the prior, or over none.
        """
        return {}

    def law(self, parameters: Parameters, exposure: Any = 1.0) -> Law:
        """Each component's distribution in each column, as (..., K, p) arrays.

        `exposure` broadcasts to those. Columns with levels have `probabilities` instead.
        """
        raise NotImplementedError

    def probabilities(self, parameters: Parameters) -> list[np.ndarray]:
        """For each column, (..., K, L) probabilities of its levels."""
        raise NotImplementedError

    def law_of_gaps(self, parameters: Parameters, missing: np.ndarray) -> Callable[[Rows], Law]:
        """For M components, a function from n rows that lack the same m columns to (M, m, n)."""
        own = {name: parameters[name][:, None] for name in self.parameter_names}
        return lambda rows: self.law(own, rows.exposures).map(lambda a: a[..., missing].mT)

    @abstractmethod
    def simulate(
        self, parameters: Parameters, z: np.ndarray, rng: np.random.Generator, exposure: Any = 1.0
    ) -> np.ndarray:
        """(*z.shape, p) values, each from the one of M components that `z` names."""

    def replicate(
        self, parameters: Parameters, z: np.ndarray, rng: np.random.Generator, rows: Rows
    ) -> np.ndarray:
        """(S, n, p) new values for the rows, given (S, n) `z` and what they are conditioned on."""
        return self.simulate(parameters, z, rng, np.nan_to_num(rows.exposures))

    def simulate_gaps(
        self, parameters: Parameters, z: np.ndarray, rng: np.random.Generator, rows: Rows
    ) -> np.ndarray:
        """(S, n, p) values for the gaps and intervals of rows, given the rest and (S, n) `z`."""
        return self.replicate(parameters, z, rng, rows)

    def remarks(self, rows: Rows) -> list[str]:
        """What the user should be told of these columns before they are fitted."""
        return []

    def without_maximum(self) -> str | None:
        """Why even one component's likelihood has no maximum on these rows, if it has none."""
        return None

    def problems(
        self,
        names: Sequence[Any],
        parameters: Parameters,
        sizes: np.ndarray,
        members: Iterable[list[np.ndarray]] | None,
    ) -> list[str]:
        """What `diagnose` should say of some (S, K, ...) draws, besides convergence.

        Each is a problem, unless it is a `Note`.
        `members` has each component's rows in a few draws, unless the result holds no rows.
        """
        return []
