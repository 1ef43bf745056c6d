"""The functions that make models."""

from pymcmix.data.arguments import flag
from pymcmix.families.normal.priors import Prior
from pymcmix.families.poisson import Gamma, Poisson
from pymcmix.model.components import Count
from pymcmix.model.mixture import FamilyModel, MixtureModel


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


def poisson(
    n_components: Count, *, prior: Prior | None = None, rate: Gamma | None = None
) -> MixtureModel:
    """A mixture for one or more columns of counts, which are independent within a component.

    Parameters
    ----------
    n_components : int, Sparse or Unknown
    prior : Prior, optional
        For the weights' ``concentration``.
    rate : priors.Gamma, optional
        The prior on each rate. The default is exponential, with the column's largest count as its
        mean.

    Returns
    -------
    MixtureModel
        Its posterior has ``rate``, with the dimensions ``component`` and ``count``.

    Examples
    --------
    >>> import pymcmix
    >>> best = pymcmix.em(pymcmix.poisson(2), [0, 1, 2, 1, 29, 30, 31], random_seed=1)
    >>> best.rate.round(1).tolist()
    [[1.0], [30.0]]
    """
    return FamilyModel(n_components, prior, family=Poisson(rate))
