"""Finding the model that a TARGET names."""

from dependsim.scenarios import scenario
from dependsim.sim.model import Model


def load(target: str) -> Model:
    """A fresh model of the scenario of this name."""
    return scenario(target)
