"""Tiny runs whose logs can be worked out by hand. test_agreement carries them to the kernels."""

import pytest
import simpy

import dependsim as ds


def log(model, until):
    return [(firing.time, firing.event) for firing in ds.trace(model, until=until, seed=1).firings]


def values(model, engine, times):
    result = ds.simulate(model, times=times, replications=2, seed=1, engine=engine)
    return [row.estimate for row in result.estimates]


def blinking():
    """`on` for 3, off for 1, and so on."""
    model = ds.Model("blinking")
    on = model.variable("on", 1)
    model.event("off", when=on == 1, after=3, then={on: 0})
    model.event("on", when=on == 0, after=1, then={on: 1})
    return model, on


@pytest.mark.parametrize(("memory", "times"), [("restart", [2, 6, 10]), ("resume", [2, 5, 8, 10])])
def test_restart_forgets_the_work_done_and_resume_keeps_it(memory, times):
    model, on = blinking()
    model.event("work", when=on == 1, after=2, memory=memory)
    assert [time for time, event in log(model, 10) if event == "work"] == times


def test_repeat_keeps_the_draw_so_a_long_one_never_ends(engine):
    model, on = blinking()
    done = model.variable("done", 0)
    model.event("work", when=on == 1, after=ds.empirical([2, 4]), memory="repeat", then={done: 1})
    model.measure("done", ds.at_time(done))
    row = ds.simulate(model, times=50, replications=400, seed=1, engine=engine)["done"]
    assert row.estimate == pytest.approx(0.5, abs=4.5 * 0.5 / 20)


def test_speed_scales_the_work_left_and_zero_holds_it():
    model, on = blinking()
    model.event("work", after=8, speed=2 * on)
    assert (5, "work") in log(model, 6)


def test_ties_go_by_priority_and_then_by_declaration():
    model = ds.Model("ties")
    for name, priority in [("b", 0), ("a", 0), ("c", 1)]:
        model.event(name, after=1, priority=priority)
    assert log(model, 1) == [(1, "c"), (1, "b"), (1, "a")]


def test_a_reset_starts_the_clock_again():
    model = ds.Model("watchdog")
    kicks = model.variable("kicks", 0)
    model.event("kick", when=kicks < 2, after=2, then={kicks: kicks + 1}, resets="bite")
    model.event("bite", after=3)
    assert log(model, 8) == [(2, "kick"), (4, "kick"), (7, "bite")]


def test_repairing_one_part_leaves_the_clock_of_another_alone():
    model, _ = blinking()
    model.event("other_fails", after=9.5)
    assert (9.5, "other_fails") in log(model, 10)


def test_assignments_read_the_old_state(engine):
    model = ds.Model("swap")
    a, b, at = model.variable("a", 1), model.variable("b", 2), model.variable("at", 0)
    model.event("swap", after=1, speed=0.5, then={a: b, b: a, at: 10 * ds.now + ds.drawn})
    for name in ("a", "b", "at"):
        model.measure(name, ds.at_time(model[name]))
    assert values(model, engine, 2) == [2, 1, 21]


def test_nine_up_and_one_down(engine):
    model = ds.Model("clockwork")
    up = model.variable("up", 1)
    fail = model.event("fail", when=up == 1, after=9, then={up: 0})
    model.event("repair", when=up == 0, after=1, then={up: 1})
    model.measure("mean", ds.time_average(up))
    model.measure("failures", ds.count(fail))
    model.measure("downtime", ds.accumulated(1 - up))
    model.measure("repaired_at_100", ds.at_time(up))
    model.measure("mttf", ds.time_to(up == 0))
    model.measure("mttr", ds.accumulated(up == 0) / ds.count(fail))
    model.measure("long_run", ds.long_run(up))
    model.measure("cost", 5 * ds.rate(fail) + ds.long_run(up == 0))
    assert values(model, engine, 100) == pytest.approx([0.9, 10, 10, 1, 9, 1, 0.9, 0.6])


