"""One variate of each kind of `Recipe`, from a generator's state and the recipe's numbers."""

import math
from typing import Any

from dependsim.sim.compiled.hazards import inverse_hazard
from dependsim.sim.compiled.native import exp, floor, inf, inlined, next_bits, power, sqrt, to_unit
from dependsim.sim.compiled.variates import standard_exponential, standard_gamma, standard_normal


@inlined
def fixed(state: Any, numbers: Any) -> Any:
    return numbers[0]


@inlined
def uniform(state: Any, numbers: Any) -> Any:
    return numbers[0] + numbers[1] * to_unit(next_bits(state))


@inlined
def exponential(state: Any, numbers: Any) -> Any:
    return numbers[0] * standard_exponential(state)


@inlined
def weibull(state: Any, numbers: Any) -> Any:
    return numbers[1] * power(standard_exponential(state), numbers[0])


@inlined
def lognormal(state: Any, numbers: Any) -> Any:
    return exp(numbers[0] + numbers[1] * standard_normal(state))


@inlined
def gamma(state: Any, numbers: Any) -> Any:
    return numbers[1] * standard_gamma(state, numbers[0])


@inlined
def hypoexponential(state: Any, numbers: Any) -> Any:
    total = 0.0
    for stage in range(int(numbers[0])):
        total += numbers[1 + stage] * standard_exponential(state)
    return total


@inlined
def triangular(state: Any, numbers: Any) -> Any:
    low, mode, high = numbers[0], numbers[1], numbers[2]
    u = to_unit(next_bits(state))
    if u * (high - low) < mode - low:
        return low + sqrt(u * (high - low) * (mode - low))
    return high - sqrt((1.0 - u) * (high - low) * (high - mode))


@inlined
def pareto(state: Any, numbers: Any) -> Any:
    return numbers[1] * exp(numbers[0] * standard_exponential(state))


@inlined
def gompertz(state: Any, numbers: Any) -> Any:
    scaled = standard_exponential(state) * numbers[1] / numbers[0]
    return math.log1p(scaled) / numbers[1] if scaled > -1.0 else inf


@inlined
def discrete_weibull(state: Any, numbers: Any) -> Any:
    continuous = numbers[1] * standard_exponential(state)
    if numbers[0] != 1.0:
        continuous = power(continuous, numbers[0])
    return floor(continuous) + 1.0


@inlined
def tabulated(state: Any, numbers: Any) -> Any:
    return inverse_hazard(numbers, standard_exponential(state))
