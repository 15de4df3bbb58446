"""From a question to experiments that split where an outcome is rare, and are plain elsewhere.

A measure is a weighted sum of terms, and a term is its value in the initial state plus a score
that is 0 until something rare happens. So availability is as well served as unavailability.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from dependsim.analysis.experiment import Experiment, Form, Forms, Quantity, Scheme
from dependsim.analysis.planning import Question, plan
from dependsim.analysis.rare.experiment import SplitExperiment, Watched
from dependsim.analysis.rare.passages import as_long_run, check_steady, comes_soon
from dependsim.analysis.rare.tuning import Sampler, Tuned, common, tune, unsplit
from dependsim.sim import trees
from dependsim.sim.engines import choose_engine
from dependsim.sim.errors import NoAnswerError, listed
from dependsim.sim.measures import JOB_PROBES, Measure
from dependsim.sim.observation import Observation
from dependsim.sim.ranges import POSITIVE, Range, exactly, range_of, variable_ranges
from dependsim.sim.rare.engine import Search, forcing_table
from dependsim.sim.structure import relevant_part
from dependsim.sim.system import System

_SPREAD = 16  # times share one tuning while their scores are within this factor
_UNSUITED = {
    **dict.fromkeys(JOB_PROBES, "it is a measure of jobs"),
    **{kind: f"it is a {kind}, not a mean" for kind in ("variance", "quantile", "distribution")},
    "at_first": "it is a value at a first passage",
}

When = float | None


def plan_rare(
    question: Question, engine: str = "auto", max_events: int | None = None, method: str = "auto"
) -> tuple[list[Experiment], list[str]]:
    """As `planning.plan`. A measure that was chosen by name and cannot be split for is refused."""
    if choose_engine(question.system, engine) == "simpy":
        raise NoAnswerError(
            "--rare copies a running replication, which only the numba engine can do; it cannot "
            "be used with the simpy engine, or with a model that has SimPy processes"
        )
    planner, experiments = _Planner(question, max_events, method), list[Experiment]()
    plain: dict[tuple[When, ...], list[str]] = defaultdict(list)
    remarks: dict[str, list[str]] = defaultdict(list)
    for name in question.measures:
        try:
            own = planner.experiments(name)
        except _Unsuited as reason:
            if question.chosen:
                raise NoAnswerError(f"--rare does not apply to {name!r}: {reason}") from None
            own, remark = [], f"plain sampling for {{}}: {reason}"
        except NoAnswerError as reason:
            if question.chosen or len(question.measures) == 1:
                raise NoAnswerError(f"no estimate of {name!r}: {reason}") from None
            remarks[f"no estimate of {{}}: {reason}"].append(name)
            continue
        else:
            remark = "plain sampling for {}" + (" at some times" if own else "") + ": "
            remark += _UNREACHED if name in planner.unreached else "it is not rare"
        experiments += own
        done = {quantity.time for experiment in own for quantity in experiment.quantities}
        if left := tuple(time for time in question.times_of(name) if time not in done):
            plain[left].append(name)
            remarks[remark] += [name] * any(time != 0 for time in left)
    notes = [text.replace("{}", listed(names), 1) for text, names in remarks.items() if names]
    for left, names in plain.items():
        times = tuple(time for time in left if time is not None)
        planned, said = plan(
            replace(question, measures=tuple(names), times=times), engine, max_events, method
        )
        experiments, notes = experiments + planned, notes + said
    if not experiments:
        raise NoAnswerError(notes[0])
    return experiments, notes


_UNREACHED = "the pilot runs found no way for it to move from its value at the start"


class _Unsuited(Exception):
    """Splitting is not for this kind of measure."""


class _Term(NamedTuple):
    """`weight` × (`base` + a score), over or per unit of time as its measure's `kind` has it."""

    kind: str
    weight: float
    base: float
    score: Measure | None


