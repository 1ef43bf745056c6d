"""Between a `Result` and the ArviZ container that users hold."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymcmix import __version__
from pymcmix.data.rows import Rows
from pymcmix.model.specification import Specification
from pymcmix.results.container import assemble, groups_of
from pymcmix.results.coordinates import (
    SAMPLE,
    can_be_summarised,
    coordinate,
    readable_coordinate,
    restored,
    spelled,
)
from pymcmix.results.deferred import variable
from pymcmix.results.description import (
    FORMAT_VERSION,
    check_format,
    specification_from,
    to_text,
)
from pymcmix.results.diagonals import diagonals_of, expanded, from_diagonals
from pymcmix.results.draws import Draws
from pymcmix.results.observed import columns_alone, data_names, read_rows, row_groups
from pymcmix.results.result import Result

_COMPONENT = (*SAMPLE, "component")
_DESCRIPTIONS = ("prior", "data_summary", "data_values", "data_names")


def pack(result: Result, log_likelihood: Any = None) -> Any:
    """Build the container.

    `log_likelihood` is (C, D, m), for the m rows that hold a value. It may be `Deferred`.
    """
    chains, length, _ = result.draws.w.shape
    sample = {"chain": np.arange(chains), "draw": np.arange(length)}
    groups = {
        "posterior": _posterior(result).assign_coords(sample),
        "sample_stats": _sample_stats(result).assign_coords(sample),
    }
    if log_likelihood is not None:
        counted = result.rows.without_blanks()
        index = counted.index if result.rows.fractional else counted.repeated().index
        y = variable((*SAMPLE, unit := result.spec.unit), log_likelihood)
        groups["log_likelihood"] = xr.Dataset({"y": y}, {**sample, unit: coordinate(index, unit)})
    return assemble(groups | row_groups(result))


def _model_coordinates(
    spec: Specification, rows: Rows, components: pd.Index
) -> dict[str, pd.Index]:
    """The dimensions that the parameters span, of which a selection may lose nothing."""
    labels = spec.variables.labels(rows)
    return {"component": components} | {d: readable_coordinate(labels[d], d) for d in labels}


def _dims_in_posterior(spec: Specification) -> list[str]:
    of_parameters = (dim for dims in spec.variables.dims.values() for dim in dims)
    return list(dict.fromkeys(["component", *of_parameters]))


def posterior_variables(result: Result) -> dict[str, xr.Variable]:
    """The weights, the parameters, and any indicators."""
    variables, draws = result.spec.variables, result.draws
    compact, roots = variables.compact(draws.parameters), variables.roots
    matrix_of = {diagonal: name for name, diagonal in variables.diagonals.items()}
    found = {"w": xr.Variable(_COMPONENT, draws.w)}
    for held, values in compact.items():
        name = matrix_of.get(held, held)
        dims = (*SAMPLE, *variables.dims[name])
        if held in matrix_of:
            root = xr.DataArray(compact[roots[name]], name=roots[name]) if name in roots else None
            found[name] = from_diagonals(dims, values, root)
        else:
            found[name] = xr.Variable(dims, values)
    if draws.z is not None:
        found["z"] = xr.Variable((*SAMPLE, result.spec.unit), draws.z)
    return found


def _posterior(result: Result) -> xr.Dataset:
    spec, draws, rows = result.spec, result.draws, result.rows
    coords = _model_coordinates(spec, rows, result.components)
    coords = {dim: coords[dim] for dim in _dims_in_posterior(spec)}
    if draws.z is not None:
        index = rows.index if can_be_summarised(rows.index) else pd.RangeIndex(len(rows.index))
        coords[spec.unit] = coordinate(index, spec.unit)
    return xr.Dataset(posterior_variables(result), coords, attributes(result))


def attributes(result: Result) -> dict[str, Any]:
    """What the posterior group says about the result."""
    return {
        **result.attrs,
        "inference_library": "pymcmix",
        "inference_library_version": __version__,
        "format_version": str(FORMAT_VERSION),
        "prior": to_text(result.spec),
        "data_summary": to_text(result.spec.summary),
        "data_values": to_text([seen._asdict() for seen in result.spec.summary.seen]),
        "data_names": data_names(result),
    }


def _sample_stats(result: Result) -> xr.Dataset:
    stats = xr.Dataset({name: (SAMPLE, value) for name, value in result.draws.stats.items()})
    if result.draws.size is not None:
        stats["component_size"] = (_COMPONENT, result.draws.size)
        stats = stats.assign_coords(component=result.components)
    return stats


def unpack(source: Any) -> Result:
    """Read the result of `fit` or `load`, or that of `em` as a single draw."""
    if isinstance(held := getattr(source, "_result", source), Result):
        return held
    groups = ordered_groups(source)
    stored = groups["posterior"].attrs
    spec, rows = specification_from(stored), read_rows(groups)
    attrs = {name: value for name, value in stored.items() if name not in _DESCRIPTIONS}
    result = Result(spec, rows, _draws(groups, spec), attrs)
    if result.draws.size is None:
        result.require_all_rows("Without sample_stats, a result")
    return result


def ordered_groups(container: Any) -> dict[str, xr.Dataset]:
    """A result's groups, in the order that `unpack` reads them whatever the user selected."""
    groups = groups_of(pack(container._result) if hasattr(container, "_result") else container)
    posterior = groups.get("posterior", xr.Dataset())
    if "data_summary" not in posterior.attrs:
        raise ValueError(
            "This result does not describe a pymcmix mixture. Pass what pymcmix.fit returned "
            "for a model made by a factory, such as pymcmix.location_scale(2)."
        )
    check_format(posterior.attrs.get("format_version"), "This result")
    groups["posterior"] = posterior = expanded(posterior)
    spec = specification_from(posterior.attrs)
    names = json.loads(with_component_order(posterior).attrs["data_names"])
    components = pd.Index(names.get("components") or range(spec.n_components))
    whole = _model_coordinates(spec, columns_alone(names), components)
    needed = _needed_dims(groups, spec, bool(names["n_classes"]) or "formulas" in names)
    return restored(groups, {dim: spelled(index) for dim, index in whole.items()}, needed)


