"""Writes a small program as one function, with its variables and clocks in registers.

Each event gets its own code. An event's condition tells some of the state before it fires, and its
assignments some of the state after, so most checks of other clocks are settled here and not at run
time. `tabled` does the same work from tables, and is the easier one to read first.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from dependsim.sim import streams, trees
from dependsim.sim.compiled import cache
from dependsim.sim.compiled.layout import STATION_WORDS
from dependsim.sim.compiled.memory import Memory
from dependsim.sim.compiled.program import Clock, Outcome, Program
from dependsim.sim.compiled.writer import HEADER, KernelWriter
from dependsim.sim.events import PROBABILITY_SLACK
from dependsim.sim.ranges import comparisons
from dependsim.sim.trees import Node

Facts = dict[str, Node]


class Unrolled(KernelWriter):
    """The kernel of one program: its `source`, and the `constants` that it reads."""

    def __init__(self, program: Program) -> None:
        super().__init__()
        self.program = program
        self._slots = {name: slot for slot, name in enumerate(program.initial)}
        self._lines: list[str] = []
        self._depth = 0
        self._cycle = program.observation.regeneration
        self._watched = [
            program.system.event_index[name] for name in (self._cycle.clocks if self._cycle else ())
        ]
        self._aged = [index for index, clock in enumerate(program.clocks) if clock.age]
        self._kernel()
        self.source = HEADER + "\n".join(self._lines) + "\n"

    @property
    def size(self) -> int:
        return len(self._lines)

    def routine(self) -> cache.Routine:
        return cache.generated(self.source, "kernel")

    def tables(self, memory: Memory) -> int:
        """For each clock with an age: its routine, its table and room for two arguments."""
        lives = [
            memory.keep(streams.ageing(self.program.clocks[i].event.after)) for i in self._aged
        ]
        return memory.words([(a.routine.address, a.table, memory.floats([0, 0])) for a in lives])

    def leaf(self, node: Node) -> str:
        if node.op == "variable":
            return f"x{self._slots[node.value]}"
        if node.op == "number" and (abs(node.value) == float("inf") or node.value.is_integer()):
            return repr(node.value)
        return f"c[{self.place(node.value)}]"

    def _write(self, *lines: str) -> None:
        self._lines += ["    " * self._depth + line for line in lines]

    @contextmanager
    def _under(self, header: str) -> Iterator[None]:
        self._write(header + ":")
        self._depth, before = self._depth + 1, len(self._lines)
        yield
        if len(self._lines) == before:
            self._write("pass")
        self._depth -= 1

    @contextmanager
    def _if(self, condition: str, *, known: bool) -> Iterator[None]:
        if known:
            yield
        else:
            with self._under(f"if {condition}"):
                yield

    def _require(self, condition: str, fault: str, event: int, value: str) -> None:
        with self._under(f"if rarely(({condition}) ^ True)"):
            self._write(f"notify(frame[NOTIFY], {fault}, {event}, 0, now, {value})", "return -1.0")

    def _serve(self, station: int, request: str, argument: str = "0") -> str:
        address = f"frame[STATIONS] + {8 * STATION_WORDS * station}"
        return f"call(frame[SERVE], {address}, {request}, {argument}, 0)"

    def _serve_at(self, station: int, time: str) -> None:
        self._write(f"floats_at(frame[STATIONS])[{STATION_WORDS * station} + UNTIL] = {time}")

    def _kernel(self) -> None:
        with self._under("def kernel(frame_address, first, count, _)"):
            self._write(
                "frame = words_at(frame_address)",
                "streams = frame[STREAMS]",
                "c = floats_at(frame[CONSTANTS])",
                "times = floats_at(frame[TIMES])",
                "index = 0",
            )
            with self._under("while (index < count) & (frame[STOP] == 0)"):
                self._start()
                with self._under("while True"):
                    self._next_event()
                self._finish()
            self._write("return 1.0 * index")

    def _start(self) -> None:
        program = self.program
        if self._cycle:
            self._write("replication = first + index")
        with self._if("(replication & (frame[RUN] - 1)) == 0", known=not self._cycle):
            self._write(
                "frame[REPLICATION] = "
                + ("replication // frame[RUN]" if self._cycle else "first + index")
            )
            for stream in range(len(program.streams)):
                self._write(f"words_at(streams)[{stream} * STREAM_WORDS + END] = 0")
        self._write(
            "row_address = frame[ROWS] + 8 * index * frame[WIDTH]",
            "row = floats_at(row_address)",
            "now = 0.0",
            "firings = point = 0",
            "check_at = frame[FIRST_CHECK]",
        )
        self._write(*(f"x{i} = floats_at(frame[INITIAL])[{i}]" for i in self._slots.values()))
        if program.observation.jitter:
            scale = "floats_at(frame_address)[JITTER]"
            self._write(f"delay = {scale} * draw(streams, {program.jitter_stream})")
        self._write(f"mark = {self._time_of('0')}")
        for index, station in enumerate(program.stations):
            self._write(self._serve(index, "START", f"1 * {self.truth(station.when)}"))
        for index, clock in enumerate(program.clocks):
            self._write(f"due{index} = inf", f"rate{index} = NO_DRAW")
            self._write(f"left{index} = full{index} = 0.0")
            if index in self._watched:
                self._write(f"born{index} = 0")
            self._refresh(index, clock.when, was_on=False, cleared=True, speed_changed=True)

    def _time_of(self, point: str) -> str:
        """The times end with −inf, so that every later event is taken as beyond them."""
        return f"times[{point}]" + (" + delay" if self.program.observation.jitter else "")

    def _next_event(self) -> None:
        clocks = self.program.clocks
        self._write("soonest = due0" if clocks else "soonest = inf", "event = 0")
        for index in range(1, len(clocks)):
            self._write(f"event = choose(due{index} < soonest, {index}, event)")
            self._write(f"soonest = minimum(soonest, due{index})")
        with self._under("if soonest > mark" if self._cycle else "if rarely(soonest > mark)"):
            self._record_times()
            with self._under("if mark < 0.0"):
                self._end_if_done()
        self._write("now = soonest", "firings += 1")
        with self._under("if rarely(firings == check_at)"):
            reason = "choose(mark < 0.0, LATE_CHECKPOINT, CHECKPOINT)"
            self._write(f"check_at = notify(frame[NOTIFY], {reason}, event, firings, now, 0.0)")
            with self._under("if check_at == 0"):
                self._write("break")
        for index, clock in enumerate(clocks):
            with self._case(index, len(clocks), f"event == {index}"):
                self._fire(index, clock)

    @contextmanager
    def _case(self, index: int, cases: int, condition: str) -> Iterator[None]:
        if cases == 1:
            yield
            return
        header = "else" if index == cases - 1 else f"{'elif' if index else 'if'} {condition}"
        with self._under(header):
            yield

    def _record_times(self) -> None:
        if self._cycle:
            return
        self._write("fired_at = now")
        with self._under("while (soonest > mark) & (mark >= 0.0)"):
            self._write("now = mark")
            for column, node in self.program.timed:
                self._write(f"row[int(c[{self.place(column)}]) + point] = {self.number(node)}")
            for station in range(len(self.program.stations)):
                self._serve_at(station, "now")
                self._write(self._serve(station, "RECORD", "row_address"))
            self._write("point += 1", f"mark = {self._time_of('point')}")
        self._write("now = fired_at")

    def _end_if_done(self) -> None:
        done = [self.truth(self.program.done)]
        if self._cycle:
            done.append("(now > 0.0)")
            done += [f"((rate{i} < 0.0) | (born{i} == firings))" for i in self._watched]
        for station in range(len(self.program.stations)):
            self._serve_at(station, "soonest")
            done.append(f"({self._serve(station, 'SETTLE')} == 0.0)")
        with self._under(f"if {' & '.join(done)}"):
            self._write("break")
        with self._under("if rarely(soonest == inf)"):
            self._write("check_at = notify(frame[NOTIFY], STUCK, 0, firings, now, 0.0)", "break")

    def _finish(self) -> None:
        for column, node in self.program.final:
            self._write(f"row[int(c[{self.place(column)}])] = {self.number(node)}")
        for station in range(len(self.program.stations)):
            self._write(f"firings += int({self._serve(station, 'FINISH', 'row_address')})")
        with self._under("if check_at == 0"):
            self._write("break")
        self._write("words_at(frame[FIRINGS])[index] = firings", "index += 1")

    def _fire(self, index: int, clock: Clock) -> None:
        before = self._facts_from(clock.when)
        if clock.event.reads_drawn:
            self._write(f"drawn = full{index}")
        if clock.branch_stream >= 0:
            self._choose_branch(index, clock, before)
        for branch, outcome in enumerate(clock.outcomes):
            with self._case(branch, len(clock.outcomes), f"chance < reach{branch}"):
                self._apply(index, outcome, before)

    def _choose_branch(self, index: int, clock: Clock, before: Facts) -> None:
        varies = not all(trees.is_constant(outcome.probability) for outcome in clock.outcomes)
        for branch, outcome in enumerate(clock.outcomes):
            self._write(f"value = {self.number(_given(outcome.probability, before))}")
            if varies:
                inside = f"(value >= {-PROBABILITY_SLACK}) & (value <= {1 + PROBABILITY_SLACK})"
                self._require(inside, "BAD_CHANCE", index, "value")
            self._write(f"reach{branch} = value" + (f" + reach{branch - 1}" if branch else ""))
        total = f"reach{len(clock.outcomes) - 1}"
        if varies:
            self._require(f"abs({total} - 1.0) <= {PROBABILITY_SLACK}", "BAD_SUM", index, total)
        self._write(f"chance = draw(streams, {clock.branch_stream}) * {total}")

    def _facts_from(self, condition: Node) -> Facts:
        """The variables whose values are certain wherever the condition holds."""
        facts: Facts = {}
        for term in trees.conjuncts(condition):
            if not trees.uses(term, "setting"):  # a parameter's value must not shape the source
                facts |= {n: trees.number(x) for n, op, x in comparisons(term) if op == "eq"}
        for name, node in self.program.definitions.items():
            if (value := _given(node, facts)).op == "number":
                facts[name] = value
        return facts

    def _apply(self, index: int, outcome: Outcome, before: Facts) -> None:
        clocks, after, changed = self.program.clocks, dict(before), set()
        for target, node, checked in outcome.steps:
            value = _given(node, after)
            if value in (after.get(target), trees.variable(target)):
                continue
            name = self.leaf(trees.variable(target))
            self._write(f"{name} = {self.number(value)}")
            if checked:
                self._require(f"abs({name}) < inf", "BAD_VALUE", index, name)
            changed.add(target)
            after.pop(target, None)
            if value.op == "number":
                after[target] = value
        for place in outcome.stations:
            station = self.program.stations[place]
            destroys = clocks[index].event.name in station.jobs.destroyed_by
            serving = f"1 * {self.truth(_given(station.when, after))}"
            self._serve_at(place, "now")
            self._write(self._serve(place, "DESTROY" if destroys else "CHANGE", serving))
        for other in outcome.clocks:
            clock, cleared = clocks[other], other in clocks[index].cleared
            was_on = _truth_of(_given(clock.when, before))
            when = _given(clock.when, after)
            if cleared:
                self._write(f"due{other} = inf", f"rate{other} = NO_DRAW")
            elif not trees.reads(clock.when, clock.speed) & changed:
                continue
            speed_changed = bool(trees.reads(clock.speed) & changed)
            self._refresh(other, when, False if cleared else was_on, cleared, speed_changed)

    def _refresh(
        self, index: int, when: Node, was_on: bool | None, cleared: bool, speed_changed: bool
    ) -> None:
        """Bring a clock into line with its condition and speed. None is for not known."""
        is_on = _truth_of(when)
        if is_on is None:
            with self._under(f"if {self.truth(when)}"):
                self._run(index, was_on, cleared, speed_changed)
            if was_on is not False:
                with self._under("else"):
                    self._halt(index)
        elif is_on:
            self._run(index, was_on, cleared, speed_changed)
        elif was_on is not False:
            self._halt(index)

    def _run(self, i: int, was_on: bool | None, cleared: bool, speed_changed: bool) -> None:
        clock = self.program.clocks[i]
        if was_on and not speed_changed:
            return
        restarts, steady = clock.event.memory == "restart", clock.speed == trees.ONE
        undrawn = cleared or (was_on is False and restarts)
        if steady and restarts:
            with self._if(f"rate{i} < 0.0", known=undrawn):
                self._draw(i)
                self._write(f"due{i} = now + left{i}", f"rate{i} = 1.0")
            return
        if not was_on:
            with self._if(f"rate{i} < 0.0", known=undrawn):
                self._draw(i)
        self._write(f"speed = {self.number(clock.speed)}")
        if not trees.is_constant(clock.speed):
            self._require("(speed >= 0.0) & (speed < inf)", "BAD_SPEED", i, "speed")
        with self._if(f"speed != rate{i}", known=was_on is False):
            if was_on is not False and not steady:
                self._save(i)
            due = f"now + left{i}" if steady else f"where(speed > 0.0, now + left{i} / speed, inf)"
            self._write(f"due{i} = {due}", f"rate{i} = speed")

    def _save(self, i: int) -> None:
        self._write(f"left{i} = where(rate{i} > 0.0, (due{i} - now) * rate{i}, left{i})")

    def _halt(self, i: int) -> None:
        memory = self.program.clocks[i].event.memory
        if memory == "resume":
            self._save(i)
        elif memory == "repeat":
            self._write(f"left{i} = full{i}")
        rate = "NO_DRAW" if memory == "restart" else f"minimum(rate{i}, 0.0)"
        self._write(f"due{i} = inf", f"rate{i} = {rate}")

    def _draw(self, i: int) -> None:
        self._write(f"left{i} = draw(streams, {i})")
        if age := self.program.clocks[i].age:
            self._write(
                f"life = words_at(frame[TABLES] + {24 * self._aged.index(i)})",
                f"value = floats_at(life[2])[0] = {self.number(age)}",
                f"floats_at(life[2])[1] = left{i}",
                f"left{i} = call(life[0], life[1], life[2], 0, 0)",
            )
            self._require(f"left{i} >= 0.0", "BAD_AGE", i, "value")
        if (
            self.program.clocks[i].event.reads_drawn
            or self.program.clocks[i].event.memory == "repeat"
        ):
            self._write(f"full{i} = left{i}")
        if i in self._watched:
            self._write(f"born{i} = firings")


def _given(node: Node, facts: Facts) -> Node:
    return trees.fold(trees.substitute(node, facts))


def _truth_of(node: Node) -> bool | None:
    return bool(node.value) if node.op == "number" else None
