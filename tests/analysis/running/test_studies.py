"""Every study can be resumed, and run on an executor, with no change in its result."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

import dependsim as ds
from dependsim.analysis.running.progress import Progress

STUDIES = {
    "sweep": {"vary": {"life.shape": [1, 2, 3]}, "measures": "up"},
    "compare": {"versus": {"life.shape": 3}, "measures": "up"},
    "sensitivity": {"vary": ["life.shape"], "measures": "up"},
    "optimize": {"vary": {"life.shape": (1, 3)}, "maximize": "up", "method": "simulate"},
    "coverage": {"measures": "up", "truth": 0.95, "trials": 6},
}


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_resumed_on_an_executor_ends_as_an_unbroken_one(name, pair, monkeypatch):
    options = {"times": 50, "replications": 200, "seed": 1, "batch_size": 70, **STUDIES[name]}
    study, updates = partial(getattr(ds, name), ds.load(pair), **options), itertools.count(1)
    monkeypatch.setattr(Progress, "update", lambda *_: next(updates))
    whole, half, updates = study().to_dict(), next(updates) // 2, itertools.count(1)

    def update(*_):
        if next(updates) == half:
            raise KeyboardInterrupt

    monkeypatch.setattr(Progress, "update", update)
    with pytest.raises(KeyboardInterrupt):
        study(save="out")
    with ThreadPoolExecutor(2) as executor:
        assert study(save="out", resume=True, executor=executor).to_dict() == whole
