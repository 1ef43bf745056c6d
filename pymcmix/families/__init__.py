"""The distributions that a column can have within a component, for `pymcmix.mixture`.

Each has a folder here, which holds all that is known about it.
"""

import lazy_loader

# A table's blocks come in this order, and those of any other families after them.
REGISTRY = (
    *("normal", "normal.factors", "ordinal", "categorical", "poisson", "negative_binomial"),
    *("binomial", "von_mises", "linear", "linear.growth", "glm"),
)

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
