"""Compiled passes over blocks of rows. `sums` compiles each from this file's text.

Each takes the addresses of the rows, of four sizes (blocks, rows in a block, columns in a row,
series), of the series' recipes and of its output. Powers are taken about the block's first value,
which lies among the data, so that a large mean costs no accuracy.
"""

from dependsim.sim.compiled.native import floats_at, maximum, minimum, words_at


def column_sums(rows: int, sizes: int, recipes: int, output: int) -> float:
    """For every column: the centre, powers 1 to 4, the extremes and the sum of magnitudes."""
    values, size, out = floats_at(rows), words_at(sizes), floats_at(output)
    length, width = size[1], size[2]
    for block in range(size[0]):
        for column in range(width):
            start = block * length * width + column
            centre = low = high = values[start]
            s1 = s2 = s3 = s4 = magnitude = 0.0
            for row in range(length):
                x = values[start + row * width]
                u = x - centre
                uu = u * u
                s1, s2, s3, s4 = s1 + u, s2 + uu, s3 + uu * u, s4 + uu * uu
                low, high, magnitude = minimum(low, x), maximum(high, x), magnitude + abs(x)
            at = 8 * (block * width + column)
            out[at], out[at + 1], out[at + 2], out[at + 3], out[at + 4] = centre, s1, s2, s3, s4
            out[at + 5], out[at + 6], out[at + 7] = low, high, magnitude
    return 0.0


def spread_sums(rows: int, sizes: int, recipes: int, output: int) -> float:
    """For each column named in `recipes`: the centre, and powers 1 to 8."""
    values, size, out = floats_at(rows), words_at(sizes), floats_at(output)
    length, width, count = size[1], size[2], size[3]
    for block in range(size[0]):
        for series in range(count):
            start = block * length * width + int(floats_at(recipes)[series])
            at = 9 * (block * count + series)
            out[at] = centre = values[start]
            for row in range(length):
                u, term = values[start + row * width] - centre, 1.0
                for power in range(1, 9):
                    term *= u
                    out[at + power] += term
    return 0.0


def pair_sums(rows: int, sizes: int, recipes: int, output: int) -> float:
    """For each `Pair` in `recipes`: two centres, and a 5 × 5 table of the sums of aⁱbʲ."""
    values, size, out = floats_at(rows), words_at(sizes), floats_at(output)
    length, width, count = size[1], size[2], size[3]
    for block in range(size[0]):
        for series in range(count):
            pair = floats_at(recipes + 40 * series)
            top, bottom, low, high, share = int(pair[0]), int(pair[1]), pair[2], pair[3], pair[4]
            at = 27 * (block * count + series)
            a0 = b0 = 0.0
            for row in range(length):
                start = (block * length + row) * width
                y, x = values[start + top], values[start + bottom]
                a, b = y - low * x, high * x - share * y
                if row == 0:
                    a0, b0 = a, b
                a, b, first = a - a0, b - b0, 1.0
                for i in range(5):
                    term = first
                    for j in range(5 - i):
                        out[at + 2 + 5 * i + j] += term
                        term *= b
                    first *= a
            out[at], out[at + 1] = a0, b0
    return 0.0
