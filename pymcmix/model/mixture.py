"""`MixtureModel`, and the factories that make one."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pymcmix.data.arguments import flag, one_of, positive_number
from pymcmix.data.observations import refuse_dask
from pymcmix.model.calibration import correlation_and_sd, preset_and_parts
from pymcmix.model.components import Sparse, Unknown, check_count
from pymcmix.model.covariance import STRUCTURES
from pymcmix.model.notation import as_maths
from pymcmix.model.parts import Prior
from pymcmix.model.presets import MULTIVARIATE, UNIVARIATE
from pymcmix.model.problem import pose

Count = int | Sparse | Unknown


@dataclass(frozen=True, repr=False)
class MixtureModel:
    """An immutable description of a mixture, with no data in it. Its `repr` is the maths.

    Make one with a factory: `univariate`, `location_scale`, `location`, `ordered_means` or
    `multivariate`.

    Examples
    --------
    >>> import pymcmix
    >>> pymcmix.location(3, prior="vague")
    MixtureModel: univariate, K = 3, prior 'vague'
      y_i | z_i = k ~ Normal(mu_k, sigma^2)
      z_i ~ Categorical(w)
      w ~ Dirichlet(1)
      mu_k ~ Normal(0, 1e5)
      sigma^2 ~ InverseGamma(1, 1)
    """

    n_components: Count
    prior: Prior | str | None = None
    multivariate: bool = False
    covariance: str = "full"
    ordered: bool = False
    df: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.n_components, Sparse | Unknown):
            object.__setattr__(self, "n_components", check_count("n_components", self.n_components))
        if self.df is not None:
            object.__setattr__(self, "df", positive_number("df", self.df))
        one_of("covariance", self.covariance, STRUCTURES)
        _check_prior(self)

    def __repr__(self) -> str:
        return as_maths(self)

    def build(self, data: Any, marginalize: bool = True, *, labels: Any = None) -> Any:
        """Make the PyMC model, which is the definition that every sampler is tested against.

        Parameters
        ----------
        data : list, array, Series or DataFrame
        marginalize : bool
            Sum the indicators out. If false they are the variable ``z``.
        labels : list, array or Series, optional
            Known classes, as in `fit`.

        Returns
        -------
        pymc.Model
            With dims ``obs``, ``component`` and, in several dimensions, ``feature``.

        Examples
        --------
        >>> import pymcmix
        >>> built = pymcmix.location_scale(2, prior="vague").build([1.0, 1.2, 4.1, 4.4])
        >>> sorted(variable.name for variable in built.free_RVs)
        ['mu', 'sigma', 'w']
        """
        marginalize = flag("marginalize", marginalize)
        refuse_dask(data, "build")
        problem = pose(self, data, labels)
        from pymcmix.model.graph import build_graph

        return build_graph(problem, marginalize)


def check_model(model: Any) -> MixtureModel:
    """Return `model`, if it is a `MixtureModel`."""
    if not isinstance(model, MixtureModel):
        raise TypeError(
            "The model comes first and must be made by a factory, such as "
            f"pymcmix.location_scale(2), not {type(model).__name__}."
        )
    return model


def _check_prior(model: MixtureModel) -> None:
    kind, presets = ("multi", MULTIVARIATE) if model.multivariate else ("uni", UNIVARIATE)
    if isinstance(model.prior, str):
        one_of(f"A {kind}variate model's prior", model.prior, [name for name in presets if name])
    elif not isinstance(model.prior, Prior | None):
        raise TypeError(
            f"prior must be a preset's name or a Prior, not {model.prior!r}. "
            "A single part goes inside one, as in Prior(mean=...)."
        )
    has_correlations = model.multivariate and not STRUCTURES[model.covariance].diagonal
    if correlation_and_sd(model)[0] is not None and not has_correlations:
        raise ValueError(
            "LKJ is a prior on correlations, and this model has none. Use Prior(sd=...) or "
            "InverseGamma."
        )
    concentration = preset_and_parts(model)[1].concentration
    if concentration is not None and isinstance(model.n_components, Sparse):
        raise ValueError("Sparse sets the concentration itself. Use its alpha, or a fixed K.")
    if np.ndim(concentration) and isinstance(model.n_components, Unknown):
        raise ValueError("With Unknown, the concentration must be a single number.")


def univariate(
    n_components: Count,
    *,
    prior: Prior | str | None = None,
    shared_variance: bool = False,
    ordered: bool = False,
    df: float | None = None,
) -> MixtureModel:
    """The general mixture in one dimension.

    Parameters
    ----------
    n_components : int, Sparse or Unknown
    prior : Prior or str, optional
        A `Prior`, or "vague", "bda3", "empirical_bayes" or "richardson_green". The default does
        not depend on the data's units or origin.
    shared_variance : bool
        Give all components one variance.
    ordered : bool
        Restrict the prior to increasing means.
    df : float, optional
        Make the components Student-t with this many degrees of freedom.

    Returns
    -------
    MixtureModel

    Examples
    --------
    >>> import pymcmix
    >>> model = pymcmix.univariate(3, shared_variance=True, ordered=True, df=4)
    """
    covariance = "shared" if flag("shared_variance", shared_variance) else "full"
    return MixtureModel(n_components, prior, False, covariance, flag("ordered", ordered), df)


def location_scale(
    n_components: Count, *, prior: Prior | str | None = None, df: float | None = None
) -> MixtureModel:
    """One dimension, with a mean and a variance for each component. See `univariate`.

    Examples
    --------
    >>> import pymcmix
    >>> pymcmix.location_scale(2) == pymcmix.univariate(2)
    True
    """
    return univariate(n_components, prior=prior, df=df)


def location(
    n_components: Count, *, prior: Prior | str | None = None, df: float | None = None
) -> MixtureModel:
    """One dimension, with one variance shared by all components. See `univariate`.

    Examples
    --------
    >>> import pymcmix
    >>> pymcmix.location(6) == pymcmix.univariate(6, shared_variance=True)
    True
    """
    return univariate(n_components, prior=prior, shared_variance=True, df=df)


def ordered_means(
    n_components: Count, *, prior: Prior | str | None = None, df: float | None = None
) -> MixtureModel:
    """One dimension, with ``mu_1 < ... < mu_K`` in the prior. See `univariate`.

    Examples
    --------
    >>> import pymcmix
    >>> pymcmix.ordered_means(3) == pymcmix.univariate(3, ordered=True)
    True
    """
    return univariate(n_components, prior=prior, ordered=True, df=df)


def multivariate(
    n_components: Count,
    *,
    prior: Prior | str | None = None,
    covariance: str = "full",
    df: float | None = None,
) -> MixtureModel:
    """A mixture in several dimensions.

    Parameters
    ----------
    n_components : int, Sparse or Unknown
    prior : Prior or str, optional
        A `Prior`, or "wishart" (the default), "lkj" or "vague".
    covariance : {"full", "diagonal", "shared"}
        A matrix for each component, a diagonal one for each, or one full matrix for all.
    df : float, optional
        Make the components Student-t with this many degrees of freedom.

    Returns
    -------
    MixtureModel

    Examples
    --------
    >>> import pymcmix
    >>> model = pymcmix.multivariate(3, covariance="diagonal")
    """
    return MixtureModel(n_components, prior, True, covariance, False, df)
