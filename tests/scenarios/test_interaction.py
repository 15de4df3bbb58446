import math

import pytest

from dependsim.scenarios import scenario
from dependsim.scenarios.interaction import case_study, mttf_table
from dependsim.sim.errors import DependsimError, NoAnswerError

MEASURES = tuple(scenario("interaction").measures)
SHARES = tuple(name for name in MEASURES if name.startswith("share_"))
RATES = {
    "degradation_time": 0.02,
    "unrecovered_repair": 0.2,
    "recovered_repair": 0.1,
    "unrecovered_abort": 0.03,
    "recovered_abort": 0.001,
    "unrecovered_failure": 0.01,
    "recovered_failure": 0.004,
    "undetected_failure": 0.002,
    "induced_hardware_failure": 0.005,
    "induced_software_failure": 0.04,
}
EVERY_MOVE = {name: f"exponential(rate={rate})" for name, rate in RATES.items()}
EVERY_MOVE |= {"detection_probability": 0.8, "recovery_probability": 0.6}
GENERAL = EVERY_MOVE | {
    "degradation_time": "weibull(shape=2, mean=50)",
    "unrecovered_abort": "lognormal(mean=10, cv=1)",
    "recovered_abort": "geometric(mean=5)",
    "induced_hardware_failure": 3,
    "recovered_repair": 3,
}
UNREPAIRED = {"unrecovered_repair": "never", "recovered_repair": "never"}
MEMORYLESS = {"hardware_life": "exponential(mean=300)", "fault_removal_probability": 0}


@pytest.mark.parametrize(
    ("parameters", "values"),
    [({}, (0.790610623, 323.918691)), (EVERY_MOVE, (0.5130100007, 137.83126))],
)
def test_reference_values(bench, parameters, values):
    case = bench("interaction", **parameters)
    assert (case.exact("reliability", 100), case.exact("mttf")) == pytest.approx(values, rel=1e-9)
    assert case.exact("mttf_independent") == pytest.approx(344.7814323, rel=1e-9)


def test_equal_rates_need_no_special_case(bench):
    case = bench("interaction", degradation_time="exponential(rate=2.63e-3)")
    assert case.exact("interaction_reliability", 1000) == pytest.approx(3.63 * math.exp(-2.63))


def test_a_tiny_unreliability_keeps_its_digits(bench):
    case = bench("interaction", hardware_life="never", initial_faults=0)
    leading_term = 5.26e-4 * 2.63e-3 * 1e-12 / 2
    assert case.exact("unreliability", 1e-6) == pytest.approx(leading_term, rel=1e-8, abs=0)
    assert case.exact("mttf") == pytest.approx(1 / 5.26e-4 + 1 / 2.63e-3)


@pytest.mark.parametrize(
    ("parameters", "judged"),
    [
        ({}, MEASURES),
        (
            EVERY_MOVE
            | {
                "degradation_time": "erlang(stages=3, mean=50)",
                "unrecovered_abort": "erlang(stages=2, mean=10)",
                "unrecovered_repair": "hyperexponential(weights=[0.3, 0.7], rates=[1, 0.1])",
                "hardware_life": "empirical(values=[60, 400])",
                "software_age": 0,
            },
            MEASURES,
        ),
        (GENERAL | MEMORYLESS, ("mttf", *SHARES)),
        (GENERAL | UNREPAIRED, tuple(name for name in MEASURES if name not in SHARES)),
    ],
)
def test_simulation_agrees(bench, parameters, judged):
    bench("interaction", **parameters).agrees(MEASURES, (30, 100), 100_000, judged=judged)


def test_the_three_methods_agree_where_they_overlap(bench):
    # A shape this near to 1 changes no digit, but is not recognised as exponential.
    nearly = "weibull(shape=1.000000000001, mean={})".format
    parameters = EVERY_MOVE | UNREPAIRED | MEMORYLESS
    cycles = bench("interaction", **parameters)
    phases = bench("interaction", **parameters | {"hardware_life": nearly(300)})
    integrals = bench(
        "interaction", **parameters | {"hardware_life": nearly(300), "degradation_time": nearly(50)}
    )
    for name in ("mttf", "share_hardware", "share_2b"):
        assert phases.exact(name) == pytest.approx(cycles.exact(name), rel=1e-10)
    for name in ("mttf", "state_1b", "state_2a"):
        assert integrals.exact(name, 80) == pytest.approx(phases.exact(name, 80), rel=1e-9)


@pytest.mark.parametrize(
    ("parameters", "measure", "reason"),
    [
        (GENERAL, "reliability", "never repaired"),
        (GENERAL, "mttf", "exponential"),
        (GENERAL | UNREPAIRED, "share_2a", "exponential"),
        ({"hardware_life": "geometric(mean=4000)"}, "mttf", "too long"),
        ({"hardware_life": "never"}, "mttf_independent", "no finite mean"),
        ({"hardware_life": "never", "detection_probability": 0.5}, "mttf", "may never fail"),
    ],
)
def test_the_formula_refuses_where_it_does_not_hold(bench, parameters, measure, reason):
    with pytest.raises(NoAnswerError, match=reason):
        bench("interaction", **parameters).exact(measure, 100)


def test_the_case_study_has_the_published_parameters():
    shares = (0.05, 0.10, 0.15, 0.20, 0.25)
    printed = {
        (5, "degradation_time", "rate"): [1.75e-4, 3.51e-4, 5.26e-4, 7.01e-4, 8.77e-4],
        (10, "degradation_time", "rate"): [1.61e-4, 3.21e-4, 4.82e-4, 6.43e-4, 8.04e-4],
        (5, "hardware_life", "coefficient"): [1.25e-3, 1.18e-3, 1.12e-3, 1.05e-3, 9.86e-4],
    }
    for (ratio, name, argument), values in printed.items():
        assert [case_study(share, ratio)[name].arguments[argument] for share in shares] == values
    with pytest.raises(DependsimError, match="share F"):
        case_study(1.5)


def test_the_mttf_table():
    table = mttf_table(shares=(0, 0.15), ratios=(5,))
    assert list(table.iloc[1]) == pytest.approx([0.15, 5, 323.918691, 344.7814323, 0.0644073])
    assert table.optimism[0] == pytest.approx(0, abs=1e-11)
