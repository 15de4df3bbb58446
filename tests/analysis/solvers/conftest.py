import random
from dataclasses import replace

import pytest

import dependsim as ds
from dependsim.analysis.solvers.solver import Solver


@pytest.fixture
def solution():
    """`solution(model, measure, times)`: the general solver's whole answer."""

    def solve(model, measure, times=(), budget=None):
        name = f"measure {len(model.measures)}"
        model.measure(name, measure)
        return Solver(model.bind(), budget).solve(name, times)

    return solve


@pytest.fixture
def value(solution):
    """`value(model, measure)` is one number; with a list of times it is an array."""

    def solve(model, measure, times=None):
        values = solution(model, measure, times or ()).values
        return values if times else float(values[0])

    return solve


@pytest.fixture
def unit():
    """One unit that fails and is repaired."""

    def build(life, repair):
        model = ds.Model("unit")
        up = model.variable("up", 1)
        model.event("fail", when=up == 1, after=life, then={up: 0})
        model.event("repair", when=up == 0, after=repair, then={up: 1})
        return model, up

    return build


@pytest.fixture
def pool():
    """Units in parallel with exponential lives, and one crew."""

    def build(units, rate, repair):
        model = ds.Model("pool")
        working = model.variable("working", units)
        life = ds.exponential(rate=rate)
        model.event(
            "fail", when=working > 0, after=life, speed=working, then={working: working - 1}
        )
        model.event("repair", when=working < units, after=repair, then={working: working + 1})
        return model, working

    return build


@pytest.fixture
def independent():
    """Units that differ, so that each needs its own variable. Returns their two rates too."""

    def build(count, scale=1e-3):
        model, ups = ds.Model("independent"), []
        rates = [(scale * (1 + n / 7), 1 + n / 3) for n in range(count)]
        for n, (failing, repairing) in enumerate(rates):
            ups.append(up := model.variable(f"up{n}", 1))
            model.event(f"fail{n}", when=up, after=ds.exponential(rate=failing), then={up: 0})
            model.event(f"repair{n}", when=~up, after=ds.exponential(rate=repairing), then={up: 1})
        return model, ups, rates

    return build


@pytest.fixture
def random_model():
    """`random_model(seed)`: three small variables, and events that use every part of the language.

    With `general`, one or two clocks are not phase-type. Two plain events can always take the
    model home and to its goal, so every measure has a value.
    """

    def build(seed, general=False, immediate=True):
        rng = random.Random(seed)
        model = ds.Model(f"random {seed}", times=[0, 0.7, 3])
        xs = [model.variable(name, 0) for name in "abc"]

        def condition():
            x, y = rng.sample(xs, 2)
            k = rng.randrange(3)
            return rng.choice([x != k, x <= 1, x >= y, (x == k) | (y < 2), x + y < 3])

        def changes():
            def new(x):
                others = [rng.randrange(3), rng.choice(xs), ds.maximum(x - 1, 0)]
                return rng.choice([ds.minimum(x + 1, 2), ds.where(x < 2, x + 1, 0), *others])

            return {x: new(x) for x in rng.sample(xs, rng.choice([1, 1, 2]))}

        def effects():
            chance = rng.choice([0.3, (1 + rng.choice(xs)) / 4])
            branches = [(chance, changes()), (1 - chance, changes())]
            return {"branches": branches} if rng.random() < 0.5 else {"then": changes()}

        def clock():
            x = rng.choice(xs)
            speed = rng.choice([1, 1, x, 0.5 + x, 0.7**x])
            return {
                "when": condition(),
                "speed": speed,
                "memory": rng.choice(["restart", "resume"]),
            }

        markov = [
            ds.exponential(rate=rng.uniform(0.5, 2)),
            ds.erlang(stages=2, mean=rng.uniform(0.5, 1)),
            ds.hypoexponential([2, 5]),
            ds.hyperexponential(weights=[0.6, 0.4], rates=[6, 0.7]),
        ]
        names = [f"e{n}" for n in range(3)]
        for name, law in zip(names, rng.sample(markov, 3), strict=True):
            resets = rng.sample([*names, *["g0"] * general], rng.choice([0, 0, 1]))
            model.event(name, after=law, resets=resets, **clock(), **effects())
        if general:
            laws = [0.5, ds.empirical([0.25, 0.5, 1]), ds.weibull(shape=2, mean=0.6)]
            laws += [ds.lognormal(mean=0.5, cv=1), ds.uniform(low=0.2, high=0.8)]
            group, shared = ["g0", "g1"][: rng.choice([1, 2])], clock()
            for name in group:
                options = {"resets": group, "priority": rng.choice([0, 1]), **shared, **effects()}
                model.event(name, after=rng.choice(laws), **options)
            if len(group) == 2:  # whatever resets one of a pair must reset both
                for name, event in model.events.items():
                    if "g0" in event.resets:
                        model.events[name] = replace(event, resets=(*event.resets, "g1"))
        a, b, c = xs
        for n in range(2 if immediate else 0):
            outcomes = [(0.5, {a: 0}), (0.3, {a: 1, b: rng.randrange(3)}), (0.2, {c: 1})]
            when = (a == 2) & condition()
            model.event(f"i{n}", when=when, after=0, priority=rng.choice([0, 2]), branches=outcomes)
        model.event("home", after=ds.exponential(rate=0.5), then=dict.fromkeys(xs, 0))
        model.event("goal", after=ds.exponential(rate=0.2), then={a: 2})

        x = a + 2 * b + c * rng.choice(xs)
        counted = ["e0", "e1", *["i0"] * immediate, *["g0"] * general]
        model.measure("time_to", ds.time_to(a == 2))
        model.measure("at_first", ds.at_first(a == 2, x))
        model.measure("long_run", ds.long_run(x))
        model.measure("rate", ds.rate(*counted))
        if not general:
            model.measure("at_time", ds.at_time(x))
            model.measure("time_average", ds.time_average(condition()))
            model.measure("count", ds.count(*counted))
            model.measure("survived", ds.survived(a == 2))
        return model

    return build
