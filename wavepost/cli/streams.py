"""Standard streams that do not fail a run if they are closed, broken or unable to show Unicode."""

import codecs
import io
import os
import sys
from typing import Any

_PLAIN = {
    "α": "alpha", "β": "beta", "γ": "gamma", "Δ": "d", "ω": "w", "Ω": "ohm", "μ": "u", "µ": "u",
    "±": "+/-", "−": "-", "×": "x", "≤": "<=", "°": " deg",
}  # fmt: skip


class _Forgiving(io.FileIO):
    """A stream that ignores write errors, except real ones on stdout such as a full disk."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if self.fileno() == 1 and not isinstance(error, BrokenPipeError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # so that it is raised only once
                raise
            return len(data)


def make_streams_safe() -> None:
    """Replace stdout and stderr by streams that survive a closed pipe and a limited encoding."""
    for number in range(3):  # fill closed descriptors, or the next opened file would take one
        try:
            os.fstat(number)
        except OSError:
            os.set_inheritable(os.open(os.devnull, os.O_RDWR), True)
    codecs.register_error("wavepost", _in_plain_letters)
    sys.stdout, sys.stderr = _safe(sys.stdout, 1), _safe(sys.stderr, 2)


def _safe(stream: Any, number: int) -> Any:
    if stream and stream.isatty():
        stream.reconfigure(errors="wavepost")
        return stream
    raw = io.BufferedWriter(_Forgiving(number, "w", closefd=False))
    return io.TextIOWrapper(
        raw, stream.encoding if stream else "utf-8", "wavepost", line_buffering=True
    )


def _in_plain_letters(error: UnicodeError) -> tuple[str, int]:
    """Replace a symbol that cannot be encoded by its name, and any other character by an escape."""
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    return _PLAIN.get(letter, letter.encode("ascii", "backslashreplace").decode()), error.start + 1
