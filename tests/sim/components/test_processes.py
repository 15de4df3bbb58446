"""Users' own SimPy processes beside components."""

import json

import pytest

import dependsim as ds

SITE = """
import dependsim as ds

model = ds.ComponentModel("site", times=[20])
on_site = model.variable("on_site", 0)
pump = model.component("pump", units=2, life=10, repair=2, repair_speed=on_site)
model.system(crews=1)

@model.process
def technician(sim):
    while True:
        yield sim.fired("pump.fail")
        yield sim.env.timeout(sim.draw("travel", ds.uniform(low=2, high=4)))
        sim[on_site] = 1
        while sim[pump.failed] > 0:
            yield sim.fired("pump.repair")
        sim[on_site] = 0
"""


def downtime(model):
    options = {"times": 20, "replications": 2, "workers": 1}
    return ds.simulate(model, measures="downtime", **options)["downtime"].estimate


def test_a_process_waits_for_any_unit_on_one_worker_or_two(cli, tmp_path):
    (tmp_path / "site.py").write_text(SITE)
    flags = ["--measure", "downtime", "-n", 200, "--seed", 1, "--confidence", 0.9999, "--json"]
    one, two = (
        json.loads(cli("run", tmp_path / "site.py:model", *flags, "--workers", workers).stdout)
        for workers in (1, 2)
    )
    assert one["estimates"] == two["estimates"]
    assert 4.5 < one["estimates"][0]["low"] < 3 + 2 < one["estimates"][0]["high"] < 5.5


def test_a_process_fails_units_through_a_common_cause():
    model = ds.ComponentModel("drill")
    cut = model.variable("cut", 0)
    model.component("a", units=2, life=ds.never, repair=3)
    model.common_cause("blackout", after=0, when=cut, components="a")
    model.system()

    @model.process
    def drill(sim):
        yield sim.env.timeout(5)
        sim[cut] = 1
        yield sim.env.timeout(1)
        sim[cut] = 0

    assert downtime(model) == 3


@pytest.mark.parametrize("name", ["a.working", "a.1.working", "system.causes"])
def test_a_process_cannot_set_what_components_keep(name):
    model = ds.ComponentModel("meddling")
    model.component("a", units=2, life=10)
    model.system()

    @model.process
    def meddler(sim):
        yield sim.env.timeout(1)
        sim[name] = 0

    with pytest.raises(ds.ModelError, match="only components change it"):
        downtime(model)


def test_a_process_may_wait_for_repairs_that_never_come():
    model = ds.ComponentModel("waiting")
    model.component("a", life=15, repair=ds.never)
    model.system()

    @model.process
    def waiter(sim):
        yield sim.fired("a.repair")

    assert downtime(model) == 5
