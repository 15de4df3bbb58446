"""The style that all figures share. Series differ in line and marker as well as in colour."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib import pyplot, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

SIMULATED, EXACT, ACCENT, MUTED = "#0072b2", "#000000", "#d55e00", "#767676"
PALETTE = (SIMULATED, ACCENT, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", EXACT)
"""Okabe and Ito's colours, which people with colour blindness can tell apart."""

_LINES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_MARKERS = "os^DvPX*"
_MOST_MARKERS = 25


def panels(count: int, title: str) -> tuple[Figure, list[Axes]]:
    """A figure with this many axes, two abreast."""
    across = 1 if count == 1 else 2
    down = math.ceil(count / across)
    size = (6.4, 4.0) if count == 1 else (10.0, 3.1 * down + 0.4)
    figure, grid = pyplot.subplots(down, across, figsize=size, layout="constrained", squeeze=False)
    figure.suptitle(plain(title), wrap=True)
    for spare in grid.flat[count:]:
        spare.remove()
    for axes in grid.flat[:count]:
        axes.grid(alpha=0.25)
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
        axes.ticklabel_format(useOffset=False)
    return figure, list(grid.flat[:count])


def plain(text: str) -> str:
    """Text that matplotlib will show as it is. Every name from a model or a file needs this."""
    shown = "".join(c if c.isprintable() or c == "\n" else " " for c in text).replace("$", r"\$")
    return " " * shown.startswith("_") + shown  # a legend drops labels that start with _


def with_unit(name: str, unit: str) -> str:
    """An axis label, as in `time (hours)`."""
    return plain(f"{name} ({unit})" if unit else name)


def series(index: int) -> dict[str, Any]:
    """The keywords of `Axes.plot` for one of several lines."""
    return {
        "color": PALETTE[index % len(PALETTE)],
        "linestyle": _LINES[index % len(_LINES)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markersize": 4,
    }


def floats(values: Any) -> Any:
    """An array in which None and infinities are NaN, and so leave a gap."""
    array = np.array(values, dtype=float)
    return np.where(np.isfinite(array), array, np.nan)


def band(
    axes: Axes,
    x: Any,
    estimate: Any,
    low: Any,
    high: Any,
    label: str = "simulated",
    index: int = 0,
    band_label: str = "",
) -> None:
    """A line through the estimates, in the style of series `index`, and a band for the interval."""
    style = series(index) | ({"marker": ""} if len(x) > _MOST_MARKERS else {})
    axes.plot(x, floats(estimate), label=plain(label), **style)
    shade = {"color": style["color"], "alpha": 0.25, "linewidth": 0, "label": plain(band_label)}
    axes.fill_between(x, floats(low), floats(high), **shade)


def exact_line(axes: Axes, x: Any, values: Any, label: str = "exact") -> None:
    """Exact values as a dashed black line, if there are any."""
    if not np.isnan(y := floats(values)).all():
        axes.plot(x, y, "--", color=EXACT, linewidth=1.1, label=plain(label))


def nines(axes: Axes, values: Any) -> bool:
    """Put the y axis on a scale of nines, if these probabilities crowd too near 1 to tell apart.

    Call it after plotting. It returns whether it changed the scale.
    """
    gaps = 1 - floats(values).ravel()
    gaps = gaps[~np.isnan(gaps)]
    if not (gaps > 0).any() or gaps.min() < 0 or gaps.max() > 0.5:
        return False
    least, most = gaps[gaps > 0].min(), gaps.max()
    if least > 1e-3 or most < 30 * least:
        return False
    first, last = math.floor(-math.log10(most)), min(math.ceil(-math.log10(least) + 0.1), 14)

    def to_nines(y: Any) -> Any:
        return -np.log10(np.maximum(1 - np.asarray(y, float), 10.0 ** -(last + 1)))

    axes.set_yscale("function", functions=(to_nines, lambda n: 1 - 10.0 ** -np.asarray(n, float)))
    counts = range(first, last + 1)
    axes.set_yticks([1 - 10.0**-n for n in counts], [f"{1 - 10.0**-n:.{n}f}" for n in counts])
    axes.yaxis.set_minor_locator(ticker.NullLocator())
    axes.set_ylim(1 - 10.0**-first, 1 - 10.0**-last)
    return True


def decades(axes: Axes, values: Any) -> bool:
    """Put the y axis on a log scale, if these small values span orders of magnitude."""
    y = floats(values).ravel()
    y = y[~np.isnan(y)]
    if not (y > 0).any() or y.min() < 0 or (least := y[y > 0].min()) > min(1e-3, y.max() / 100):
        return False
    axes.set_yscale("log")
    axes.set_ylim(least / 3, y.max() * 3)
    return True
