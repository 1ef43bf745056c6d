"""The text attributes through which a result describes itself. They are JSON, never pickles."""

import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from pymcmix.data.summary import Summary
from pymcmix.families import IN_FORMAT_1, block_class
from pymcmix.families.base import Block
from pymcmix.families.gate import Gate
from pymcmix.model.specification import Specification

FORMAT_VERSION = 3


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
    if isinstance(value, Block):
        return {"family": value.name, **value.stored()}
    if isinstance(value, Gate):
        return value.stored()
    if is_dataclass(value):
        entries = {f.name: getattr(value, f.name) for f in fields(value) if f.name != "summary"}
        return {name: entry for name, entry in entries.items() if name != "gate" or entry}
    return value.tolist()


def specification_from(attrs: Mapping[str, Any]) -> Specification:
    """What the posterior's ``prior`` and ``data_summary`` describe."""
    summary, entries = Summary(**_with_arrays(attrs["data_summary"])), _with_arrays(attrs["prior"])
    if "blocks" not in entries:
        entries = _from_version_1(entries)
    columns = tuple([*map(int, own)] for own in entries.pop("columns"))
    blocks = []
    for block in entries.pop("blocks"):
        own = Summary(**block["summary"]) if "summary" in block else summary
        blocks.append(block_class(block.pop("family")).restored(block | {"summary": own}))
    gate = Gate.restored(entries.pop("gate")) if "gate" in entries else None
    return Specification(summary, tuple(blocks), columns, gate=gate, **entries)


def _from_version_1(entries: dict[str, Any]) -> dict[str, Any]:
    """That had the entries of its one block among those of the weights."""
    weights = {name: entries.pop(name) for name in ("concentration", "count", "log_prior_count")}
    columns = [range(entries.pop("n_features"))]
    return weights | {"blocks": [entries | {"family": IN_FORMAT_1}], "columns": columns}


def _with_arrays(text: str) -> dict[str, Any]:
    def convert(entries: dict[str, Any]) -> dict[str, Any]:
        lists = [
            n for n, v in entries.items() if isinstance(v, list) and n not in ("blocks", "columns")
        ]
        return entries | {name: np.array(entries[name], dtype=float) for name in lists}

    return dict(json.loads(text, object_hook=convert))
