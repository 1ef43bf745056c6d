"""What a family tells the rest of the package. The defaults suit independent columns.

Parameters are a dict of arrays in the user's units. Each has any leading axes, then one for the
component, along which a shared value is repeated, and then its own.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from importlib import import_module
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from pymcmix.data.arguments import some_of
from pymcmix.data.rows import FINITE, Rows, Support, describe_rows
from pymcmix.data.summary import Summary
from pymcmix.families.hyperparameters import shaped
from pymcmix.families.laws import Law
from pymcmix.kernels.layout import CONJUGATE

Parameters = dict[str, np.ndarray]

LEVEL = "level"  # The one dimension that runs over the levels of columns, and not over columns.


def crossed(columns: list[int], axes: int) -> Any:
    """The index that takes these columns along each of the last `axes`."""
    return (..., *np.ix_(*[columns] * axes))


def normal_entropy(precision: Any) -> Any:
    return np.log(2 * np.pi * np.e / precision) / 2


class Note(str):
    """What a diagnosis should mention, though nothing is wrong with the fit."""


class Finding(Note):
    """A `Note` on the data, of which `fit` warns."""


def describe_piles(places: list[str]) -> str:
    return (
        f"A component sits on the tied value {some_of(places)}. It is modelled as a pile, about as "
        "wide as the column's rounding. If that value is a code, make it NaN; if it is a limit, "
        "use pymcmix.censor."
    )


class Checker:
    """What a family's cells may hold, in the fitted rows and in new ones."""

    support: ClassVar[Support] = FINITE

    def check(self, rows: Rows) -> None:
        """Refuse these columns unless the family can give all their values."""
        self.support.check(rows, range(len(rows.columns)))
        for j in np.flatnonzero(rows.bounded.any(axis=0)):
            raise ValueError(
                f"Column {rows.columns.tolist()[j]!r} has an interval in "
                f"{describe_rows(rows.index[rows.bounded[:, j]])}, which only normal "
                "and log-normal columns can have. Give it such a family, or set the cell to NaN."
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
    def calibrate(self, summary: Summary, rows: Rows, k: int) -> "Block":
        """Work out the prior of k components, or refuse. On Dask, `rows` are only a sample."""

    def without_gibbs(self) -> tuple[str, str] | None:
        """If the prior rules out Gibbs sampling: the part that does, and one that would not."""
        return None

    def conjugate_twin(self) -> "Family":
        """The nearest family that Gibbs sampling can fit, from which NUTS gets its starts."""
        return self


class Cells(NamedTuple):
    """Free entries of a component's ``theta``.

    One with a power is positive, and is proposed as a logarithm: that power of it is its part in
    the Jacobian. Entries that are `shared` are equal in all components.
    """

    positions: Sequence[int]
    powers: Sequence[int]
    shared: bool = False


class Sizes(NamedTuple):
    """What the kernels must know of a block's shape.

    Attributes
    ----------
    theta, stats, lines : a component's P and S, and the length of an encoded row.
    spare, latent : the block's scratch, and a row's latent variables.
    side : how many columns depend on each other within a component.
    effort : the nominal nanoseconds of a component's update, beyond those that its lines imply.
    """

    theta: int
    stats: int
    lines: int
    spare: int = 0
    latent: int = 0
    side: int = 1
    effort: float = 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Block(Checker, ABC):
    """A family on p of the table's columns, with every hyperparameter worked out as numbers.

    Its folder also holds `kernels` (see `pymcmix.kernels.family`), `graph` with a class `Graph`,
    and `reference` with a class `Twin`. A field that is an array or a tuple runs over the columns
    along its last axis.

    Attributes
    ----------
    summary : of the columns on the scale where the block compares them, as logarithms or rates.
    multivariate : whether the user sees the rows as a table, and not as one column.
    exchangeable : whether all components have the same prior, here and in the rest of the model.
    ordered : whether the prior keeps the components' first means in order.
    """

    summary: Summary
    n_components: int
    multivariate: bool
    exchangeable: bool
    ordered: bool = False

    name: ClassVar[str]
    # Whether the density depends on which columns a row has. Only the first block's may.
    joint: ClassVar[bool] = False
    # Variables that describe the prior, and so are in no likelihood and have no label.
    hyperparameters: ClassVar[tuple[str, ...]] = ()
    # The parameter that holds a variable, where another family has a variable of the same name.
    keys: ClassVar[dict[str, str]] = {}

    @property
    def n_features(self) -> int:
        return len(self.summary.mean)

    def module(self, name: str) -> Any:
        return import_module(f"pymcmix.families.{self.name}.{name}")

    def stored(self) -> dict[str, Any]:
        """The fields to save: text, numbers, arrays, and dataclasses of those."""
        return {f.name: getattr(self, f.name) for f in fields(self)}

    @classmethod
    def restored(cls, entries: dict[str, Any]) -> Self:
        """The block with these fields, as JSON has kept them."""
        return cls(**entries)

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

    # The variables of the PyMC model and of the result.

    @property
    @abstractmethod
    def dims(self) -> dict[str, tuple[str, ...]]:
        """Each variable's dimensions. Any but "component" and `LEVEL` runs over columns."""

    @property
    def parameter_names(self) -> Collection[str]:
        return [self.keys.get(name, name) for name in self.dims]

    @property
    def synonyms(self) -> dict[str, str]:
        """Other programs' variables that `checked` takes, and what each stands for."""
        return {}

    def shape(self, name: str) -> tuple[int, ...]:
        return tuple(
            self.n_components if d == "component" else self.n_features for d in self.dims[name]
        )

    def variables(self, parameters: Parameters) -> Parameters:
        keys = {name: self.keys.get(name, name) for name in self.dims}
        return {name: parameters[key] for name, key in keys.items() if key in parameters}

    def parameters(self, variables: Mapping[str, np.ndarray]) -> Parameters:
        """The inverse of `variables`, for those that are there."""
        return {
            self.keys.get(name, name): variables[name] for name in self.dims if name in variables
        }

    def checked(self, given: Mapping[str, np.ndarray], lead: tuple[int, ...]) -> Parameters:
        """Variables from outside, as a start or as `lead` draws of another program's, if valid."""
        names = [name for name in self.dims if name in given]
        found = {name: shaped(given, name, lead, self.shape(name), positive=True) for name in names}
        return self.parameters(found)

    def watched(self, name: str) -> Iterable[tuple[int, ...]]:
        """The cells of a component's variable whose convergence is checked."""
        return np.ndindex(self.shape(name)["component" in self.dims[name] :])

    @property
    def n_parameters(self) -> int:
        """The free parameters of all components, as BIC counts them."""
        return sum(len(c.positions) * (1 if c.shared else self.n_components) for c in self.cells)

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

    def covariances(self, parameters: Parameters) -> np.ndarray:
        """(..., K, q, q) in a `joint` block, and otherwise (..., K, 0, 0)."""
        return np.empty((*self.means(parameters).shape[:-1], 0, 0))

    @abstractmethod
    def from_moments(self, means: np.ndarray, cov: np.ndarray, pooled: np.ndarray) -> Parameters:
        """Components with these means and, in a `joint` block, covariances.

        `pooled` is a (..., 1, q, q) covariance typical of them all.
        """

    @property
    def tails(self) -> float | None:
        """The degrees of freedom, if components are like a Student-t."""
        return None

    @property
    def prior_means(self) -> np.ndarray:
        """(K, q) where the prior expects each component; NaN if that is not known."""
        return np.full((self.n_components, self.n_coordinates), np.nan)

    @property
    def least_variances(self) -> np.ndarray:
        """(2, q): the least at which a chain starts, and the least that EM allows."""
        return np.full((2, self.n_coordinates), 1e-12)

    def inside(self, parameters: Parameters) -> Parameters:
        """A start, moved off the edge of the prior's support."""
        return parameters

    # The way to and from the kernels.

    @property
    @abstractmethod
    def sizes(self) -> Sizes: ...

    @property
    @abstractmethod
    def cells(self) -> list[Cells]:
        """Every free entry. Components are ranked by one of the first group."""

    @property
    def collapsing(self) -> int:
        """How the evidence treats the parameters: see `pymcmix.kernels.layout`."""
        return CONJUGATE

    @abstractmethod
    def encode(self, rows: Rows) -> np.ndarray:
        """(n, lines) values as the kernels read them. Only a `joint` block's may be NaN."""

    def ends(self, rows: Rows) -> np.ndarray | None:
        """For a `joint` block, the encoded (n, p, 2) `Rows.bounds`, if any cell is an interval."""
        return None

    def log_constant(self, rows: Rows) -> np.ndarray:
        """(n,) what the kernels leave out of each row's log density."""
        return np.zeros(len(rows))

    @abstractmethod
    def pack_prior(self) -> np.ndarray:
        """The flat array ``prior``."""

    @abstractmethod
    def pack(self, parameters: Parameters) -> np.ndarray:
        """(..., K, P) ``theta``."""

    @abstractmethod
    def unpack(self, theta: np.ndarray) -> Parameters:
        """The inverse of `pack`."""

    def log_jacobian(self, parameters: Parameters, present: np.ndarray) -> np.ndarray:
        """From the kernels' log prior to that of the variables of the `present` components."""
        counted = np.arange(self.n_components) < present[..., None]
        return np.where(counted, self.log_slopes(parameters).sum(axis=-1), 0).sum(axis=-1)

    def log_slopes(self, parameters: Parameters) -> np.ndarray:
        """(..., K, any) terms of the log Jacobian of a component's ``theta`` by its variables."""
        return np.zeros((self.n_components, 0))

    def entropy(self, theta: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """Roughly that of (S, K, P) `theta`, given (S, K) rows in each component.

        It is on the scale of the kernels' log prior, and leaves out empty components.
        """
        each = self.n_parameters / self.n_components * normal_entropy(sizes + 1)
        return np.asarray(each.sum(axis=1, where=sizes > 0))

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

    def simulate_gaps(
        self, parameters: Parameters, z: np.ndarray, rng: np.random.Generator, rows: Rows
    ) -> np.ndarray:
        """(S, n, p) values for the gaps and intervals of rows, given the rest and (S, n) `z`."""
        return self.simulate(parameters, z, rng, rows.exposures)

    def remarks(self, rows: Rows) -> list[str]:
        """What the user should be told of these columns before they are fitted."""
        return []

    def without_maximum(self) -> str | None:
        """Why even one component's likelihood has no maximum on these rows, if it has none."""
        return None

    def collapsed(self, w: np.ndarray, theta: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """(K,) mask of the components that owe their likelihood under EM to having no spread."""
        return np.zeros(len(w), dtype=bool)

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
