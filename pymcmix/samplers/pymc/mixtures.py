"""NUTS on the marginalised model, and `IndicatorStep` beside NUTS on the explicit one."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numba.core.errors import NumbaPerformanceWarning
from pymc.initial_point import make_initial_point_fn
from pymc.pytensorf import compile as compile_function
from pytensor.graph.replace import clone_replace

from pymcmix.data.arguments import one_of
from pymcmix.model.graph import build_graph
from pymcmix.model.problem import Problem
from pymcmix.results.draws import Draws
from pymcmix.samplers.options import Options, Run
from pymcmix.samplers.pymc.arguments import compile_options, split_options
from pymcmix.samplers.pymc.chains import Chains, Point, run_nutpie, run_pymc
from pymcmix.samplers.steps import IndicatorStep

_NUTPIE_UNDERSTANDS = {"target_accept", "max_treedepth"}
_OLDEST_NUTPIE = (0, 16)
_LEAST_STEP = 1e-3  # between ordered means at the start, in the data's standard deviations


@contextmanager
def _without_compilers_advice() -> Iterator[None]:
    """Drop advice on generated code: that C, which is not used, lacks BLAS, and about strides."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
        warnings.filterwarnings("ignore", category=NumbaPerformanceWarning)
        yield


@_without_compilers_advice()
def sample_nuts(problem: Problem, starts: Draws, options: Options) -> Run:
    """nutpie where it is installed and the options allow it, and otherwise PyMC's own NUTS."""
    general, nuts = split_options(options.pymc_options, own_model=False)
    engine = _engine(general, nuts)
    _prefer_numba(general)
    model = build_graph(problem, marginalize=True)
    points = starting_points(model, problem, starts)
    if engine == "nutpie":
        chains = run_nutpie(model, points, options, **nuts)
    else:
        chains = run_pymc(model, points, options, **general, nuts=nuts, nuts_sampler="pymc")
    draws = _draws(model, problem, chains, points[0])
    return Run(draws, chains.seconds, {"thin": options.thin or 1, "nuts_sampler": engine})


@_without_compilers_advice()
def sample_indicators(problem: Problem, starts: Draws, options: Options) -> Run:
    """Alternate between all the indicators and one NUTS transition of everything else."""
    general, nuts = split_options(options.pymc_options, own_model=False)
    if general.pop("nuts_sampler", None) not in (None, "pymc"):
        raise ValueError(
            "Only PyMC's own NUTS can run beside IndicatorStep. Leave nuts_sampler out, or use "
            "sampler='nuts'."
        )
    marginal, model = build_graph(problem, True), build_graph(problem, False)
    points, compiling = starting_points(marginal, problem, starts), _prefer_numba(general)
    # The step comes first in each sweep, so the indicators' own start is never used.
    step = IndicatorStep(model["z"], model=model, compile_kwargs=compiling)
    chains = run_pymc(model, points, options, **general, nuts=nuts, step=[step])
    draws = _draws(marginal, problem, chains, points[0])
    return Run(draws, chains.seconds, {"thin": options.thin or 1, "nuts_sampler": "pymc"})


def _prefer_numba(general: dict[str, Any]) -> dict[str, Any]:
    """Set PyMC 6's default in PyMC 5 too, where C is slower both to compile and to run."""
    general["compile_kwargs"] = {"mode": "NUMBA", **compile_options(general)}
    general.pop("backend", None)
    return dict(general["compile_kwargs"])


def _engine(general: dict[str, Any], nuts: dict[str, Any]) -> str:
    """Take ``nuts_sampler`` out of the options, and settle it."""
    asked, installed = general.pop("nuts_sampler", None), _has_nutpie()
    needs_pymc = [name for name in general if name not in ("quiet", "compute_convergence_checks")]
    if asked is None:
        suits = not needs_pymc and set(nuts) <= _NUTPIE_UNDERSTANDS
        return "nutpie" if installed and suits else "pymc"
    if asked in ("numpyro", "blackjax"):
        raise ValueError(
            f"fit runs 'nutpie' or 'pymc'. For {asked!r}, pass it the result of model.build(data)."
        )
    if one_of("nuts_sampler", asked, ("nutpie", "pymc")) == "nutpie":
        if not installed:
            raise ValueError(
                f"nutpie is not installed, or is older than {'.'.join(map(str, _OLDEST_NUTPIE))}. "
                "Run: pip install 'pymcmix[nutpie]'"
            )
        if needs_pymc:
            raise ValueError(f"nutpie does not take {needs_pymc[0]!r}. Use nuts_sampler='pymc'.")
    return str(asked)


