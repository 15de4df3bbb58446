"""Nine up and one in repair, for each kind of failure by itself."""

import pytest

import dependsim as ds

LIVES = ("hardware_life", "software_life", "degradation_time", "aging_time", "rejuvenate_after")
QUIET = dict.fromkeys(LIVES, "never") | {"hazard_decay": 1, "repair_decay": 1}
KINDS = {
    "hardware": {"hardware_life": 9, "hardware_repair": 1},
    "software": {"software_life": 9, "software_repair": 1},
    "interaction": {"degradation_time": 4, "induced_software_failure": 5, "interaction_repair": 1},
    "aging": {"aging_time": 4, "failure_time": 5, "repair_time": 1},
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_failure_keeps_time(kind):
    result = ds.simulate(
        ds.load("combined"),
        parameters=QUIET | KINDS[kind],
        measures=["mean_availability", "failures", f"{kind}_downtime"],
        times=100,
        replications=2,
        seed=1,
        engine="simpy",
        exact=False,
    )
    assert [row.estimate for row in result.estimates] == pytest.approx([0.9, 10, 10])
