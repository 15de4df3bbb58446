"""Making an experiment's rows on several threads, and handing them over in order."""

from __future__ import annotations

import os
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Self

from dependsim.analysis.experiment import Experiment
from dependsim.sim.observation import Batch, Stop

_SECONDS = 0.05  # a batch's length: long enough to hide its overhead, short enough for progress
_MOST_VALUES = 2**18


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Batches:
    """A source of one experiment's rows. Use it in a `with`, whose end stops its workers."""

    def __init__(
        self, experiment: Experiment, seed: int, workers: int | None, size: int | None = None
    ) -> None:
        experiment.prepare()
        self._experiment, self._seed, self._fixed_size = experiment, seed, size
        self._workers = 1 if experiment.engine == "simpy" else workers or available_cores()
        self._pool, self._stop = ThreadPoolExecutor(self._workers), Stop()
        self._step = experiment.observation.run
        self._size = size or self._step
        self._most = max(1, _MOST_VALUES // max(experiment.width, experiment.observation.width))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._pool.shutdown(cancel_futures=True)

    def rows(self, first: int, end: int) -> Iterator[Batch]:
        """Rows `first` to `end − 1`, a batch at a time."""
        pending: deque[Future[tuple[Batch, float]]] = deque()
        while first < end or pending:
            while first < end and len(pending) < 2 * self._workers:
                share = max(self._step, -(-(end - first) // self._workers))
                count = min(self._size, end - first, self._fixed_size or share)
                pending.append(self._pool.submit(self._sample, first, count))
                first += count
            batch, seconds = _result(pending.popleft())
            if not self._fixed_size:
                fitting = int(len(batch.events) * min(_SECONDS / max(seconds, 1e-9), 32))
                self._size = max(min(fitting, self._most) // self._step, 1) * self._step
            yield batch

    def _sample(self, first: int, count: int) -> tuple[Batch, float]:
        start = time.perf_counter()
        batch = self._experiment.sample(self._seed, first, count, self._stop)
        return batch, time.perf_counter() - start


def _result(future: Future[tuple[Batch, float]]) -> tuple[Batch, float]:
    while True:
        try:
            return future.result(timeout=0.2)  # an endless wait would shut out Ctrl-C on Windows
        except TimeoutError:
            if future.done():
                return future.result()
