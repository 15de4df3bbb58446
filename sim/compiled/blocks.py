"""Variates are made in blocks, which keeps samplers out of the kernels and their loops tight.

A sampler uses its generator one variate after another, so block sizes never change a value.
"""

from typing import Any

from dependsim.sim.compiled.layout import (
    BUFFER,
    CAPACITY,
    CURSOR,
    END,
    FRAME,
    KEY,
    LAW,
    MADE,
    NUMBERS,
    PARTS,
    REPLICATION,
    SAMPLER,
    STATE,
    TYPICAL,
)
from dependsim.sim.compiled.native import call, floats_at, next_bits, splitmix, to_unit, words_at


def refill(address: int, _b: int, _c: int, _d: int) -> float:
    """Make a stream's next block. An `END` of 0 says that a new replication has begun."""
    stream = words_at(address)
    if stream[END] == 0:
        replication = words_at(stream[FRAME])[REPLICATION]
        stream[STATE] = splitmix(stream[KEY], replication)
        stream[STATE + 1] = splitmix(stream[KEY + 1], replication)
        # The first block is as long as recent replications needed: a running mean, times 8.
        used = stream[MADE] + ((stream[CURSOR] - stream[BUFFER]) >> 3)
        stream[TYPICAL] += used - (stream[TYPICAL] >> 3)
        stream[MADE] = 0
        size = stream[TYPICAL] >> 3
    else:
        stream[MADE] += (stream[END] - stream[BUFFER]) >> 3
        size = stream[MADE] >> 2
    size = size + 1 if size < 2 else (size + 4) & -4
    if size > stream[CAPACITY]:
        size = stream[CAPACITY]
    call(words_at(stream[LAW])[SAMPLER], stream[LAW], address + 8 * STATE, stream[BUFFER], size)
    stream[CURSOR] = stream[BUFFER]
    stream[END] = stream[BUFFER] + 8 * size
    return 0.0


def mixture(law_address: int, state: int, out: int, count: int) -> Any:
    law = words_at(law_address)
    thresholds, parts = floats_at(law[NUMBERS]), words_at(law[PARTS])
    for index in range(count):
        u, part = to_unit(next_bits(words_at(state))), 0
        while u >= thresholds[1 + part]:
            part += 1
        call(words_at(parts[part])[SAMPLER], parts[part], state, out + 8 * index, 1)
    return 0.0
