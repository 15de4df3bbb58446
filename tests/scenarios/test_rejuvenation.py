import math

import numpy as np
import pytest

from dependsim.scenarios.rejuvenation import cost_effectiveness, optimum
from dependsim.sim.errors import NoAnswerError

TRANSIENT = (
    "point_availability",
    "mean_availability",
    "cost",
    "failures",
    "rejuvenations",
    "reliability",
    "mttf",
)
WEIBULL = "weibull(shape=2, scale=100)"
GENERAL = {
    "aging_time": "lognormal(mean=30, cv=1)",
    "failure_time": "weibull(shape=0.7, scale=40)",
    "repair_time": "uniform(low=2, high=6)",
    "rejuvenation_time": 1.5,
}


@pytest.mark.parametrize(
    ("parameters", "values"),
    [
        ({"rejuvenate_after": 0}, (0.9375, 0.125, 7.5)),
        ({}, (0.9638355157, 0.08754437751, 11.00967924)),
        ({"rejuvenate_after": "never"}, (0.9675114969, 0.1624425157, 5.956023846)),
        (
            {"failure_time": WEIBULL, "rejuvenate_after": 30},
            (0.9645630995, 0.08772362856, 10.99547654),
        ),
    ],
)
def test_reference_values(bench, parameters, values):
    case = bench("rejuvenation", **parameters)
    found = [case.exact(name) for name in ("availability", "cost_rate", "cost_effectiveness")]
    assert found == pytest.approx(values, rel=1e-9)
    assert case.exact("unavailability") == pytest.approx(1 - values[0], rel=1e-8)


def test_a_timer_from_the_restart(bench):
    case = bench(
        "rejuvenation",
        aging_time="exponential(mean=240)",
        failure_time="exponential(mean=2160)",
        repair_time=0.5,
        rejuvenation_time=1 / 6,
        timer_from="restart",
        rejuvenate_after=336,
    )
    assert case.exact("unavailability") == pytest.approx(0.0005777358346, rel=1e-9)


@pytest.mark.parametrize(("start", "timer"), [("degradation", 4), ("restart", 9)])
def test_a_failure_at_the_timer_is_a_failure(bench, start, timer):
    times = {"aging_time": 5, "failure_time": 4, "repair_time": 1, "rejuvenation_time": 1}
    case = bench("rejuvenation", **times, timer_from=start, rejuvenate_after=timer)
    run = case.samples(TRANSIENT, (100,), 1, "simpy")
    for name, value in {"failures": 10, "rejuvenations": 0, "cost": 50, "mttf": 9}.items():
        assert run[name].item() == case.exact(name, 100) == value
    assert case.exact("cost_rate") == 0.5


@pytest.mark.parametrize(
    "parameters",
    [
        {},
        {"timer_from": "restart", "rejuvenate_after": 60},
        {"rejuvenate_after": "geometric(mean=9)", "failure_time": "empirical(values=[0, 3, 9])"},
    ],
)
def test_whole_number_times_are_solved_at_any_time(bench, parameters):
    bench("rejuvenation", **parameters).agrees(TRANSIENT, (0, 40.5, 200), 40_000)


@pytest.mark.parametrize(
    ("start", "timer"),
    [
        ("degradation", "gamma(shape=2.5, mean=20)"),
        ("restart", 45.5),
        ("restart", "exponential(mean=50)"),
        ("restart", "mixture(weights=[0.5, 0.3, 0.2], distributions=[20, 60, never])"),
    ],
)
def test_general_times_have_exact_long_run_values(bench, start, timer):
    case, n = bench("rejuvenation", **GENERAL, timer_from=start, rejuvenate_after=timer), 20_000
    samples = case.samples(TRANSIENT, (0, 1000, 3000), n)
    downtime = (1 - samples["mean_availability"]) * [0, 1000, 3000]
    for name, total in {"cost_rate": samples["cost"], "unavailability": downtime}.items():
        rates = (total[:, 2] - total[:, 1]) / 2000
        assert abs(rates.mean() - case.exact(name)) < 4.5 * rates.std() / n**0.5
    lives = samples["mttf"]
    assert abs(lives.mean() - case.exact("mttf")) < 4.5 * lives.std() / n**0.5


