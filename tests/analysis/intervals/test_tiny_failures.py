"""One or two failures that happen to be tiny say nothing of how large the next one is."""

import numpy as np
import pytest


def sample(*failures):
    return np.r_[failures, np.zeros(100 - len(failures))]


@pytest.mark.parametrize("size", [1e-7, 1e-4, 1e-2])
def test_one_failure_never_lowers_the_upper_limit(interval, size):
    assert interval(sample(size), within=(0, 1))[2] >= interval(sample(), within=(0, 1))[2]
    low = interval(1 - sample(), within=(0, 1))[1]
    assert interval(1 - sample(size), within=(0, 1))[1] <= low + 1e-6


@pytest.mark.parametrize("statistic", ["ratio", "variance"])
def test_nor_does_it_for_a_ratio_or_a_variance(interval, statistic):
    def high(values):
        values = np.c_[values, np.ones(100)] if statistic == "ratio" else values
        return interval(values, statistic, (0, 1))[2]

    assert high(sample(1e-6)) >= 0.999 * high(sample())


def test_two_tiny_outages_leave_room_for_the_unavailability_of_a_pair(interval):
    assert interval(sample(1e-5, 1e-5), within=(0, 1))[2] > 1 - 0.99980786


def test_from_three_failures_on_their_own_size_decides(interval):
    assert interval(sample(1e-5, 1e-5, 1e-5), within=(0, 1))[2] < 1e-5
