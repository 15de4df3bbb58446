import pytest

import dependsim as ds


@pytest.fixture
def server():
    """Up for `life`, down for `repair`. The alarm beside it has no bearing on either."""
    model = ds.Model("server", times=(5, 20))
    life = model.parameter("life", ds.exponential(mean=10))
    repair = model.parameter("repair", ds.exponential(mean=1))
    alarm = model.parameter("alarm", ds.exponential(mean=7))
    up, alarms = model.variable("up", 1), model.variable("alarms", 0)
    fail = model.event("fail", when=up == 1, after=life, then={up: 0})
    model.event("repair", when=up == 0, after=repair, then={up: 1})
    model.event("ring", after=alarm, then={alarms: 1 - alarms})
    model.measure("availability", ds.at_time(up))
    model.measure("mttf", ds.time_to(up == 0))
    model.measure("unavailability", ds.long_run(up == 0))
    others = {
        "failures": ds.count(fail),
        "outage": ds.accumulated(up == 0) / ds.count(fail),
        "spread": ds.variance(ds.time_to(up == 0)),
        "median": ds.quantile(ds.time_to(up == 0), 0.5),
        "counts": ds.distribution(ds.count(fail)),
    }
    for name, measure in others.items():
        model.measure(name, measure, default=False)
    return model


@pytest.fixture
def replacement():
    """Age replacement, at no loss of time: a failure costs 5, and a planned renewal 1."""
    model = ds.Model("replacement", times=(30,))
    life = model.parameter("life", ds.weibull(shape=3, scale=10))
    timer = model.parameter("timer", ds.fixed(5))
    fail = model.event("fail", after=life, resets=["renew"])
    renew = model.event("renew", after=timer, resets=["fail"])
    model.measure("cost_rate", 5 * ds.rate(fail) + ds.rate(renew))
    model.measure("cost", 5 * ds.count(fail) + ds.count(renew))
    return model


@pytest.fixture
def hosted():
    """A SimPy process, which reads a parameter that no event does."""
    model = ds.Model("hosted", times=(1,))
    model.parameter("dose", 1.0)
    harm = model.variable("harm", 0)

    @model.process
    def treat(simulation):
        yield simulation.env.timeout(0.5)
        need = simulation.draw("need", ds.uniform(low=1.5, high=2.5))
        simulation[harm] = 1 + (simulation["dose"] - need) ** 2

    model.measure("harm", ds.at_time(harm))
    return model


@pytest.fixture
def interrupt(monkeypatch):
    """`interrupt(k)` has Ctrl-C come as the k-th fill begins. It returns the rows that are made."""
    from dependsim.analysis.running.runner import Runner
    from dependsim.analysis.tally import Tally

    fill, add = Runner.fill, Tally.add

    def arrange(at=None):
        fills, made = [], []

        def counted_fill(*arguments, **options):
            fills.append(1)
            if len(fills) == at:
                raise KeyboardInterrupt
            return fill(*arguments, **options)

        monkeypatch.setattr(Runner, "fill", counted_fill)
        monkeypatch.setattr(Tally, "add", lambda t, rows: (made.append(rows.rows), add(t, rows)))
        return made

    return arrange
