"""Models in words."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from dependsim import scenarios
from dependsim.analysis.presentation import Display, Presentable
from dependsim.sim import trees
from dependsim.sim.distributions.base import Deferred, Distribution
from dependsim.sim.events import Event
from dependsim.sim.model import Model
from dependsim.sim.parameters import show_value


@dataclass(frozen=True, repr=False)
class Description(Presentable):
    """Named tables of text."""

    heading: str
    sections: Mapping[str, list[dict[str, str]]]
    notes: Sequence[str] = ()

    @property
    def title(self) -> str:
        return self.heading

    def records(self) -> list[dict[str, Any]]:
        return [{"section": name, **row} for name, rows in self.sections.items() for row in rows]

    def details(self) -> dict[str, Any]:
        return {"title": self.heading, **self.sections}

    def displays(self) -> list[Display]:
        displays = []
        for name, rows in self.sections.items():
            if header := [key for key in (rows or [{}])[0] if any(row[key] for row in rows)]:
                cells = [[row[key] for key in header] for row in rows]
                caption = name.capitalize() if len(self.sections) > 1 else ""
                displays.append(Display(header, cells, len(header), caption))
        return displays


def list_scenarios() -> Description:
    """The published systems that `load` knows by name."""
    rows = [{"name": n, "description": scenarios.scenario(n).description} for n in scenarios.NAMES]
    return Description("Scenarios", {"scenarios": rows})


def describe(model: Model, *, parameters: Mapping[str, Any] | None = None) -> Description:
    """A model's parameters, variables, events, job streams and measures."""
    system = model.bind(parameters)
    sections = {
        "parameters": [
            {
                "name": name,
                "value": show_value(system.parameters[name]),
                "allowed": str(parameter.domain),
                "meaning": parameter.description,
            }
            for name, parameter in model.parameters.items()
        ],
        "variables": [{"name": n, "initial": trees.show(x)} for n, x in model.variables.items()],
        "events": [_event(model, event) for event in model.events.values()],
        "jobs": [
            {
                "name": name,
                "interarrival": _delay(jobs.interarrival),
                "service": _delay(jobs.service),
                "servers": trees.show(jobs.servers),
                "capacity": trees.show(jobs.capacity),
                "when": _unless_one(jobs.when),
                "otherwise": jobs.otherwise,
                "destroyed_by": ", ".join(jobs.destroyed_by),
            }
            for name, jobs in model.job_streams.items()
        ],
        "measures": [
            {
                "name": name,
                "definition": str(measure),
                "computed": "" if name in model.default_measures else "on request",
                "meaning": model.measure_descriptions[name],
            }
            for name, measure in model.measures.items()
        ],
    }
    return Description(": ".join(filter(None, (model.name, model.description))), sections)


def _unless_one(node: trees.Node) -> str:
    return "" if node == trees.ONE else trees.show(node)


def _delay(law: Distribution) -> str:
    return str(
        law.arguments["value"] if isinstance(law, Deferred) and law.family == "fixed" else law
    )


def _event(model: Model, event: Event) -> dict[str, str]:
    outcomes = []
    for probability, assignments in event.branches:
        changes = ", ".join(f"{name} = {trees.show(value)}" for name, value in assignments)
        chance = f"[{trees.show(probability)}] " if len(event.branches) > 1 else ""
        outcomes.append(chance + (changes or "nothing"))
    memory = model.memory_parameters.get(event.name, event.memory)
    return {
        "name": event.name,
        "when": _unless_one(event.when),
        "after": _delay(event.after),
        "speed": _unless_one(event.speed),
        "age": trees.show(event.age) if event.age else "",
        "memory": "" if memory == "restart" else memory,
        "priority": trees.show_number(event.priority) if event.priority else "",
        "resets": ", ".join(event.resets),
        "then": "; ".join(outcomes),
    }
