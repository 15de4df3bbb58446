from concurrent.futures import ThreadPoolExecutor

import pytest

import dependsim as ds


def test_each_point_is_a_run(server):
    options = {"replications": 300, "seed": 1}
    vary = {"life.mean": [5, 20], "repair": [1, "uniform(low=0, high=4)"]}
    table = ds.sweep(server, vary=vary, **options).table
    assert len(table) == 4 * 4
    for (life, repair), rows in table.groupby(["life.mean", "repair"], sort=False):
        alone = ds.simulate(server, parameters={"life.mean": life, "repair": repair}, **options)
        for name in ("estimate", "low", "high"):
            assert rows[name].tolist() == alone.table[name].tolist()


def test_all_points_have_the_same_times(server):
    server.times = ()
    table = ds.sweep(
        server, vary={"life.mean": [10, 1000]}, measures="failures", replications=10, exact=False
    ).table
    assert table.groupby("time").size().tolist() == [2] * 11


def test_the_answer_does_not_rank_noise(server):
    options = {"vary": {"life.mean": [10.1, 10, 10.2]}, "measures": "failures", "seed": 1}
    assert "overlap" in ds.sweep(server, replications=50, exact=False, **options).answer
    assert "lowest: at life.mean=10.2 " in ds.sweep(server, replications=50, **options).answer


def test_a_varied_law_replaces_one_that_was_set(server):
    result = ds.sweep(
        server, vary={"life": [2, 3]}, parameters={"life.mean": 50}, measures="mttf", replications=5
    )
    assert result.table.estimate.tolist() == [2, 3]


def test_a_point_with_no_answer_loses_no_other(server):
    options = {"measures": "mttf", "replications": 5, "max_events": 100, "exact": False}
    result = ds.sweep(server, vary={"life": ["never", 4]}, **options)
    assert result.table.life.tolist() == [4]
    assert result.notes[0].startswith("at life=never: left out")
    with pytest.raises(ds.NoAnswerError):
        ds.sweep(server, vary={"life": ["never"]}, **options)


def test_a_parameter_named_as_a_column():
    model = ds.Model("clash", times=(1,))
    model.measure("x", ds.at_time(model.variable("x", model.parameter("n", 1))))
    table = ds.sweep(model, vary={"n": [3, 4]}, replications=2).table
    assert table[["parameter n", "estimate", "n"]].to_numpy().tolist() == [[3, 3, 2], [4, 4, 2]]


def test_with_a_process_on_an_executor(hosted):
    options = {"vary": {"dose": [1, 2]}, "replications": 50, "seed": 2, "confidence": 0.9999}
    result = ds.sweep(hosted, **options)
    for row, truth in zip(result.estimates, (2 + 1 / 12, 1 + 1 / 12), strict=True):
        assert row.low < truth < row.high
    with ThreadPoolExecutor(2) as executor:
        assert ds.sweep(hosted, executor=executor, **options).to_dict() == result.to_dict()


def test_interrupt_and_resume(server, interrupt, tmp_path):
    options = {"vary": {"life.mean": [1, 2, 3]}, "measures": "mttf", "replications": 200, "seed": 3}
    whole = ds.sweep(server, **options)
    interrupt(3)
    with pytest.raises(ds.Interrupted) as stop:
        ds.sweep(server, save=tmp_path, **options)
    assert stop.value.result.estimates == whole.estimates[:2]
    made = interrupt()
    assert ds.sweep(server, save=tmp_path, resume=True, **options).to_dict() == whole.to_dict()
    assert sum(made) == 200


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ("life", "must name parameters"),
        ({"life": []}, "at least one value"),
        ({"life.mean": [1, -1]}, "above 0"),
        ({"life": range(200), "repair": range(200)}, "40,000 points"),
    ],
)
def test_mistakes_waste_no_run(server, interrupt, vary, message):
    made = interrupt()
    with pytest.raises(ds.DependsimError, match=message):
        ds.sweep(server, vary=vary)
    assert not made
