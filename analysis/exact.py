"""Exact values of measures, where they are known."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dependsim.analysis.planning import Question, ask
from dependsim.analysis.result import Estimate, Result
from dependsim.sim.errors import NoAnswerError, listed
from dependsim.sim.model import Model


def solve(
    model: Model,
    *,
    times: Iterable[float] | float | None = None,
    measures: Iterable[str] | str | None = None,
    parameters: Mapping[str, Any] | None = None,
) -> Result:
    """The exact values of a model's measures.

    Raises `NoAnswerError`, with the reason, if a measure named in `measures` has none, or if no
    measure has one.
    """
    question = ask(model, parameters, measures, times)
    rows, refusals = [], dict[str, list[str]]()
    for name in question.measures:
        try:
            rows += exact_rows(question, name)
        except NoAnswerError as error:
            refusals.setdefault(str(error), []).append(name)
    notes = [f"no exact value for {listed(names)}: {reason}" for reason, names in refusals.items()]
    if notes and (question.chosen or not rows):
        raise NoAnswerError(f"{notes[0]}. Use run to simulate")
    system = question.system
    return Result(system.name, system.parameters, rows, notes, time_unit=question.time_unit)


def exact_rows(question: Question, name: str) -> list[Estimate]:
    system, times = question.system, question.times_of(name)
    if system.formula is None:
        raise NoAnswerError("the model carries no formula")
    values = system.formula(system.parameters, name, question.times)
    pairs = zip(times, [values] if times[0] is None else values, strict=True)
    if system.measures[name].kind != "distribution":
        return [Estimate(name, time, method="formula", exact=float(x)) for time, x in pairs]
    return [
        Estimate(name, time, method="formula", exact=float(chance), value=value)
        for time, chances in pairs
        for value, chance in enumerate(np.asarray(chances))
    ]


def with_exact(question: Question, rows: Sequence[Estimate]) -> list[Estimate]:
    """The rows, with the exact value beside each that has one."""
    known: dict[tuple[object, ...], float | None] = {}
    for name in dict.fromkeys(row.measure for row in rows):
        try:
            known |= {(name, r.time, r.value): r.exact for r in exact_rows(question, name)}
        except NoAnswerError:
            continue
    return [replace(row, exact=known.get((row.measure, row.time, row.value))) for row in rows]
