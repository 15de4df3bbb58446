"""Components whose times are not exponential, against formulas."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import dependsim as ds

LIFE, LAW = ds.weibull(shape=2.5, scale=10), stats.weibull_min(2.5, scale=10)
SURE = {"confidence": 0.9999, "seed": 1, "exact": False}


def integral(function, end):
    return integrate.quad(function, 0, end, epsabs=0, epsrel=1e-11)[0]


REPAIRS = {  # each has mean 2, and comes with its Laplace transform at the failure rate, 0.1
    "fixed": (ds.fixed(2), math.exp(-0.2)),
    "gamma": (ds.gamma(shape=0.5, mean=2), 1.4**-0.5),
    "uniform": (ds.uniform(low=0, high=4), -math.expm1(-0.4) / 0.4),
}


@pytest.mark.parametrize("standby", [None, "cold"])
@pytest.mark.parametrize("name", REPAIRS)
def test_two_units_and_one_crew(name, standby):
    repair, g = REPAIRS[name]
    model = ds.ComponentModel("pair")
    model.component("a", units=2, standby=standby, life=ds.exponential(rate=0.1), repair=repair)
    model.system(crews=1)
    working = 1 if standby else 2
    exact = {
        "mttf": 10 + 10 / (working * (1 - g)),
        "long_run_unavailability": 1 - (working * (1 - g) + g) / (g + working * 0.2),
    }
    solved = ds.solve(model, measures=exact)
    run = ds.simulate(model, measures=exact, replications=100_000, **SURE)
    for measure, value in exact.items():
        assert solved[measure].exact == pytest.approx(value, rel=1e-8)
        assert 0.85 * value < run[measure].low < value < run[measure].high


def kijima_failures(kind, end):
    """The mean and standard error of the number of failures, by a loop of its own."""
    random, size = np.random.default_rng(1), 200_000
    age, time, failures = np.zeros((3, size))
    while time.min() <= end:
        lasted = 10 * ((age / 10) ** 2.5 + random.exponential(size=size)) ** 0.4 - age
        time += lasted
        failures += time <= end
        age = age + 0.5 * lasted if kind == 1 else 0.5 * (age + lasted)
    return failures.mean(), failures.std() / size**0.5


def second_lasts(exposure):
    """That one unit fails by time 15, and the other lasts to the age this exposes it to."""
    return integral(lambda time: LAW.pdf(time) * LAW.sf(exposure(time)), 15)


CASES = {  # a component's settings, and its reliability or its number of failures by time 15
    "cold": ({"units": 2, "standby": "cold"}, LAW.sf(15) + second_lasts(lambda t: 15 - t)),
    "warm": (
        {"units": 2, "standby": "warm", "dormancy": 0.3},
        LAW.sf(15) + second_lasts(lambda t: 0.3 * t + 15 - t),
    ),
    "hot": ({"units": 2, "standby": "hot"}, 1 - LAW.cdf(15) ** 2),
    "shared": (
        {"units": 2, "load_sharing": 0.5},
        LAW.sf(15) ** 2 + 2 * second_lasts(lambda t: t + 2**0.5 * (15 - t)),
    ),
    "by_age": ({"replace_at_age": 6}, LAW.sf(6) ** 2 * LAW.sf(3)),
    "minimal": ({"repair": 0, "age_kept": 1}, 1.5**2.5),
    "blocks": ({"repair": 0, "age_kept": 1, "replace_every": 9}, 0.9**2.5 + 0.6**2.5),
    "minimal_by_age": ({"repair": 0, "age_kept": 1, "replace_at_age": 9}, 0.9**2.5 + 0.6**2.5),
}


@pytest.fixture(scope="module")
def side_by_side():
    """Independent components in one model, which compiles once."""
    model = ds.ComponentModel("all")
    cases = {name: settings for name, (settings, _) in CASES.items()}
    cases |= {f"kijima{k}": {"repair": 0, "age_kept": 0.5, "kijima": k} for k in (1, 2)}
    for name, settings in cases.items():
        part = model.component(name, life=LIFE, **settings)
        model.measure(
            name, ds.count(f"{name}.fail") if "repair" in settings else ds.survived(~part)
        )
    series = [model.components[name] for name in ("cold", "warm", "by_age")]
    model.measure("series", ds.survived(~ds.all_of(series)))
    return ds.simulate(model, times=15, replications=100_000, **SURE)


@pytest.mark.parametrize("name", CASES)
def test_ageing(side_by_side, name):
    assert side_by_side[name].low < CASES[name][1] < side_by_side[name].high


@pytest.mark.parametrize("kind", [1, 2])
def test_imperfect_repair(side_by_side, kind):
    found, (mean, error) = side_by_side[f"kijima{kind}"], kijima_failures(kind, 15)
    assert found.low - 4 * error < mean < found.high + 4 * error


def test_independent_components_in_series_give_the_product(side_by_side):
    product = math.prod(CASES[name][1] for name in ("cold", "warm", "by_age"))
    assert side_by_side["series"].low < product < side_by_side["series"].high
