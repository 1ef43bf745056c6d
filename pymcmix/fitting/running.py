"""A checked problem in, a finished ArviZ result out."""

import sys
from dataclasses import replace
from importlib import import_module
from typing import Any

from pymcmix.data.arguments import warn
from pymcmix.families.base import Parameters
from pymcmix.fitting.checks import check_memory, check_starts, choose_sampler
from pymcmix.fitting.finishing import with_indicators, with_log_likelihood
from pymcmix.kernels.runtime.compiling import stopwatch
from pymcmix.model.problem import Problem
from pymcmix.posterior.diagnosis.diagnose import assess
from pymcmix.posterior.labels.relabel import align
from pymcmix.results.draws import Draws
from pymcmix.results.packing import pack
from pymcmix.results.result import Result
from pymcmix.samplers.options import Options, Run
from pymcmix.samplers.starts.dispersed import given_starts
from pymcmix.samplers.starts.given import parse_init
from pymcmix.samplers.starts.pilots import first_starts, settled_starts

# Imported on use, so that a Gibbs fit never loads PyMC.
_HOMES = {"gibbs": "gibbs.sampling", "reference": "reference", "nuts": "pymc", "indicators": "pymc"}


def run_fit(problem: Problem, options: Options) -> Any:
    """Check the options against the problem; then start, sample, align, diagnose and pack."""
    sampler, given = choose_sampler(problem, options), parse_init(options.init, problem.spec)
    check_starts(len(given), options.chains)
    check_memory(problem.spec, len(problem.rows), sampler, options)
    sample = getattr(import_module(f"pymcmix.samplers.{_HOMES[sampler]}"), f"sample_{sampler}")
    with stopwatch() as elapsed:
        starts = _starts(problem, sampler, given, options)
        seconds = elapsed()
    run: Run = sample(problem, starts, options)
    return _finish(problem, sampler, replace(run, seconds=run.seconds + seconds), options)


def _starts(problem: Problem, sampler: str, given: list[Parameters], options: Options) -> Draws:
    rng = options.generator(0, 3)
    if given:
        return given_starts(problem, given, options.chains, rng)
    return (first_starts if sampler == "gibbs" else settled_starts)(problem, options.chains, rng)


def _finish(problem: Problem, sampler: str, run: Run, options: Options) -> Any:
    spec, rng = problem.spec, options.generator(0, 4)
    attrs = {
        "model": repr(problem.model),
        "sampler": sampler,
        "random_seed": str(options.seed),
        "tuning_steps": options.tune,
        "relabelled": "none",
        **run.attrs,
    }
    result = Result(spec, problem.kept_rows, run.draws, attrs)
    result = with_indicators(result, options.keep_indicators, rng)
    with stopwatch() as elapsed:
        # For ordered means, sorting is part of the model and not a choice of labels.
        if options.relabel or spec.ordered:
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
