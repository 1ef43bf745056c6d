"""What `fit` refuses before anything compiles."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from pymcmix.data.arguments import MOST_JOBS, Seed, flag, one_of, seed_number, whole_number
from pymcmix.data.machine import refuse_beyond_memory, usable_cores
from pymcmix.model.problem import Problem
from pymcmix.model.specification import Specification
from pymcmix.samplers.gibbs.schedule import RECORDS
from pymcmix.samplers.options import Options

SAMPLERS = ("auto", "gibbs", "nuts", "indicators", "reference")
PYMC_SAMPLERS = ("nuts", "indicators")

# Draws are held in the kernels' layout, in the user's units, and again while they are relabelled.
_COPIES = 5
_NUTS_STATISTICS = 16  # PyMC records about this many numbers for each step.
_BYTES_FOR_AN_INDICATOR = 3 * 2  # There are three copies of a 16-bit integer.

_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "sampler": partial(one_of, choices=SAMPLERS),
    "draws": whole_number,
    "tune": partial(whole_number, minimum=0),
    "chains": partial(whole_number, maximum=MOST_JOBS),
    **dict.fromkeys(("relabel", "keep_indicators", "progressbar"), flag),
}


def checked_options(
    *,
    thin: Any = "auto",
    cores: Any = None,
    random_seed: Seed = None,
    init: Any = None,
    **others: Any,
) -> Options:
    """From `fit`'s keywords, less ``labels`` and ``weights``. Others are for ``pm.sample``."""
    if isinstance(thin, str) and thin != "auto":
        raise ValueError(f"thin must be 'auto' or a whole number, not {thin!r}.")
    lengths = {"draws", "tune", "chains"}
    others = {n: value for n, value in others.items() if value is not None or n not in lengths}
    return Options(
        **{name: check(name, others[name]) for name, check in _CHECKS.items() if name in others},
        thin=None if isinstance(thin, str) else whole_number("thin", thin),
        cores=usable_cores(cores),
        seed=seed_number(random_seed),
        init=init,
        given=frozenset(lengths & others.keys()),
        pymc_options={name: value for name, value in others.items() if name not in _CHECKS},
    )


def choose_sampler(problem: Problem, options: Options) -> str:
    """Resolve "auto", and refuse a sampler that the model or the options do not allow."""
    sampler, spec = options.sampler, problem.spec
    conjugate = not problem.without_gibbs
    if sampler == "auto":
        sampler = "gibbs" if conjugate else "nuts"
    if sampler in ("indicators", "reference"):
        check_written_out(problem, f"sampler={sampler!r}", "Use sampler='gibbs'.")
    if spec.mixing.variable_count and sampler in PYMC_SAMPLERS:
        remedy = "Use sampler='gibbs'" if conjugate else "Use a conjugate prior"
        raise ValueError(
            "PyMC's samplers need a fixed number of parameters, so they cannot fit Unknown. "
            f"{remedy}, or Sparse."
        )
    if sampler not in PYMC_SAMPLERS and not conjugate:
        raise ValueError(
            f"sampler={sampler!r} needs a conjugate prior, and LKJ and PyMC distributions are not. "
            "Use sampler='nuts' or 'indicators'."
        )
    if sampler not in PYMC_SAMPLERS and options.pymc_options:
        raise TypeError(
            f"fit has no argument {next(iter(options.pymc_options))!r}. Other options go to "
            f"pm.sample, which sampler={sampler!r} does not use: drop it, or pass sampler='nuts'."
        )
    return sampler


def check_written_out(problem: Problem, who: str, remedy: str) -> None:
    """Refuse weights that stand for more rows than `who` could hold, once written out."""
    total = int(problem.rows.total)
    size = 8 * total * (3 * problem.spec.layout.n_lines + problem.spec.n_components)
    refuse_beyond_memory(size, f"The {total:,} rows that {who} writes out", remedy)


def with_starts(options: Options, count: int) -> Options:
    """The options for `count` starts of the user's own. Several set the number of chains."""
    if count > 1 and "chains" in options.given and count != options.chains:
        raise ValueError(
            f"init has {count} starts for {options.chains} chains. Give one for all, or one for "
            "each."
        )
    return replace(options, chains=count) if count > 1 else options


def check_memory(spec: Specification, n: int, sampler: str, options: Options) -> None:
    """Refuse a result that the machine could not hold."""
    k, p = spec.n_components, spec.n_features
    kept = options.chains * options.draws
    held = options.chains * max(options.draws, 2 * RECORDS)
    if sampler in PYMC_SAMPLERS:  # They hold the weights and statistics of every step, kept or not.
        steps = options.chains * (options.tune + options.draws * (options.thin or 1))
        size = 8 * steps * (k + _NUTS_STATISTICS)
        refuse_beyond_memory(size, f"{steps:,} steps of NUTS", "Lower tune, draws or thin.")
    parameters = _COPIES * 8 * held * (spec.layout.theta_size + 2)
    indicators = _BYTES_FOR_AN_INDICATOR * kept * n if options.keep_indicators else 0
    if indicators > parameters:
        what = f"the indicators of {n:,} rows"
        remedy = "Leave out keep_indicators: membership and partition do not need it."
    else:
        what = f"{k} components in {p} columns"
        remedy = "Ask for fewer draws, and raise thin instead."
    refuse_beyond_memory(parameters + indicators, f"{kept:,} draws of {what}", remedy)
