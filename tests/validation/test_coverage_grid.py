import math
from dataclasses import replace

import pytest

import dependsim as ds
from dependsim.scenarios import NAMES
from dependsim.validation import coverage_grid as grid
from dependsim.validation import coverage_tails

TRIALS = 300
LEAST = 0.95 - 3 * math.sqrt(0.95 * 0.05 / TRIALS)


def test_two_units_with_rare_outages_from_100_replications():
    (cell,) = ds.coverage(
        grid.pair(), measures="mean_availability", times=1000, trials=1000, seed=1
    ).cells
    assert (cell.n, cell.exact) == (100, pytest.approx(0.99980786, abs=5e-9))
    assert cell.coverage >= 0.93
    assert cell.zero_width == 0
    assert cell.student_coverage < 0.75


@pytest.mark.parametrize(
    ("kind", "measure", "size"),
    [
        ("count", "outages", 300),
        ("regenerative, lognormal", "long_run_unavailability", 300),
        ("regenerative", "cost_effectiveness", 30),
        ("variance", "mttf_variance", 30),
        ("quantile", "b10_life", 30),
        ("passage time", "mttf", 200),
        ("bursty count", "jobs_lost", None),
    ],
)
def test_a_part_of_the_grid(kind, measure, size):
    series = next(
        s
        for s in reversed(grid.GRID)
        if (s.kind, s.measure) == (kind, measure) and (size in s.sizes if size else s.precision)
    )
    part = replace(series, sizes=(size,) if size else ())
    (line,) = grid.lines([part], TRIALS, seed=1, workers=1)
    assert line.cell.coverage >= LEAST
    assert line.failures < grid.MANY_FAILURES or line.relative_width <= grid.MOST_WIDTH
    assert "FAILS" in grid.markdown(line._replace(cell=replace(line.cell, coverage=0.929)))


def test_the_manual_has_a_passing_row_for_each_cell(root):
    text = (root / "docs" / "intervals.md").read_text(encoding="utf-8")
    rows = [
        row
        for row in text.splitlines()
        if row.startswith(("| pair ", *map("| {} | `".format, NAMES)))
    ]
    assert len(rows) == sum(len(series.sizes) or 1 for series in grid.GRID) >= 40
    assert "FAILS" not in text
    assert {series.model for series in grid.GRID} > set(NAMES)


def test_a_long_tail_defeats_students_interval_and_not_the_default():
    (cell,) = coverage_tails.mean_life(ds.lognormal(mean=1, cv=2), (30,), TRIALS, seed=1).cells
    assert cell.student_coverage < LEAST <= cell.coverage
