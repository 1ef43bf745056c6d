"""What rows are conditioned on: a regression's predictors, and the covariates of the weights."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymcmix.data.coding import Coding
from pymcmix.data.formulas import jacobian, parsing
from pymcmix.data.formulas.design import Design, Namespace


class Evaluated(NamedTuple):
    """What formulas give for some rows. `Rows` describes each of these fields."""

    inputs: np.ndarray
    predictors: np.ndarray | None
    covariates: np.ndarray | None
    log_jacobian: np.ndarray | None


@dataclass(frozen=True, eq=False)
class Formulas:
    """A model's designs. `response` is None unless it is an expression, such as ``np.log(y)``."""

    response: Design | None = None
    predictors: Design | None = None
    covariates: Design | None = None

    @classmethod
    def of(
        cls,
        formula: str | None,
        covariates: Any,
        columns: pd.Index,
        spoken_for: Collection[Any] = (),
    ) -> tuple["Formulas", Any]:
        """The formulas before they have seen any rows, and the response's name.

        A dot stands for all the other columns, except those that are `spoken_for`.
        """
        free = [name for name in columns.tolist() if name not in spoken_for]
        if formula is None:
            return cls(covariates=_covariates(covariates, free, columns)), None
        left, right = (Design.of(side, columns) for side in parsing.sides(formula, free))
        free = [name for name in free if name not in left.inputs]
        gate = None if covariates is None else _covariates(covariates, free, columns)
        for name in left.inputs.keys() & {*right.inputs, *(gate.inputs if gate else ())}:
            if len(left.inputs) == 1:  # A change, as in I(after - before) ~ before, is allowed.
                raise ValueError(
                    f"Column {name!r} is the response, so it cannot also be a predictor or a "
                    "covariate. Remove it from those."
                )
        text, method = left.structure[0][0]
        if method == "lookup":
            return cls(None, right, gate), next(iter(left.inputs))
        return cls(left, right, gate), text

    @property
    def designs(self) -> list[Design]:
        """Those whose inputs `Rows` holds, in order."""
        return [design for design in (self.predictors, self.covariates) if design]

    @property
    def inputs(self) -> list[tuple[Any, Coding]]:
        return [each for design in self.designs for each in design.inputs.items()]

    @property
    def names(self) -> set[str]:
        """Every name that an expression uses."""
        return {name for design in vars(self).values() if design for name in design.names}

    @property
    def structures(self) -> list[Any]:
        return [design and design.structure for design in vars(self).values()]

    @property
    def measured(self) -> Any:
        """The column whose density `Rows.log_jacobian` makes of the response's, or None."""
        return self.response and self.response.state.get(jacobian.MEASURED, [None])[0]

    def learned(
        self, frame: pd.DataFrame, weights: np.ndarray | None, namespace: Namespace
    ) -> "Formulas":
        response = self.response
        if response is not None:
            held = response.complete(frame)
            response = response.learned(
                frame[held], None if weights is None else weights[held], namespace
            )
            if len(response.terms) != 1 or response.levels:
                raise ValueError(
                    f"The response {response.structure[0][0][0]!r} must be one number."
                )
            counted = frame[held if weights is None else held & (weights > 0)]
            given = [name for name, _ in self.inputs]
            response = jacobian.measured(response, response.coded(counted), given, namespace)
        return Formulas(
            response,
            self.predictors and self.predictors.learned(frame, weights, namespace),
            self.covariates and self.covariates.learned_despite_gaps(frame, weights, namespace),
        )

    def check_varied(self) -> None:
        """Refuse a factor of one level, once all the rows have been seen."""
        for text, levels in (each for design in self.designs for each in design.levels.items()):
            if len(levels) < 2:
                raise ValueError(
                    f"The term {text!r} is constant in the rows that are fitted, so its effect "
                    "cannot be estimated. Remove it."
                )

    def _responding(self, frame: pd.DataFrame) -> np.ndarray | None:
        """(n,) mask of the rows whose response can be worked out, if the table has its inputs."""
        if self.response is None or not {*map(str, frame.columns)} >= {
            *map(str, self.response.inputs)
        }:
            return None
        return self.response.complete(frame)

    def with_response(
        self, frame: pd.DataFrame, name: Any, namespace: Namespace = None
    ) -> pd.DataFrame:
        """The table with a column for the response, which is NaN where it is not known."""
        held, values = self._responding(frame), np.full(len(frame), np.nan)
        if held is None and str(name) in map(str, frame.columns):
            return frame
        if self.response and held is not None and held.any():
            coded = self.response.coded(frame[held])
            values[held] = self.response.matrix(coded, frame.index[held], namespace)[:, 0]
        frame = frame.copy(deep=False)
        frame[name] = values
        return frame

    def evaluated(self, frame: pd.DataFrame, index: pd.Index, namespace: Namespace) -> Evaluated:
        """The terms of the table's rows, which errors name by this `index`."""
        inputs = np.hstack([design.coded(frame) for design in self.designs])
        first = len(self.predictors.inputs) if self.predictors else 0
        predictors = covariates = log_jacobian = None
        if self.predictors:
            predictors = self.predictors.matrix(inputs[:, :first], index, namespace)
        if self.covariates:  # They have no offset, which would be the last column.
            covariates = self.covariates.matrix(inputs[:, first:], index, namespace)[:, :-1]
        if self.response and self.measured is not None:
            log_jacobian = np.zeros(len(frame))
            if (held := self._responding(frame)) is not None and held.any():
                coded = self.response.coded(frame[held])
                log_jacobian[held] = jacobian.log_slopes(self.response, coded, namespace)
        return Evaluated(inputs, predictors, covariates, log_jacobian)


def _covariates(covariates: Any, free: list[Any], columns: pd.Index) -> Design:
    structure = parsing.right_side(covariates, free)
    if any(text.startswith("offset(") for term in structure for text, _ in term):
        raise ValueError("covariates can have no offset. Remove it, or move it to the formula.")
    return Design.of(structure, columns)
