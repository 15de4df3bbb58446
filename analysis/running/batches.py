"""Cutting an experiment's rows into batches for a pool, and handing them over in order."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from typing import Any

from dependsim.analysis.experiment import Experiment
from dependsim.analysis.running.pools import Pool
from dependsim.sim.observation import Batch

_MOST_VALUES = 2**18


class Batches:
    """A source of one experiment's rows. Unless `size` is given, batches grow to suit the pool."""

    def __init__(self, experiment: Experiment, seed: int, size: int | None = None) -> None:
        self._experiment, self._seed, self._fixed_size = experiment, seed, size
        self._step = experiment.observation.run
        self._size = size or self._step
        self._most = max(1, _MOST_VALUES // max(experiment.width, experiment.observation.width))

    def rows(self, pool: Pool, first: int, end: int) -> Iterator[Batch]:
        """Rows `first` to `end − 1`, a batch at a time."""
        pending: deque[Any] = deque()
        while first < end or pending:
            while first < end and len(pending) < 2 * pool.size:
                share = max(self._step, -(-(end - first) // pool.size))
                count = min(self._size, end - first, self._fixed_size or share)
                pending.append(pool.sample(self._experiment, self._seed, first, count))
                first += count
            batch, seconds = pool.result(pending.popleft())
            if not self._fixed_size:
                growth = min(pool.batch_seconds / max(seconds, 1e-9), 32)
                fitting = min(int(len(batch.events) * growth), self._most)
                self._size = max(fitting // self._step, 1) * self._step
            yield batch
