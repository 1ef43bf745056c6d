"""`Prior`, and the parts from which one is made."""

from pymcmix.families.normal.priors import (
    LKJ,
    ConjugateNormal,
    InverseGamma,
    InverseWishart,
    Normal,
    Prior,
)
from pymcmix.families.poisson import Gamma

__all__ = ["LKJ", "ConjugateNormal", "Gamma", "InverseGamma", "InverseWishart", "Normal", "Prior"]
