"""Compiling routines, and keeping them between runs.

Each routine is stored as a real module in a folder named by a hash of its source, of all the code
it can call and of the versions, so numba's cache is never stale. A folder is built in private,
published by one rename and checked against its checksum before use. Whatever goes wrong with the
cache, the routine is simply compiled again.
"""

import ctypes
import hashlib
import os
import shutil
import sys
import tempfile
import threading
import types
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

_PACKAGE = Path(__file__).parent
_PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_int64] * 4)
_CHECKSUM = "checksum"
_lock = threading.RLock()
_loaded: dict[tuple[str, str], "Routine"] = {}


class Routine(NamedTuple):
    """Machine code: where it is, and a way to call it that releases the GIL."""

    address: int
    call: Callable[[int, int, int, int], float]
    compiled: Any


def cache_folder() -> Path:
    """`DEPENDSIM_CACHE` if it is set, else `dependsim` in the user's cache folder."""
    if chosen := os.environ.get("DEPENDSIM_CACHE"):
        return Path(chosen).absolute()
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(base or os.path.expanduser("~/.cache")) / "dependsim"


@cache
def written(module: str, function: str) -> Routine:
    """A function of one of this package's modules, such as `blocks`, compiled."""
    return generated((_PACKAGE / f"{module}.py").read_text(encoding="utf-8"), function)


def generated(source: str, function: str) -> Routine:
    """The function of this name in this source, compiled."""
    with _lock:
        if (source, function) not in _loaded:
            compiled = _load(source, function)
            routine = Routine(compiled.address, _PROTOTYPE(compiled.address), compiled)
            _loaded[source, function] = routine
        return _loaded[source, function]


@cache
def _surroundings() -> bytes:
    """Everything besides a routine's own source that its machine code depends on."""
    import llvmlite.binding as llvm
    import numba
    import numpy

    settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))
    machine = llvm.get_process_triple(), llvm.get_host_cpu_name()
    with suppress(RuntimeError):
        machine += (llvm.get_host_cpu_features().flatten(),)  # type: ignore[assignment]
    facts = sys.version, numba.__version__, numpy.__version__, llvm.llvm_version_info, machine
    sources = [*sorted(_PACKAGE.glob("*.py")), _PACKAGE.parent / "distributions" / "tables.py"]
    return b"".join([repr((facts, settings)).encode(), *(path.read_bytes() for path in sources)])


def _load(source: str, function: str) -> Any:
    name = f"{function}_{hashlib.sha256(_surroundings() + source.encode()).hexdigest()[:24]}"
    folder = cache_folder() / name
    with suppress(Exception):  # a cache may fail in any way; a real fault recurs below
        if (folder / _CHECKSUM).read_text() == _checksum(folder):
            return _compile(source, function, folder / f"{name}.py", cached=True)
    with suppress(OSError, RuntimeError), _draft(folder) as draft:
        (draft / f"{name}.py").write_text(source, encoding="utf-8")
        compiled = _compile(source, function, draft / f"{name}.py", cached=True)
        with suppress(OSError):  # another process may have published the same just now
            (draft / _CHECKSUM).write_text(_checksum(draft))
            shutil.rmtree(folder, ignore_errors=True)
            draft.rename(folder)
        return compiled
    return _compile(source, function, Path(f"{name}.py"), cached=False)


@contextmanager
def _draft(folder: Path) -> Iterator[Path]:
    folder.parent.mkdir(parents=True, exist_ok=True)
    draft = Path(tempfile.mkdtemp(prefix="draft_", dir=folder.parent))
    try:
        yield draft
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _checksum(folder: Path) -> str:
    digest = hashlib.sha256()
    for path in sorted([*folder.glob("*.py"), *folder.glob("__pycache__/*.nb?")]):
        digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest()


def _compile(source: str, function: str, path: Path, *, cached: bool) -> Any:
    import numba

    from dependsim.sim.compiled.native import OPTIONS, SIGNATURE

    module = sys.modules[f"dependsim_{path.stem}"] = types.ModuleType(f"dependsim_{path.stem}")
    exec(compile(source, path, "exec"), module.__dict__)
    elsewhere, numba.config.CACHE_DIR = numba.config.CACHE_DIR, ""  # keep it under our checksum
    try:
        return numba.cfunc(SIGNATURE, cache=cached, **OPTIONS)(getattr(module, function))
    finally:
        numba.config.CACHE_DIR = elsewhere
