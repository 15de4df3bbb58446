"""The matrix exponential of a small generator, accurate in its smallest entries too."""

import math

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def transition_matrix(generator: Array, time: float) -> Array:
    """exp(Q t) for a generator Q, whose rows sum to zero.

    A uniformised series covers a short step, which is then squared up to t. Nothing is
    subtracted, so a probability of 1e-30 keeps its relative accuracy.
    """
    identity = np.eye(len(generator))
    rate = -float(generator.diagonal().min())
    if rate * time <= 0:
        return identity
    squarings = max(4, math.ceil(math.log2(rate) + math.log2(time)) + 3)
    jumps = math.ldexp(time, -squarings) * (generator + rate * identity)
    matrix = identity
    for order in range(16, 0, -1):
        matrix = identity + jumps @ matrix / order
    for _ in range(squarings):
        matrix /= matrix.sum(axis=1, keepdims=True)
        matrix = matrix @ matrix
    return matrix / matrix.sum(axis=1, keepdims=True)  # type: ignore[no-any-return]
