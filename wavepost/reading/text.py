"""Reading of users' text files, in any common encoding and with any line ending."""

import codecs
import os
import stat

from wavepost.errors import InputError, wrong_type

StrPath = str | os.PathLike[str]

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# These characters, which word processors and old editors insert, are replaced by plain ones.
_PLAIN = {
    "\r\n": "\n", "\r": "\n", "\x1a": "", "\ufeff": "", "\u200b": "", "\xa0": " ", "\u202f": " ",
    "\u2212": "-", "\u201c": '"', "\u201d": '"', "\u2018": "'", "\u2019": "'",
}  # fmt: skip


def as_path(name: str, value: object) -> str:
    """Return `value` as a path with ~ expanded. An error calls the argument `name`."""
    path = os.fspath(value) if isinstance(value, str | os.PathLike) else None
    if not isinstance(path, str) or "\0" in path:
        raise wrong_type(name, value, "a path")
    return os.path.expanduser(path)


def read_text(path: StrPath, limit: int) -> str:
    """Return the text of a file of at most `limit` bytes, with \\n for line ends."""
    try:
        status = os.stat(path)
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path} is a folder; name a file")
        data = b""
        if status.st_size <= limit:
            with open(path, "rb") as file:
                data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    if max(status.st_size, len(data)) > limit:
        raise InputError(f"{path} is larger than the limit of {limit / 1e6:g} MB; save less in it")
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        # The file uses a legacy code page. Which one does not matter, except in comments.
        text = data.decode("cp1252", errors="replace")
    for fancy, plain in _PLAIN.items():
        if fancy[0] in text:
            text = text.replace(fancy, plain)
    text = text.rstrip("\0")
    if "\0" in text:
        raise InputError(f"{path} is not a text file; export it again as text")
    return text


def _encoding(data: bytes) -> str:
    """Return the encoding, from a byte order mark or from the zero bytes of unmarked UTF-16."""
    for mark, name in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return name
    for name, high_bytes in ("utf-16-le", data[1:200:2]), ("utf-16-be", data[0:200:2]):
        if high_bytes.count(0) > 0.7 * len(high_bytes):
            return name
    return "utf-8"
