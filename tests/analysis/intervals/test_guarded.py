"""The default interval."""

import math
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from dependsim.analysis.intervals import estimates, evidence, notes

NUMBERS = st.sampled_from([0.0, 1.0, 1e-9, 1e9]) | st.floats(1e-30, 1e30)


@pytest.mark.parametrize("statistic", ["mean", "ratio", "variance"])
def test_it_tends_to_students(interval, rng, statistic):
    values = rng.gamma(5, size=(200_000, 1 + (statistic == "ratio")))
    value, low, high = interval(values, statistic, (0,), "student")
    assert interval(values, statistic, (0,)) == pytest.approx(
        (value, low, high), abs=0.03 * (high - low)
    )


@pytest.mark.parametrize("failures", [0, 1, 5, 40])
def test_for_failures_that_fill_the_range_it_is_the_exact_poisson_interval(interval, failures):
    _, low, high = interval(np.arange(100_000) < failures, within=(0, 1))
    garwood = stats.gamma.ppf(0.025, failures or 1e-9), stats.gamma.isf(0.025, failures + 1)
    assert (100_000 * low, 100_000 * high) == pytest.approx(garwood, rel=0.001, abs=0.001)


def test_it_follows_a_change_of_unit_origin_or_sign(interval, rng):
    x = rng.exponential(size=200) * (rng.random(200) < 0.05)
    found = np.array(interval(x, within=(0, 50)))
    assert interval(1e-20 * x, within=(0, 50e-20)) == pytest.approx(1e-20 * found, 1e-9, 0)
    assert interval(7 - x, within=(-43, 7)) == pytest.approx(7 - found[[0, 2, 1]])


def test_availability_and_unavailability_get_one_interval(interval, rng):
    up = rng.exponential(1e6, 500)
    down = rng.exponential(1e-3, 500) * (rng.random(500) < 0.02)
    lost = np.array(interval(np.c_[down, up + down], "ratio", (0, 1)))
    kept = np.array(interval(np.c_[up, up + down], "ratio", (0, 1)))
    assert 0 < lost[1] < lost[0] < lost[2] < 1e-9
    assert 1 - kept[[0, 2, 1]] == pytest.approx(lost, rel=1e-4, abs=0)


@pytest.mark.parametrize("statistic", ["mean", "ratio", "variance"])
@settings(max_examples=30)
@given(
    rows=st.lists(st.tuples(NUMBERS, NUMBERS), min_size=1, max_size=6), repeats=st.integers(1, 9)
)
def test_any_sample_gets_an_interval_of_some_width(tally_of, statistic, rows, repeats):
    tally = tally_of(rows * repeats, statistic, (0,))
    found = estimates(tally, 0.95)
    for row, wider in zip(found, estimates(tally, 0.99), strict=True):
        assert 0 <= row.low < row.high
        assert math.isnan(row.estimate) or row.low <= row.estimate <= row.high
        assert wider.high >= row.high * (1 - 1e-6)
    assert all(isinstance(note, str) for note in notes(tally, found, 0.95))


def test_a_ratio_has_no_upper_limit_until_its_denominator_is_seen(interval):
    value, low, high = interval([[5, 0]] * 100, "ratio", (0,))
    assert math.isnan(value)
    assert 0 < low < high == math.inf


@pytest.mark.parametrize(
    ("statistic", "within", "truth", "draw"),
    [
        ("mean", (), 0, lambda r: r.laplace(size=300) * (r.random(300) < 0.02)),
        ("ratio", (0,), 50, lambda r: np.c_[r.exponential(size=200), r.poisson(0.02, 200)]),
        ("ratio", (), 0.1, lambda r: np.c_[r.normal(-0.1, size=30), -r.exponential(size=30)]),
        ("variance", (0,), 0.03, lambda r: r.poisson(0.03, 100)),
        ("variance", (0,), 1, lambda r: r.exponential(size=15)),
    ],
    ids=["rare difference", "rare denominator", "signed ratio", "rare variance", "tailless"],
)
def test_it_holds_on_data_that_the_grid_lacks(interval, rng, statistic, within, truth, draw):
    found = np.array([interval(draw(rng), statistic, within) for _ in range(300)])
    held = ((found[:, 1] <= truth) & (truth <= found[:, 2])).mean()
    assert held > 0.95 - 3 * math.sqrt(0.95 * 0.05 / 300)


@pytest.mark.parametrize(
    ("values", "expected"),
    [([0] * 995 + [2] * 5, 5), ([1] * 995 + [0] * 5, 5), ([0] * 998 + [1, 3], 1.6), ([4] * 9, 0)],
)
def test_evidence_counts_failures_and_unequal_ones_for_less(tally_of, values, expected):
    tally = tally_of(values)
    assert evidence(tally, tally.experiment.quantities[0]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("failures", "words"),
    [
        (0, "all 1,000 replications gave the same value. If it can vary, at least 28,000 are"),
        (4, "it rests on 4 of 1,000 replications. About 25,000 would do; or try --rare"),
        (10, None),
    ],
)
def test_too_few_failures_are_reported_with_a_size_that_would_do(tally_of, failures, words):
    tally = tally_of(np.arange(1000) < failures, within=(0, 1, True))
    said = notes(tally, estimates(tally, 0.95), 0.95)
    assert [words in note for note in said] == [True] * bool(words)


def test_a_guess_at_a_failures_size_is_owned_up_to(tally_of):
    tally = tally_of([0] * 100, within=(0,))
    assert "rests on a guess" in notes(tally, estimates(tally, 0.95), 0.95)[0]


def test_default_intervals_need_no_slow_import():
    code = (
        "import sys, dependsim as ds; m = ds.load('standby'); life = m.measures['mttf'];"
        "m.measure('b10', ds.quantile(life, 0.1)); m.measure('spread', ds.variance(life));"
        "m.measure('odds', m.measures['unreliability'] / m.measures['reliability']);"
        "ds.simulate(m, measures=['b10', 'spread', 'odds', 'mttf', 'reliability'], times=9,"
        "replications=5, exact=False, engine='simpy');"
        "print(*{'pandas', 'matplotlib', 'scipy.stats', 'scipy.optimize'} & set(sys.modules))"
    )
    assert not subprocess.check_output([sys.executable, "-c", code]).strip()
