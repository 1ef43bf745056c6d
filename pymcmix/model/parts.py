"""`Prior` and its parts: small immutable values, checked when they are made."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pymcmix.data.arguments import positive_number


def is_distribution(value: Any) -> bool:
    """Whether `value` is a PyMC ``.dist()``, found without importing PyMC."""
    return type(value).__module__.partition(".")[0] == "pytensor"


def distribution_text(distribution: Any) -> str:
    """A PyMC ``.dist()`` in words, such as 'HalfNormal(0, 2)' or 'Gamma(2, scale=0.25)'."""
    node = distribution.owner
    law = getattr(node.op, "_print_name", [type(node.op).__name__])[0]
    parameters = [_parameter_text(parameter) for parameter in _parameters(distribution)]
    # PyMC takes a rate for these, and keeps its reciprocal.
    if getattr(getattr(node.op, "base_rv_op", node.op), "name", "") in ("gamma", "exponential"):
        last = -3 if hasattr(node.op, "base_rv_op") else -1
        parameters[last] = f"scale={parameters[last]}"
    return f"{law}({', '.join(parameters)})"


def _parameters(distribution: Any) -> list[Any]:
    """The inputs that are neither a random generator nor the size."""
    node = distribution.owner
    if hasattr(node.op, "base_rv_op"):  # Truncated, which has no signature to tell them apart.
        return [each for each in node.inputs[2:] if hasattr(each.type, "dtype")]
    try:
        return list(node.op.dist_params(node))
    except ValueError:
        return [each for each in node.inputs if hasattr(each.type, "dtype")]


def _random_parts(variable: Any) -> list[Any]:
    """The distributions from which `variable` is computed, itself included."""
    from pytensor.graph.traversal import ancestors

    inner = (each for each in ancestors([variable]) if each.owner and hasattr(each.type, "dtype"))
    return [each for each in inner if hasattr(each.owner.op, "ndim_supp")]


def _parameter_text(parameter: Any) -> str:
    from pytensor.compile.mode import Mode

    if random := _random_parts(parameter):
        return distribution_text(random[0])
    value = np.squeeze(parameter.eval(mode=Mode(linker="py", optimizer=None)))
    if value.size and (value == value.flat[0]).all():
        value = value.flat[0]
    text = np.array2string(value, separator=", ", formatter={"all": lambda x: f"{x:g}"})
    return " ".join(text.split())


def _check_distribution(name: str, value: Any) -> None:
    operation = getattr(getattr(value, "owner", None), "op", None)
    if not hasattr(operation, "ndim_supp") or value.name is not None:
        raise TypeError(
            f"{name} must be a distribution outside any model, such as pm.HalfNormal.dist(2)."
        )
    wraps_others = hasattr(operation, "inner_outputs")  # as a Mixture does its components
    if any(part.name or not wraps_others for part in _random_parts(value)[1:]):
        raise ValueError(
            f"{name} has a parameter that is itself random. Give it numbers, or write the "
            "hierarchy as a pm.Model and pass that to fit."
        )
    if not value.dtype.startswith("float"):
        raise ValueError(f"{name} must be a continuous distribution, not a discrete one.")
    if "flat" in str(getattr(operation, "name", "")).lower():
        raise ValueError(
            f"{name} is flat, so an empty component would have an improper posterior. "
            "Use a proper distribution, however wide."
        )


def _freeze(part: Any, field: str, *, positive: bool) -> None:
    """Check a numeric field, and store it as a float or nested tuples so that it cannot change."""
    name = f"{type(part).__name__}'s {field}"
    given = getattr(part, field)
    try:
        if np.asarray(given).dtype.kind not in "iuf":
            raise TypeError
        array = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a number or an array of numbers, not {given!r}.") from None
    if array.size == 0 or not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, or the prior is improper; it is {given!r}.")
    if positive and (array <= 0).any():
        raise ValueError(f"{name} must be above zero, or the prior is improper; it is {given!r}.")
    object.__setattr__(part, field, _nested(array))


def _nested(array: np.ndarray) -> Any:
    return float(array) if array.ndim == 0 else tuple(_nested(row) for row in array)


@dataclass(frozen=True)
class Normal:
    """``mu ~ Normal(loc, scale^2)``, independent of the variance.

    Parameters
    ----------
    loc, scale : float or array
        `scale` is a standard deviation. In one dimension a vector has a value for each
        component. In several it has one for each column, and a (K, p) or (K, 1) array gives
        each component its own.

    Examples
    --------
    >>> from pymcmix.priors import Normal
    >>> Normal([2, 4], 0.5)
    Normal(loc=(2.0, 4.0), scale=0.5)
    """

    loc: Any
    scale: Any

    def __post_init__(self) -> None:
        _freeze(self, "loc", positive=False)
        _freeze(self, "scale", positive=True)


@dataclass(frozen=True)
class ConjugateNormal:
    """``mu | variance ~ Normal(loc, v^2 * variance)``.

    Parameters
    ----------
    loc : float or array
        Shaped as for `Normal`.
    v : float or array
        One value, or one for each component. The prior is worth ``1 / v^2`` rows.

    Examples
    --------
    >>> from pymcmix.priors import ConjugateNormal
    >>> ConjugateNormal(0, 3)
    ConjugateNormal(loc=0.0, v=3.0)
    """

    loc: Any
    v: Any

    def __post_init__(self) -> None:
        _freeze(self, "loc", positive=False)
        _freeze(self, "v", positive=True)


@dataclass(frozen=True)
class InverseGamma:
    """A prior on a variance: the same as ``precision ~ Gamma(shape, rate=scale)``.

    Parameters
    ----------
    shape, scale : float or array
        Shaped as for `Normal`. In several dimensions this part suits diagonal covariances.

    Examples
    --------
    >>> from pymcmix.priors import InverseGamma
    >>> InverseGamma(3, 20)
    InverseGamma(shape=3.0, scale=20.0)
    """

    shape: Any
    scale: Any

    def __post_init__(self) -> None:
        _freeze(self, "shape", positive=True)
        _freeze(self, "scale", positive=True)


@dataclass(frozen=True)
class InverseWishart:
    """A prior on a covariance matrix, with mean ``scale / (df - p - 1)``.

    JAGS writes it ``dwish(scale, df)``, on the precision.

    Parameters
    ----------
    df : float or array
        Above p - 1, and not necessarily whole. One value, or one for each component.
    scale : array
        A symmetric positive definite (p, p) matrix, or (K, p, p) with one for each component.

    Examples
    --------
    >>> from pymcmix.priors import InverseWishart
    >>> InverseWishart(4.5, [[4, 1.8], [1.8, 1]])
    InverseWishart(df=4.5, scale=((4.0, 1.8), (1.8, 1.0)))
    """

    df: Any
    scale: Any

    def __post_init__(self) -> None:
        _freeze(self, "df", positive=True)
        _freeze(self, "scale", positive=False)
        scale = np.array(self.scale)
        if scale.ndim not in (2, 3) or scale.shape[-1] != scale.shape[-2]:
            raise ValueError(
                f"InverseWishart's scale must be a square matrix, or one for each component; its "
                f"shape is {scale.shape}. For a multiple of the identity use c * np.eye(p)."
            )
        if not np.allclose(scale, scale.swapaxes(-1, -2), rtol=1e-8, atol=0):
            raise ValueError("InverseWishart's scale must be symmetric.")
        try:
            np.linalg.cholesky(scale)
        except np.linalg.LinAlgError:
            raise ValueError("InverseWishart's scale must be positive definite.") from None
        if np.min(self.df) <= scale.shape[-1] - 1:
            raise ValueError(
                f"InverseWishart's df must be above p - 1 = {scale.shape[-1] - 1}, or the prior "
                f"is improper; it is {self.df}."
            )


@dataclass(frozen=True)
class LKJ:
    """LKJ correlations, with a separate prior on the standard deviations. PyMC samples it.

    Parameters
    ----------
    eta : float
        1 is uniform over correlation matrices; more favours weak correlations.
    sd : PyMC distribution, optional
        A ``.dist()`` for the standard deviations. Without it each variance has the same prior,
        scaled to the data, as under the default.

    Examples
    --------
    >>> from pymcmix.priors import LKJ
    >>> LKJ(eta=4)
    LKJ(eta=4.0, sd=None)
    """

    eta: float = 2
    sd: Any = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "eta", positive_number("LKJ's eta", self.eta))
        if self.sd is not None:
            _check_distribution("LKJ's sd", self.sd)


@dataclass(frozen=True)
class Prior:
    """A prior made of parts. A part left out keeps its default.

    Parameters
    ----------
    concentration : float or array, optional
        The Dirichlet concentration of the weights: one value, or one for each component.
    mean : Normal, ConjugateNormal or PyMC distribution, optional
    variance : InverseGamma, InverseWishart or LKJ, optional
    sd : PyMC distribution, optional
        A ``.dist()`` on the standard deviations, instead of `variance`. Full covariance
        matrices then have LKJ correlations.

    Examples
    --------
    >>> import pymcmix
    >>> from pymcmix.priors import InverseGamma, Normal
    >>> prior = pymcmix.Prior(mean=Normal(20, 10), variance=InverseGamma(3, 20))
    >>> model = pymcmix.location_scale(3, prior=prior)
    """

    concentration: Any = None
    mean: Any = None
    variance: Any = None
    sd: Any = None

    def __post_init__(self) -> None:
        if self.concentration is not None:
            _freeze(self, "concentration", positive=True)
        if is_distribution(self.mean):
            _check_distribution("Prior's mean", self.mean)
        elif not isinstance(self.mean, Normal | ConjugateNormal | None):
            raise TypeError(
                "Prior's mean must be priors.Normal, priors.ConjugateNormal or a PyMC .dist(), "
                f"not {self.mean!r}."
            )
        if not isinstance(self.variance, InverseGamma | InverseWishart | LKJ | None):
            raise TypeError(
                "Prior's variance must be priors.InverseGamma, priors.InverseWishart or "
                f"priors.LKJ, not {self.variance!r}. Pass a PyMC .dist() as sd= instead."
            )
        if self.sd is not None:
            _check_distribution("Prior's sd", self.sd)
            leaves_room = isinstance(self.variance, LKJ) and self.variance.sd is None
            if self.variance is not None and not leaves_room:
                raise ValueError("Give Prior either variance or sd: both describe the spread.")
