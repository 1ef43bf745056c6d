"""The samplers that run on a PyMC model."""

from pymcmix.samplers.pymc.mixtures import sample_indicators, sample_nuts
from pymcmix.samplers.pymc.own import sample_model
