"""Whole copies of rows that stand for weighted ones, since a fraction of a row has no indicator.

Each weight is rounded up or down by systematic sampling (Madow, 1949), along a path that visits
similar rows one after another. So every region of the table keeps its weight to within a few rows.
Nothing is random, and the order of the rows and columns plays no part.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from pymcmix.data.rows import Rows, kinds_of
from pymcmix.model.specification import Specification

_AXES = 8  # The path follows the rows' leading principal components.
_OFFSET = math.sqrt(0.24)  # About a half, but not a number that weights will add up to.


def in_whole_copies(spec: Specification, unit: float, rows: Rows) -> Rows:
    """Rows with whole counts, for weights of which one `unit` is a copy. None is blank."""
    rows = rows.without_blanks()
    assert rows.weights is not None
    kinds = kinds_of(rows.contents)
    first = np.unique(kinds, return_index=True)[1]
    totals = np.bincount(kinds, rows.weights / unit)
    path = _path(spec, rows[first], totals)
    edges = totals[path].cumsum()
    copies = np.diff(np.ceil(edges - min(_OFFSET, edges[-1] / 2)), prepend=0)
    return replace(rows[first[path[copies > 0]]], weights=copies[copies > 0], survey=False)


def _path(spec: Specification, rows: Rows, weights: np.ndarray) -> np.ndarray:
    """An order of distinct rows in which neighbours are alike: that of a k-d tree's leaves."""
    parts = [spec.geometry.points(rows)]
    predictors = None if rows.predictors is None else rows.averaged(rows.predictors)
    for terms in (predictors, rows.covariates):
        if terms is not None:
            varied = terms[:, np.ptp(terms, axis=0) > 0]
            parts.append((varied - varied.mean(axis=0)) / varied.std(axis=0))
    if rows.labels is not None:
        parts.append(rows.labels[:, None] == np.arange(len(rows.classes)))
    points = np.nan_to_num(np.hstack(parts))
    points -= np.average(points, axis=0, weights=weights)
    axes = np.linalg.eigh(points.T * weights @ points)[1][:, -_AXES:]
    scores = points @ axes
    scores *= np.where(weights @ scores**3 < 0, -1, 1)  # An axis has no sign of its own.
    return np.asarray(KDTree(scores, leafsize=1).indices)
