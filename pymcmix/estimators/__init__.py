"""Mixtures as scikit-learn estimators. They need the extra ``sklearn``."""

import lazy_loader

# The class loads on first use, so that looking through the package never needs scikit-learn.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
