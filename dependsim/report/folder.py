"""Writing a result's files to a folder, all of them or none."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from dependsim.analysis.presentation import Presentable
from dependsim.report.page import Origin, page
from dependsim.sim.errors import DependsimError

_FILES = ("report.html", "results.json", "results.csv", "plot.png", "plot.svg", "plot.pdf")
_VALUES = ("values.csv", "values-2.csv", "values-3.csv")


def claim(folder: Path, *, replace: bool) -> None:
    """Find out before the work, not after it, that its results could not be kept."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"room")
    except FileExistsError:
        raise DependsimError(f"cannot write to {folder}: it is not a folder") from None
    except OSError as error:
        raise DependsimError(f"cannot write to {folder}: {error.strerror}") from None
    if not replace and any((folder / name).exists() for name in (*_FILES, *_VALUES)):
        raise DependsimError(f"{folder} holds earlier results; add --overwrite, or name another")


def write(
    folder: Path, result: Presentable, origin: Origin, formats: Sequence[str], *, values: bool
) -> list[Path]:
    """`formats` are those of the plot. With `values`, the folder's values files are this run's."""
    images, narrow = dict[str, bytes](), None
    if formats:
        from dependsim.report.figures import figures

        images, narrow = figures(result, formats)
    contents = {
        "report.html": page(result, origin, images.get("png"), narrow).encode(errors="replace"),
        "results.json": result.to_json().encode(),
        "results.csv": result.to_csv(),
        **{f"plot.{kind}": image for kind, image in images.items()},
    }
    kept = [name for name in _VALUES if values and (folder / name).exists()]
    _replace(folder, contents, [n for n in (*_FILES, *_VALUES) if n not in (*contents, *kept)])
    return [folder / name for name in (*contents, *kept)]


def _replace(folder: Path, contents: Mapping[str, bytes], stale: Sequence[str]) -> None:
    """Every file is on the disk before any is renamed, so a full disk leaves the earlier set."""
    drafts = {name: folder / f"{name}.{os.getpid()}.part" for name in contents}
    try:
        for name, draft in drafts.items():
            with draft.open("wb") as file:
                file.write(contents[name])
                file.flush()
                os.fsync(file.fileno())
        for name, draft in drafts.items():
            draft.replace(folder / name)
        for name in stale:
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise DependsimError(
            f"cannot write to {folder}: {error.strerror}. The results were printed, but not saved"
        ) from None
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink(missing_ok=True)
