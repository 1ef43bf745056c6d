"""The text attributes through which a result describes itself. They are JSON, never pickles."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import is_dataclass
from importlib import import_module
from typing import Any

import numpy as np

from pymcmix.data.summary import Seen, Summary
from pymcmix.families.base import Block
from pymcmix.families.saving import from_entries, to_entries
from pymcmix.mixings.base import Mixing
from pymcmix.model.specification import Specification
from pymcmix.results.migrations import migrated

FORMAT_VERSION = 4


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
        return {"family": value.name, **to_entries(value)}
    if isinstance(value, Mixing):
        return {"name": value.name, **to_entries(value)}
    if is_dataclass(value):
        return {name: entry for name, entry in to_entries(value).items() if name != "summary"}
    return value.tolist()


def specification_from(attrs: Mapping[str, Any]) -> Specification:
    """What the posterior's ``prior``, ``data_summary`` and ``data_values`` describe."""
    seen = tuple(Seen(**column) for column in json.loads(attrs.get("data_values", "[]")))
    summary = Summary(**_with_arrays(attrs["data_summary"]), seen=seen)
    entries = migrated(_with_arrays(attrs["prior"]))
    columns = tuple([*map(int, own)] for own in entries["columns"])
    blocks = []
    for block in entries["blocks"]:
        own = Summary(**block["summary"]) if "summary" in block else summary
        blocks.append(from_entries(block_class(block.pop("family")), block | {"summary": own}))
    mixing, has_subjects = _mixing(entries["mixing"]), entries.get("has_subjects", False)
    return Specification(summary, tuple(blocks), columns, mixing, has_subjects)


def _mixing(entries: dict[str, Any]) -> Any:
    """One mixing may hold another."""
    kind = _exported("mixings", entries.pop("name"), "MIXING", "mixing")
    held = {name: _mixing(entry) for name, entry in entries.items() if isinstance(entry, dict)}
    return from_entries(kind, entries | held)


def block_class(name: str) -> Any:
    """The `Block` of the family that a result names."""
    return _exported("families", name, "BLOCK", "family")


def _exported(package: str, name: str, attribute: str, noun: str) -> Any:
    """A class from one of our own folders. A file can name nothing else."""
    if all(part.isidentifier() and not part.startswith("_") for part in name.split(".")):
        with suppress(ModuleNotFoundError, AttributeError):
            return getattr(import_module(f"pymcmix.{package}.{name}"), attribute)
    raise ValueError(f"This result has a {noun}, {name!r}, from a newer release: upgrade pymcmix.")


def _with_arrays(text: str) -> dict[str, Any]:
    def convert(entries: dict[str, Any]) -> dict[str, Any]:
        lists = [
            n for n, v in entries.items() if isinstance(v, list) and n not in ("blocks", "columns")
        ]
        return entries | {name: np.array(entries[name], dtype=float) for name in lists}

    return dict(json.loads(text, object_hook=convert))
