"""From a tally to estimates with confidence intervals."""

from __future__ import annotations

import math

from dependsim.analysis.experiment import Quantity
from dependsim.analysis.result import Estimate
from dependsim.analysis.tally import Moments, Tally
from dependsim.sim.errors import NoAnswerError
from dependsim.sim.ranges import Range


def estimates(tally: Tally, confidence: float) -> list[Estimate]:
    """A row for each of the experiment's quantities."""
    moments, rows = tally.moments(), []
    for quantity in tally.experiment.quantities:
        if quantity.statistic == "mean":
            value, low, high, method = _mean(moments, quantity, confidence)
        elif quantity.statistic == "ratio":
            product = moments.products[tally.pairs[quantity.column, quantity.denominator]]
            value, low, high, method = _ratio(moments, quantity, product, confidence)
        else:
            raise NoAnswerError(
                f"measure {quantity.measure!r}: no interval for a {quantity.statistic}"
            )
        if quantity.certain:
            low, high, method = value, value, "deterministic"
        elif tally.experiment.scheme != "replications":
            method = f"{tally.experiment.scheme}, {method}"
        low, high = max(low, quantity.range.low), min(high, quantity.range.high)
        rows.append(Estimate(quantity.measure, quantity.time, value, low, high, method, moments.n))
    return rows


def _mean(m: Moments, quantity: Quantity, confidence: float) -> tuple[float, float, float, str]:
    from scipy.special import betaincinv

    n, at, tail = m.n, quantity.column, (1 - confidence) / 2
    mean, squares, bounds = float(m.mean[at]), float(m.squares[at]), quantity.range
    if bounds.low == bounds.high:
        return mean, mean, mean, "constant"
    if math.isinf(bounds.high - bounds.low):
        half = _student(squares, n, tail) if squares else _unseen(mean, bounds, n, tail)
        return mean, mean - half, mean + half, "student"

    def limit(distance: float) -> float:
        """Gaffke's bound, by a beta with its moments: one more value is put at the far end."""
        width = bounds.high - bounds.low
        share = distance / width
        centre = (n * share + 1) / (n + 1)
        variance = (squares / width**2 + (1 - share) ** 2 * n / (n + 1)) / ((n + 1) * (n + 2))
        if centre >= 1 or variance <= 0:
            return width
        size = centre * (1 - centre) / variance - 1
        return width * float(betaincinv(centre * size, (1 - centre) * size, 1 - tail))

    low, high = bounds.high - limit(bounds.high - mean), bounds.low + limit(mean - bounds.low)
    return mean, low, high, "clopper-pearson" if bounds.is_binary else "gaffke"


def _ratio(
    m: Moments, quantity: Quantity, product: float, confidence: float
) -> tuple[float, float, float, str]:
    assert quantity.denominator is not None
    top, bottom, tail = quantity.column, quantity.denominator, (1 - confidence) / 2
    if m.mean[bottom] == 0:
        return math.nan, -math.inf, math.inf, "delta"
    ratio = float(m.mean[top] / m.mean[bottom])
    squares = max(m.squares[top] - 2 * ratio * product + ratio**2 * m.squares[bottom], 0.0)
    half = _student(squares, m.n, tail) / abs(float(m.mean[bottom]))
    half = half or _unseen(ratio, quantity.range, m.n, tail)
    return ratio, ratio - half, ratio + half, "delta"


def _student(squares: float, n: int, tail: float) -> float:
    from scipy.special import stdtrit

    return (
        float(stdtrit(n - 1, 1 - tail)) * math.sqrt(squares / (n * (n - 1))) if n > 1 else math.inf
    )


def _unseen(value: float, bounds: Range, n: int, tail: float) -> float:
    """When all values agree: the chance of another that n rows could miss, times its size."""
    return -math.log(tail) / n * (1.0 if bounds.whole else max(abs(value), 1.0))
