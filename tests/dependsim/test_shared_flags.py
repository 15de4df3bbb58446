"""Flags that scripts expect of every command where they make sense."""

import json


def test_a_trace_runs_to_the_last_of_the_times(cli):
    shown = cli("trace", "availability", "--times", "100,10", "--seed", 1, "--json")
    assert json.loads(shown.stdout)["until"] == 100


def test_an_export_prints_json_alone_and_writes_the_same_text(cli, tmp_path):
    shown = cli("export", "standby", "--measure", "mttf", "--json", "--out", tmp_path)
    found = json.loads(shown.stdout)
    assert found["format"] == 1
    assert found["model"] == (tmp_path / "model.prism").read_text()
    assert found["properties"] == (tmp_path / "model.props").read_text()