def _has_nutpie() -> bool:
    """Whether nutpie is installed, in a version that `run_nutpie` can drive."""
    try:
        return tuple(map(int, re.findall(r"\d+", metadata.version("nutpie")))) >= _OLDEST_NUTPIE
    except metadata.PackageNotFoundError:
        return False


def variables_of(problem: Problem, draws: Draws, chain: int, draw: int = 0) -> Point:
    """One draw as values of the model's free variables."""
    spec = problem.spec
    cov = draws.cov[chain, draw, 0 if spec.covariance.shared else slice(None)]
    values = {"w": draws.w[chain, draw], "mu": draws.mu[chain, draw]}
    if draws.beta is not None:
        values["beta"] = draws.beta[chain, draw]
    if spec.multivariate:
        return {**values, "cov": cov}
    flat = {name: value if name == "w" else value[..., 0] for name, value in values.items()}
    return {**flat, "sigma": np.sqrt(cov[..., 0, 0])}


def starting_points(model: pm.Model, problem: Problem, starts: Draws) -> list[Point]:
    """Each chain's start in unconstrained coordinates, moved inside the prior's support."""
    spec, default = problem.spec, model.initial_point(random_seed=0)
    if spec.ordered:
        starts = starts.sorted_by_mean()
    points = []
    for chain in range(len(starts.w)):
        values = variables_of(problem, starts, chain)
        if spec.ordered:
            steps = np.maximum(np.diff(values["mu"]), _LEAST_STEP * problem.summary.sd)
            values["mu"] = values["mu"][0] + np.append(0, steps.cumsum())
        if spec.beta is not None:
            floor = spec.beta.floor.reshape(values["beta"].shape)
            values["beta"] = np.maximum(values["beta"], 1.001 * floor)
        with np.errstate(all="ignore"):
            point = make_initial_point_fn(model=model, overrides=values)(0)
        points.append({k: np.where(np.isfinite(v), v, default[k]) for k, v in point.items()})
    return points


def _draws(model: pm.Model, problem: Problem, chains: Chains, like: Point) -> Draws:
    """Back to the user's units, with the marginalised model's log density as ``lp``."""
    position, first, pieces = pt.dvector("position"), 0, {}
    for variable in model.value_vars:
        value = like[variable.name]
        pieces[variable] = position[first : first + value.size].reshape(value.shape)
        first += value.size
    outputs = [*model.replace_rvs_by_values(model.free_RVs), model.logp(jacobian=False)]
    # It is called once for each draw, which takes less time than compiling it would.
    function = compile_function([position], clone_replace(outputs, pieces), mode="FAST_COMPILE")

    shape = chains.positions.shape[:2]
    with np.errstate(all="ignore"):
        rows = [function(row) for row in chains.positions.reshape(-1, first)]
    names = [*(variable.name for variable in model.free_RVs), "lp"]
    columns = dict(zip(names, map(np.array, zip(*rows, strict=True)), strict=True))
    k, p = problem.spec.n_components, problem.spec.n_features
    cov = columns["cov"] if problem.spec.multivariate else columns["sigma"] ** 2
    return Draws(
        w=columns["w"].reshape(*shape, k),
        mu=columns["mu"].reshape(*shape, k, p),
        cov=np.broadcast_to(cov.reshape(*shape, -1, p, p), (*shape, k, p, p)).copy(),
        beta=columns["beta"].reshape(*shape, p) if "beta" in columns else None,
        stats={"lp": columns["lp"].reshape(shape), **chains.stats},
    )
