"""Values that Dask keeps for us, and the tasks that work on them.

They live on the workers of the user's `distributed.Client` or, without one, in this process. The
scheduler knows how each was made, and makes it again if its worker is lost.
"""

import uuid
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import cycle
from typing import Any

import dask
import dask.multiprocessing
import dask.threaded
from dask.base import get_scheduler
from dask.sizeof import sizeof


def scheduler(cores: int | None) -> Callable[..., Any]:
    """The ``get`` that Dask would use now. `cores` limits its local threads."""
    get = get_scheduler()
    # The multiprocessing scheduler would start processes and send them every row, in each sweep.
    if get in (None, dask.threaded.get, dask.multiprocessing.get):
        return partial(dask.threaded.get, num_workers=cores)
    return get


def task(function: Callable[..., Any], *inputs: Any) -> Any:
    """A lazy call on other lazy values. Constants belong in `function`, as a `partial`."""
    return dask.delayed(function, pure=False, traverse=False)(*inputs)


@dataclass(frozen=True, eq=False)
class Box:
    """A value that Dask does not look into, as it would a tuple, but whose size it knows."""

    value: Any

    def __sizeof__(self) -> int:
        return int(sizeof(self.value))


@dataclass(frozen=True, eq=False)
class Pieces:
    """Persisted values, each in a `Box`. They are freed with the last reference to this."""

    get: Callable[..., Any]
    boxes: Sequence[Any] = ()

    def keep(
        self, jobs: Sequence[tuple[Callable[..., Any], Sequence[Any]]], *, even: bool = False
    ) -> "Pieces":
        """New pieces, one from each function and its lazy inputs.

        `even` asks for as many on each of a cluster's threads. That is only a preference, which
        the scheduler drops if the worker has gone.
        """
        places, boxes = cycle(self._threads() if even else [None]), []
        for (function, inputs), worker in zip(jobs, places, strict=False):
            hint = {"workers": [worker], "allow_other_workers": True}
            with dask.annotate(**hint) if worker else nullcontext():
                boxes.append(task(partial(_boxed, function), *inputs))
        return replace(self, boxes=dask.persist(*boxes, scheduler=self.get, optimize_graph=False))

    def lazy(self, number: int, function: Callable[[Any], Any]) -> Any:
        """`function` of one piece, not yet computed."""
        return task(lambda box: function(box.value), self.boxes[number])

    def compute(self, *lazy: Any) -> tuple[Any, ...]:
        return tuple(dask.compute(*lazy, scheduler=self.get, optimize_graph=False))

    def map(self, function: Callable[[Any, int], Any]) -> list[Any]:
        """``function(piece, number)`` for each piece, in order. A sweep is one such call."""
        # One name, so that a scheduler learns what such tasks cost. The token is random, since
        # forked processes would share a counter, and be given each other's results.
        token = uuid.uuid4().hex
        tasks = {
            ("pymcmix", token, number): (partial(_numbered, function, number), box.key)
            for number, box in enumerate(self.boxes)
        }
        return list(self.get(self._graph | tasks, list(tasks)))

    @cached_property
    def _graph(self) -> dict[Any, Any]:
        return {box.key: box.dask[box.key] for box in self.boxes}

    def _threads(self) -> list[Any]:
        """A worker's address for each thread of the cluster, the workers taking turns."""
        client: Any = getattr(self.get, "__self__", None)
        threads = client.nthreads() if hasattr(client, "nthreads") else {}
        turns = sorted((turn, worker) for worker in threads for turn in range(threads[worker]))
        return [worker for _, worker in turns] or [None]


def _boxed(function: Callable[..., Any], *inputs: Any) -> Box:
    return Box(function(*(item.value if isinstance(item, Box) else item for item in inputs)))


def _numbered(function: Callable[[Any, int], Any], number: int, box: Box) -> Any:
    return function(box.value, number)
