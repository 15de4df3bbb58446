"""Limits on the solver's effort, so that it refuses instead of running for hours."""

from __future__ import annotations

from dependsim.sim.errors import NoAnswerError

MOST_STATES = 250_000


class TooLargeError(NoAnswerError):
    """The solver could answer, but not within its limits."""


class EndlessError(TooLargeError):
    """The states go on for ever, so a higher limit would not help."""


class NoValueError(NoAnswerError):
    """The measure has no value, so a simulation would not find one either."""


class Budget:
    """`work` is in operations of about a nanosecond, for each measure unless it is `shared`.

    It is counted and not timed, so that a busy machine gives the same answers as an idle one.
    """

    def __init__(self, states: int = MOST_STATES, work: float = 0, *, shared: bool = False) -> None:
        self.states, self._shared = states, shared
        self.work = self._allowance = work or 4e5 * max(states, MOST_STATES)

    @classmethod
    def cheap(cls) -> Budget:
        """What a simulation may spend on exact values to put beside its estimates."""
        return cls(2000, 1.5e8, shared=True)

    def renew(self) -> None:
        if not self._shared:
            self.work = self._allowance

    def spend(self, work: float, task: str) -> None:
        if work > self.work:
            raise TooLargeError(f"{task} would take too long")
        self.work -= work
