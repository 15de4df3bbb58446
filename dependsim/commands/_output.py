"""Showing a command's result, and writing it to a folder."""

from __future__ import annotations

import csv
import functools
import io
import json
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from dependsim.commands._options import together
from dependsim.sim.errors import DependsimError

if TYPE_CHECKING:
    from dependsim.analysis.presentation import Presentable

_FILES = ("results.json", "results.csv", "plot.png")
_INTERRUPTED = 130


def presents(function: Callable[..., Presentable]) -> Callable[..., None]:
    """Give a command that returns a result the flags `--json`, `--out` and `--overwrite`.

    A result with a true `failed` ends the command with status 1.
    """

    @together(
        click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead."),
        click.option("--out", type=Path, metavar="DIR", help="Write CSV, JSON and plots there."),
        click.option("--overwrite", is_flag=True, help="Replace earlier results in that folder."),
    )
    @functools.wraps(function)
    def command(as_json: bool, out: Path | None, overwrite: bool, **arguments: Any) -> None:
        from dependsim.analysis.result import Interrupted

        if out is not None:
            _claim(out, overwrite)
        if "resume" in arguments:
            arguments["save"] = out
        try:
            result = function(**arguments)
            status = int(getattr(result, "failed", False))
        except Interrupted as interruption:
            result, status = interruption.result, _INTERRUPTED
        click.echo(_json(result) if as_json else str(result))
        if out is not None:
            written = _write(result, out, with_plot=status != _INTERRUPTED)
            click.echo("\n" + "\n".join(f"Wrote {path}" for path in written), err=as_json)
        click.get_current_context().exit(status)

    return command


def _json(result: Presentable) -> str:
    return json.dumps(result.to_dict(), allow_nan=False, indent=1)


def _claim(folder: Path, overwrite: bool) -> None:
    """Find out before the work, not after it, that its results could not be kept."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise DependsimError(f"cannot write to {folder}: {error.strerror}") from None
    if not overwrite and any((folder / name).exists() for name in _FILES):
        raise DependsimError(f"{folder} holds earlier results; add --overwrite, or name another")


def _write(result: Presentable, folder: Path, *, with_plot: bool) -> list[Path]:
    records, table = result.records(), io.StringIO()
    writer = csv.DictWriter(table, list(dict.fromkeys(key for row in records for key in row)))
    writer.writeheader()
    writer.writerows(records)
    contents = [_json(result).encode(), table.getvalue().encode()]
    if with_plot and (figure := result.plot()) is not None:
        figure.savefig(image := io.BytesIO(), format="png", dpi=150)
        contents.append(image.getvalue())
    paths = [folder / name for name in _FILES]
    try:
        for path, content in zip(paths, contents, strict=False):
            path.with_suffix(".part").write_bytes(content)
            os.replace(path.with_suffix(".part"), path)
        for stale in paths[len(contents) :]:
            stale.unlink(missing_ok=True)
    except OSError as error:
        raise DependsimError(f"cannot write to {folder}: {error.strerror}") from None
    return paths[: len(contents)]