def _terms(mean: Measure, system: System) -> list[_Term]:
    terms = []
    for weight, term in mean.terms():
        if term.kind in ("count", "rate", "reached"):
            terms.append(_Term(term.kind, weight, 0.0, (term.operands or [term])[0]))
        elif term.kind == "survived":
            terms.append(_Term(term.kind, -weight, -1.0, Measure("reached", term.nodes)))
        else:
            node, base = term.nodes[0], trees.evaluate(term.nodes[0], system.variables)
            if node.op in trees.CONDITIONS and base:  # to share a tuning with its complement
                weight, base, change = -weight, -1.0, trees.apply("not", node)
            else:
                change = trees.fold(trees.apply("sub", node, trees.number(base)))
            kind = "at_time" if term.kind == "at_time" else "accumulated"
            score = None if trees.is_constant(node) else Measure(kind, (change,))
            terms.append(_Term(term.kind, weight, base, score))
    return terms


class _Planner:
    def __init__(self, question: Question, max_events: int | None, method: str) -> None:
        self._question, self._max_events, self._method = question, max_events, method
        self._tuned: dict[str, dict[When, Tuned]] = {}
        self.unreached: set[str] = set()

    def experiments(self, name: str) -> list[Experiment]:
        """For the times at which the measure is rare."""
        system = self._question.system
        measure = system.measures[name]
        for part in measure.walk():
            if part.kind in _UNSUITED:
                raise _Unsuited(_UNSUITED[part.kind])
        if measure.span == "timed":
            times = tuple(time for time in self._question.times if time > 0)
            return (
                self._split(name, system, Observation((), times), "replications") if times else []
            )
        if measure.span == "long run":
            return self._long_run(name, system)
        if comes_soon(system, measure, 2000):
            return []
        if measure.kind != "time_to":
            raise _Unsuited("it combines passage times; ask for each time_to by itself")
        return self._passage(name, system)

    def _long_run(self, name: str, system: System) -> list[Experiment]:
        (plain,), _ = plan(Question(system, (name,), ()), "numba", self._max_events, self._method)
        found = self._split(name, system, plain.observation, plain.scheme)
        return [replace(each, notes=plain.notes + each.notes) for each in found]

    def _passage(self, name: str, system: System) -> list[Experiment]:
        try:
            found = self._long_run(name, as_long_run(system, name))
            if found and found[0].scheme != "regenerative":
                check_steady(system, name)
        except NoAnswerError:
            if comes_soon(system, system.measures[name], 10**6):
                return []
            raise
        if name in self.unreached:
            raise NoAnswerError("the pilot runs found no way to reach its target")
        return found

    def _split(
        self, name: str, whole: System, sampled: Observation, scheme: Scheme
    ) -> list[Experiment]:
        system = relevant_part(whole, [whole.measures[name]])
        measure = system.measures[name]
        sides = [
            _terms(m, system) for m in (measure.operands if measure.kind == "ratio" else [measure])
        ]
        scores = dict.fromkeys(term.score for side in sides for term in side if term.score)
        frame = sampled.times, sampled.jitter, sampled.regeneration, self._max_events
        searches = [Search(system, score, trees.ZERO, *frame) for score in scores]
        tunings = [self._tunings(search) for search in searches]
        plain = [unsplit(search) for search in searches]
        groups: dict[tuple[Tuned, ...], list[When]] = defaultdict(list)
        for time in sampled.times if scheme == "replications" else [None]:
            runs = tuple(own.get(time, usual) for own, usual in zip(tunings, plain, strict=True))
            if any(run.sorting and not run.predicted for run in runs):
                self.unreached.add(name)
            elif any(run.predicted for run in runs):
                groups[runs].append(time)
        return [
            _Layout(runs, scheme).experiment(name, sides, times) for runs, times in groups.items()
        ]

    def _tunings(self, search: Search) -> dict[When, Tuned]:
        """A tuned run for each time at which the score is rare. Measures with one score share it."""
        key = repr((search.system.variables, search.system.events, search.score, search.times))
        if key not in self._tuned:
            self._tuned[key] = dict(_tuned_by_time(search))
        return self._tuned[key]


