"""The samplers that run on a PyMC model."""

from pymcmix.samplers.pymc.mixtures import sample_indicators, sample_nuts
from pymcmix.samplers.pymc.own import sample_model

__all__ = ["sample_indicators", "sample_model", "sample_nuts"]
