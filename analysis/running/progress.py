"""A progress bar on standard error, shown on a terminal once the work has taken a while."""

from __future__ import annotations

import sys
import time
from typing import Any

_PATIENCE = 0.5


class Progress:
    def __init__(self, wanted: bool = True) -> None:
        self._wanted = wanted and sys.stderr is not None and sys.stderr.isatty()
        self._since = time.monotonic()
        self._bar: Any = None

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()

    def update(self, label: str, done: int, total: int) -> None:
        if self._bar is None and self._wanted and time.monotonic() - self._since > _PATIENCE:
            from rich import console, progress

            self._bar = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.TextColumn("{task.completed:,} of {task.total:,}"),
                progress.TimeRemainingColumn(),
                console=console.Console(stderr=True),
                transient=True,
                redirect_stdout=False,
            )
            self._task = self._bar.add_task(label, total=total)
            self._bar.start()
        if self._bar is not None:
            self._bar.update(self._task, description=label, completed=done, total=total)