@pytest.mark.parametrize(
    ("parameters", "measure", "reason"),
    [
        (GENERAL, "point_availability", "whole-number"),
        ({"timer_from": "restart", "rejuvenate_after": WEIBULL}, "availability", "fixed, expon"),
        ({"repair_time": "never"}, "availability", "finite mean"),
        ({"rejuvenate_after": 0}, "mttf", "infinite"),
        ({"repair_cost": 0, "rejuvenation_cost": 0}, "cost_effectiveness", "infinite"),
    ],
)
def test_the_formula_refuses_where_it_does_not_hold(bench, parameters, measure, reason):
    with pytest.raises(NoAnswerError, match=reason):
        bench("rejuvenation", **parameters).exact(measure, 10)


def test_the_default_timer_is_the_optimum_and_lies_within_its_bounds():
    best = optimum()
    assert (best.case, best.timers, best.failure_rate) == ("finite", (28,), "increasing")
    assert best.cost_effectiveness == pytest.approx(11.00967924, rel=1e-9)
    rates = [1 - 0.9999 ** (2 * n - 1) for n in (29, 28)]
    assert best.bounds == pytest.approx([1 / (16 * rate) for rate in rates])
    assert best.bounds[0] <= best.cost_effectiveness < best.bounds[1]
    assert str(best).startswith("rejuvenate 28 after degradation")


@pytest.mark.parametrize(
    ("failure_time", "aging_time", "case", "trend"),
    [
        ("discrete_weibull(q=0.9, shape=2)", 30, "immediate", "increasing"),
        ("negative_binomial(shape=1.2, mean=100)", 1, "never", "increasing"),
        ("discrete_weibull(q=0.99, shape=2)", 3, "finite", "increasing"),
        ("discrete_weibull(q=0.9, shape=0.7)", 30, "immediate", "decreasing"),
        ("discrete_weibull(q=0.9, shape=0.7)", 3, "never", "decreasing"),
        ("geometric(mean=50)", 3, "never", "constant"),
        ("empirical(values=[4, 30, 31, 32, 33, 34, 35, 36])", 3, "finite", "neither"),
        ("exponential(mean=50)", 30, "immediate", "constant"),
        ("gamma(shape=1.2, mean=100)", 1, "never", "increasing"),
        ("weibull(shape=0.7, mean=30)", 30, "immediate", "decreasing"),
        ("weibull(shape=3, scale=40)", 0, "finite", "increasing"),
        ("lognormal(mean=40, cv=0.5)", 3, "finite", "neither"),
        ("uniform(low=20, high=30)", 30, "finite", "increasing"),
    ],
)
def test_no_timer_beats_the_optimum(failure_time, aging_time, case, trend):
    parameters = {"failure_time": failure_time, "aging_time": aging_time}
    best = optimum(**parameters)
    assert (best.case, best.failure_rate) == (case, trend)
    earned = cost_effectiveness(best.rejuvenate_after, **parameters)
    assert earned == pytest.approx(best.cost_effectiveness, rel=1e-11)
    step = 1 if best.discrete else 0.01
    rivals = [*range(0, 60, 4), math.inf, *(best.rejuvenate_after + np.array([-step, step]))]
    assert all(cost_effectiveness(max(t, 0), **parameters) <= earned * (1 + 1e-12) for t in rivals)
    if case == "finite":
        assert best.bounds[0] * (1 - 1e-9) <= earned <= best.bounds[1] * (1 + 1e-9)


def test_two_neighbouring_timers_can_tie():
    # With cp μc = 15 and Δ = 20, E(1) = 3/(15 + 20/4) and E(2) = 3.75/(15 + 20/2).
    best = optimum(
        failure_time="empirical(values=[1, 2, 3, 4])",
        aging_time=2,
        repair_cost=35 / 4,
        rejuvenation_cost=15 / 2,
    )
    assert best.timers == (1, 2)
    assert best.cost_effectiveness == pytest.approx(0.15)


def test_the_continuous_optimum_solves_the_first_order_condition():
    best = optimum(failure_time=WEIBULL)
    rate = 2 * best.rejuvenate_after / 100**2
    assert best.cost_effectiveness == pytest.approx(1 / (16 * rate), rel=1e-10)
    assert not best.discrete


@pytest.mark.parametrize(
    ("parameters", "reason"),
    [
        ({"repair_cost": 1}, "costs more than"),
        ({"timer_from": "restart"}, "optimize"),
        ({"failure_time": "empirical(values=[1.5, 4])"}, "schedule"),
        ({"failure_time": "never"}, "finite mean"),
    ],
)
def test_the_optimum_says_when_its_assumptions_fail(parameters, reason):
    with pytest.raises(NoAnswerError, match=reason):
        optimum(**parameters)
