"""Reference values of the published systems, from Markov chains and renewal formulas.

They were computed apart from this package, to ten digits. The two `huang` cases are recomputed
from the examples of Huang, Kintala, Kolettis and Fulton (1995).
"""

from __future__ import annotations

from typing import Any

from dependsim.scenarios import scenario
from dependsim.validation.cases.case import Case


def published(
    name: str, parameters: dict[str, Any], time: float | None, values: dict[str, float], **more: Any
) -> Case:
    """A case of the scenario with which its name begins."""
    return Case(name, scenario(name.partition("/")[0]), parameters, time, values, **more)


def cases() -> list[Case]:
    return [
        published(
            "availability/early",
            {},
            50,
            {
                "availability": 0.9717057875,
                "mean_availability": 0.972222147,
                "faults_fixed": 0.4038244673,
                "target_reached": 3.677554324e-06,
            },
        ),
        published(
            "availability/middle",
            {},
            500,
            {
                "availability": 0.9765409041,
                "mean_availability": 0.9742348902,
                "faults_fixed": 3.110902998,
                "target_reached": 0.1391890701,
            },
        ),
        published(
            "availability/late",
            {},
            5000,
            {
                "availability": 0.984610425,
                "mean_availability": 0.9814257895,
                "faults_fixed": 10.89253413,
                "target_reached": 0.999999401,
            },
        ),
        published(
            "availability/poor-debugging",
            {"debug_success": 0.5},
            500,
            {
                "availability": 0.9746563852,
                "mean_availability": 0.9730359173,
                "faults_fixed": 1.96795992,
                "target_reached": 0.01923344687,
            },
        ),
        published(
            "availability/slow-decay",
            {"hazard_decay": 0.95},
            500,
            {
                "availability": 0.9664214833,
                "mean_availability": 0.9687757931,
                "faults_fixed": 3.924580035,
                "target_reached": 0.3526944685,
            },
        ),
        published(
            "availability/erlang-resume",
            {
                "hardware_life": "erlang(stages=3, mean=100)",
                "software_life": "erlang(stages=2, mean=100)",
                "life_memory": "resume",
            },
            200,
            {
                "availability": 0.9739098773,
                "mean_availability": 0.9765289965,
                "faults_fixed": 1.32557265,
                "target_reached": 0.0001072571512,
            },
        ),
        published(
            "availability/erlang-restart",
            {
                "hardware_life": "erlang(stages=3, mean=100)",
                "software_life": "erlang(stages=2, mean=100)",
                "life_memory": "restart",
            },
            200,
            {
                "availability": 0.9794665499,
                "mean_availability": 0.9806780455,
                "faults_fixed": 1.12402177,
                "target_reached": 8.091278466e-05,
            },
        ),
        published(
            "multitask/early",
            {},
            10,
            {
                "jobs_completed": 36.86287124,
                "jobs_lost": 13.13712876,
                "completion_probability": 0.7372574248,
                "jobs_lost_variance": 57.0397847,
                "faults_fixed": 1.432613809,
            },
        ),
        published(
            "multitask/late",
            {},
            100,
            {
                "jobs_completed": 418.6749792,
                "jobs_lost": 81.32502078,
                "completion_probability": 0.8373499584,
                "jobs_lost_variance": 329.0240275,
                "faults_fixed": 8.014367663,
            },
        ),
        published(
            "multitask/no-debugging",
            {"debug_success": 0},
            100,
            {
                "jobs_completed": 357.1428571,
                "jobs_lost": 142.8571429,
                "completion_probability": 0.7142857143,
                "jobs_lost_variance": 741.5660142,
                "faults_fixed": 0.0,
            },
        ),
        published(
            "rejuvenation/at-once",
            {"rejuvenate_after": 0},
            None,
            {"availability": 0.9375, "cost_rate": 0.125, "cost_effectiveness": 7.5},
        ),
        published(
            "rejuvenation/early-timer",
            {"rejuvenate_after": 10},
            None,
            {
                "availability": 0.9518973493,
                "cost_rate": 0.09904892461,
                "cost_effectiveness": 9.610375408,
            },
        ),
        published(
            "rejuvenation/best-timer",
            {"rejuvenate_after": 28},
            None,
            {
                "availability": 0.9638355157,
                "cost_rate": 0.08754437751,
                "cost_effectiveness": 11.00967924,
            },
        ),
        published(
            "rejuvenation/never",
            {"rejuvenate_after": "never"},
            None,
            {
                "availability": 0.9675114969,
                "cost_rate": 0.1624425157,
                "cost_effectiveness": 5.956023846,
            },
        ),
        published(
            "rejuvenation/weibull",
            {"failure_time": "weibull(shape=2, scale=100)", "rejuvenate_after": 30},
            None,
            {
                "availability": 0.9645630995,
                "cost_rate": 0.08772362856,
                "cost_effectiveness": 10.99547654,
            },
        ),
        published(
            "rejuvenation/huang-a",
            {
                "aging_time": "exponential(mean=168)",
                "failure_time": "exponential(mean=8640)",
                "repair_time": "exponential(mean=0.5)",
                "rejuvenation_time": "exponential(mean=0.3333333333333333)",
                "rejuvenate_after": "exponential(mean=168)",
                "repair_cost": 1000,
                "rejuvenation_cost": 40,
            },
            None,
            {"unavailability": 0.001010146451, "cost_rate": 0.06788838495},
        ),
        published(
            "rejuvenation/huang-b",
            {
                "aging_time": "exponential(mean=72)",
                "failure_time": "exponential(mean=2160)",
                "repair_time": "exponential(mean=0.5)",
                "rejuvenation_time": "exponential(mean=0.16666666666666666)",
                "rejuvenate_after": "exponential(mean=264)",
                "repair_cost": 5000,
                "rejuvenation_cost": 5,
            },
            None,
            {"unavailability": 0.0006601722889, "cost_rate": 0.8880122374},
        ),
        published(
            "rejuvenation/timer-from-restart",
            {
                "aging_time": "exponential(mean=240)",
                "failure_time": "exponential(mean=2160)",
                "repair_time": "exponential(mean=0.5)",
                "timer_from": "restart",
                "rejuvenation_time": "exponential(mean=0.16666666666666666)",
                "rejuvenate_after": 336,
            },
            None,
            {"unavailability": 0.0005777358346},
        ),
        published(
            "interaction/telecom",
            {},
            100,
            {"reliability": 0.790610623, "mttf": 323.918691, "mttf_independent": 344.7814323},
        ),
        published(
            "interaction/every-move",
            {
                "degradation_time": "exponential(rate=0.02)",
                "detection_probability": 0.8,
                "recovery_probability": 0.6,
                "unrecovered_repair": "exponential(rate=0.2)",
                "recovered_repair": "exponential(rate=0.1)",
                "unrecovered_abort": "exponential(rate=0.03)",
                "recovered_abort": "exponential(rate=0.001)",
                "unrecovered_failure": "exponential(rate=0.01)",
                "recovered_failure": "exponential(rate=0.004)",
                "undetected_failure": "exponential(rate=0.002)",
                "induced_hardware_failure": "exponential(rate=0.005)",
                "induced_software_failure": "exponential(rate=0.04)",
            },
            100,
            {"reliability": 0.5130100007, "mttf": 137.83126},
        ),
        published(
            "standby/default",
            {},
            50,
            {
                "availability": 0.9841371856,
                "reliability": 0.7562003229,
                "mttf": 172.801723,
                "long_run_unavailability": 0.0158646567,
            },
        ),
        published(
            "standby/rare",
            {
                "hardware_life": "exponential(rate=1e-05)",
                "software_life": "exponential(rate=2e-05)",
                "hardware_repair": "exponential(rate=1)",
                "software_repair": "exponential(rate=2)",
            },
            None,
            {"mttf": 3333370000.0, "long_run_unavailability": 1.999999999e-10},
            rare=("mttf", "long_run_unavailability"),
            digits={"mttf": 6},
        ),
        published(
            "standby/rare-general",
            {
                "hardware_life": "exponential(rate=1e-05)",
                "software_life": "exponential(rate=2e-05)",
                "hardware_repair": "lognormal(mean=1, cv=1)",
                "software_repair": "fixed(0.5)",
            },
            None,
            {"long_run_unavailability": 1.999999999e-10},
            rare=("long_run_unavailability",),
        ),
    ]
