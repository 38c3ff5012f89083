"""Putting files in an output folder without losing anything that is already there."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from filelock import FileLock

from wavepost.errors import InputError, SolverError
from wavepost.reading.text import StrPath

PRIVATE = ".wavepost"  # holds the lock, the staged files, and the list of what we wrote


def require_writable(folder: StrPath) -> None:
    """Fail now, not after the simulation, and without creating anything."""
    path = Path(folder).absolute()
    try:
        nearest = next(each for each in (path, *path.parents) if each.is_symlink() or each.exists())
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}; choose another") from None
    if not nearest.is_dir():
        raise InputError(f"cannot write to {folder}: {nearest} is not a folder; choose another")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"cannot write to {folder}: permission denied; choose another")


def require_writable_file(path: StrPath) -> None:
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder; name a file in it")
    require_writable(Path(path).parent)


@contextmanager
def replacing(path: StrPath) -> Iterator[Path]:
    """Yield a temporary name, and move it over `path` once it is whole."""
    require_writable_file(path)
    target = Path(path).resolve()
    part = target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield part
        part.replace(target)
    except OSError as error:
        raise SolverError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with suppress(OSError):
            part.unlink()


@contextmanager
def publishing(folder: StrPath, moved: list[Path]) -> Iterator[Path]:
    """Yield an empty stage; when all of it is written, move its files into `folder`.

    A file in the way that wavepost did not write, or that has been edited since, is renamed to a
    .bak and added to `moved`. An earlier report that is not replaced is out of date, and goes.
    """
    require_writable(folder)
    folder = Path(folder)
    stage, ledger = folder / PRIVATE / "stage", folder / PRIVATE / "written.json"
    try:
        ledger.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(ledger.with_name("lock")):
            shutil.rmtree(stage, ignore_errors=True)
            stage.mkdir()
            try:
                yield stage
                _publish(stage, folder, ledger, moved)
            finally:
                shutil.rmtree(stage, ignore_errors=True)
    except OSError as error:
        raise SolverError(f"cannot write to {folder}: {error.strerror or error}") from None


def _publish(stage: Path, folder: Path, ledger: Path, moved: list[Path]) -> None:
    written: dict[str, str] = {}
    with suppress(OSError, ValueError, TypeError):
        written = dict(json.loads(ledger.read_text()))

    def ours(name: str) -> bool:
        path = folder / name
        return path.is_file() and not path.is_symlink() and _stamp(path) == written.get(name)

    names = sorted(
        path.relative_to(stage).as_posix() for path in stage.rglob("*") if path.is_file()
    )
    outdated = []
    if "results.h5" in names or "report.html" in names:
        outdated += [folder / "report.html", *folder.glob("figures/*")]
    if "results.h5" in names:
        outdated += [folder / "defect_corrected.s2p", folder / "predicted_multimode.s2p"]
    for path in outdated:
        name = path.relative_to(folder).as_posix()
        if name not in names and name in written and ours(name):
            path.unlink()
    for name in names:
        target = folder / name
        if os.path.lexists(target.parent) and not target.parent.is_dir():
            moved.append(_set_aside(target.parent))
        elif os.path.lexists(target) and not ours(name):
            moved.append(_set_aside(target))
        target.parent.mkdir(exist_ok=True)
        shutil.move(stage / name, target)
        written[name] = _stamp(target)
    ledger.write_text(json.dumps(written))


def _set_aside(path: Path) -> Path:
    spare = (path.with_name(f"{path.name}.{number}.bak") for number in count(1))
    return path.rename(next(name for name in spare if not os.path.lexists(name)))


def _stamp(path: Path) -> str:
    status = path.stat()
    return f"{status.st_size} {status.st_mtime_ns}"
