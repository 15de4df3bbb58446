"""How many rows to make. Rules look only at set counts, so batch sizes cannot sway them."""

from __future__ import annotations

import math
from dataclasses import dataclass

from dependsim.analysis.intervals import estimates
from dependsim.analysis.result import Estimate
from dependsim.analysis.tally import Tally

_USUAL = 100_000
_USUAL_EVENTS = {"numba": 10**8, "simpy": 5 * 10**5}
_BUDGET_EVENTS = {"numba": 2 * 10**9, "simpy": 5 * 10**6}
_FIRST_LOOK = 100


@dataclass(frozen=True)
class Stopping:
    """A fixed number of `replications`; or a relative half-width, `precision`; or neither."""

    replications: int | None = None
    precision: float | None = None
    confidence: float = 0.95

    def goal(self, tally: Tally) -> int:
        """The count at which to look again. The present count means stop."""
        count, engine = tally.count, tally.experiment.engine
        if self.precision is None and self.replications is not None:
            return self.replications
        if count < _FIRST_LOOK:
            return min(_FIRST_LOOK, self.replications or _FIRST_LOOK)
        if self.precision is None:
            affordable = 10 * tally.events <= _USUAL_EVENTS[engine]
            return 10 * count if count < _USUAL and affordable else count
        worst = max(map(_relative_half_width, estimates(tally, self.confidence)))
        most = self.replications or _BUDGET_EVENTS[engine] * count // (tally.events + 4 * count)
        if worst <= self.precision or 1.01 * count >= most:
            return count
        return min(most, math.ceil(count * min(4, 1.1 * (worst / self.precision) ** 2)))

    def notes(self, rows: list[Estimate]) -> list[str]:
        """A plain message if the precision was not reached."""
        worst = max(rows, key=_relative_half_width)
        if self.precision is None or _relative_half_width(worst) <= self.precision:
            return []
        return [
            f"precision {self.precision:g} was not reached within the budget of {worst.n:,} "
            f"replications; {worst.label} is furthest from it. Give -n as well to set the budget"
        ]


def _relative_half_width(row: Estimate) -> float:
    assert row.estimate is not None and row.low is not None and row.high is not None  # noqa: PT018
    if row.time == 0 or row.low == row.high:  # the start is often 0 for certain
        return 0.0
    return (row.high - row.low) / 2 / abs(row.estimate) if abs(row.estimate) > 0 else math.inf
