"""Putting files where the user asked, without losing anything that is already there.

A ledger in the folder has a hash of each file that wavepost wrote. A file whose hash matches
is "ours", even in a copy of the folder. Any other file is the user's, and is never overwritten.
"""

import errno
import hashlib
import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from filelock import FileLock

from wavepost.errors import InputError, SolverError
from wavepost.reading.text import StrPath
from wavepost.results.files.journal import Journal, all_or_none, spare_name, unused

PRIVATE = ".wavepost"  # holds the lock, the staged files, and the ledger
LEDGER = f"{PRIVATE}/written.json"
EARLIER = "earlier"  # holds a numbered folder for each result that a newer one replaced


@dataclass
class Moved:
    """The existing files that were moved to make room for new ones."""

    users: list[Path] = field(default_factory=list)  # the new name of each of the user's files
    earlier: Path | None = None  # the folder that an earlier result is now in


def require_writable(folder: StrPath) -> None:
    """Raise `InputError` if the folder cannot be written, so that no simulation is wasted.

    Nothing is created.
    """
    path = Path(folder).absolute()
    try:
        nearest = next(
            ancestor
            for ancestor in (path, *path.parents)
            if ancestor.is_symlink() or ancestor.exists()
        )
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


def write_file(path: StrPath, content: bytes) -> list[Path]:
    """Write a file atomically, and return the new name of any different file that was there."""
    require_writable_file(path)
    target = Path(path).resolve()
    part = target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # a device or a pipe
            Path(path).write_bytes(content)
            return []
        target.parent.mkdir(parents=True, exist_ok=True)
        part.write_bytes(content)
        moved = (
            [target.rename(spare_name(target))]
            if target.exists() and _hash(target) != _hash(part)
            else []
        )
        part.replace(target)
        return moved
    except OSError as error:
        raise _cannot_write(path, error) from None
    finally:
        with suppress(OSError):
            part.unlink()


@contextmanager
def publishing(folder: StrPath, inputs: Iterable[StrPath] = ()) -> Iterator[tuple[Path, Moved]]:
    """Yield an empty staging folder, and move its files into `folder` when the block ends.

    The `Moved` that is yielded with it is filled in then. The command's `inputs` are never moved.
    """
    require_writable(folder)
    folder, moved = Path(folder), Moved()
    stage = folder / PRIVATE / "stage"
    try:
        stage.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(stage.with_name("lock")):
            shutil.rmtree(stage, ignore_errors=True)
            stage.mkdir()
            try:
                yield stage, moved
                _publish(
                    stage, folder, {Path(path).expanduser().resolve() for path in inputs}, moved
                )
            finally:
                shutil.rmtree(stage, ignore_errors=True)
    except OSError as error:
        raise _cannot_write(folder, error) from None


def _publish(stage: Path, folder: Path, inputs: set[Path], moved: Moved) -> None:
    """Move the staged files into `folder`, and record in `moved` what had to make room.

    If any move fails, all are undone.
    """
    files = sorted(path for path in stage.rglob("*") if path.is_file())
    new = {path.relative_to(stage).as_posix(): _hash(path) for path in files}
    ours = _our_files(folder)
    input_names = {name for name in {*new, *ours} if (folder / name).resolve() in inputs}
    for name in sorted(input_names & {*new}):
        if _hash(folder / name) != new[name]:
            raise InputError(
                f"the input {folder / name} has the name of a result; write to another folder"
            )

    # The ledger is written first, because it needs disk space. It lists both the old and the new
    # files, so that it stays correct if the process is stopped at any point.
    ledger: dict[str, dict[str, str]] = {name: {} for name in {*new, *ours}}
    for place, hashes in (folder, ours), (stage, new):
        for name, digest in hashes.items():
            ledger[name][_stamp(place / name)] = digest
    (stage / "ledger").write_text(json.dumps(ledger, sort_keys=True))
    with all_or_none(stage / "outdated") as journal:
        if (folder / LEDGER).exists():
            journal.restores(Path(shutil.copy2(folder / LEDGER, stage / "before")), folder / LEDGER)
        (stage / "ledger").replace(folder / LEDGER)

        if os.path.lexists(folder / EARLIER) and not (folder / EARLIER).is_dir():
            moved.users.append(journal.set_aside(folder / EARLIER))
        moved.earlier = _retire(folder, ours, new, input_names, journal)
        for name in new:
            target = folder / name
            if os.path.lexists(target.parent) and not target.parent.is_dir():
                moved.users.append(journal.set_aside(target.parent))
            elif os.path.lexists(target) and (ours.get(name) or _hash(target)) != new[name]:
                moved.users.append(journal.set_aside(target))
            if not os.path.lexists(target):
                journal.move(stage / name, target)
    with suppress(OSError):
        (folder / "figures").rmdir()


