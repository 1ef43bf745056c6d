"""The PyMC model of a mixture, which is its definition: ``w``, each block's, ``z`` and ``y``.

All are in the user's units, and have the shapes that a result of `fit` has. Without Jacobians,
their log densities sum to the normalised log density of the data and those variables.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from pymcmix.data.labels import component_names
from pymcmix.data.rows import Rows
from pymcmix.families.base import Block
from pymcmix.families.companions import BlockGraph, MixingGraph, companion
from pymcmix.families.graphs.laws import custom
from pymcmix.families.graphs.transforms import Tensor, Weights, log_sum_exp
from pymcmix.families.parametric import Parametric
from pymcmix.families.piles import Piled
from pymcmix.model.problem import Problem
from pymcmix.model.specification import Specification


def build_graph(problem: Problem, marginalize: bool) -> pm.Model:
    """The model, with its indicators summed out or as the variable ``z``."""
    spec, rows = problem.spec, problem.rows
    if spec.mixing.variable_count:
        raise ValueError(
            "With Unknown the number of parameters varies, which a PyMC model cannot express. "
            "Fit it with sampler='gibbs' and a conjugate prior, or use Sparse."
        )
    if not marginalize and rows.fractional:
        raise ValueError("A fraction of a row has no indicator. Pass marginalize=True.")
    rows, unit = rows if marginalize else rows.repeated(), spec.unit
    # model=None keeps this from becoming part of a model that the caller has open.
    with pm.Model(coords=_coordinates(spec, rows), model=None) as model:
        data = _Likelihood(spec, rows)
        parents = [data.w, *(variable for own in data.variables for variable in own)]
        if not marginalize:
            z = pm.Categorical("z", data.probabilities(data.w), shape=len(rows), dims=unit)
            parents.append(z)
        law = "".join(graph.law for graph in data.graphs) + "Mixture"
        y = custom(law, parents, data.shape, data.draw, data.log_density)
        # As a constant, NaN stays a gap to integrate out; in an array PyMC would impute it.
        observed = pt.constant(np.ascontiguousarray(rows.values).reshape(data.shape))
        model.register_rv(y, "y", observed=observed, dims=spec.variables.row_dims)
    return model


def graph_name(model: pm.Model, block: Parametric, name: str) -> str:
    """What a block's variable is called in the model."""
    return name if name in model.named_vars else f"{block.name}::{name}"


class _Likelihood:
    """Adds the parameters, and gives the distribution of the rows.

    A row with a known class k has the joint density ``w_k f_k(y)``. The `parents` of its methods
    stand for each block's `variables` in turn, and then for ``z`` unless that is summed out. With
    covariates, `w` is ``effect``.
    """

    def __init__(self, spec: Specification, rows: Rows) -> None:
        self.spec, self.rows = spec, rows
        self.shape = rows.values.shape[: len(spec.variables.row_dims)]
        transform = Weights(spec.n_components, slack=2 / np.sqrt(max(spec.summary.n, 1)))
        self.mixing: MixingGraph = companion(spec.mixing, "graph").Graph(
            spec.mixing, rows, transform
        )
        self.w = self.mixing.add()
        self.parts = spec.split(rows)
        self.graphs: list[BlockGraph] = [
            companion(block, "graph").Graph(block, own) for block, own in self.parts
        ]
        self.variables = [*map(self._add, spec.blocks, self.graphs)]

    def _add(self, block: Block, graph: BlockGraph) -> tuple[Tensor, ...]:
        """Blocks that have variables of one name put theirs in models of their own."""
        others = [other for other in self.spec.blocks if other is not block]
        if not any(other.variables.keys() & block.variables for other in others):
            return graph.add({name: each.dims for name, each in block.variables.items()})
        with pm.Model(block.name):
            return graph.add(dict.fromkeys(block.variables))

    def probabilities(self, w: Tensor) -> Tensor:
        """Each indicator's distribution: its weights, or certainty for a row with a known class."""
        w = self.mixing.weights(w)
        if (labels := self.rows.labels) is None:
            return w
        known = labels[:, None] == np.arange(self.spec.n_components)
        return pt.switch(labels[:, None] < 0, w, known.astype(float))

    def log_density(self, y: Tensor, w: Tensor, *parents: Tensor) -> Tensor:
        """(n,) log densities: given ``z``, or without it summed over the components."""
        (*own, z), labels = self._divided(parents), self.rows.labels
        # Each row's own component, or all against all rows.
        index = self.rows.spread(z[0]) if z else np.s_[:, None]
        y = y.reshape(self.rows.values.shape)
        parts = zip(self.graphs, self._values(y) if len(own) > 1 else [y], own, strict=True)
        within = pt.add(*(graph.log_density(values, index, *its) for graph, values, its in parts))
        if (subjects := self.rows.subjects) is not None:
            zeros = pt.zeros((len(self.rows),) if z else (len(self.rows), self.spec.n_components))
            within = pt.inc_subtensor(zeros[subjects], within.T).T
        log_w = self.mixing.log_weights(w)
        if z and labels is not None:
            own_row = np.arange(len(labels)) if self.spec.mixing.by_row else 0
            return within + pt.switch(labels < 0, 0.0, log_w[labels.clip(0), own_row])
        if z:
            return within
        joint = within + log_w
        if labels is not None:
            allowed = (labels < 0) | (labels == np.arange(self.spec.n_components)[:, None])
            joint = pt.switch(allowed, joint, -np.inf)
        weights = self.rows.weights
        return log_sum_exp(joint, 0) if weights is None else weights * log_sum_exp(joint, 0)

    def _values(self, y: Tensor) -> Iterator[Tensor]:
        """What each block reads. Which cells are at a pile is fixed, as is which are gaps."""
        for (block, rows), own in zip(self.parts, self.spec.columns, strict=True):
            yield pt.constant(rows.values) if isinstance(block, Piled) else y[:, own]

    def draw(self, w: Tensor, *parents: Tensor) -> Tensor:
        """A whole table, without gaps, in which each row comes from one component."""
        *own, z = self._divided(parents)
        prior = pm.Categorical.dist(self.probabilities(w.ravel()), size=len(self.rows))
        drawn = self.rows.spread(z[0] if z else prior)
        parts = [graph.draw(drawn, *its) for graph, its in zip(self.graphs, own, strict=True)]
        drawn_by = dict(zip(self.spec.blocks, parts, strict=True))
        blocks, columns = zip(*self.spec, strict=True)
        y = pt.concatenate([*map(drawn_by.get, blocks)], axis=1)
        y = y[:, np.argsort(np.concatenate(columns))]
        for block, piled in self.spec.parts:
            if isinstance(block, Piled):
                for place, j in enumerate(piled):
                    for level, value in enumerate(block.piles[place].at):
                        at_pile = pt.eq(drawn_by[block][:, place], level)
                        y = pt.set_subtensor(
                            y[:, j], pt.switch(at_pile, np.float64(value), y[:, j])
                        )
        return y.reshape(self.shape)

    def _divided(self, parents: Sequence[Tensor]) -> Iterator[Sequence[Tensor]]:
        for own in self.variables:
            yield parents[: len(own)]
            parents = parents[len(own) :]
        yield parents


def _coordinates(spec: Specification, rows: Rows) -> dict[str, pd.Index]:
    coords = {"obs": rows.flat.index, spec.unit: rows.index}
    coords["component"] = component_names(rows.classes, spec.n_components)
    coords |= spec.variables.labels(rows)
    # PyMC would turn tuples into a second axis.
    return {
        dim: index.to_flat_index().map(str) if isinstance(index[0], tuple) else index
        for dim, index in coords.items()
    }