def _needed_dims(
    groups: dict[str, xr.Dataset], spec: Specification, reads_constants: bool
) -> dict[str, tuple[str, ...]]:
    """For each group that `unpack` will read, the dimensions that it must have."""
    needed = {"posterior": (*SAMPLE, *_dims_in_posterior(spec))}
    if "z" in groups["posterior"]:
        needed["posterior"] += (spec.unit,)
    if "sample_stats" in groups:
        has_sizes = "component_size" in groups["sample_stats"]
        needed["sample_stats"] = _COMPONENT if has_sizes else SAMPLE
    if "observed_data" in groups:
        needed["observed_data"] = spec.variables.row_dims
    if "constant_data" in groups and reads_constants:
        needed["constant_data"] = ("obs",)
    return needed


def with_component_order(posterior: xr.Dataset) -> xr.Dataset:
    """Early files do not record the order of their classes. Take it as it stands, if whole."""
    names = json.loads(posterior.attrs["data_names"])
    count = specification_from(posterior.attrs).n_components
    if "components" in names or not names["n_classes"] or posterior.sizes.get("component") != count:
        return posterior
    names["components"] = spelled(posterior.get_index("component")).tolist()
    return posterior.assign_attrs(data_names=json.dumps(names))


def _draws(groups: dict[str, xr.Dataset], spec: Specification) -> Draws:
    def array(group: xr.Dataset, name: Any, *dims: Any) -> np.ndarray:
        # A bare variable is several times quicker to get and to transpose than a DataArray.
        return group.variables[name].transpose(*SAMPLE, *dims, missing_dims="ignore").values

    posterior, variables = groups["posterior"], spec.variables
    arrays = {}
    for name, dims in variables.dims.items():
        dropped = name in variables.hyperparameters and name not in posterior
        if not dropped and name not in variables.diagonals:
            arrays[name] = array(posterior, name, *dims)
    for name, held in variables.diagonals.items():
        dims = variables.dims[name]
        diagonals = diagonals_of(posterior.variables[name], dims[-2:])
        arrays[held] = diagonals.transpose(*SAMPLE, *dims[:-1]).values
    sample_stats = groups.get("sample_stats", xr.Dataset())
    stats = {str(name): array(sample_stats, name, ...) for name in sample_stats}
    return Draws(
        w=array(posterior, "w", "component"),
        parameters=variables.to_parameters(arrays),
        size=stats.pop("component_size", None),
        z=array(posterior, "z", ...) if "z" in posterior else None,
        stats={name: value for name, value in stats.items() if value.ndim == 2},
    )
