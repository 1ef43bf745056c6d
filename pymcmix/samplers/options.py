"""What every sampler is asked for, and what it hands back.

A sampler is a function ``sample(problem, starts, options) -> Run``. `starts` is `Draws` of length
one for each chain. The draws that come back have their labels as the chain had them.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pymcmix.results.draws import Draws


@dataclass(frozen=True)
class Options:
    """The checked arguments of `fit`. `thin` is None for "auto".

    A sampler that chooses its own thinning may show a run to `review`, which says how many times
    longer it would have to be to converge.
    """

    sampler: str = "auto"
    draws: int = 1000
    tune: int = 1000
    chains: int = 4
    thin: int | None = None
    cores: int = 1
    seed: int = 0
    init: Any = None
    relabel: bool = True
    keep_indicators: bool = False
    progressbar: bool = False
    pymc_options: dict[str, Any] = field(default_factory=dict)
    review: Callable[["Run"], float] = lambda run: 1.0

    def generator(self, *key: int) -> np.random.Generator:
        """The random stream that belongs to `key`, which starts with a chain's number."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))


@dataclass(frozen=True, eq=False)
class Run:
    """A sampler's output.

    Attributes
    ----------
    draws : after an interrupt, fewer than were asked for.
    seconds : the time spent in warm-up and sampling, without compiling.
    attrs : text and numbers to store with the result, ``thin`` among them.
    """

    draws: Draws
    seconds: float
    attrs: dict[str, Any]
