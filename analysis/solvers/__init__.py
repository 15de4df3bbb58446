"""Exact values for any model whose mathematics allows them, from its reachable states.

A measure goes through these modules in order: `slicing` keeps what can affect it, `states` finds
the reachable states, `chain` removes the instants between immediate events, `regenerative` removes
the clocks that are not exponential, and `linear` or `transient` solves what is left. `solver`
drives them. No step subtracts probabilities, so tiny ones keep their relative accuracy.

`scipy.sparse` is always named in full, which loads it on first use: a refusal does not wait for it.
"""
