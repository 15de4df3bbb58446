"""A run's saved progress: what is kept, and when it may be resumed.

Each step, a tally or a task, is filed under a fingerprint of all that determines it. So a resumed
study simply runs again from its start, and finds its finished steps done; and it can never be
handed the rows of another model.
"""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any

from dependsim.analysis.options import checked_seed
from dependsim.analysis.running.fingerprints import Fingerprints, code_digest
from dependsim.analysis.running.store import Store
from dependsim.analysis.running.values import ValuesFile
from dependsim.analysis.stopping import Stopping
from dependsim.analysis.tally import Tally
from dependsim.sim.errors import DependsimError, listed

FILE = "progress.sqlite"
_CHANGED_RULE = (
    "This run was resumed under another stopping rule. The command draws the same replications, "
    "but may stop sooner."
)


class SavedRun:
    """A new run writes nothing until its first step, so a mistyped command disturbs no folder."""

    def __init__(self, folder: Path, *, resume: bool, overwrite: bool) -> None:
        self.folder, self._fingerprints = folder, Fingerprints()
        self._seen = Counter[str]()
        self.settings: dict[str, Any] = {}
        self.notes: list[str] = []
        self.files: list[Path] = []
        self._overwrite, self._started = overwrite, False
        self._store: Store | None = None
        self._earlier: dict[str, Any] | None = None
        if resume and overwrite:
            raise DependsimError("give --resume or --overwrite, not both")
        if (folder / FILE).exists() and not overwrite:
            if not resume:
                raise DependsimError(
                    f"{folder} holds an earlier run; add --resume to go on with it, or "
                    "--overwrite to replace it"
                )
            self._store = Store(folder / FILE)
            try:
                self._earlier = self._store.get("run")
            except DependsimError:
                self._store.close()
                raise
        if resume and self._earlier is None:
            logging.getLogger("dependsim").warning(
                "No progress is saved in %s, so the run starts from its beginning.", folder
            )

    @property
    def store(self) -> Store:
        assert self._store is not None, "no step has begun"
        return self._store

    def earlier(self, name: str) -> Any:
        """What the run being resumed had for this setting, if anything."""
        return self._earlier and self._earlier["settings"].get(name)

    def seed(self, given: int | None) -> int:
        earlier = self.earlier("seed")
        seed = self.settings["seed"] = checked_seed(earlier if given is None else given)
        if earlier not in (None, seed):
            raise self.refusal(f"its seed is {earlier}, not {seed}")
        return seed

    def filling(
        self, tally: Tally, seed: int, stopping: Stopping, values: ValuesFile | None
    ) -> Filling:
        """The step that fills this tally, which is given its saved rows."""
        name = self._step(tally.method, tally.experiment, seed)
        self.files += [values.path] if values else []
        return Filling(self, name, tally, stopping, values)

    def task(self, function: Callable[..., Any], task: Any) -> Task:
        name = self._step(function, task)
        return Task(self.store, name)

    def _step(self, *determinants: Any) -> str:
        """The name of the next step's record. The first step must be that of the saved run."""
        name = self._fingerprints.of(determinants)
        if not self._started:
            self._start(determinants[0])
        self._seen[name] += 1
        return f"{name} {self._seen[name]}"

    def refusal(self, reason: str) -> DependsimError:
        self.store.put("run", self._earlier)  # the refused command's settings are not kept
        command = f" (`{typed}`)" if (typed := self.earlier("command")) else ""
        return DependsimError(
            f"cannot resume the run in {self.folder}: {reason}. Repeat its command{command} "
            "with --resume, or name another folder"
        )

    def close(self) -> None:
        if self._store is not None:
            self._store.close()

    def _start(self, kind: Any) -> None:
        facts = self._facts(kind)
        if self._earlier is not None:
            if self._earlier["code"] != code_digest():
                raise DependsimError(
                    f"cannot resume the run in {self.folder}: another version of dependsim "
                    f"({self._earlier['version']}) made it, and its replications may differ from "
                    "this one's. Finish it with that version, or start again with --overwrite"
                )
            before = self._earlier["facts"]
            for change, fact in facts.items():
                if before.get(change) == fact:
                    continue
                if isinstance(fact, dict):
                    old = before.get(change, {})
                    change += ": " + listed(n for n in old | fact if old.get(n) != fact.get(n))
                raise self.refusal(change)
        if not (self._store or self._overwrite) and (self.folder / FILE).exists():
            raise DependsimError(f"another run is using {self.folder}; name another folder")
        self._store = self._store or Store(self.folder / FILE, new=True)
        maker = {"version": metadata.version("dependsim"), "code": code_digest()}
        self._store.put("run", {**maker, "facts": facts, "settings": self.settings})
        self._started = True

    def _facts(self, kind: Any) -> dict[str, Any]:
        """What must stay as it was, each under the words that tell of its change."""
        of, first = self._fingerprints.of, self._fingerprints.first
        facts: dict[str, Any] = {}
        if first is not None:
            parameters = first.system.parameters
            facts = {
                "these parameters have changed": {n: of(x) for n, x in parameters.items()},
                "the model has changed": of(first.system),
                "the engine has changed": first.engine,
                "the times have changed": of(first.observation.times),
                "the measures or the way to estimate them have changed": of(first),
            }
        return facts | {"another command or interval method made it": of(kind)}


class Filling:
    """The saved progress of one tally."""

    def __init__(
        self, run: SavedRun, name: str, tally: Tally, stopping: Stopping, values: ValuesFile | None
    ) -> None:
        self._store, self._name, self._tally, self._values = run.store, name, tally, values
        self._rule, self._is_one_rule = repr(stopping), True
        if (record := self._store.get(name)) is None or record["count"] < tally.count:
            return
        if stopping.replications is not None and record["count"] > stopping.replications:
            raise run.refusal(
                f"it has {record['count']:,} replications already, and {stopping.replications:,} "
                "are asked for"
            )
        tally.restore(record["tally"])
        if values and record["values"]:
            values.state = record["values"]
        if record["rule"] == self._rule:
            self._is_one_rule = record["is_one_rule"]
        else:
            self._is_one_rule = stopping.precision is None and stopping.replications is not None
        if not self._is_one_rule and _CHANGED_RULE not in run.notes:
            run.notes.append(_CHANGED_RULE)

    @property
    def is_due(self) -> bool:
        return self._store.is_due

    def save(self) -> None:
        record = {
            "tally": self._tally.state(),
            "count": self._tally.count,
            "rule": self._rule,
            "is_one_rule": self._is_one_rule,
            "values": self._values and self._values.state,
        }
        if self._tally.count:
            self._store.put(self._name, record)


class Task:
    """The saved result of one task."""

    def __init__(self, store: Store, name: str) -> None:
        self._store, self._name, self._record = store, name, store.get(name)
        self.is_done = self._record is not None

    def result(self) -> Any:
        return self._record[0]

    def kept(self, result: Callable[[], Any]) -> Any:
        self._store.put(self._name, [value := result()])
        return value
