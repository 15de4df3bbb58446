import numpy as np
import pytest

from dependsim.sim.errors import NoAnswerError

STATES = tuple(f"state_{index}" for index in range(11))
MEASURES = ("availability", "reliability", "unreliability", "mttf", *STATES)
BUSY = {"hardware_life": "exponential(rate=0.15)", "software_life": "exponential(rate=0.2)"}
GENERAL = {"hardware_repair": "lognormal(mean=4, cv=0.5)", "software_repair": 2}
RARE = {"hardware_life": "exponential(rate=1e-5)", "software_life": "exponential(rate=2e-5)"}


def test_reference_values(bench):
    case = bench("standby")
    names = ("availability", "reliability", "mttf", "long_run_unavailability")
    values = (0.9841371856, 0.7562003229, 172.801723, 0.0158646567)
    assert [case.exact(name, 50) for name in names] == pytest.approx(values, rel=1e-9)
    fast = {"hardware_repair": "exponential(rate=1)", "software_repair": "exponential(rate=2)"}
    assert bench("standby", **RARE, **fast).exact("mttf") == pytest.approx(3.33337e9, rel=2e-6)
    case = bench("standby", **RARE, hardware_repair="lognormal(mean=1, cv=1)", software_repair=0.5)
    assert case.exact("long_run_unavailability") == pytest.approx(1.999999999e-10, rel=1e-9, abs=0)


def test_the_states_obey_the_printed_equations(bench):
    case, (d1, d2, e1, e2) = bench("standby"), (0.02, 0.05, 0.25, 0.5)
    before, h, after = np.array([case.exact(name, 2.9999, 3, 3.0001) for name in STATES]).T
    printed = [
        -(d1 + d2) * h[0] + e1 * h[1] + e2 * h[2],
        -(e1 + d1 + d2) * h[1] + d1 * h[0] + e2 * h[3] + e1 * h[5],
        -(e2 + d1 + d2) * h[2] + d2 * h[0] + e1 * h[4] + e2 * h[6],
        -(e2 + d1 + d2) * h[3] + d2 * h[1] + e2 * h[7] + e1 * h[9],
        -(e1 + d1 + d2) * h[4] + d1 * h[2] + e2 * h[8] + e1 * h[10],
    ]
    assert (after - before)[:5] / 0.0002 == pytest.approx(printed, rel=1e-6)


def test_simulation_agrees(bench):
    bench("standby", **BUSY).agrees(MEASURES, (5, 150), 40_000)


def test_general_repairs_keep_the_product_form_and_an_exact_mttf(bench):
    case, n = bench("standby", **BUSY, **GENERAL), 40_000
    samples = case.samples(MEASURES, (5, 150), n)
    for name in ("mttf", *STATES):
        values, exact = samples[name][:, -1], case.exact(name.replace("state", "long_run_state"))
        assert abs(values.mean() - exact) < 4.5 * values.std() / n**0.5, name


def test_the_newest_failure_is_repaired_first_and_the_older_resumed(bench):
    # Hardware fails at 10; software interrupts its repair from 12 to 13, so it ends at 15.
    times = {"hardware_life": 10, "software_life": 12, "hardware_repair": 4, "software_repair": 1}
    run = bench("standby", **times).samples(STATES, (9, 11, 12.5, 14.5, 15), 1, "simpy")
    assert list(np.argmax([run[name][0] for name in STATES], axis=0)) == [0, 1, 3, 1, 0]


@pytest.mark.parametrize(
    ("parameters", "measure", "reason"),
    [
        (GENERAL, "availability", "exponential hardware_repair"),
        (
            {"software_life": "weibull(shape=2, mean=20)"},
            "long_run_unavailability",
            "software_life",
        ),
        ({"hardware_repair": "never"}, "long_run_unavailability", "finite means"),
        ({"hardware_life": "never", "software_life": "never"}, "mttf", "never goes down"),
    ],
)
def test_the_formula_refuses_where_it_does_not_hold(bench, parameters, measure, reason):
    with pytest.raises(NoAnswerError, match=reason):
        bench("standby", **parameters).exact(measure, 10)