def _tuned_by_time(search: Search) -> Iterator[tuple[When, Tuned]]:
    usual = common(search)
    if search.regeneration or search.jitter:
        yield from [] if usual[0] else [(None, tune(search))]
        return
    times = [time for time, often in zip(search.times, usual, strict=True) if not often]
    while times:
        tuned, served = tune(replace(search, times=tuple(times))), times
        if tuned.predicted and len(times) > 1:
            sizes = abs(Sampler(tuned).pilot(50_000, 10**5)).mean(axis=0)
            served = [
                t for t, size in zip(times, sizes, strict=True) if _SPREAD * size >= max(sizes)
            ]
        yield from ((time, tuned) for time in served)
        times = sorted(set(times) - set(served))


class _Layout:
    """Where the runs' values lie in an engine's row, and the forms that make measures of them."""

    def __init__(self, runs: tuple[Tuned, ...], scheme: Scheme) -> None:
        self._runs, self._scheme, self._forms = runs, scheme, Forms()
        self._places = {run.search.score: index for index, run in enumerate(runs)}
        self._search = runs[0].search

    def experiment(self, name: str, sides: list[list[_Term]], times: Sequence[When]) -> Experiment:
        search, forms, quantities = self._search, self._forms, []
        for time in times:
            top, *below = (forms.column(self._form(side, time)) for side in sides)
            if search.regeneration and not below:
                below = [forms.column(self._one())]
            bounds = [self._range(side, time) for side in sides]
            if len(sides) > 1:
                bounds = [POSITIVE if all(side.low >= 0 for side in bounds) else Range()]
            statistic = "ratio" if below else "mean"
            quantities.append(Quantity(name, time, statistic, top, bounds[0], *below))
        watched = tuple(
            Watched(forms.column(self._score(index, time)), index, time)
            for index, run in enumerate(self._runs)
            for time in times
            if run.predicted
        )
        observation = Observation((), search.times, search.jitter, search.regeneration)
        plan = search.system, observation, "numba", self._scheme, forms.all(), tuple(quantities)
        return SplitExperiment(*plan, _warnings(name, search), runs=self._runs, watched=watched)

    def _one(self) -> Form:
        """What a constant of 1 adds to a row: in a cycle, its length."""
        return ((1.0, 2 if self._search.regeneration else 0),)

    def _score(self, run: int, time: When) -> Form:
        search = self._runs[run].search
        first = 1 + sum(earlier.search.width for earlier in self._runs[:run])
        if self._scheme == "batch means":
            length = search.times[1] - search.times[0]
            return (1 / length, first + 1), (-1 / length, first)
        return ((1.0, first + (0 if time is None else search.times.index(time))),)

    def _form(self, terms: list[_Term], time: When) -> Form:
        form = [(_constant(terms, time), self._one()[0][1])]
        for term in terms:
            if term.score:
                weight = term.weight / (time if time and term.kind == "time_average" else 1.0)
                form += [(weight * w, at) for w, at in self._score(self._places[term.score], time)]
        return tuple(pair for pair in form if pair[0])

    def _range(self, terms: list[_Term], time: When) -> Range:
        """A score keeps its sign, but the retrials of one replication can add up to any size."""
        ranges = variable_ranges(self._search.system)
        total = exactly(_constant(terms, time))._replace(whole=False)
        for term in terms:
            if term.score:
                is_count = term.score.kind in ("count", "reached")
                own = POSITIVE if is_count else range_of(term.score.nodes[0], ranges)
                total = total.plus(own.times(exactly(term.weight)).times(Range(0, math.inf)))
        return total


def _constant(terms: list[_Term], time: When) -> float:
    return sum(t.weight * t.base * (time if time and t.kind == "accumulated" else 1) for t in terms)


def _warnings(name: str, search: Search) -> tuple[str, ...]:
    unforced = [
        event.name
        for event in search.system.events
        if event.after.family != "fixed" and forcing_table(event) is None
    ]
    if not unforced:
        return ()
    return (
        f"do not trust {name!r} if it hangs on an unlikely delay of {listed(unforced)}: such a "
        "delay cannot be forced, and comes only as often as in a plain run",
    )
