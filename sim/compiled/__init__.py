"""The numba engine, and the samplers that both engines draw from.

`program` lowers a system to assignments. A small program is written out as one function by
`unrolled`; a large one becomes tables for the kernel in `tabled`. `cache` compiles and stores both.
"""
