"""A checked problem in, a finished ArviZ result out."""

import sys
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any

from pymcmix.data.arguments import warn
from pymcmix.fitting.finishing import with_indicators, with_log_likelihood
from pymcmix.kernels.runtime.compiling import stopwatch
from pymcmix.model.problem import Problem
from pymcmix.posterior.diagnosis import assess
from pymcmix.posterior.relabelling import align
from pymcmix.results.draws import Draws
from pymcmix.results.packing import pack
from pymcmix.results.result import Result
from pymcmix.samplers.gibbs.sampling import Elsewhere
from pymcmix.samplers.initial import Start
from pymcmix.samplers.options import Options, Run
from pymcmix.samplers.passes import Pass
from pymcmix.samplers.remote import FEW_ROWS, LATENCY, RemoteSource
from pymcmix.samplers.settling import first_starts, settled_starts
from pymcmix.samplers.starts import given_starts

# Imported on use, so that a Gibbs fit never loads PyMC.
_HOMES = {"gibbs": "gibbs.sampling", "reference": "reference", "nuts": "pymc", "indicators": "pymc"}


def run_fit(
    problem: Problem, sampler: str, given: list[Start], options: Options, relabel: bool
) -> Any:
    """Start, sample, align, diagnose and pack."""
    sample = getattr(import_module(f"pymcmix.samplers.{_HOMES[sampler]}"), f"sample_{sampler}")
    if problem.remote is not None and problem.summary.n > FEW_ROWS:
        source = RemoteSource(problem.remote.pieces, Pass.of(problem.spec, options.seed))
        sample = partial(sample, elsewhere=Elsewhere(source, problem.remote.cells, LATENCY))
    with stopwatch() as elapsed:
        starts = _starts(problem, sampler, given, options)
        seconds = elapsed()
    run: Run = sample(problem, starts, options)
    return _finish(problem, sampler, replace(run, seconds=run.seconds + seconds), options, relabel)


def _starts(problem: Problem, sampler: str, given: list[Start], options: Options) -> Draws:
    rng = options.generator(0, 3)
    if given:
        return given_starts(problem, given, options.chains, rng)
    return (first_starts if sampler == "gibbs" else settled_starts)(problem, options.chains, rng)


def _finish(problem: Problem, sampler: str, run: Run, options: Options, relabel: bool) -> Any:
    spec, rng = problem.spec, options.generator(0, 4)
    attrs = {
        "model": repr(problem.model),
        "sampler": sampler,
        "random_seed": str(options.seed),
        "tuning_steps": options.tune,
        "relabelled": "none",
        **run.attrs,
    }
    result = Result(spec, problem.summary, problem.kept_rows, run.draws, attrs)
    result = with_indicators(result, options.keep_indicators, rng)
    with stopwatch() as elapsed:
        # For ordered means, sorting is part of the model and not a choice of labels.
        if relabel or spec.ordered:
            result = align(result, rng)
        seconds = run.seconds + elapsed()
    result = replace(result, attrs={**result.attrs, "sampling_time": seconds})
    result, pointwise = with_log_likelihood(result)

    chains, length = result.draws.w.shape[:2]
    if length < options.draws or chains < options.chains:
        warn(
            f"Sampling was interrupted. The result holds the draws so far: {length:,} of "
            f"{options.draws:,} in each of {chains} chains. Check it with pymcmix.diagnose."
        )
    elif not (diagnosis := assess(result)).ok:
        warn("\n- ".join(["The fit needs attention.", *diagnosis.problems]))
    return pack(result, pointwise)


def is_pymc_model(model: Any) -> bool:
    """Whether `model` is a `pm.Model`, found without importing PyMC."""
    return "pymc" in sys.modules and isinstance(model, sys.modules["pymc"].Model)
