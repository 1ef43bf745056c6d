"""All that is known about each distribution: a folder each, and a name in the registry."""

from importlib import import_module
from typing import Any

REGISTRY = ("normal", "poisson")
IN_FORMAT_1 = "normal"  # Results of format version 1 do not name their one family.


def block_class(name: str) -> Any:
    """The `Block` of the family that a stored result names."""
    if name not in REGISTRY:
        raise ValueError(
            f"This result has a family, {name!r}, from a newer release: upgrade pymcmix."
        )
    return import_module(f"{__name__}.{name}").BLOCK
