"""Matrices that are diagonal, or else ``L L'`` off the diagonal. A large one is read lazily.

In a file such a variable is only its diagonals, under its name with ``_diagonal`` after it. The
*root* L is a variable of its own.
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

    def __init__(
        self, diagonals: np.ndarray, pair: Sequence[Hashable], root: xr.DataArray | None
    ) -> None:
        self.diagonals, self.pair, self.name = diagonals, pair, None if root is None else root.name
        self.root = np.empty((*diagonals.shape, 0)) if root is None else root.values
        self.shape, self.dtype = (*diagonals.shape, diagonals.shape[-1]), diagonals.dtype

    def __getitem__(self, key: Any) -> Any:
        arrays = all(isinstance(each, np.ndarray) for each in key.tuple)
        if arrays and isinstance(key, indexing.VectorizedIndexer):
            lead, (rows, columns) = key.tuple[:-2], (i % self.shape[-1] for i in key.tuple[-2:])
            others = np.sum(self.root[(*lead, rows)] * self.root[(*lead, columns)], axis=-1)
            return np.where(rows == columns, self.diagonals[(*lead, rows)], others)
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._crossed)

    def _crossed(self, key: tuple[Any, ...]) -> np.ndarray:
        def taken(values: np.ndarray, last: np.ndarray) -> np.ndarray:
            every = (*key[:-2], last if last.ndim else slice(last, last + 1))
            for axis in reversed(range(len(every))):
                values = values[(*[slice(None)] * axis, every[axis])]
            return values

        rows, columns = (np.arange(self.shape[-1])[each] for each in key[-2:])
        found = taken(self.root, rows) @ taken(self.root, columns).mT
        on_diagonal = rows.reshape(-1, 1) == columns
        np.copyto(found, taken(self.diagonals, rows)[..., None], where=on_diagonal)
        return found.reshape(found.shape[:-2] + rows.shape + columns.shape)


def from_diagonals(
    dims: Sequence[Hashable], diagonals: np.ndarray, root: xr.DataArray | None = None
) -> xr.Variable:
    """Matrices over the last two of `dims`. A `root` has all but the last, and then its own."""
    lazy = xr.Variable(dims, indexing.LazilyIndexedArray(_Matrices(diagonals, dims[-2:], root)))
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
            if not _can_be_rebuilt(dataset, name, source):
                continue
            diagonals = diagonals_of(variable, source.pair)
            diagonals.attrs[_MARK] = json.dumps([name, source.pair, variable.dims, source.name])
            dataset = _replaced(dataset, name, short, diagonals)
    return dataset


def expanded(dataset: xr.Dataset) -> xr.Dataset:
    """The inverse of `compacted`."""
    for short in [name for name in dataset if _MARK in dataset.variables[name].attrs]:
        attrs = dict(dataset.variables[short].attrs)
        name, pair, dims, root = json.loads(attrs.pop(_MARK))
        first, second = pair
        diagonals = dataset.variables[short].transpose(..., first)
        found = _root(dataset, root, diagonals.dims)
        if root is not None and found is None:  # A selection has lost it, and the diagonals stay.
            continue
        variable = from_diagonals((*diagonals.dims, second), diagonals.values, found)
        variable.attrs = attrs
        variable = variable.transpose(*dims, ..., missing_dims="ignore")
        # What ArviZ alone has read may since have been selected along the one side that it has.
        dataset = dataset.drop_vars(second, errors="ignore")
        dataset = dataset.assign_coords({second: dataset.get_index(first).rename(second)})
        dataset = _replaced(dataset, short, name, variable)
    return dataset


def _root(dataset: xr.Dataset, name: Hashable, dims: Sequence[Hashable]) -> xr.DataArray | None:
    """With `dims` first; or None if there is none that has them and one more."""
    if name not in dataset or not {*dims} < {*dataset[name].dims}:
        return None
    return dataset[name].transpose(*dims, ...) if dataset[name].ndim == len(dims) + 1 else None


def _can_be_rebuilt(dataset: xr.Dataset, name: Hashable, source: _Matrices) -> bool:
    """Whether a selection has left the matrices square, and in step with any root."""
    variable, pair = dataset[name], source.pair
    if not variable.size or not {*pair} <= {*variable.dims}:
        return False
    others = [dim for dim in variable.dims if dim not in pair]
    root, (rows, columns) = (
        _root(dataset, source.name, [*others, pair[0]]),
        map(variable.get_index, pair),
    )
    if not rows.equals(columns) or (root is None) != (source.name is None):
        return False
    first = dict.fromkeys(others, 0)
    one, part = variable.isel(first).values, np.empty((len(rows), 0))
    part = part if root is None else root.isel(first).values
    apart = ~np.eye(len(one), dtype=bool)
    return bool(one.diagonal().all()) and np.allclose(one[apart], (part @ part.T)[apart], atol=0)


def _replaced(dataset: xr.Dataset, old: Hashable, new: Hashable, value: xr.Variable) -> xr.Dataset:
    """With a variable exchanged in its place."""
    pairs = ((new, value) if name == old else (name, dataset.variables[name]) for name in dataset)
    return xr.Dataset(dict(pairs), dataset.coords, dataset.attrs)
