"""An experiment whose rows come from splitting, and what its rows say of their own worth."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dependsim.analysis.experiment import Experiment
from dependsim.analysis.rare.tuning import DOUBT, Sampler, Tuned
from dependsim.analysis.tally import Tally
from dependsim.sim.observation import Batch, Engine, Stop
from dependsim.sim.trees import show_number

_LEAST_EFFECTIVE = 100
_MOST_OF_VARIANCE = 0.3


class Watched(NamedTuple):
    """A column that holds a bare score, and the run and time that it is of."""

    column: int
    run: int
    time: float | None


@dataclass(frozen=True, eq=False)
class SplitExperiment(Experiment):
    """The engine's columns, which `forms` weigh, are a 1 and then the values of each of `runs`."""

    runs: tuple[Tuned, ...] = ()
    watched: tuple[Watched, ...] = ()

    def prepare(self) -> Engine:
        return _engine(self)

    # A copy sent to another process finds the engine that an earlier copy made there.
    def __hash__(self) -> int:
        return hash(self.token)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SplitExperiment) and self.token == other.token


@lru_cache(maxsize=8)
def _engine(experiment: SplitExperiment) -> Engine:
    return _SideBySide([Sampler(run) for run in experiment.runs])


class _SideBySide:
    def __init__(self, engines: Sequence[Engine]) -> None:
        self._engines = engines

    def run(self, seed: int, first: int, count: int, stop: Stop | None = None) -> Batch:
        values, events = zip(*(e.run(seed, first, count, stop) for e in self._engines), strict=True)
        return Batch(np.column_stack([np.ones(count), *values]), np.sum(events, axis=0))


class Diagnosis(NamedTuple):
    """How evenly the replications share one score.

    `effective` is Kish's (Σy)²/Σy². `largest` is the share of the variance that is due to one
    replication.
    """

    time: float | None
    effective: float
    largest: float
    run: Tuned


def diagnoses(tally: Tally) -> Iterator[Diagnosis]:
    """One for each score that was split for."""
    experiment, moments = tally.experiment, tally.moments()
    for column, run, time in experiment.watched if isinstance(experiment, SplitExperiment) else ():
        assert isinstance(experiment, SplitExperiment)
        mean, squares = float(moments.mean[column]), float(moments.squares[column])
        far = max(moments.high[column] - mean, mean - moments.low[column])
        effective = moments.n / (1 + squares / moments.n / mean**2) if mean else 0.0
        yield Diagnosis(time, effective, far**2 / squares if squares else 0.0, experiment.runs[run])


def notes(tally: Tally) -> list[str]:
    """The diagnostics of a split experiment, as a warning if they are bad. Nothing for another."""
    if not (found := list(diagnoses(tally))):
        return []
    measure = repr(tally.experiment.quantities[0].measure)
    worst = max(found, key=lambda each: (bool(_doubts(each)), -each.effective))
    run, at = worst.run, "" if worst.time is None else f" at time {show_number(worst.time)}"
    if doubts := _doubts(worst):
        return [f"do not trust {measure}{at}, or its interval: {'; '.join(doubts)}"]
    return [
        f"{measure}{at} by splitting: {worst.effective:,.0f} effective failures, the largest "
        f"{worst.largest:.1%} of the variance; {len(run.keys):,} contexts, from "
        f"{run.pilot_events:,} pilot events"
    ]


def _doubts(found: Diagnosis) -> list[str]:
    doubts = []
    if found.effective < _LEAST_EFFECTIVE:
        doubts.append(f"it rests on {found.effective:.0f} effective failures, so run more")
    elif found.largest > _MOST_OF_VARIANCE:
        doubts.append(
            f"one replication makes up {found.largest:.0%} of the variance, so run more to see "
            "others like it"
        )
    if found.run.unexplored > DOUBT:
        doubts.append("the pilot runs could not explore every way in which it may come about")
    return doubts
