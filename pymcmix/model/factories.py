"""The functions that make models."""

from collections.abc import Mapping
from typing import Any

from pymcmix.data.arguments import flag, positive_number
from pymcmix.families.counts import Gamma
from pymcmix.families.normal.priors import Prior
from pymcmix.families.poisson import Poisson
from pymcmix.mixings.base import Count
from pymcmix.model.mixture import FamilyModel, MixtureModel, NormalModel
from pymcmix.model.regression import RegressionModel, parse_family
from pymcmix.model.table import TableModel, parse_columns


def univariate(
    n_components: int | Count,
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
        A `Prior`, or "vague", "bda3", "empirical_bayes", "richardson_green" or "unrounded". The
        default allows for rounding, and does not depend on the data's units or origin.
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
    return NormalModel(
        n_components=n_components,
        prior=prior,
        covariance=covariance,
        ordered=flag("ordered", ordered),
        df=_degrees_of_freedom(df),
    )


def location_scale(
    n_components: int | Count, *, prior: Prior | str | None = None, df: float | None = None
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
    n_components: int | Count, *, prior: Prior | str | None = None, df: float | None = None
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
    n_components: int | Count, *, prior: Prior | str | None = None, df: float | None = None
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
    n_components: int | Count,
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
        A `Prior`, or "unrounded", "lkj" or "vague". The default allows for rounding, and learns how
        alike the covariances are.
    covariance : {"full", "diagonal", "spherical", "shared", "shared_diagonal", "factor"}
        For each component a matrix, a diagonal one, or one variance for all its columns in their
        own units; or for all components together one full matrix, or one diagonal one.
        "factor" suits tens to hundreds of correlated columns: each component has up to six
        factors, and noise. "factor(10)" gives it ten.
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
    return NormalModel(
        n_components=n_components,
        prior=prior,
        multivariate=True,
        covariance=covariance,
        df=_degrees_of_freedom(df),
    )


def poisson(
    n_components: int | Count, *, prior: Prior | None = None, rate: Gamma | None = None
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
    return FamilyModel(n_components=n_components, prior=prior, family=Poisson(rate))


def latent_class(
    n_components: int | Count,
    *,
    prior: Prior | None = None,
    covariates: Any = None,
    ordinal: bool = False,
    subject: Any = None,
) -> TableModel:
    """A mixture in which every column is categorical, whatever its dtype.

    Within a class the columns are independent, and each has a uniform Dirichlet prior.

    Parameters
    ----------
    n_components : int, Sparse or Unknown
    prior : Prior, optional
        For the weights' ``concentration``.
    covariates : name, list of names, or a formula's right side, optional
        As for `mixture`.
    ordinal : bool
        Give every column the family `pymcmix.families.Ordinal`, in which a class has one parameter
        for each column, however many levels that has.
    subject : name, optional
        As for `mixture`.

    Returns
    -------
    MixtureModel
        Its posterior has ``p``, with the dimensions ``component`` and ``level``; or if `ordinal`,
        ``baseline``, ``tilt`` and ``tilt_sd``.

    Examples
    --------
    >>> import pandas as pd, pymcmix
    >>> answers = pd.DataFrame([[1, 1, 1], [2, 2, 2], [1, 1, 2]], columns=["a", "b", "c"])
    >>> best = pymcmix.em(pymcmix.latent_class(2), answers, weights=[40, 20, 10], random_seed=1)
    >>> sorted(best.w.round(2).tolist())
    [0.29, 0.71]
    """
    return TableModel(
        n_components=n_components,
        prior=prior,
        categorical=True,
        ordinal=flag("ordinal", ordinal),
        covariates=covariates,
        subject=subject,
    )


def mixture(
    n_components: int | Count,
    columns: Mapping[Any, Any] | None = None,
    *,
    prior: Prior | str | None = None,
    covariance: str = "full",
    df: float | None = None,
    covariates: Any = None,
    subject: Any = None,
) -> TableModel:
    """A mixture for any table: measurements, categories, counts, proportions and angles.

    Within a component the normal and log-normal columns form one block, and every other column is
    independent.

    Parameters
    ----------
    n_components : int, Sparse or Unknown
    columns : dict, optional
        From a column's name to its family, or to None to leave it out. A family is a value from
        `pymcmix.families`, or one of "normal", "lognormal", "categorical", "ordinal", "poisson",
        "negative_binomial" and "von_mises". The other columns are inferred: ordinal if they hold
        ordered categories, or 3 to 11 numbers that repeat; categorical if they hold text,
        flags, other categories or at most two values; and otherwise normal, with a part of its own
        for any pile of tied values at an end. Dates and identifiers are refused.
    prior, covariance, df
        As for `multivariate`, or with one such column `univariate`. They apply to the normal block.
        With a preset, or a prior on the means or variances, those are inferred as normal.
    covariates : name, list of names, or a formula's right side, optional
        Columns that move the weights, by a multinomial logit, and are not modelled. The posterior
        gains ``effect``, which sums to zero over components, and ``w`` is the weights' average over
        the rows. Not with `Unknown`.
    subject : name, optional
        A column that says whose each row is. All of a subject's rows then share one component,
        within which they are independent. The subject is the unit of memberships,
        ``log_likelihood``, weights, labels, covariates and BIC's n.

    Returns
    -------
    MixtureModel
        Its method ``infer(data)`` shows each column's family, as the result's ``model`` attribute
        does.

    Examples
    --------
    >>> import pymcmix
    >>> model = pymcmix.mixture(3, {"sepal_length": None, "petal_width": "lognormal"})
    >>> best = pymcmix.em(model, pymcmix.datasets.iris(), random_seed=1)
    >>> best.w.round(2), best.p.shape
    (array([0.33, 0.33, 0.33]), (3, 3))
    """
    return TableModel(
        n_components=n_components,
        prior=prior,
        choices=parse_columns(columns),
        covariance=covariance,
        df=_degrees_of_freedom(df),
        covariates=covariates,
        subject=subject,
    )


def regression(
    n_components: int | Count,
    formula: str,
    *,
    family: Any = "normal",
    prior: Prior | None = None,
    df: float | None = None,
    covariates: Any = None,
    subject: Any = None,
    random: str | None = None,
) -> MixtureModel:
    """A mixture with a regression in each component.

    Parameters
    ----------
    n_components : int, Sparse or Unknown
    formula : str
        As in R, with Python inside the calls: ``"y ~ np.log(x) + group + offset(np.log(years))"``.
        Text is categorical, as is ``C(x)``. ``scale``, ``poly`` and the splines ``bs``, ``cr`` and
        ``cc`` keep what they learn for new rows. The response may have gaps, and predictors not.
    family : str or family
        "normal"; "poisson" or "negative_binomial", with a log link; or
        ``families.Binomial(trials)``, with a logit link. "binomial" has one trial, and
        ``families.Poisson`` and ``families.NegativeBinomial`` take an exposure.
    prior : Prior, optional
        ``mean=priors.Normal(loc, scale)`` is on each coefficient, intercept included, in the data's
        units, and ``variance=priors.InverseGamma(shape, scale)`` on the residual. The default is
        scaled to the data, and does not depend on the predictors' units or baseline levels.
    df : float, optional
        Make normal errors Student-t with this many degrees of freedom.
    covariates : name, list of names, or a formula's right side, optional
        As for `mixture`. They may be predictors too.
    subject : name, optional
        As for `mixture`. With time among the predictors, the components are trajectory classes.
    random : str, optional
        Terms whose effects differ by subject within a class, such as ``"1"`` or ``"1 + time"``,
        which makes a growth mixture. The formula's terms must make them up. They are normal, with
        one covariance for all classes, ``random_cov``. Only for normal errors.

    Returns
    -------
    MixtureModel
        Its posterior has ``coef``, with the dimensions ``component`` and ``term``, and ``sigma`` if
        it is normal, or ``dispersion`` if negative binomial.

    Examples
    --------
    >>> import numpy as np, pandas as pd, pymcmix
    >>> rng = np.random.default_rng(0)
    >>> x = rng.uniform(0, 10, 200)
    >>> data = pd.DataFrame({"x": x, "y": rng.normal(rng.choice([-1, 2], 200) * x, 1)})
    >>> best = pymcmix.em(pymcmix.regression(2, "y ~ x"), data, random_seed=1)
    >>> best.coef[:, 1].round().tolist()
    [-1.0, 2.0]
    """
    kind, exposure = parse_family(family)
    return RegressionModel(
        n_components=n_components,
        prior=prior,
        formula=formula,
        kind=kind,
        exposure=exposure,
        df=_degrees_of_freedom(df),
        covariates=covariates,
        subject=subject,
        random=random,
    )


def _degrees_of_freedom(df: float | None) -> float | None:
    return None if df is None else positive_number("df", df)
