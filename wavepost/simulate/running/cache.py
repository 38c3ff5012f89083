"""Solutions and couplings on disk, each under a hash of everything that decides its numbers."""

import os
import re
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from hashlib import sha256
from pathlib import Path

from platformdirs import user_cache_path

from wavepost.errors import InputError
from wavepost.geometry.layout import Layout, scene_of
from wavepost.simulate.running.progress import Notify, heard, quiet

# This matches entries, and the partial files that a killed writer leaves. No other file in the
# folder is ever touched.
_CACHE_FILE = re.compile(r"[0-9a-f]{64}\.(solution|coupling)(\..*\.part)?")

CacheChoice = bool | str | os.PathLike[str]


def cache_key(layout: Layout, solver: str, kind: str = "solution") -> str:
    """Return the file name of a layout's entry. `solver` names the engine and its version."""
    facts = (
        scene_of(layout),
        layout.solver.model_dump(),
        solver,
        source_hash(Path(__file__).parents[2]),
    )
    return f"{sha256(repr(facts).encode()).hexdigest()}.{kind}"


@cache
def source_hash(package: Path) -> str:
    """Return a hash of the geometry and solver code, so that any change invalidates the cache.

    The hash is the same for Windows and Unix line endings.
    """
    files = [*package.glob("geometry/**/*.py"), *package.glob("simulate/**/*.py")]
    texts = (file.read_text("utf-8") for file in sorted(files, key=Path.as_posix))
    return sha256("".join(texts).encode()).hexdigest()


@dataclass
class Cache:
    """A folder of results. Entries are atomic and checksummed, so processes may share it."""

    folder: Path | None  # None turns the cache off
    notify: Notify = quiet  # is told once if the folder cannot be written
    spare: Path | None = None  # a fallback for entries that cannot be written to `folder`
    _has_failed: bool = False

    @classmethod
    def of(cls, choice: CacheChoice, notify: Notify = quiet) -> "Cache":
        """Return the user's cache for True, a disabled one for False, or the cache in a folder."""
        if not isinstance(choice, bool | str | os.PathLike):
            raise InputError(f"cache must be True, False or a folder, not {choice!r}")
        if choice is True:
            choice = os.environ.get("WAVEPOST_CACHE") or user_cache_path("wavepost")
        return cls(None if choice is False else Path(choice).expanduser(), notify)

    def has(self, key: str) -> bool:
        return any(os.path.exists(folder / key) for folder in self._folders)

    def get(self, key: str) -> str | None:
        """Return the entry's text, or None if the entry is missing or corrupt."""
        for folder in self._folders:
            with suppress(OSError, ValueError):
                checksum, text = (folder / key).read_text().split("\n")
                if checksum == _checksum(key, text):
                    return text
        return None

    def put(self, key: str, text: str) -> None:
        """Store an entry. If the folder cannot be written, tell the user once and carry on."""
        problems = []
        for folder in self._folders:
            try:
                _write(folder, key, f"{_checksum(key, text)}\n{text}")
                break
            except OSError as error:
                problems.append(error.strerror)
        if problems and not self._has_failed:
            self._has_failed = True
            outcome = "the solutions will be lost if this run is stopped"
            if len(problems) < len(self._folders):
                outcome = f"the solutions are kept in {self.spare} until this run ends"
            heard(self.notify)(
                f"The cache {self.folder} cannot be written ({problems[0]}), so {outcome}. Make "
                "room, or name another folder in WAVEPOST_CACHE."
            )

    @property
    def _folders(self) -> list[Path]:
        return [folder for folder in (self.folder, self.spare) if folder]

    def files(self) -> list[Path]:
        paths = self.folder.glob("*") if self.folder else ()
        return [file for file in paths if _CACHE_FILE.fullmatch(file.name)]


def _checksum(key: str, text: str) -> str:
    return sha256((key + text).encode()).hexdigest()


def _write(folder: Path, key: str, text: str) -> None:
    """Write a file atomically, by renaming a temporary one."""
    folder.mkdir(parents=True, exist_ok=True)
    handle, part = tempfile.mkstemp(".part", f"{key}.", folder)
    try:
        with os.fdopen(handle, "w") as file:
            file.write(text)
        os.replace(part, folder / key)
    finally:
        Path(part).unlink(missing_ok=True)


def cache_usage() -> tuple[Path, int, int]:
    """Return the location and the size of the user's cache.

    Returns:
        Its folder, its number of entries, and their size in bytes.

    Example:
        >>> folder, entries, size = wavepost.cache_usage()
    """
    store, sizes = Cache.of(True), []
    for file in store.files():
        with suppress(FileNotFoundError):
            sizes.append(file.stat().st_size)
    assert store.folder
    return store.folder, len(sizes), sum(sizes)


def clear_cache() -> None:
    """Delete every entry of the user's cache, and nothing else in its folder.

    Example:
        >>> wavepost.clear_cache()
    """
    for file in Cache.of(True).files():
        file.unlink(missing_ok=True)
