"""`Prior`, and the parts from which one is made."""

from pymcmix.families.counts import Gamma
from pymcmix.families.normal.priors import (
    LKJ,
    ConjugateNormal,
    InverseGamma,
    InverseWishart,
    Normal,
    Prior,
)

__all__ = ["LKJ", "ConjugateNormal", "Gamma", "InverseGamma", "InverseWishart", "Normal", "Prior"]
