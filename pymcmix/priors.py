"""`Prior`, and the parts from which one is made."""

from pymcmix.model.parts import LKJ, ConjugateNormal, InverseGamma, InverseWishart, Normal, Prior

__all__ = ["LKJ", "ConjugateNormal", "InverseGamma", "InverseWishart", "Normal", "Prior"]
