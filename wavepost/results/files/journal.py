"""File moves that are all undone if one fails, as when another program has locked a file."""

import errno
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path


@dataclass
class Journal:
    """A log of file moves that can be undone."""

    bin: Path  # holds deleted files until the caller removes this folder
    moves: list[tuple[Path, Path]] = field(default_factory=list)  # (new path, old path)
    made: list[Path] = field(default_factory=list)  # the folders that were created

    def move(self, source: Path, target: Path) -> Path:
        self.made += [parent for parent in reversed(target.parents) if not parent.exists()]
        target.parent.mkdir(parents=True, exist_ok=True)
        _move(source, target)
        self.restores(target, source)
        return target

    def restores(self, copy: Path, place: Path) -> None:
        """Record that `undo` must move `copy` to `place`."""
        self.moves.append((copy, place))

    def set_aside(self, path: Path) -> Path:
        return self.move(path, spare_name(path))

    def delete(self, path: Path) -> None:
        self.move(path, self.bin / str(len(self.moves)))

    def undo(self) -> None:
        for now, before in reversed(self.moves):
            with suppress(OSError):
                if before.is_dir():  # made where a file of that name had been
                    before.rmdir()
                _move(now, before)
        for folder in reversed(self.made):
            with suppress(OSError):
                folder.rmdir()


@contextmanager
def all_or_none(bin: Path) -> Iterator[Journal]:
    journal = Journal(bin)
    try:
        yield journal
    except BaseException:
        journal.undo()
        raise


def spare_name(path: Path) -> Path:
    return unused(path.with_name(f"{path.name}.{number}.bak") for number in count(1))


def unused(names: Iterable[Path]) -> Path:
    return next(name for name in names if not os.path.lexists(name))


def _move(source: Path, target: Path) -> None:
    """Rename a file, and copy it only if the target is on another file system.

    `shutil.move` alone would copy a locked file, and fail only afterwards.
    """
    try:
        os.replace(source, target)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        shutil.move(source, target)
