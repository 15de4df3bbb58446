"""Components with fixed times, whose every event can be worked out on paper."""

import pytest

import dependsim as ds


def log(model, until, *endings):
    firings = ds.trace(model, until=until, seed=1).firings
    return [(x.time, x.event) for x in firings if x.event.endswith(endings)]


def value(model, measure, time):
    options = {"replications": 2, "engine": "simpy", "workers": 1, "exact": False}
    return ds.simulate(model, measures=measure, times=time, **options)[measure].estimate


def system(rules=None, **components):
    model = ds.ComponentModel("paper")
    for name, settings in components.items():
        model.component(name, **settings)
    model.system(**(rules or {}))
    return model


def test_nine_up_and_one_down():
    model = system(a={"life": 9, "repair": 1})
    assert value(model, "mean_availability", 100) == pytest.approx(0.9)
    assert value(model, "failures", 100) == 10


def test_down_from_the_start_for_good():
    model = system(a={"life": 9, "initially_failed": 1})
    assert [value(model, x, 5) for x in ("mean_availability", "mttf", "downtime.a")] == [0, 0, 5]


@pytest.mark.parametrize(
    ("priority", "preempt", "repairs"),
    [
        (0, False, [(21, "a.repair"), (23, "b.repair"), (24, "c.repair")]),
        (1, False, [(21, "a.repair"), (22, "c.repair"), (24, "b.repair")]),
        (1, True, [(15, "c.repair"), (22, "a.repair"), (24, "b.repair")]),
    ],
)
def test_who_gets_the_crew(priority, preempt, repairs):
    model = system(
        {"crews": 1, "preempt": preempt},
        a={"life": 11, "repair": 10},
        b={"life": 12, "repair": 2},
        c={"life": 14, "repair": 1, "priority": priority},
    )
    assert log(model, 25, ".repair") == repairs


@pytest.mark.parametrize(("ageing", "time"), [(True, 6), (False, 8)])
def test_ageing_while_down(ageing, time):
    model = system({"ageing_while_down": ageing}, a={"life": 5, "repair": 2}, b={"life": 6})
    assert log(model, 9, "b.fail") == [(time, "b.fail")]


def test_overlapping_outages_share_the_blame():
    model = system(a={"life": 10, "repair": 4}, b={"life": 12, "repair": 5})
    assert [value(model, f"downtime{x}", 20) for x in ("", ".a", ".b")] == [7, 3, 4]


def test_a_switch_over_is_no_outage():
    model = system(a={"life": 4, "units": 3, "standby": "cold"})
    expected = [(4, "a.1.fail"), (8, "a.2.fail"), (12, "a.3.fail"), (12, "system.fail")]
    assert log(model, 20, ".fail") == expected


@pytest.mark.parametrize(("rule", "times"), [("at_age", [5, 11, 17]), ("every", [5, 10, 15])])
def test_replacement_takes_time(rule, times):
    model = system(a={"life": 7, f"replace_{rule}": 5, "replacement": 1})
    assert log(model, 19, ".fail") == [(time, "system.fail") for time in times]
    assert value(model, "downtime", 19) == 3


def test_a_common_cause_keeps_its_own_time():
    model = system(a={"life": ds.never, "repair": 3})
    model.common_cause("cut", after=10, components="a")
    assert log(model, 25, "cut") == [(10, "cut"), (20, "cut")]


def test_jobs_are_served_while_the_system_is_up():
    model = system(a={"life": 9, "repair": 4})
    jobs = model.jobs("work", interarrival=2, service=1.5, destroyed_by="a.fail")
    for name in ("completed", "destroyed", "refused"):
        model.measure(name, getattr(jobs, name))
    assert [value(model, x, 15) for x in ("completed", "destroyed", "refused")] == [4, 1, 2]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"dormancy": 0.5}, "dormancy has no meaning without standby"),
        ({"standby": "warm"}, "takes a dormancy"),
        ({"standby": "cool"}, "did you mean 'cold'"),
        ({"standby": "cold", "switch_success": 1.2}, "switch_success: expected a number"),
        ({"age_kept": 0.5}, "age_kept has no meaning without repair"),
        ({"repair": 1, "age_kept": 0.5, "kijima": 3}, "kijima must be 1 or 2"),
        ({"beta_factor": 0.1}, "constant failure rate"),
        ({"initially_failed": 2}, "initially_failed is 2, but units is only 1"),
    ],
)
def test_mistakes(settings, message):
    with pytest.raises(ds.ModelError, match=f"component 'a': .*{message}"):
        system(a={"life": 5} | settings).bind()
