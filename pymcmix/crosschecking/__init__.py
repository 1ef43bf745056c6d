"""`crosscheck`: whether different samplers found the same posterior."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from pymcmix.crosschecking.outside import is_own, read_run
from pymcmix.crosschecking.verdict import Crosscheck, judge
from pymcmix.data.arguments import Seed, seed_number
from pymcmix.data.frames import refuse_dask
from pymcmix.fitting.checks import PYMC_SAMPLERS, checked_options, choose_sampler
from pymcmix.fitting.running import run_fit
from pymcmix.fitting.weighting import as_sampled
from pymcmix.model.mixture import check_model
from pymcmix.model.problem import Problem, pose
from pymcmix.results.packing import unpack

_FOR_EVERY_SAMPLER = ("draws", "tune", "chains", "thin", "cores", "init", "progressbar")


def crosscheck(
    model: Any,
    data: Any = None,
    samplers: Any = None,
    *,
    labels: Any = None,
    weights: Any = None,
    survey: bool | None = None,
    random_seed: Seed = None,
    **options: Any,
) -> Crosscheck:
    """Fit one model in several ways, and check that the posteriors agree.

    Each run is compared with the first, on the means and standard deviations of label-free
    quantities and, where the number of components is fixed, of parameters under one labelling.
    Differences are in Monte Carlo standard errors, against a limit that runs of one posterior
    exceed about once in a thousand checks, however many comparisons there are. A run that has not
    converged makes the check inconclusive.

    Parameters
    ----------
    model : MixtureModel, or a list or dict of finished runs
        Finished runs alone need no `data`, if one of them is a result of `fit`. Two or three can
        also be passed one after the other, as in ``crosscheck(first, second)``.
    data : list, array, Series or DataFrame
    samplers : list or dict, optional
        Names of samplers to fit with, and finished runs; a dict's keys name them in the table.
        The default is "gibbs", "reference" and "nuts", without any that the model rules out, or
        "nuts" and "indicators" if the prior is not conjugate.

        A finished run is a result of `fit`, or draws from elsewhere, in any labelling, of the
        posterior's variables; the precision ``tau`` may stand for ``sigma`` or ``cov``.
        These may be an ArviZ result, a Dataset, a dict of (chain, draw, ...) arrays, or a
        DataFrame with columns such as ``w[1]`` or ``w.1`` and, for several chains, ``chain``.
    labels : list, array or Series, optional
        Known classes, as in `fit`.
    weights : list, array, Series or a column's name, optional
        Counts or survey weights, as in `fit`.
    survey : bool, optional
        As in `fit`. Unless the weights are whole counts, the samplers are compared on the whole
        copies that stand for them, before any correction. Beside finished runs they are corrected.
    random_seed : int or Generator, optional
        Each fit gets a stream of its own from it.
    **options
        ``draws``, ``tune``, ``chains``, ``thin``, ``cores``, ``init`` and ``progressbar`` go to
        every fit. Any other, such as ``target_accept``, goes to PyMC's samplers alone.

    Returns
    -------
    Crosscheck
        With ``ok``, ``verdict``, ``problems``, a ``table`` of the runs, and ``details``.
        `plot_crosscheck` draws it.

    Examples
    --------
    >>> import pymcmix
    >>> eruptions = pymcmix.datasets.faithful()["eruptions"]
    >>> check = pymcmix.crosscheck(pymcmix.location_scale(2), eruptions, ["gibbs", "reference"],
    ...                            draws=500, tune=200, random_seed=1, progressbar=False)
    >>> check.ok, check.verdict, check.table.index.tolist()
    (True, 'agree', ['gibbs', 'reference'])
    """
    rng = np.random.default_rng(seed_number(random_seed))
    if is_own(model):  # The call was crosscheck(first, second), with finished runs.
        model = [run for run in (model, data, samplers) if run is not None]
        data = samplers = None
    if isinstance(model, dict | list | tuple):
        options.pop("progressbar", None)  # Nothing is fitted, so there is none either way.
        if options or any(each is not None for each in (data, samplers, labels, weights, survey)):
            raise TypeError(
                "Finished runs are compared as they are, with no data, samplers or options. To "
                "fit as well, call crosscheck(model, data, samplers=['gibbs', finished])."
            )
        return _check_finished(_named(model), rng)
    check_model(model)
    if data is None:
        raise TypeError("crosscheck needs data for this model, as in crosscheck(model, data).")
    refuse_dask(data, "crosscheck")
    problem = pose(model, data, labels, weights, survey)
    entries = _named(_default_samplers(problem) if samplers is None else samplers)

    # Whatever can be refused is refused before the first fit.
    chosen = {
        name: choose_sampler(problem, checked_options(sampler=entry))
        for name, entry in entries.items()
        if isinstance(entry, str)
    }
    runs = {name: read_run(name, entries[name], problem) for name in entries if name not in chosen}
    if not runs:  # A correction for the weights has a Monte Carlo error of its own.
        problem = as_sampled(problem, "gibbs")
    common = {key: options.pop(key) for key in _FOR_EVERY_SAMPLER if key in options}
    common.setdefault("progressbar", True)
    if options and not {*chosen.values()} & {*PYMC_SAMPLERS}:
        raise TypeError(
            f"crosscheck has no argument {next(iter(options))!r}. Other options go to pm.sample, "
            "which none of these samplers uses."
        )
    for (name, sampler), stream in zip(chosen.items(), rng.spawn(len(chosen)), strict=True):
        own = common | options if sampler in PYMC_SAMPLERS else common
        checked = checked_options(sampler=sampler, random_seed=stream, **own)
        runs[name] = unpack(run_fit(problem, checked))
    return judge({name: runs[name] for name in entries}, rng)


def _check_finished(entries: dict[str, Any], rng: np.random.Generator) -> Crosscheck:
    own = [unpack(entry) for entry in entries.values() if is_own(entry)]
    if not own or any(isinstance(entry, str) for entry in entries.values()):
        raise ValueError(
            "Names of samplers, and draws from elsewhere with no result of fit beside them, need "
            "the model and the data: call crosscheck(model, data, samplers=[...])."
        )
    fullest = max(own, key=lambda result: len(result.rows))
    return judge({name: read_run(name, entry, fullest) for name, entry in entries.items()}, rng)


def _default_samplers(problem: Problem) -> list[str]:
    if problem.without_gibbs:
        return list(PYMC_SAMPLERS)
    if problem.spec.mixing.variable_count:
        return ["gibbs", "reference"]
    return ["gibbs", "reference", "nuts"]


def _named(entries: Any) -> dict[str, Any]:
    """Each entry under a name of its own. A repeated name gets a number after it."""
    if isinstance(entries, dict):
        pairs: Iterable[tuple[Any, Any]] = entries.items()
    elif isinstance(entries, list | tuple):
        pairs = ((_usual_name(entry), entry) for entry in entries)
    else:
        raise TypeError(
            "samplers must be a list or dict of names and finished runs, such as "
            f"['gibbs', 'reference'], not {type(entries).__name__}."
        )
    named: dict[str, Any] = {}
    for key, entry in pairs:
        name, number = str(key), 1
        while name in named:
            number += 1
            name = f"{key} {number}"
        named[name] = entry
    if len(named) < 2:
        raise ValueError("A crosscheck needs at least two runs. Add a sampler or a finished run.")
    return named


def _usual_name(entry: Any) -> str:
    if isinstance(entry, str):
        return entry
    return str(entry["posterior"].attrs.get("sampler", "fit")) if is_own(entry) else "outside"