def test_a_unit_that_is_down_for_ever(engine):
    model = ds.Model("dead")
    up = model.variable("up", 0)
    model.event("repair", when=up == 0, after=ds.never, then={up: 1})
    model.measure("now", ds.at_time(up))
    model.measure("mean", ds.time_average(up))
    model.measure("long_run", ds.long_run(up))
    assert values(model, engine, [0, 5]) == [0] * 5


def test_a_condition_that_holds_for_an_instant_is_reached(engine):
    model = ds.Model("blip")
    up = model.variable("up", 1)
    model.event("fail", when=up == 1, after=2, then={up: 0})
    model.event("restart", when=up == 0, after=0, then={up: 1})
    model.measure("up", ds.at_time(up))
    model.measure("reliability", ds.survived(up == 0))
    assert values(model, engine, [1, 2]) == [1, 1, 1, 0]


def with_jobs(model, **options):
    jobs = model.jobs("jobs", **options)
    for name in ("arrived", "completed", "destroyed", "refused", "total_response_time"):
        model.measure(name, getattr(jobs, name))
    return model


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        # Arrivals at 1, 2, 3 and 4; the model is off from 3 to 4.
        ({"service": 2, "destroyed_by": "off"}, [4, 2, 1, 1, 4]),
        ({"service": 2}, [4, 3, 0, 1, 2 + 3 + 2]),
        ({"service": 1, "servers": 1, "otherwise": "wait"}, [4, 4, 0, 0, 1 + 1 + 2 + 2]),
        ({"service": 9, "servers": 1, "capacity": 2}, [4, 2, 0, 2, 12 + 23]),
        ({"service": 1, "servers": 0, "otherwise": "wait"}, [4, 0, 0, 0, 0]),
    ],
)
def test_jobs_count_at_arrival_and_follow_the_stated_rules(engine, options, expected):
    model, on = blinking()
    assert values(with_jobs(model, interarrival=1, when=on == 1, **options), engine, 4) == expected


def test_a_job_ends_once_when_a_failure_and_a_timer_tie(engine):
    model = ds.Model("tie")
    model.event("fail", after=3)
    model.event("rejuvenate", after=3)
    with_jobs(model, interarrival=2, service=5, destroyed_by=["fail", "rejuvenate"])
    assert values(model, engine, 3) == [1, 0, 1, 0, 0]


def test_more_jobs_than_the_first_allowance_of_room():
    model = with_jobs(ds.Model("crowd"), interarrival=1, service=5000)
    assert values(model, "numba", 3000) == [3000, 3000, 0, 0, 3000 * 5000]


def test_a_process_reads_sets_waits_and_draws():
    model = ds.Model("crew")
    travel = model.parameter("travel", ds.exponential(mean=2))
    up = model.variable("up", 1)
    fail = model.event("fail", when=up == 1, after=ds.exponential(mean=7), then={up: 0})
    model.measure("up", ds.time_average(up))
    model.measure("long_run", ds.long_run(up))

    @model.process
    def crew(sim):
        van = simpy.Resource(sim.env)
        while True:
            yield sim.fired(fail)
            assert sim[up] == 0
            with van.request() as turn:
                yield turn
                yield sim.env.timeout(sim.draw("travel", travel) + 1)
            sim[up] = 1

    options = {"times": 500, "replications": 60, "seed": 1, "confidence": 0.9999}
    result = ds.simulate(model, **options)
    assert result.engine == "simpy"
    assert result["long_run"].low < 0.7 < result["long_run"].high
    assert result["up"].estimate == pytest.approx(0.7, abs=4.5 * 0.04 / 60**0.5)
    assert ds.simulate(model, measures="up", **options)["up"] == result["up"]
    with pytest.raises(ds.ModelError, match="simpy engine only"):
        ds.simulate(model, engine="numba")
