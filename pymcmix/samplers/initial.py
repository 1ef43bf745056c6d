"""Starting values that the user gives, checked and brought to one shape."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pymcmix.data.summary import Summary
from pymcmix.model.specification import Specification

Start = dict[str, np.ndarray]


def parse_init(init: Any, spec: Specification, summary: Summary) -> list[Start]:
    """One `Start` for each that `init` holds: a dict, a result of `em`, or a list of those.

    A start has only what was given of "w" (K,), "mu" (K, p), "cov" (K, p, p) and "beta" (p,), in
    the user's units.
    """
    if init is None:
        return []
    several = isinstance(init, Sequence) and not isinstance(init, str)
    if several and len(init) == 0:
        raise ValueError("init is an empty list. Leave it out, or give starting values.")
    return [_parse(_as_mapping(one, spec), spec, summary) for one in (init if several else [init])]


def _as_mapping(init: Any, spec: Specification) -> Mapping[str, Any]:
    spread = "cov" if spec.multivariate else "sigma"
    if all(hasattr(init, name) for name in ("log_likelihood", "w", "mu", spread)):
        return {name: getattr(init, name) for name in ("w", "mu", spread)}
    if not isinstance(init, Mapping) or "posterior" in init:
        raise TypeError(
            f"init must be a dict with any of 'w', 'mu' and {spread!r}, the result of em, or a "
            f"list of those, not {type(init).__name__}."
        )
    names = ["w", "mu", spread, *(["beta"] if spec.beta else [])]
    if unknown := [name for name in init if name not in names]:
        raise ValueError(f"init has {unknown[0]!r}, but this model's parameters are {names}.")
    return init


def _parse(init: Mapping[str, Any], spec: Specification, summary: Summary) -> Start:
    k, p = spec.n_components, spec.n_features
    start: Start = {}
    if "w" in init:
        w = _array(init, "w", [(k,)])
        if (w < 0).any() or abs(w.sum() - 1) > 0.02:
            raise ValueError(f"init's w must be weights that sum to one, not {w}.")
        start["w"] = w / w.sum()
    if "mu" in init:
        start["mu"] = _array(init, "mu", [(k, p)] if spec.multivariate else [(k,)]).reshape(k, p)
        if np.abs(summary.scale(start["mu"])).max() > 1e50:
            raise ValueError("init's mu is absurdly far from the data. Give it in their units.")
    if "sigma" in init:
        variance = _positive(init, "sigma", [(k,), (1,), ()]) ** 2
        start["cov"] = _covariances(variance.reshape(-1, 1, 1), "sigma", spec)
    if "cov" in init:
        start["cov"] = _covariances(_array(init, "cov", [(k, p, p), (p, p)]), "cov", spec)
    if "beta" in init:
        start["beta"] = np.broadcast_to(_positive(init, "beta", [(p,), ()]), p).copy()
    return start


def _array(init: Mapping[str, Any], name: str, shapes: list[tuple[int, ...]]) -> np.ndarray:
    try:
        value = np.array(init[name], dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"init's {name} must be numbers, not {init[name]!r}.") from None
    if value.shape not in shapes:
        raise ValueError(
            f"init's {name} has shape {value.shape}, but the model needs {shapes[0]}. "
            "For several starts, give a list of dicts."
        )
    if not np.isfinite(value).all():
        raise ValueError(f"init's {name} must be finite.")
    return value


def _positive(init: Mapping[str, Any], name: str, shapes: list[tuple[int, ...]]) -> np.ndarray:
    value = _array(init, name, shapes)
    if (value <= 0).any():
        raise ValueError(f"init's {name} must be above zero, not {value}.")
    return value


def _covariances(value: np.ndarray, name: str, spec: Specification) -> np.ndarray:
    p = spec.n_features
    cov = np.broadcast_to(value, (spec.n_components, p, p)).copy()
    if spec.covariance.shared and not np.allclose(cov, cov[0], atol=0):
        raise ValueError(f"The components share one {name}, so init must give only one.")
    if spec.covariance.diagonal and np.any(cov * (1 - np.eye(p))):
        raise ValueError("The model's covariances are diagonal, so init's cov must be too.")
    try:
        sd = np.linalg.norm(np.linalg.cholesky(cov), axis=-1)
    except np.linalg.LinAlgError:
        raise ValueError(f"init's {name} must be positive definite.") from None
    if (np.abs(cov - cov.swapaxes(1, 2)) > 1e-8 * sd[:, :, None] * sd[:, None, :]).any():
        raise ValueError("init's cov must be symmetric.")
    return cov
