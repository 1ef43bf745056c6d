"""The text attributes through which a result describes itself. They are JSON, never pickles."""

import json
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from pymcmix.data.summary import Summary
from pymcmix.model.covariance import STRUCTURES, Covariance
from pymcmix.model.parts import distribution_text, is_distribution
from pymcmix.model.specification import BetaPrior, MeanPrior, Specification, VariancePrior

FORMAT_VERSION = 1


def check_format(version: Any, subject: str) -> None:
    """Refuse a result whose format this release does not know."""
    if str(version) not in map(str, range(1, FORMAT_VERSION + 1)):
        raise ValueError(
            f"{subject} has format version {version}, and this pymcmix reads up to "
            f"{FORMAT_VERSION}. It comes from a newer release: upgrade pymcmix."
        )


def to_text(value: Any) -> str:
    """A `Specification` or `Summary` as JSON."""
    return json.dumps(value, default=_plain)


def _plain(value: Any) -> Any:
    if isinstance(value, Covariance):
        return value.name
    if is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in fields(value)}
    return distribution_text(value) if is_distribution(value) else value.tolist()


def _with_arrays(text: str) -> dict[str, Any]:
    def convert(entries: dict[str, Any]) -> dict[str, Any]:
        return {
            name: np.array(value, dtype=float) if isinstance(value, list) else value
            for name, value in entries.items()
        }

    return dict(json.loads(text, object_hook=convert))


def summary_from_text(text: str) -> Summary:
    return Summary(**_with_arrays(text))


def specification_from_text(text: str) -> Specification:
    entries = _with_arrays(text)
    entries["covariance"] = STRUCTURES[entries["covariance"]]
    if entries["mean"] is not None:
        entries["mean"] = MeanPrior(**entries["mean"])
    if (variance := entries["variance"]) is not None:
        beta = variance["beta"] and BetaPrior(**variance["beta"])
        entries["variance"] = VariancePrior(variance["df"], variance["scale"], beta)
    return Specification(**entries)
