"""Variables that are diagonal matrices. A large one holds its diagonals, and is read lazily.

In a file such a variable is only its diagonals, under its name with ``_diagonal`` after it.
"""

import json
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

MOST_DENSE = 2**21  # Entries, which take 16 MB.
_MARK, _SUFFIX = "pymcmix_diagonal_of", "_diagonal"


class _Matrices(BackendArray):
    """(..., p, p) matrices with these (..., p) diagonals, whose two dimensions are the `pair`."""

    def __init__(self, diagonals: np.ndarray, pair: Sequence[Hashable]) -> None:
        self.diagonals, self.pair = diagonals, pair
        self.shape, self.dtype = (*diagonals.shape, diagonals.shape[-1]), diagonals.dtype

    def __getitem__(self, key: Any) -> Any:
        arrays = all(isinstance(each, np.ndarray) for each in key.tuple)
        if arrays and isinstance(key, indexing.VectorizedIndexer):
            rows, columns = (each % self.shape[-1] for each in key.tuple[-2:])
            return np.where(rows == columns, self.diagonals[key.tuple[:-1]], 0)
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._crossed)

    def _crossed(self, key: tuple[Any, ...]) -> np.ndarray:
        values = self.diagonals
        for axis in reversed(range(values.ndim)):
            values = values[(*[slice(None)] * axis, key[axis])]
        rows, columns = (np.arange(self.shape[-1])[each] for each in key[-2:])
        values = np.reshape(values, np.shape(values) + (1,) * columns.ndim)
        return np.where(np.equal.outer(rows, columns), values, 0)


def from_diagonals(dims: Sequence[Hashable], diagonals: np.ndarray) -> xr.Variable:
    """Matrices over the last two of `dims`."""
    lazy = xr.Variable(dims, indexing.LazilyIndexedArray(_Matrices(diagonals, dims[-2:])))
    return lazy if lazy.size > MOST_DENSE else lazy.load()


def diagonals_of(variable: xr.Variable, pair: Sequence[Hashable]) -> xr.Variable:
    """The diagonals over a `pair` of dimensions, of which the first stays, as the last."""
    others = [dim for dim in variable.dims if dim not in pair]
    found = np.empty([variable.sizes[dim] for dim in (*others, pair[0])], variable.dtype)
    for j in range(found.shape[-1]):  # An entry at a time reads no more of a lazy variable.
        found[..., j] = variable.isel(dict.fromkeys(pair, j)).values
    return xr.Variable((*others, pair[0]), found, variable.attrs)


def compacted(dataset: xr.Dataset) -> xr.Dataset:
    """The Dataset to be saved, with the diagonals in place of each variable that is still lazy."""
    for name in [*dataset]:
        variable, short = dataset.variables[name], f"{name}{_SUFFIX}"
        source = getattr(variable._data, "array", None)
        if isinstance(source, _Matrices) and short not in dataset.variables:
            if not _is_diagonal(dataset[name], source.pair):
                continue
            diagonals = diagonals_of(variable, source.pair)
            diagonals.attrs[_MARK] = json.dumps([name, source.pair, variable.dims])
            dataset = _replaced(dataset, name, short, diagonals)
    return dataset


def expanded(dataset: xr.Dataset) -> xr.Dataset:
    """The inverse of `compacted`."""
    for short in [name for name in dataset if _MARK in dataset.variables[name].attrs]:
        attrs = dict(dataset.variables[short].attrs)
        name, pair, dims = json.loads(attrs.pop(_MARK))
        first, second = pair
        diagonals = dataset.variables[short].transpose(..., first)
        variable = from_diagonals((*diagonals.dims, second), diagonals.values)
        variable.attrs = attrs
        variable = variable.transpose(*dims, ..., missing_dims="ignore")
        # What ArviZ alone has read may since have been selected along the one side that it has.
        dataset = dataset.drop_vars(second, errors="ignore")
        dataset = dataset.assign_coords({second: dataset.get_index(first).rename(second)})
        dataset = _replaced(dataset, short, name, variable)
    return dataset


def _is_diagonal(variable: xr.DataArray, pair: Sequence[Hashable]) -> bool:
    """Whether a selection has left the matrices square, with the same entries along both sides."""
    if not variable.size or not {*pair} <= {*variable.dims}:
        return False
    one = variable.isel({dim: 0 for dim in variable.dims if dim not in pair}).values
    rows, columns = map(variable.get_index, pair)
    return rows.equals(columns) and np.array_equal(one != 0, np.eye(len(one)))


def _replaced(dataset: xr.Dataset, old: Hashable, new: Hashable, value: xr.Variable) -> xr.Dataset:
    """With a variable exchanged in its place."""
    pairs = ((new, value) if name == old else (name, dataset.variables[name]) for name in dataset)
    return xr.Dataset(dict(pairs), dataset.coords, dataset.attrs)
