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
from wavepost.geometry.models import Layout, scene_of

# Entries, and what a killed writer leaves. Nothing else in the folder is ever touched.
_OURS = re.compile(r"[0-9a-f]{64}\.(solution|coupling)(\..*\.part)?")


def cache_key(layout: Layout, solver: str, kind: str = "solution") -> str:
    """The entry's file name. `solver` names the engine and its version."""
    facts = scene_of(layout), layout.solver.model_dump(), solver, _method()
    return f"{sha256(repr(facts).encode()).hexdigest()}.{kind}"


@cache
def _method() -> str:
    """The method's version is a hash of its source, so that no change to it can be forgotten."""
    package = Path(__file__).parents[1]
    files = sorted([*package.glob("geometry/**/*.py"), *package.glob("simulate/**/*.py")])
    return sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


@dataclass(frozen=True)
class Cache:
    """Entries appear atomically and carry a checksum, so any number of processes may share it."""

    folder: Path | None  # None keeps nothing

    @classmethod
    def of(cls, choice: bool | str | os.PathLike[str]) -> "Cache":
        """True for the user's cache, False for none, or a folder."""
        if not isinstance(choice, bool | str | os.PathLike):
            raise InputError(f"cache must be True, False or a folder, not {choice!r}")
        if choice is True:
            choice = os.environ.get("WAVEPOST_CACHE") or user_cache_path("wavepost")
        return cls(None if choice is False else Path(choice).expanduser())

    def has(self, key: str) -> bool:
        return bool(self.folder) and os.path.exists(f"{self.folder}/{key}")

    def get(self, key: str) -> str | None:
        with suppress(OSError, ValueError):
            if self.folder:
                checksum, text = (self.folder / key).read_text().split("\n")
                if checksum == _checksum(key, text):
                    return text
        return None

    def put(self, key: str, text: str) -> None:
        """A cache that cannot be written only costs time."""
        with suppress(OSError):
            if self.folder:
                self.folder.mkdir(parents=True, exist_ok=True)
                handle, part = tempfile.mkstemp(".part", f"{key}.", self.folder)
                with os.fdopen(handle, "w") as file:
                    file.write(f"{_checksum(key, text)}\n{text}")
                os.replace(part, self.folder / key)

    def files(self) -> list[Path]:
        found = self.folder.glob("*") if self.folder else ()
        return [file for file in found if _OURS.fullmatch(file.name)]


def _checksum(key: str, text: str) -> str:
    return sha256((key + text).encode()).hexdigest()


def cache_usage() -> tuple[Path, int, int]:
    """Where the user's cache is, and how full.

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
