"""Likelihoods of reliability growth models, for failure times and for counts per period.

Each model has a level, which multiplies its failure rate, and a bend. Time is measured in units of
the whole history, so that one range of bends serves all data.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import gammaln, xlogy

from dependsim.analysis.fitting.history import History
from dependsim.sim.distributions.base import Array
from dependsim.sim.errors import NoAnswerError

Shape = Callable[[float, Any], Any]
_MOST_WORK = 3e6  # multiplications in one likelihood of counts


class Process:
    """A model of one history, whose end is 1. A point is (log level, bend)."""

    def __init__(self, history: History) -> None:
        self.history, self.size = history, history.failures
        self.times, self.widths = history.times / history.end, history.widths / history.end
        self.counts = history.counts
        # Densities of times are stated in the data's own unit.
        self.constant = -self.size * math.log(history.end) if self.counts is None else 0.0

    def log_likelihood(self, point: Array) -> float:
        raise NotImplementedError

    def level(self, bend: float) -> float:
        """The log level that suits this bend best, or nearly."""
        raise NotImplementedError

    def expected(self, point: Array, times: Array) -> Array:
        """The mean number of failures by each time."""
        raise NotImplementedError


class Poisson(Process):
    """A Poisson process whose mean is level × total(bend, t)."""

    def __init__(self, history: History, total: Shape, log_rate: Shape) -> None:
        super().__init__(history)
        self.total, self.log_rate = total, log_rate
        if self.counts is not None:
            self.constant = -float(gammaln(self.counts + 1).sum())

    def log_likelihood(self, point: Array) -> float:
        level, bend = point
        if self.counts is None:
            shape = self.log_rate(bend, self.times).sum()
        else:
            shape = xlogy(self.counts, np.diff(self.total(bend, self.times), prepend=0.0)).sum()
        mean = np.exp(level) * self.total(bend, 1.0)
        return float(self.size * level + shape - mean + self.constant)

    def level(self, bend: float) -> float:
        return float(np.log(self.size / self.total(bend, 1.0)))

    def expected(self, point: Array, times: Array) -> Array:
        return np.asarray(np.exp(point[0]) * self.total(point[1], times))


def goel_okumoto(history: History) -> Poisson:
    """Mean a(1 − e^(−bt)). The point is (log a, log b)."""
    return Poisson(history, lambda x, t: -np.expm1(-np.exp(x) * t), lambda x, t: x - np.exp(x) * t)


def musa_okumoto(history: History) -> Poisson:
    """Mean β0 log(1 + β1 t). The point is (log β0, log β1)."""
    return Poisson(
        history, lambda x, t: np.log1p(np.exp(x) * t), lambda x, t: x - np.log1p(np.exp(x) * t)
    )


class PowerLaw(Poisson):
    """Mean (t/scale)^shape. The point is (log scale, log shape)."""

    def __init__(self, history: History) -> None:
        if history.counts is None and history.times[0] == 0:
            raise NoAnswerError("no finite estimate: a failure at time 0 has no finite rate")
        super().__init__(
            history, lambda x, t: t ** np.exp(x), lambda x, t: x + np.expm1(x) * np.log(t)
        )

    def log_likelihood(self, point: Array) -> float:
        return super().log_likelihood(np.array([-np.exp(point[1]) * point[0], point[1]]))

    def level(self, bend: float) -> float:
        return -math.log(self.size) / math.exp(bend)

    def expected(self, point: Array, times: Array) -> Array:
        return np.asarray((times / np.exp(point[0])) ** np.exp(point[1]))


class Birth(Process):
    """After n failures the rate is level × factor(bend, n)."""

    def __init__(self, history: History) -> None:
        super().__init__(history)
        if self.counts is None:
            self.stays = np.append(self.widths, 1 - self.times[-1])
            self.states = np.arange(self.size + 1.0)
        else:
            self.before = history.cumulative - self.counts
            self.stays, self.states = self.widths, self.before + self.counts / 2

    def log_factor(self, bend: float, n: Array) -> Any:
        raise NotImplementedError

    def of_counts(self, point: Array, counts: Array) -> float:
        raise NotImplementedError

    def level(self, bend: float) -> float:
        exposure = (np.exp(self.log_factor(bend, self.states)) * self.stays).sum()
        return float(np.log(self.size / exposure))

    def log_likelihood(self, point: Array) -> float:
        if self.counts is not None:
            return self.of_counts(point, self.counts)
        log_rates = point[0] + self.log_factor(point[1], self.states)
        return float(log_rates[:-1].sum() - (np.exp(log_rates) * self.stays).sum() + self.constant)


class JelinskiMoranda(Birth):
    """Rate φ(N − n). The point is (log φ, u), with N = failures − 1 + cosh u.

    No fewer faults can exist than were found, and through u that bound is a smooth peak.
    """

    def faults(self, bend: float) -> Any:
        return self.size - 1 + np.cosh(bend)

    def log_factor(self, bend: float, n: Array) -> Any:
        return np.log(self.faults(bend) - n)

    def of_counts(self, point: Array, counts: Array) -> float:
        # Each fault that is left shows itself in a period independently of the others.
        faults, hazards = self.faults(point[1]), np.exp(point[0]) * self.widths
        ways = np.log(faults - np.arange(self.size)).sum() - gammaln(counts + 1).sum()
        unseen = (faults - self.before - counts) * hazards
        return float(ways + (xlogy(counts, -np.expm1(-hazards)) - unseen).sum())

    def expected(self, point: Array, times: Array) -> Array:
        return np.asarray(-self.faults(point[1]) * np.expm1(-np.exp(point[0]) * times))


class Moranda(Birth):
    """Rate D kⁿ. The point is (log D, −failures × log k)."""

    def __init__(self, history: History) -> None:
        super().__init__(history)
        if self.counts is not None:
            most = self.counts.max()
            if np.count_nonzero(self.counts) * (most + 1) * (most + 30) > _MOST_WORK:
                raise NoAnswerError(
                    "too many failures are counted together for its exact likelihood; "
                    "musa-okumoto has nearly the same mean"
                )

    def log_factor(self, bend: float, n: Array) -> Any:
        return -bend * n / self.size

    def of_counts(self, point: Array, counts: Array) -> float:
        """The chance of exactly so many steps in each period, by uniformisation."""
        seen = counts > 0
        quiet = (
            np.exp(point[0] + self.log_factor(point[1], self.before[~seen])) @ self.widths[~seen]
        )
        last = counts[seen].astype(int)
        steps = np.minimum(np.arange(last.max() + 1), last[:, None])
        rates = np.exp(point[0] + self.log_factor(point[1], self.before[seen, None] + steps))
        rates *= self.widths[seen, None]
        # The chance is Π rates × e^(−fastest) × Σ_j h_j / (count + j)!, where h_j is the complete
        # symmetric polynomial in (fastest − rate). Every term is positive, so nothing cancels.
        fastest, rows = rates.max(axis=1), np.arange(len(last))
        slack = fastest[:, None] - rates
        if not slack.max() < 500:
            return -math.inf
        terms, series = np.ones(rates.shape), np.ones(len(last))
        for j in range(1, 2000):
            terms = np.cumsum(slack * terms, axis=1) / (last + j)[:, None]
            series += terms[rows, last]
            if np.all(terms[rows, last] < 1e-17 * series):
                break
        leaving = np.log(rates).sum(where=steps < last[:, None])
        return float(leaving + (np.log(series) - fastest - gammaln(last + 1)).sum() - quiet)

    def expected(self, point: Array, times: Array) -> Array:
        """The time of the nth failure is taken at its mean."""
        n = np.arange(10.0 * self.size)
        with np.errstate(over="ignore"):
            means = np.cumsum(np.exp(-point[0] - self.log_factor(point[1], n)))
        return np.asarray(np.interp(times, np.append(0.0, means), np.append(0.0, n + 1)))
