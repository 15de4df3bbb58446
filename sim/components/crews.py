"""Repair crews, and the queues of units that wait for one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from dependsim.sim.components.cells import (
    BROKEN,
    MOST_UNITS,
    PAUSED,
    WAITING,
    Cell,
    Changes,
    Rank,
    instant,
    start_at,
)
from dependsim.sim.components.plan import Plan
from dependsim.sim.errors import ModelError
from dependsim.sim.expressions import Expression, Operand, Variable, any_of, where
from dependsim.sim.model import Model

_BLOCK = 8  # places that one event moves: long queues then share their compiled code


class Crews:
    """Crews for whom no order of waiting units need be kept: there are enough, or one cell."""

    statuses: tuple[str, ...] = (BROKEN,)
    memory = "restart"

    def enrol(self, cell: Cell, priority: float, failed: int) -> None:
        """Take on a cell, of whose units `failed` are down at time 0."""
        cell.start_with({BROKEN: failed})

    def request(self, cell: Cell) -> tuple[dict[str, Operand], Changes]:
        """The status that a unit takes as it fails, and what else that changes."""
        return {BROKEN: 1}, {}

    def release(self) -> Changes:
        return {}

    def add_events(self) -> None:
        """Called once every cell is enrolled."""


def crews_for(model: Model, name: str, plans: Sequence[Plan], *, preempt: bool) -> Crews:
    """The crews that these components share."""
    if sum(plan.cells for plan in plans) <= 1 or plans[0].crews >= sum(p.units for p in plans):
        return Crews()
    return _Dispatcher(model, name, plans, preempt=preempt)


class _Line:
    """The units of one priority that wait, first come, first served.

    Each place holds the ticket of a cell, or 0. The line moves up when its head leaves, so equal
    queues are equal states. A line that only one cell uses needs no places.
    """

    def __init__(self, model: Model, name: str, places: int) -> None:
        if places > MOST_UNITS:
            raise ModelError(f"at most {MOST_UNITS:,} units of several kinds can share a queue")
        self.model, self.name = model, name
        self.tickets: dict[Cell, int] = {}
        self.places = [model.variable(f"{name}.{place + 1}") for place in range(places)]
        self.initial_length = 0
        if places:
            self.length = model.variable(f"{name}.length")
            self.joining = model.variable(f"{name}.joining")
            self.called = model.variable(f"{name}.called")

    def enrol(self, cell: Cell, waiting: int) -> None:
        self.tickets[cell] = len(self.tickets) + 1
        if self.places:
            for place in self.places[self.initial_length : self.initial_length + waiting]:
                start_at(self.model, place, self.tickets[cell])
            self.initial_length += waiting
            start_at(self.model, self.length, self.initial_length)

    def is_occupied(self) -> Expression:
        return self.length > 0 if self.places else next(iter(self.tickets)).has(WAITING)

    def add_events(self, free: Variable) -> None:
        call: Changes = {free: free - 1}
        for cell, ticket in self.tickets.items():
            start, name = cell.move([WAITING], {BROKEN: 1}), f"{cell.name}.start_repair"
            if self.places:
                self._step(name, self.called == ticket, start | {self.called: 0})
            else:
                call |= start
        if self.places:
            call |= {self.called: self.places[0], self.length: self.length - 1}
            call |= self._add_moves()
        when = (free > 0) & self.is_occupied()
        instant(self.model, f"{self.name}.call", Rank.CALL_CREW, when, then=call)

    def _add_moves(self) -> Changes:
        """Add the events that join the line and move it up. Returns the first block's move."""
        length, joining = self.length, self.joining
        behind: list[Operand] = [*self.places[1:], 0]
        starts = range(0, len(self.places), _BLOCK)
        moving = self.model.variable(f"{self.name}.moving") if len(starts) > 1 else None
        moves = []
        for number, first in enumerate(starts, 1):
            block = list(enumerate(self.places[first : first + _BLOCK], first))
            join: Changes = {place: where(length == i, joining, place) for i, place in block}
            self._step(
                f"{self.name}.join.{number}",
                (joining > 0) & (length >= first) & (length < first + len(block)),
                join | {length: length + 1, joining: 0},
            )
            move: Changes = {place: behind[i] for i, place in block}
            if moving is not None:
                move[moving] = where(behind[block[-1][0]], number + 1, 0)
                if number > 1:
                    self._step(f"{self.name}.move.{number}", moving == number, move)
            moves.append(move)
        return moves[0]

    def _step(self, name: str, when: Operand, then: Any) -> None:
        instant(self.model, name, Rank.BOOKKEEPING, when, then=then)


class _Dispatcher(Crews):
    """Too few crews for several cells. Cells must be enrolled by falling priority."""

    def __init__(self, model: Model, name: str, plans: Sequence[Plan], *, preempt: bool) -> None:
        self.model, self.idle = model, int(plans[0].crews)
        self.free = model.variable(f"{name}.free", self.idle)
        priorities = sorted({plan.priority for plan in plans}, reverse=True)
        self.preempt = preempt and len(priorities) > 1
        self.statuses = (BROKEN, WAITING, PAUSED) if self.preempt else (BROKEN, WAITING)
        self.memory = "resume" if self.preempt else "restart"
        self.lines: dict[float, _Line] = {}
        self.line_of: dict[Cell, _Line] = {}
        for number, priority in enumerate(priorities, 1):
            members = [plan for plan in plans if plan.priority == priority]
            places = sum(plan.units for plan in members) - self.idle * (len(priorities) == 1)
            self.lines[priority] = _Line(
                model,
                f"{name}.queue{number if len(priorities) > 1 else ''}",
                places if sum(plan.cells for plan in members) > 1 else 0,
            )

    def enrol(self, cell: Cell, priority: float, failed: int) -> None:
        served = min(failed, self.idle)
        self.idle -= served
        start_at(self.model, self.free, self.idle)
        cell.start_with({BROKEN: served, WAITING: failed - served})
        self.line_of[cell] = self.lines[priority]
        self.lines[priority].enrol(cell, failed - served)

    def request(self, cell: Cell) -> tuple[dict[str, Operand], Changes]:
        free, line = self.free, self.line_of[cell]
        changes: Changes = {free: where(free > 0, free - 1, 0)}
        if line.places:
            changes[line.joining] = where(free > 0, 0, line.tickets[cell])
        return {BROKEN: free > 0, WAITING: free == 0}, changes

    def release(self) -> Changes:
        return {self.free: self.free + 1}

    def add_events(self) -> None:
        # Events of one rank fire in the order in which they are declared.
        model, free, lines = self.model, self.free, list(self.lines.values())
        for rank, line in enumerate(lines):
            for cell in line.tickets if self.preempt and rank else ():
                resume = cell.move([PAUSED], {BROKEN: 1}) | {free: free - 1}
                when = cell.has(PAUSED) & (free > 0)
                instant(model, f"{cell.name}.resume_repair", Rank.CALL_CREW, when, then=resume)
            line.add_events(free)
        for rank in range(len(lines) - 1, 0, -1) if self.preempt else ():
            urgent = any_of(line.is_occupied() for line in lines[:rank])
            for cell in reversed(lines[rank].tickets):
                pause = cell.move([BROKEN], {PAUSED: 1}) | self.release()
                when = cell.has(BROKEN) & urgent
                instant(model, f"{cell.name}.pause_repair", Rank.INTERRUPT, when, then=pause)
