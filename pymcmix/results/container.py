"""The ArviZ container as a dict of Datasets: the one place that tells ArviZ 0 from ArviZ 1."""

from functools import cache
from importlib.metadata import version
from typing import Any

import xarray as xr


@cache
def uses_datatree() -> bool:
    """Whether the installed ArviZ holds results in a `DataTree`, and not in `InferenceData`."""
    return int(version("arviz").partition(".")[0]) >= 1


def assemble(groups: dict[str, xr.Dataset]) -> Any:
    """The installed ArviZ's container, holding `groups`."""
    if uses_datatree():
        return xr.DataTree.from_dict(dict(groups))
    import arviz as az

    return az.InferenceData(**groups)


def groups_of(container: Any) -> dict[str, xr.Dataset]:
    """The groups of either kind of container. Their arrays are shared, not copied."""
    if isinstance(container, xr.DataTree):
        return {name: node.to_dataset() for name, node in container.children.items()}
    if type(container).__name__ == "InferenceData":
        return {name: container[name] for name in container.groups()}
    raise TypeError(
        f"Expected the result of pymcmix.fit or pymcmix.load, not {type(container).__name__}."
    )
