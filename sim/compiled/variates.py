"""Standard uniform, exponential, normal and gamma variates from a generator's state.

Exponentials and normals use Marsaglia and Tsang's ziggurat with 256 layers. The layer, the sign
and the position come from separate bits, and the tails are drawn exactly.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from dependsim.sim.compiled.native import (
    exp,
    inlined,
    log,
    next_bits,
    power,
    rarely,
    sqrt,
    to_unit,
    where,
)


def _ziggurat(
    height: Callable[[float], float], width: Callable[[float], float], edge: float, tail: float
) -> tuple[Any, Any]:
    """The right edges of 256 layers of equal area, widest first, and the density at each."""
    area = edge * height(edge) + tail
    edges = [area / height(edge), edge]
    while len(edges) < 256:
        edges.append(width(height(edges[-1]) + area / edges[-1]))
    edges.append(0.0)
    return np.array(edges), np.array([height(x) for x in edges])


EXPONENTIAL_EDGE, NORMAL_EDGE = 7.69711747013105, 3.654152885361009
EXPONENTIAL_X, EXPONENTIAL_Y = _ziggurat(
    lambda x: math.exp(-x), lambda y: -math.log(y), EXPONENTIAL_EDGE, math.exp(-EXPONENTIAL_EDGE)
)
NORMAL_X, NORMAL_Y = _ziggurat(
    lambda x: math.exp(-x * x / 2),
    lambda y: math.sqrt(-2 * math.log(y)),
    NORMAL_EDGE,
    math.sqrt(math.pi / 2) * math.erfc(NORMAL_EDGE / math.sqrt(2)),
)


@inlined
def standard_exponential(state: Any) -> Any:
    while True:
        bits = next_bits(state)
        layer = bits & 255
        x = to_unit(bits) * EXPONENTIAL_X[layer]
        if not rarely(x >= EXPONENTIAL_X[layer + 1]):
            return x
        u = to_unit(next_bits(state))
        if layer == 0:
            return EXPONENTIAL_EDGE - log(u)
        low = EXPONENTIAL_Y[layer]
        if low + u * (EXPONENTIAL_Y[layer + 1] - low) < exp(-x):
            return x


@inlined
def standard_normal(state: Any) -> Any:
    while True:
        bits = next_bits(state)
        layer = bits & 255
        sign = (bits & 256) / 128.0 - 1.0
        x = to_unit(bits) * NORMAL_X[layer]
        if not rarely(x >= NORMAL_X[layer + 1]):
            return sign * x
        while layer == 0:
            x = -log(to_unit(next_bits(state))) / NORMAL_EDGE
            if -2.0 * log(to_unit(next_bits(state))) > x * x:
                return sign * (NORMAL_EDGE + x)
        low = NORMAL_Y[layer]
        if low + to_unit(next_bits(state)) * (NORMAL_Y[layer + 1] - low) < exp(-0.5 * x * x):
            return sign * x


@inlined
def standard_gamma(state: Any, shape: float) -> Any:
    """Marsaglia and Tsang's method. A shape below 1 is drawn one higher and scaled back."""
    d = where(shape < 1.0, shape + 1.0, shape) - 1.0 / 3.0
    c = 1.0 / sqrt(9.0 * d)
    while True:
        x = standard_normal(state)
        root = 1.0 + c * x
        if root > 0.0:
            v, u, square = root * root * root, to_unit(next_bits(state)), x * x
            if u < 1.0 - 0.0331 * square * square or log(u) < 0.5 * square + d * (1 - v + log(v)):
                break
    if shape < 1.0:
        return d * v * power(to_unit(next_bits(state)), 1.0 / shape)
    return d * v
