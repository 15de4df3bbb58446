"""Figures of results."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dependsim.analysis.plots import EXACT, SIMULATED, panels, plain
from dependsim.analysis.result import Estimate, Result


def plot_result(result: Result) -> Figure:
    measures: dict[str, list[Estimate]] = {}
    for row in result.estimates:
        measures.setdefault(row.measure, []).append(row)
    figure, all_axes = panels(len(measures), result.model + " (partial)" * result.partial)
    level = f"{100 * (result.confidence or 0):g}% interval"
    for axes, (measure, rows) in zip(all_axes, measures.items(), strict=True):
        axes.set_ylabel(plain(measure))
        if len(rows) == 1:
            _points(axes, [0.0], rows, level)
            axes.set_xticks([0], ["" if rows[0].time is None else f"time {rows[0].time:g}"])
        elif rows[0].value is not None:
            last = [row for row in rows if row.time == rows[-1].time]
            _points(axes, _column(last, "value"), last, level)
            axes.set(xlabel=plain(last[0].label), ylabel="probability")
        else:
            _curve(axes, rows, level)
            axes.set_xlabel(plain(f"time ({result.time_unit})" if result.time_unit else "time"))
    all_axes[0].legend(frameon=False)
    return figure


def _column(rows: Sequence[Estimate], name: str) -> Any:
    values = np.array([getattr(row, name) for row in rows], dtype=float)
    return np.where(np.isfinite(values), values, np.nan)


def _curve(axes: Axes, rows: Sequence[Estimate], level: str) -> None:
    times, estimate, exact = (_column(rows, name) for name in ("time", "estimate", "exact"))
    if not np.isnan(estimate).all():
        low, high = _column(rows, "low"), _column(rows, "high")
        axes.fill_between(times, low, high, color=SIMULATED, alpha=0.25, linewidth=0, label=level)
        axes.plot(times, estimate, ".-", color=SIMULATED, label="simulated")
    if not np.isnan(exact).all():
        axes.plot(times, exact, "--", color=EXACT, linewidth=1, label="exact")


def _points(axes: Axes, places: Any, rows: Sequence[Estimate], level: str) -> None:
    estimate, exact = _column(rows, "estimate"), _column(rows, "exact")
    if not np.isnan(estimate).all():
        axes.vlines(places, _column(rows, "low"), _column(rows, "high"), SIMULATED, label=level)
        axes.plot(places, estimate, "o", color=SIMULATED, label="simulated")
    if not np.isnan(exact).all():
        axes.plot(places, exact, "x", color=EXACT, label="exact")
