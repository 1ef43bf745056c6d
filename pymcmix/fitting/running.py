"""A checked problem in, a finished ArviZ result out."""

import sys
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from pymcmix.data.arguments import warn
from pymcmix.data.remedies import FitWarning
from pymcmix.families.notes import Finding
from pymcmix.families.parametric import Parameters
from pymcmix.fitting.checks import check_memory, choose_sampler, with_starts
from pymcmix.fitting.finishing import packed_with_log_likelihood, with_indicators
from pymcmix.fitting.first_use import compiling_ahead
from pymcmix.fitting.weighting import as_sampled, for_the_weights
from pymcmix.kernels.runtime.compiling import stopwatch
from pymcmix.model.problem import Problem
from pymcmix.posterior.diagnosis.convergence import measure, passes, shortfall
from pymcmix.posterior.diagnosis.diagnose import UNREPEATABLE, Diagnosis, assess, unusable
from pymcmix.posterior.diagnosis.label_free import density_series
from pymcmix.posterior.diagnosis.repeatability import MAX_DIFFERENCE, compared_rows, seed_spread
from pymcmix.posterior.labels.consensus import with_consensus
from pymcmix.posterior.labels.relabel import align
from pymcmix.posterior.recorded import with_recorded_values
from pymcmix.results.agreement import POOLED
from pymcmix.results.draws import Draws
from pymcmix.results.result import Result
from pymcmix.samplers.gibbs.interrupts import deferring_interrupts
from pymcmix.samplers.options import Options, Run
from pymcmix.samplers.starts.dispersed import given_starts
from pymcmix.samplers.starts.given import parse_init
from pymcmix.samplers.starts.pilots import searched_starts

# Each sampler's module is imported on use, so that a Gibbs fit never loads PyMC.
_HOMES = {"gibbs": "gibbs.sampling", "reference": "reference", "nuts": "pymc", "indicators": "pymc"}
_MOST_COPIED = 2**26  # Parameters of more bytes than this are relabelled in place.


def run_fit(problem: Problem, options: Options) -> Any:
    """Check the options against the problem; then start, sample, align, diagnose and pack."""
    sampler = choose_sampler(problem, options)
    given = parse_init(options.init, problem.spec)
    options = with_starts(options, len(given))
    check_memory(problem.spec, len(problem.rows), sampler, options)
    sample = getattr(import_module(f"pymcmix.samplers.{_HOMES[sampler]}"), f"sample_{sampler}")
    with compiling_ahead(options.cores):
        with stopwatch() as elapsed:
            sampled = as_sampled(problem, sampler)
            starts, attrs = _starts(sampled, sampler, given, options)
            seconds = elapsed()
        reviewer = _Reviewer(problem, sampler, options, seconds, attrs | problem.design)
        run: Run = sample(sampled, starts, replace(options, review=reviewer.review))
        return reviewer.finish(run, sampled)


def _starts(
    problem: Problem, sampler: str, given: list[Parameters], options: Options
) -> tuple[Draws | None, dict[str, Any]]:
    """The starts, unless the sampler finds its own, and what the result is to say of them."""
    rng = options.generator(0, 3)
    if given:
        return given_starts(problem, given, options.chains, rng), {}
    if sampler == "gibbs":
        return None, {}
    return searched_starts(problem, options.chains, rng)


class _Review(NamedTuple):
    run: Run
    result: Result
    diagnosis: Diagnosis


