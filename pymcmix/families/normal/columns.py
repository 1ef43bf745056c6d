"""What a user names to put a column in a table's one normal block."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Normal:
    """Measurements. All normal columns form one block, so they may be correlated in a component.

    The model's ``prior``, ``covariance`` and ``df`` apply to it. The posterior has ``mu``, and
    ``sigma`` for one column or ``cov`` for several.

    Examples
    --------
    >>> import pymcmix
    >>> model = pymcmix.mixture(2, {"dose": pymcmix.families.Normal()})
    """


@dataclass(frozen=True)
class LogNormal:
    """Positive measurements, whose logarithms join the `Normal` block.

    The column's prior, ``mu`` and spread are those of its natural logarithm. Densities and filled
    values are in its own units.

    Examples
    --------
    >>> import pymcmix
    >>> model = pymcmix.mixture(2, {"income": pymcmix.families.LogNormal()})
    """
