"""Between `Parameters`, on which the package works, and the variables that users see.

As a rule they are the same arrays, except that a shared variable has no axis for the component,
and that the variables of a `Rounded` block are those before rounding.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from pymcmix.families.hyperparameters import shaped
from pymcmix.families.parametric import Parameters, Parametric
from pymcmix.families.protocols import with_rounding

Variables = Mapping[str, np.ndarray]


class Translating(Parametric):
    """Its variables are not simply its parameters, or have further rules. Override what differs."""

    @property
    def synonyms(self) -> dict[str, str]:
        """Other programs' variables that `validated` takes, and the variable that each gives."""
        return {}

    def to_variables(self, parameters: Parameters) -> Parameters:
        return _to_variables(self, parameters)

    def to_parameters(self, variables: Variables) -> Parameters:
        return _to_parameters(self, variables)

    def validated(self, given: Variables, lead: tuple[int, ...]) -> Parameters:
        return _validated(self, given, lead)


class Compact(ABC):
    """Some of its variables are matrices, which `to_variables` gives as their diagonals."""

    @property
    @abstractmethod
    def diagonals(self) -> dict[str, str]:
        """The name of each such matrix, and that of its diagonal."""

    @property
    def roots(self) -> dict[str, str]:
        """For any of those matrices, a variable L such that ``L L'`` has its other entries."""
        return {}

    @abstractmethod
    def written_out(self, variables: Parameters) -> Parameters:
        """Those matrices, whole."""


def to_variables(owner: Parametric, parameters: Parameters) -> Parameters:
    """The owner's variables, as far as the parameters are there."""
    parameters = with_rounding(owner, parameters, -1)
    if isinstance(owner, Translating):
        return owner.to_variables(parameters)
    return _to_variables(owner, parameters)


def to_whole_variables(owner: Parametric, parameters: Parameters) -> Parameters:
    """`to_variables`, with every matrix written out."""
    found = to_variables(owner, parameters)
    if isinstance(owner, Compact):
        found = found | owner.written_out(found)
    return {name: found[name] for name in owner.variables if name in found}


def to_parameters(owner: Parametric, variables: Variables) -> Parameters:
    """The inverse of both `to_variables` and `to_whole_variables`."""
    return with_rounding(owner, _before_rounding(owner, variables), 1)


def validated(owner: Parametric, given: Variables, lead: tuple[int, ...]) -> Parameters:
    """`to_parameters` for values from outside: a start, or another program's `lead` draws."""
    if isinstance(owner, Translating):
        return with_rounding(owner, owner.validated(given, lead), 1)
    return with_rounding(owner, _validated(owner, given, lead), 1)


def _before_rounding(owner: Parametric, variables: Variables) -> Parameters:
    if isinstance(owner, Translating):
        return owner.to_parameters(variables)
    return _to_parameters(owner, variables)


def _to_variables(owner: Parametric, parameters: Parameters) -> Parameters:
    found = {}
    for name, variable in owner.variables.items():
        if (values := parameters.get(variable.key or name)) is not None:
            if variable.shared:
                values = np.moveaxis(values, -1 - len(variable.dims), 0)[0]
            found[name] = values
    return found


def _to_parameters(owner: Parametric, variables: Variables) -> Parameters:
    found = {}
    for name, variable in owner.variables.items():
        if (values := variables.get(name)) is not None:
            if variable.shared:
                values = np.expand_dims(values, -1 - len(variable.dims))
            found[variable.key or name] = values
    return found


def _validated(owner: Parametric, given: Variables, lead: tuple[int, ...]) -> Parameters:
    found = {
        name: shaped(given, name, lead, variable.shape, positive=variable.positive)
        for name, variable in owner.variables.items()
        if name in given
    }
    return _before_rounding(owner, found)
