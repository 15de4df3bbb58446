"""Hardware and software with imperfect debugging, after Tokuno and Yamada.

Any failure stops the system until its repair ends. A software repair fixes a fault with
probability a, and after n fixes the software's life and repair clocks run at speeds kⁿ and rⁿ.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dependsim.sim.distributions.base import Array, Phases
from dependsim.sim.distributions.families import exponential
from dependsim.sim.errors import NoAnswerError
from dependsim.sim.markov import occupancy, time_in_states
from dependsim.sim.measures import at_time, long_run, reached, time_average, time_to
from dependsim.sim.model import Model

WORKING, HARDWARE_REPAIR, SOFTWARE_REPAIR = range(3)
_DELAYS = ("hardware_life", "software_life", "hardware_repair", "software_repair")
_TRUNCATION = 1e-14
_MOST_STATES = 1600


def model() -> Model:
    m = Model(
        "availability",
        description="Hardware and software with imperfect debugging (Tokuno and Yamada)",
        times=[0, 1, 2, 5, 10, 20, 50, 100, 200, 300, 400, 500, 750, 1000],
    )
    hardware_life = m.parameter("hardware_life", exponential(rate=0.01), description="rate θ")
    hardware_repair = m.parameter("hardware_repair", exponential(rate=1), description="rate η")
    software_life = m.parameter(
        "software_life", exponential(rate=0.01), description="rate D, before any fault is fixed"
    )
    software_repair = m.parameter(
        "software_repair", exponential(rate=0.5), description="rate E, before any fault is fixed"
    )
    k = m.parameter(
        "hazard_decay", 0.8, above=0, high=1, description="k: each fix slows failures by this"
    )
    r = m.parameter(
        "repair_decay", 0.9, above=0, high=1, description="r: each fix slows repairs by this"
    )
    a = m.parameter(
        "debug_success", 0.9, low=0, high=1, description="a: the chance that a repair fixes a fault"
    )
    memory = m.parameter(
        "life_memory",
        "resume",
        choices=("resume", "restart"),
        description="what becomes of one part's life during the other's repair",
    )
    target = m.parameter("fault_target", 5, low=0, integer=True, description="n: faults to fix")

    state, fixed = m.variable("state", WORKING), m.variable("fixed", 0)
    up = state == WORKING
    m.event(
        "hardware_fails",
        when=up,
        after=hardware_life,
        memory=memory,
        then={state: HARDWARE_REPAIR},
        failure=True,
    )
    m.event(
        "software_fails",
        when=up,
        after=software_life,
        speed=k**fixed,
        memory=memory,
        then={state: SOFTWARE_REPAIR},
        failure=True,
    )
    m.event(
        "hardware_repaired",
        when=state == HARDWARE_REPAIR,
        after=hardware_repair,
        then={state: WORKING},
    )
    m.event(
        "software_repaired",
        when=state == SOFTWARE_REPAIR,
        after=software_repair,
        speed=r**fixed,
        then={state: WORKING},
        branches=[(a, {fixed: fixed + 1}), (1 - a, {})],
    )

    m.measure("availability", at_time(up), description="A(t): the chance of working at t")
    m.measure(
        "mean_availability", time_average(up), description="the share of (0, t] spent working"
    )
    m.measure("faults_fixed", at_time(fixed), description="the mean number fixed by t")
    m.measure(
        "target_reached", reached(fixed >= target), description="G_n(t): n faults are fixed by t"
    )
    m.measure("time_to_target", time_to(fixed >= target), description="E[S_n]: the time to fix n")
    m.measure(
        "long_run_availability",
        long_run(up),
        description="has a steady state only if fixes change nothing (k = r = 1, or a = 0)",
        default=False,
    )
    m.solution(_formula)
    return m


def target_reached(times: Sequence[float], **parameters: Any) -> Array:
    """G_n(t), the probability that n = `fault_target` faults are fixed by each time.

    It comes from the Markov chain, since the paper's sum of exponentials cancels badly.
    """
    return np.asarray(_formula(model().bind(parameters).parameters, "target_reached", times))


def _formula(p: Mapping[str, Any], measure: str, times: Sequence[float]) -> Any:
    if measure == "long_run_availability":
        return _long_run_availability(p)
    level = _Level(p)
    if measure == "time_to_target":
        return level.time_to_fix(int(p["fault_target"]))
    if measure == "target_reached":
        return occupancy(*level.chain(int(p["fault_target"])), times)[0][:, -1]
    levels = 16
    while True:
        generator, start = level.chain(levels)
        at, mean = occupancy(generator, start, times)
        if at[:, -1].max() < _TRUNCATION:  # the chance of having left the chain bounds its error
            break
        levels += levels // 2
    if measure == "faults_fixed":
        return at[:, :-1] @ np.repeat(np.arange(levels), level.size)
    return (at if measure == "availability" else mean)[:, :-1] @ np.tile(level.is_up, levels)


def _long_run_availability(p: Mapping[str, Any]) -> float:
    if p["debug_success"] > 0 and min(p["hazard_decay"], p["repair_decay"]) < 1:
        raise NoAnswerError("there is no steady state while fixing faults changes the rates")
    memoryless = all(p[life].exponential_rate is not None for life in _DELAYS[:2])
    if p["life_memory"] != "resume" and not memoryless:
        raise NoAnswerError("the long-run formula needs life_memory=resume, or exponential lives")
    means = [(p[life].mean, p[repair].mean) for life, repair in (_DELAYS[::2], _DELAYS[1::2])]
    if not all(life > 0 and repair < math.inf for life, repair in means):
        raise NoAnswerError("the long-run formula needs lives above 0 and finite mean repairs")
    return float(1 / (1 + sum(repair / life for life, repair in means)))


class _Level:
    """The chain's states for one number of fixed faults, with every delay split into phases.

    They are: working (both lives' phases); hardware repair (its phase, and the software's life's);
    software repair (the hardware's life's phase, and its own).
    """

    def __init__(self, p: Mapping[str, Any]) -> None:
        self._p, self._phases = p, [_phases(p, name) for name in _DELAYS]
        h, s, hr, sr = (len(phases.initial) for phases in self._phases)
        self.size = h * s + hr * s + h * sr
        self._check_size(1)
        self.is_up = np.arange(self.size) < h * s
        self.start = np.zeros(self.size)
        self.start[self.is_up] = np.kron(self._phases[0].initial, self._phases[1].initial)

    def _check_size(self, levels: int) -> None:
        if self.size * levels > _MOST_STATES:
            raise NoAnswerError(f"the formula's chain would need over {_MOST_STATES:,} states")

    def rates(self, n: int) -> tuple[Array, Array]:
        """The rates within level n, and those from it to level n + 1."""
        p, (hardware, software, hardware_repair, software_repair) = self._p, self._phases
        failing, repairing = p["hazard_decay"] ** n, p["repair_decay"] ** n
        h, s = np.eye(len(hardware.initial)), np.eye(len(software.initial))
        h_paused, s_paused = h, s
        if p["life_memory"] == "restart":
            h_paused, s_paused = (np.tile(x.initial, (len(x.initial), 1)) for x in self._phases[:2])

        def then(ending: Phases, starting: Phases) -> Array:
            return np.outer(ending.exits, starting.initial)

        w = slice(0, len(h) * len(s))
        hr = slice(w.stop, w.stop + len(hardware_repair.initial) * len(s))
        sr = slice(hr.stop, self.size)
        within, onward = np.zeros((2, self.size, self.size))
        within[w, w] = np.kron(hardware.generator, s) + failing * np.kron(h, software.generator)
        within[w, hr] = np.kron(then(hardware, hardware_repair), s_paused)
        within[w, sr] = failing * np.kron(h_paused, then(software, software_repair))
        within[hr, hr] = np.kron(hardware_repair.generator, s)
        within[hr, w] = np.kron(then(hardware_repair, hardware), s)
        within[sr, sr] = repairing * np.kron(h, software_repair.generator)
        repaired = repairing * np.kron(h, then(software_repair, software))
        within[sr, w] = (1 - p["debug_success"]) * repaired
        onward[sr, w] = p["debug_success"] * repaired
        return within, onward

    def chain(self, levels: int) -> tuple[Array, Array]:
        """The generator and start of the first levels, and one last state for all beyond them."""
        self._check_size(levels)
        size, end = self.size, self.size * levels
        generator = np.zeros((end + size, end + size))
        for n in range(levels):
            generator[n * size : (n + 1) * size, n * size : (n + 2) * size] = np.hstack(
                self.rates(n)
            )
        generator[:, end] = generator[:, end:].sum(axis=1)
        start = np.append(self.start, np.zeros(end + 1 - size)) if levels else np.ones(1)
        return generator[: end + 1, : end + 1], start

    def time_to_fix(self, faults: int) -> float:
        p = self._p
        if faults and (p["debug_success"] == 0 or not all(x.exits.any() for x in self._phases[1:])):
            raise NoAnswerError("the target may never be reached, so the mean time is infinite")
        total, entering = 0.0, self.start
        for n in range(faults):
            within, onward = self.rates(n)
            stay = time_in_states(within, onward.sum(axis=1), entering)
            total, entering = total + stay.sum(), stay @ onward
            if not total < math.inf:
                raise NoAnswerError("the mean time is too large to represent")
        return total


def _phases(p: Mapping[str, Any], name: str) -> Phases:
    phases: Phases | None = p[name].phases()
    if p[name].is_never:
        return Phases(np.ones(1), np.zeros((1, 1)))
    if phases is None:
        raise NoAnswerError(f"{name} is {p[name]}; the formula needs exponential stages")
    return phases
