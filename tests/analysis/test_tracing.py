import csv

import pytest
from matplotlib import pyplot

import dependsim as ds


def server(life, repair):
    model = ds.Model("server")
    up = model.variable("up", 1)
    model.event("fail", when=up == 1, after=life, then={up: 0})
    model.event("mend", when=up == 0, after=repair, then={up: 1})
    model.measure("mean", ds.time_average(up))
    return model


def test_the_firings_and_their_timeline():
    trace = ds.trace(server(9, 1), until=19)
    assert trace.firings == [
        (9, "fail", {"up": 0}),
        (10, "mend", {"up": 1}),
        (19, "fail", {"up": 0}),
    ]
    lane, events = (figure := trace.plot()).axes
    assert lane.lines[0].get_xydata().tolist() == [[0, 1], [9, 0], [10, 1], [19, 0], [19, 0]]
    assert [label.get_text() for label in events.get_yticklabels()] == ["fail", "mend"]
    pyplot.close(figure)


def test_a_cut_trace_says_so_and_claims_no_later_time():
    trace = ds.trace(server(9, 1), until=100, limit=2)
    assert (trace.until, len(trace.firings)) == (10, 2)
    assert "ends after 2 events" in trace.notes[0]


def test_a_trace_replays_its_row_of_the_values(tmp_path):
    model = server(ds.weibull(shape=2, mean=5), ds.lognormal(mean=1, cv=1))
    ds.simulate(model, times=50, replications=30, seed=4, exact=False, values=tmp_path / "v.csv")
    for row in list(csv.DictReader((tmp_path / "v.csv").read_text().splitlines()))[::7]:
        firings = ds.trace(model, until=50, seed=4, replication=int(row["replication"])).firings
        down = sum((50 - f.time) * (1 if f.event == "fail" else -1) for f in firings)
        assert len(firings) == int(row["events"])
        assert 1 - down / 50 == pytest.approx(float(row["mean at time 50"]), rel=1e-12)