def _retire(
    folder: Path, ours: dict[str, str], new: dict[str, str], input_names: set[str], journal: Journal
) -> Path | None:
    """Move our outdated files to a new folder under earlier/, and return that folder, if any.

    An outdated report is deleted instead, because it can be drawn again. `ours` and `new` map the
    names of the existing and the staged files to their hashes.
    """
    drawn = [name for name in ours if name == "report.html" or name.startswith("figures/")]
    if {"results.h5", "filter.toml", "report.html"} & {*new}:
        for name in drawn:
            journal.delete(folder / name)

    computed = [name for name in ours if name not in drawn]
    outdated = [name for name in computed if new.get(name, ours[name]) != ours[name]]
    if "filter.toml" in new:  # an earlier filter's solid must not pass for this one's
        outdated += [name for name in computed if name.endswith(".stl") and name not in new]
    if "results.h5" in new and new["results.h5"] != ours.get("results.h5"):
        outdated = computed
    if not set(outdated) - input_names:
        return None
    earlier = unused(folder / EARLIER / str(number) for number in count(1))
    for name in outdated:
        if name not in input_names:
            journal.move(folder / name, earlier / name)
    return earlier


def _our_files(folder: Path) -> dict[str, str]:
    """Return the hash of each file that wavepost wrote and nobody has changed, by file name.

    The ledger stores hashes by size and modification time, so an untouched file need not be read.
    """
    ledger: dict[str, object] = {}
    with suppress(OSError, ValueError, TypeError):
        ledger = dict(json.loads((folder / LEDGER).read_text()))
    ours = {}
    for path in [*folder.iterdir(), *folder.glob("figures/*")]:
        name = path.relative_to(folder).as_posix()
        if name not in ledger or path.is_symlink() or not path.is_file():
            continue
        entry, stamp = ledger[name], _stamp(path)
        hashes = entry if isinstance(entry, dict) else {}
        digest = hashes.get(stamp) or _hash(path)
        if digest in hashes.values() or entry == stamp:  # the first release kept only the stamp
            ours[name] = digest
    return ours


def _stamp(path: Path) -> str:
    status = path.stat()
    return f"{status.st_size} {status.st_mtime_ns}"


def _hash(path: Path) -> str:
    """Return the file's SHA-1, or "" for a link or anything else that is not a readable file."""
    with suppress(OSError):
        if path.is_file() and not path.is_symlink():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha1").hexdigest()
    return ""


def _cannot_write(path: StrPath, error: OSError) -> SolverError:
    """Return an error that names the user's file, not a temporary one, and says what to do."""
    if isinstance(error, PermissionError) or error.errno in (errno.EBUSY, errno.ETXTBSY):
        names = [str(name) for name in (error.filename, error.filename2) if name]
        user_files = [name for name in names if PRIVATE not in name and not name.endswith(".part")]
        return SolverError(
            f"cannot change {user_files[0] if user_files else path}: {error.strerror}. Nothing was "
            "changed; close any program that has it open, or choose another place"
        )
    return SolverError(
        f"cannot write to {path}: {error.strerror or error}; make room, or choose another place"
    )


def earlier_bytes(earlier: Path) -> int:
    """Return the total size of all earlier results, given the folder of one of them."""
    total = 0
    for path in earlier.parent.glob("*/*"):
        with suppress(OSError):
            total += path.stat().st_size
    return total
