"""Errors to plant in a sampler's prior, each a function from a specification to a wrong one."""

from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

FACTOR = 1.2


def concentration(spec):
    return replace(spec, concentration=FACTOR * spec.concentration)


def mean_scale(spec):
    return replace(spec, mean=replace(spec.mean, scale=FACTOR * spec.mean.scale))


def variance_shape(spec):
    return _with_variance(spec, df=FACTOR * spec.variance.df)


def variance_scale(spec):
    return _with_variance(spec, scale=FACTOR * spec.variance.scale)


def beta_rate(spec):
    return _with_variance(spec, beta=replace(spec.beta, rate=FACTOR * spec.beta.rate))


def poisson_rate(spec):
    log_mass = spec.log_prior_count + np.log(FACTOR) * np.arange(spec.n_components)
    return replace(spec, log_prior_count=log_mass - logsumexp(log_mass))


def shape_and_scale_swapped(spec):
    return _with_variance(spec, df=spec.variance.scale[:, 0], scale=spec.variance.df[:, None])


def scale_made_diagonal(spec):
    return _with_variance(spec, scale=spec.variance.scale * np.eye(spec.n_features))


def _with_variance(spec, **changes):
    return replace(spec, variance=replace(spec.variance, **changes))
