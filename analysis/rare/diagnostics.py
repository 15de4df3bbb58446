"""What the rows of a split experiment say of their own worth."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from dependsim.analysis.rare.experiment import SplitExperiment
from dependsim.analysis.rare.tuning import DOUBT, Tuned
from dependsim.analysis.tally import Tally
from dependsim.sim.trees import show_number

_LEAST_EFFECTIVE = 100
_MOST_OF_VARIANCE = 0.3


class Diagnosis(NamedTuple):
    """How evenly the replications share one score.

    `effective` is Kish's (Σy)²/Σy². `largest` is the share of the variance that is due to one
    replication.
    """

    measure: str
    time: float | None
    effective: float
    largest: float
    run: Tuned

    @property
    def doubts(self) -> list[str]:
        doubts = []
        if self.effective < _LEAST_EFFECTIVE:
            doubts.append(f"it rests on {self.effective:.0f} effective failures, so run more")
        elif self.largest > _MOST_OF_VARIANCE:
            doubts.append(f"one replication makes up {self.largest:.0%} of the variance")
        if self.run.unexplored > DOUBT:
            doubts.append("the pilot runs could not explore every way in which it may come about")
        return doubts


def diagnose(tallies: Sequence[Tally]) -> tuple[list[dict[str, Any]], list[str]]:
    """A record for each estimate that comes from splitting, and the notes to go with them."""
    found = [each for tally in tallies if tally.count for each in _diagnoses(tally)]
    records = [{"measure": d.measure, "time": d.time, "trusted": not d.doubts} for d in found]
    notes = [
        f"do not trust {d.measure!r}{'' if d.time is None else f' at time {show_number(d.time)}'}: "
        + "; ".join(d.doubts)
        for d in found
        if d.doubts
    ]
    return records, notes


def _diagnoses(tally: Tally) -> Iterator[Diagnosis]:
    experiment, moments = tally.experiment, tally.moments()
    if not isinstance(experiment, SplitExperiment):
        return
    for column, run, time in experiment.watched:
        mean, squares = float(moments.mean[column]), moments.n * float(moments.central[column, 2])
        far = max(moments.high[column] - mean, mean - moments.low[column])
        effective = moments.n / (1 + squares / moments.n / mean**2) if mean else 0.0
        largest = float(far**2 / squares) if squares else 0.0
        name = experiment.quantities[0].measure
        yield Diagnosis(name, time, effective, largest, experiment.runs[run])