@dataclass(eq=False)
class _Reviewer:
    """Aligns and diagnoses runs. It remembers the `last`, which is most often the final one."""

    problem: Problem
    sampler: str
    options: Options
    starting_seconds: float
    starting_attrs: dict[str, Any]
    last: _Review | None = None

    def review(self, run: Run) -> tuple[float, bool]:
        """How many times longer the run would have to be, and whether it is stable as it is."""
        self.last = None  # This frees its memory before the next is made.
        result = self._aligned(run)
        diagnosis = assess(result)
        self.last = _Review(run, result, diagnosis)
        chains, length = run.draws.w.shape[:2]
        times = shortfall(diagnosis.rhat, diagnosis.ess, chains, length)
        # Draws that are far enough apart may still be too few, if the sampler chose to keep few.
        too_few = length < self.options.draws and not passes(diagnosis.rhat, diagnosis.ess)
        if too_few or UNREPEATABLE in diagnosis.problems:
            times = max(times, 2)
        return times, diagnosis.stable

    def finish(self, run: Run, sampled: Problem) -> Any:
        """The ArviZ container of the final run on the `sampled` rows, after any warnings."""
        reviewed = self.last if self.last and self.last.run is run else None
        chains, length = run.draws.w.shape[:2]
        # The Gibbs sampler may keep fewer draws by choice. Any other does so only if interrupted.
        short = length < self.options.draws or chains < self.options.chains
        interrupted = "interrupted" in run.attrs or (short and self.sampler != "gibbs")
        diagnosis = None
        with deferring_interrupts() as pressed:
            result = reviewed.result if reviewed else self._aligned(run)
            result, packed = packed_with_log_likelihood(
                for_the_weights(result, self.problem, sampled)
            )
            if not interrupted and not pressed():
                diagnosis = reviewed.diagnosis if reviewed else assess(result)
        if diagnosis is None or pressed():
            packed["posterior"].attrs["interrupted"] = 1
            warn(
                f"Sampling was interrupted. The result holds the draws so far: {length:,} "
                f"in each of {chains} chains. Check it with pymcmix.diagnose."
            )
            return packed
        if not diagnosis.stable:
            warn("\n- ".join(["The fit needs attention.", *diagnosis.problems]), FitWarning)
        for finding in (note for note in diagnosis.notes if isinstance(note, Finding)):
            warn(finding)
        return packed

    def _aligned(self, run: Run) -> Result:
        """The run as a `Result`, with component sizes and one labelling."""
        spec, options = self.problem.spec, self.options
        rng = options.generator(0, 4)
        attrs = {
            "model": repr(self.problem.model),
            "sampler": self.sampler,
            "random_seed": str(options.seed),
            "tuning_steps": run.attrs.get("warmup_sweeps", options.tune),
            "relabelled": "none",
            **self.starting_attrs,
            **run.attrs,
        }
        result = Result(spec, self.problem.kept_rows, run.draws, attrs)
        result = with_recorded_values(result, self.problem.rows)
        result = with_indicators(result, options.keep_indicators, rng)
        with stopwatch() as elapsed:
            result = _resolve_pooling(result)
            # For ordered means, sorting is part of the model and not a choice of labels.
            if options.relabel or spec.ordered:
                permuted = _permuted if self.sampler == "gibbs" else Draws.permuted
                result = align(result, rng, permuted)
            seconds = self.starting_seconds + run.seconds + elapsed()
        return replace(result, attrs={**result.attrs, "sampling_time": seconds})


def _resolve_pooling(result: Result) -> Result:
    """Mark the consensus draws of pooled chains or, if they agree after all, drop the pooling."""
    if POOLED not in result.attrs or unusable(result):
        return result
    if measure(density_series(result)).passed and seed_spread(result).bound <= MAX_DIFFERENCE:
        return replace(result, attrs={n: v for n, v in result.attrs.items() if n != POOLED})
    return with_consensus(result, compared_rows(result))


def _permuted(draws: Draws, order: np.ndarray) -> Draws:
    size = sum(values.nbytes for values in draws.parameters.values())
    return draws.permuted(order, overwrite=size > _MOST_COPIED)


def is_pymc_model(model: Any) -> bool:
    """Whether `model` is a `pm.Model`, found without importing PyMC."""
    return "pymc" in sys.modules and isinstance(model, sys.modules["pymc"].Model)
