"""How many rows to make.

The rules look only at counts that are fixed beforehand. So neither batch sizes nor a break in
the run can sway them, and a lucky streak has few chances to end a run early.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count as counting
from itertools import groupby

from dependsim.analysis.intervals.advice import FEW, ROWS, is_random
from dependsim.analysis.intervals.estimation import by_quantity, evidence
from dependsim.analysis.result import Estimate
from dependsim.analysis.tally import Tally
from dependsim.sim.errors import listed

_USUAL = 100_000
_USUAL_EVENTS = {"numba": 10**8, "simpy": 5 * 10**5}
BUDGET_EVENTS = {"numba": 2 * 10**9, "simpy": 5 * 10**6}
_EVENTS_A_ROW = 4  # what starting a row costs, so that rows without events spend the budget too
_FIRST_LOOK, _LOOKS_A_DOUBLING = 100, 4


@dataclass(frozen=True)
class Stopping:
    """A fixed number of `replications`; or a relative half-width, `precision`; or neither.

    With a `precision`, `replications` is the budget.
    """

    replications: int | None = None
    precision: float | None = None
    confidence: float = 0.95

    def goal(self, tally: Tally) -> int:
        """The count at which to look again. The present count means stop."""
        count, engine = tally.count, tally.experiment.engine
        events = tally.events * tally.experiment.event_cost
        if self.precision is None:
            if self.replications is not None:
                return self.replications
            look, later = _looks(count, 10)
            spent = count >= _USUAL or 10 * events > _USUAL_EVENTS[engine]
            return look if look > count or spent else later
        look, later = _looks(count, 2 ** (1 / _LOOKS_A_DOUBLING))
        if look == count and not self._is_precise(tally):
            cost = (events + _EVENTS_A_ROW * count) * later / count
            look = later if self.replications or cost <= BUDGET_EVENTS[engine] else count
        return max(min(look, self.replications or look), count)

    def _is_precise(self, tally: Tally) -> bool:
        assert self.precision is not None
        # The default has a say whatever the method: Student's is narrowest when it is wrong.
        # Student's is asked first only because it is the quickest to say no.
        for method in dict.fromkeys(("student", "auto", tally.method)):
            if any(
                _relative_half_width(rows) > self.precision
                for rows in by_quantity(tally, self.confidence, method)
            ):
                return False
        return not _starved(tally)

    def notes(self, rows: Sequence[Estimate], tally: Tally | None = None) -> list[str]:
        """A plain message if the run ended at its budget, short of the precision.

        Given the `tally`, also if the intervals were narrow enough but failures too few.
        """
        if self.precision is None or not rows:
            return []
        worst = max(_quantities(rows), key=_relative_half_width)
        row, reached = worst[0], _relative_half_width(worst)
        # A textbook interval has no width when no failure was seen, which is no precision at all.
        if blind := [r for r in rows if r.width == 0 and _is_blind(r)]:
            row, reached = blind[0], math.inf
        starved = _starved(tally) if tally else []
        if reached <= self.precision and not starved:
            return []
        assert row.n is not None
        unit = ROWS.get(row.method.partition(",")[0], "replications")
        text = (
            f"precision {self.precision:g} was not reached within the budget of {row.n:,} {unit}: "
        )
        if reached <= self.precision:
            text += f"an interval is trusted only from {FEW} failures on, and there were fewer for "
            text += listed(starved)
        elif reached < 1:
            needed = float(f"{row.n * (reached / self.precision) ** 2:.2g}")
            text += (
                f"{row.label} is known to ±{100 * reached:.2g}%, and would need about {needed:,.0f}"
            )
        else:
            text += f"{row.label} is too rare or too near 0 to be known to any relative precision"
        return [f"{text}. With --precision, -n sets the budget"]


def _starved(tally: Tally) -> list[str]:
    """The measures that have too few failures at all their times."""
    curves = groupby(filter(is_random, tally.experiment.quantities), lambda q: q.measure)
    return [name for name, curve in curves if all(evidence(tally, q) < FEW - 0.5 for q in curve)]


def _looks(count: int, growth: float) -> tuple[int, int]:
    """The first look at or after `count`, and the next."""
    looks = (round(_FIRST_LOOK * growth**step) for step in counting())
    return next(look for look in looks if look >= count), next(looks)


def _quantities(rows: Sequence[Estimate]) -> Iterator[list[Estimate]]:
    return (list(group) for _, group in groupby(rows, lambda row: (row.measure, row.time)))


def _is_blind(row: Estimate) -> bool:
    exempt = ("deterministic", "constant", "order-statistics")
    return row.time != 0 and row.value is None and not row.method.endswith(exempt)


def _relative_half_width(rows: Sequence[Estimate]) -> float:
    """Of one quantity. A distribution's probabilities are judged against the largest of them."""
    half = max(row.width for row in rows) / 2
    size = max(abs(row.estimate or 0.0) for row in rows)
    if not half or (rows[0].time == 0 and not size):  # at the start, 0 is usually certain
        return 0.0
    return half / size if size > 0 else math.inf
