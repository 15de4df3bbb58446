"""An event's clock."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import simpy
from simpy.events import NORMAL, EventPriority

from dependsim.sim import binding, source, streams, trees
from dependsim.sim.events import Event
from dependsim.sim.system import System
from dependsim.sim.watchdog import at_event

State = list[float]


class Alarm(simpy.Event):
    """A timeout that goes off after SimPy's own events of that instant, in order of `rank`."""

    def __init__(self, env: simpy.Environment, delay: float, rank: int) -> None:
        self.env, self.callbacks, self._ok, self._value = env, [], True, None
        if delay < math.inf:
            env.schedule(self, EventPriority(NORMAL + 1 + rank), delay)


class Rule:
    """An event's trees as Python functions of the state. Replications share it."""

    def __init__(self, event: Event, system: System) -> None:
        def function(node: trees.Node) -> Callable[..., float]:
            return source.function(node, system.variable_index)

        self.event, self.rank = event, system.event_index[event.name]
        self.when, self.speed = function(event.when), function(event.speed)
        self.age = function(event.age) if event.age else None
        self.life = streams.ageing(event.after) if event.age else None
        self.resets = [system.event_index[name] for name in event.resets]
        self.chances = [function(branch.probability) for branch in event.branches]
        self.is_certain = len(self.chances) == 1 and trees.is_constant(event.branches[0][0])
        self.assignments = [
            [(system.variable_index[name], function(node)) for name, node in branch.assignments]
            for branch in event.branches
        ]
        self.affected = [system.clocks_affected(event, branch) for branch in event.branches]

    def choose_branch(self, x: State, now: float, drawn: float, uniform: float) -> int:
        chances = [chance(x, now, drawn) for chance in self.chances]
        with at_event(self.event, now):
            binding.check_probabilities(chances)
        chosen, reach = uniform * sum(chances), 0.0
        for branch, chance in enumerate(chances):
            reach += chance
            if chosen < reach:
                return branch
        return len(chances) - 1


class Clock:
    """Counts a drawn delay down at the event's speed, and calls `fire` when it runs out."""

    def __init__(
        self,
        env: simpy.Environment,
        rule: Rule,
        delays: Iterator[float],
        fire: Callable[[Clock], None],
    ) -> None:
        self.env, self.rule, self._delays, self._fire = env, rule, delays, fire
        self.drawn: float | None = None
        self.born = 0  # the firing after which it drew
        self._left = self._speed = self._due = 0.0
        self._alarm: Alarm | None = None

    def refresh(self, x: State, now: float, firings: int) -> None:
        """Come into line with the state."""
        rule = self.rule
        if rule.when(x):
            if self.drawn is None:
                self._left = self.drawn = self._draw(x, now)
                self.born = firings
            if (speed := rule.speed(x)) != self._speed:
                self._run_at(speed, now)
        elif self.drawn is not None:
            self._hold(now)
            if rule.event.memory == "restart":
                self.drawn = None
            elif rule.event.memory == "repeat":
                self._left = self.drawn

    def clear(self, now: float) -> None:
        self._hold(now)
        self.drawn = None

    def _draw(self, x: State, now: float) -> float:
        rule = self.rule
        if rule.age is None or rule.life is None:
            return next(self._delays)
        with at_event(rule.event, now):
            binding.check_age(age := rule.age(x))
        return rule.life.remaining(age, next(self._delays))

    def _hold(self, now: float) -> None:
        if self._alarm is not None:
            self._left = (self._due - now) * self._speed
            self._alarm.callbacks.clear()  # SimPy cannot take an event off its calendar
            self._alarm, self._speed = None, 0.0

    def _run_at(self, speed: float, now: float) -> None:
        if not 0 <= speed < math.inf:
            with at_event(self.rule.event, now):
                binding.check_speed(speed)
        self._hold(now)
        if speed > 0:
            delay = self._left / speed
            self._speed, self._due = speed, now + delay
            self._alarm = Alarm(self.env, delay, self.rule.rank)
            self._alarm.callbacks.append(self._ring)

    def _ring(self, _: Any) -> None:
        self._alarm, self._speed = None, 0.0
        self._fire(self)
