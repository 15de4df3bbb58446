"""Files that earlier releases wrote. Never edit a sample: a new format gets a folder of its own."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import dependsim as ds
from dependsim.analysis.intervals import estimates
from dependsim.analysis.planning import ask, plan
from dependsim.analysis.result import Result
from dependsim.analysis.running.store import Store
from dependsim.analysis.tally import Tally


@pytest.fixture(params=["format-1"], autouse=True)
def _sample(request, tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parent / "samples" / request.param, tmp_path / "old")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Result, "plot", lambda _: None)


def test_saved_progress_still_gives_its_estimates():
    with closing(sqlite3.connect("old/progress.sqlite")) as file:
        ((name,),) = file.execute("SELECT name FROM records WHERE name != 'run'")
    (experiment,), _ = plan(ask(ds.load("old/model.toml")))
    tally, old = Tally(experiment), json.loads(Path("old/results.json").read_text())
    with closing(Store(Path("old/progress.sqlite"))) as store:
        assert store.get("run")["settings"]["seed"] == old["seed"]
        tally.restore(store.get(name)["tally"])
    assert (tally.count, tally.events) == (old["replications"], old["events"])
    expected = [row["estimate"] for row in old["estimates"]]
    assert [row.estimate for row in estimates(tally, 0.95)] == pytest.approx(expected, rel=1e-12)


def test_a_later_release_names_the_runs_version_and_leaves_it_whole(cli, monkeypatch):
    monkeypatch.setattr("dependsim.analysis.running.saving.code_digest", lambda: "other code")
    before = {path: path.read_bytes() for path in Path("old").iterdir()}
    refusal = cli("run", "old/model.toml", "-n", 80, "--out", "old", "--resume")
    assert refusal.exit_code == 2
    assert "another version of dependsim (0.1.0) made it" in refusal.stderr
    assert {path: path.read_bytes() for path in Path("old").iterdir()} == before


def test_new_results_keep_every_field_and_column(cli):
    cli("run", "old/model.toml", "-n", 40, "--seed", 1, "--values", "--out", "new")
    old, new = (json.loads(Path(folder, "results.json").read_text()) for folder in ("old", "new"))
    for before, now in [(old, new), *zip(old["estimates"], new["estimates"], strict=True)]:
        assert not [key for key, x in before.items() if x is not None and type(now[key]) is not type(x)]
    for name in ("results.csv", "values.csv"):
        before, now = (Path(folder, name).read_text().split("\n")[0] for folder in ("old", "new"))
        assert now.startswith(before)
