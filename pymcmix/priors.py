"""The parts from which a `pymcmix.Prior` is made."""

from pymcmix.model.parts import LKJ, ConjugateNormal, InverseGamma, InverseWishart, Normal

__all__ = ["LKJ", "ConjugateNormal", "InverseGamma", "InverseWishart", "Normal"]
