from .analysis.coverage import coverage
from .analysis.exact import solve
from .analysis.fitting.fitting import fit
from .analysis.prism.writer import to_prism
from .analysis.result import Estimate, Interrupted, Result
from .analysis.simulation import simulate
from .analysis.studies.comparison import compare
from .analysis.studies.optimization import optimize
from .analysis.studies.sensitivities import sensitivity
from .analysis.studies.sweeping import sweep
from .analysis.tracing import trace
from .description import describe, list_scenarios
from .scheduling import schedule
from .sim.components.model import ComponentModel
from .sim.distributions.base import Distribution
from .sim.distributions.families import (
    discrete_weibull,
    empirical,
    erlang,
    exponential,
    fixed,
    gamma,
    geometric,
    gompertz,
    hyperexponential,
    hypoexponential,
    lognormal,
    mixture,
    negative_binomial,
    never,
    pareto,
    triangular,
    uniform,
    weibull,
)
from .sim.errors import DependsimError, ModelError, NoAnswerError
from .sim.expressions import all_of, any_of, drawn, exp, floor, log, maximum, minimum, now, where
from .sim.measures import (
    accumulated,
    at_first,
    at_time,
    count,
    distribution,
    long_run,
    quantile,
    rate,
    reached,
    survived,
    time_average,
    time_to,
    variance,
)
from .sim.model import Model
from .sim.reference.simulation import Simulation
from .targets import load
from .validation.checking import check
from .validation.suite import validate

__version__: str

__all__ = [
    "ComponentModel",
    "DependsimError",
    "Distribution",
    "Estimate",
    "Interrupted",
    "Model",
    "ModelError",
    "NoAnswerError",
    "Result",
    "Simulation",
    "accumulated",
    "all_of",
    "any_of",
    "at_first",
    "at_time",
    "check",
    "compare",
    "count",
    "coverage",
    "describe",
    "discrete_weibull",
    "distribution",
    "drawn",
    "empirical",
    "erlang",
    "exp",
    "exponential",
    "fit",
    "fixed",
    "floor",
    "gamma",
    "geometric",
    "gompertz",
    "hyperexponential",
    "hypoexponential",
    "list_scenarios",
    "load",
    "log",
    "lognormal",
    "long_run",
    "maximum",
    "minimum",
    "mixture",
    "negative_binomial",
    "never",
    "now",
    "optimize",
    "pareto",
    "quantile",
    "rate",
    "reached",
    "schedule",
    "sensitivity",
    "simulate",
    "solve",
    "survived",
    "sweep",
    "time_average",
    "time_to",
    "to_prism",
    "trace",
    "triangular",
    "uniform",
    "validate",
    "variance",
    "weibull",
    "where",
]
