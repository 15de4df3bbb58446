"""Statistics of an experiment's rows, in constant memory.

Rows are summed up in blocks of a fixed size, counted from row 0, and blocks are merged in order by
Chan, Golub and LeVeque's update. The result is stable, and is the same to the last bit however the
rows were split into batches.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dependsim.analysis.experiment import Experiment
from dependsim.sim.distributions.base import Array
from dependsim.sim.errors import NoAnswerError
from dependsim.sim.observation import Batch

_BLOCK_VALUES = 2**15


class Moments(NamedTuple):
    """For each column: the mean, the extremes, and the centred sum of squares.

    `products` has the centred sum of products for each pair of columns that forms a ratio.
    """

    n: int
    mean: Array
    low: Array
    high: Array
    squares: Array
    products: Array


class _State(NamedTuple):
    moments: Moments | None
    pending: Array
    events: int


class Tally:
    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        pairs = [(q.column, q.denominator) for q in experiment.quantities if q.statistic == "ratio"]
        self.pairs = {pair: index for index, pair in enumerate(dict.fromkeys(pairs))}
        self._left, self._right = np.array(list(self.pairs), dtype=int).reshape(-1, 2).T
        self._block = max(16, _BLOCK_VALUES // experiment.width)
        self._state = _State(None, np.empty((0, experiment.width)), 0)

    @property
    def count(self) -> int:
        return len(self._state.pending) + (self._state.moments.n if self._state.moments else 0)

    @property
    def events(self) -> int:
        return self._state.events

    def add(self, batch: Batch) -> None:
        """Take the next rows. The state changes in one step, so Ctrl-C cannot leave it torn."""
        moments, pending, events = self._state
        self._check_finite(batch.values)
        rows = np.concatenate([pending, batch.values])
        while len(rows) >= self._block:
            moments, rows = self._merged(moments, rows[: self._block]), rows[self._block :]
        self._state = _State(moments, rows.copy(), events + int(batch.events.sum()))

    def moments(self) -> Moments:
        moments, pending, _ = self._state
        return moments if moments and not len(pending) else self._merged(moments, pending)

    def _merged(self, old: Moments | None, rows: Array) -> Moments:
        columns = np.ascontiguousarray(rows.T)
        low, high = columns.min(axis=1), columns.max(axis=1)
        mean = np.clip(columns.mean(axis=1), low, high)
        centred = columns - mean[:, None]
        squares = np.einsum("ij,ij->i", centred, centred)
        products = np.einsum("ij,ij->i", centred[self._left], centred[self._right])
        if old is None:
            return Moments(len(rows), mean, low, high, squares, products)
        n, shift = old.n + len(rows), mean - old.mean
        weight = old.n * len(rows) / n
        return Moments(
            n,
            old.mean + shift * (len(rows) / n),
            np.minimum(old.low, low),
            np.maximum(old.high, high),
            old.squares + squares + weight * shift**2,
            old.products + products + weight * shift[self._left] * shift[self._right],
        )

    def _check_finite(self, values: Array) -> None:
        if (finite := np.isfinite(values)).all():
            return
        row, column = np.argwhere(~finite)[0]
        quantity = next(
            q for q in self.experiment.quantities if column in (q.column, q.denominator)
        )
        raise NoAnswerError(
            f"measure {quantity.measure!r} is {values[row, column]} in replication "
            f"{self.count + row}; look for a division by zero or a logarithm of zero in it"
        )
