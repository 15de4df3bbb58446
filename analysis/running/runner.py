"""The one way in which `simulate` and the studies get their rows."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self, TypedDict, TypeVar

from dependsim.analysis.experiment import Experiment
from dependsim.analysis.options import checked_seed, optional_count
from dependsim.analysis.running.batches import Batches
from dependsim.analysis.running.pools import Pool, available_cores, awaited
from dependsim.analysis.running.progress import Progress
from dependsim.analysis.stopping import Stopping
from dependsim.analysis.tally import Tally

_T = TypeVar("_T")
_R = TypeVar("_R")
_ROWS = {"regenerative": "cycles", "batch means": "batches"}


class Running(TypedDict, total=False):
    """The keywords that say how to run. None of them changes a result.

    - `workers`: how many threads, or processes for the SimPy engine. Default: one for each core.
    - `executor`: a Dask `Client`, a Dask scheduler's address, or a `concurrent.futures` executor.
    - `batch_size`: rows in one task. Default: as many as take a fraction of a second.
    - `progress`: whether to show a bar on a terminal.
    - `save`: a folder in which to keep the progress.
    - `resume`: whether to go on from the progress in that folder.
    """

    workers: int | None
    executor: Any
    batch_size: int | None
    progress: bool
    save: str | os.PathLike[str] | None
    resume: bool


class Runner:
    """Use it in a `with`, whose end stops its workers. `Running` describes the arguments."""

    def __init__(
        self,
        workers: int | None = None,
        executor: Any = None,
        batch_size: int | None = None,
        progress: bool = True,
        save: str | os.PathLike[str] | None = None,
        resume: bool = False,
    ) -> None:
        self._workers = optional_count("workers", workers)
        self._batch_size = optional_count("batch_size", batch_size)
        self._bar = Progress(progress)
        self._pools: dict[str, Pool] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for pool in self._pools.values():
            pool.close()
        self._bar.close()

    def seed(self, seed: int | None) -> int:
        """The seed given; else that of the run being resumed; else a new one."""
        return checked_seed(seed)

    def call(self, function: Callable[..., _R], *arguments: Any) -> _R:
        """Call a function that may compile, which would otherwise hold back or swallow Ctrl-C."""
        thread = ThreadPoolExecutor(1, "dependsim")
        try:
            return awaited(thread.submit(function, *arguments))
        finally:
            thread.shutdown(wait=False)

    def tally(
        self,
        experiment: Experiment,
        seed: int,
        stopping: Stopping,
        method: str = "auto",
        label: str = "",
    ) -> Tally:
        """A new tally, filled until the rule says stop. `label` goes on the progress bar."""
        return self.fill(Tally(experiment), seed, stopping, label)

    def fill(self, tally: Tally, seed: int, stopping: Stopping, label: str = "") -> Tally:
        """Add rows to a tally until the rule says stop. After Ctrl-C it holds the rows so far."""
        experiment = tally.experiment
        label = label or _ROWS.get(experiment.scheme, "replications")
        batches, pool = Batches(experiment, seed, self._batch_size), self._pool(experiment.engine)
        while (goal := stopping.goal(tally)) > tally.count:
            for batch in batches.rows(pool, tally.count, goal):
                tally.add(batch)
                self._bar.update(label, tally.count, goal)
        return tally

    def map(
        self,
        function: Callable[[_T], _R],
        tasks: Iterable[_T],
        label: str = "tasks",
        engine: str = "numba",
    ) -> list[_R]:
        """All that `results` gives."""
        return list(self.results(function, tasks, label, engine))

    def results(
        self,
        function: Callable[[_T], _R],
        tasks: Iterable[_T],
        label: str = "tasks",
        engine: str = "numba",
    ) -> Iterator[_R]:
        """The function's result for each task, in order, as they finish.

        A task should take about a second or less. To be saved, a result must be plain data:
        numbers, text, None and arrays, in lists, tuples and dictionaries keyed by text.
        """
        waiting, pending, pool = deque(tasks), deque[Any](), self._pool(engine)
        total = len(waiting)
        for done in range(1, total + 1):
            while waiting and len(pending) < 2 * pool.size:
                pending.append(pool.submit(function, waiting.popleft()))
            yield pool.result(pending.popleft())
            self._bar.update(label, done, total)

    def _pool(self, engine: str) -> Pool:
        if engine not in self._pools:
            size = 1 if engine == "simpy" else self._workers or available_cores()
            self._pools[engine] = Pool(size)
        return self._pools[engine]
