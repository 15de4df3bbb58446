"""The workers that a runner hands its tasks to."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

from dependsim.analysis.experiment import Experiment
from dependsim.sim.observation import Batch, Stop

_T = TypeVar("_T")
GLANCE = 0.2  # an endless wait would shut out Ctrl-C on Windows


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def timed_sample(
    experiment: Experiment, seed: int, first: int, count: int, stop: Stop | None = None
) -> tuple[Batch, float]:
    experiment.prepare()
    start = time.perf_counter()
    return experiment.sample(seed, first, count, stop), time.perf_counter() - start


def awaited(future: Future[_T]) -> _T:
    while not wait([future], GLANCE).done:
        pass
    return future.result()


class Pool:
    """Threads of this process. The compiled engine releases the GIL, so they run side by side."""

    batch_seconds = 0.05  # long enough to hide a batch's overhead, short enough for progress

    def __init__(self, size: int) -> None:
        self.size = size
        self._threads, self._stop = ThreadPoolExecutor(size, "dependsim"), Stop()

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Start a task, and return a future to give to `result`."""
        return self._threads.submit(function, *arguments)

    def sample(self, experiment: Experiment, seed: int, first: int, count: int) -> Any:
        """Start on some rows. The future's result is the batch and the seconds it took."""
        return self.submit(timed_sample, experiment, seed, first, count, self._stop)

    def result(self, future: Any) -> Any:
        return awaited(future)

    def close(self) -> None:
        """Drop unfinished tasks, without waiting for them."""
        self._stop.set()
        self._threads.shutdown(wait=False, cancel_futures=True)
