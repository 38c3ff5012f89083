"""Reads the triangles of an STL file, binary or text."""

import re
from pathlib import Path

import numpy as np

from wavepost.geometry.cad.mending import EXPORT_AGAIN, MAX_TRIANGLES, require_few

# Larger files are refused, because they are slow to read and the mesh cannot resolve their detail.
MAX_BYTES = 300_000_000
# A binary file has this many bytes for its header and count, and then one record per triangle.
HEADER = 84
RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attributes", "<u2")])
# A text file has its first triangle within this many bytes.
FIRST_BYTES = 65_536
# Some programs pad the end of a binary file with these bytes.
PADDING = b"\0\xff\x1a \r\n"
# The dashes U+2010 to U+2015 and the minus sign U+2212 in UTF-8, and the dashes of Windows-1252.
DASHES = re.compile(rb"\xe2\x80[\x90-\x95]|\xe2\x88\x92|[\x96\x97]")


def read_stl(path: Path) -> tuple[np.ndarray, list[str]]:
    """Return the triangles [triangle, corner, axis], and a phrase for each flaw that was mended.

    Raise `ValueError`, with advice, if the file is no STL. One that is too large is refused before
    any triangle is parsed.
    """
    size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(FIRST_BYTES)
        stated = int.from_bytes(head[HEADER - 4 : HEADER], "little")
        held, left_over = divmod(size - HEADER, RECORD.itemsize)
        # A binary header may start with "solid" too, so that word does not identify a text file.
        is_text = stated != held and b"vertex" in as_ascii(head[HEADER:]).lower()
        if not is_text and not (b"\0" in head and held > 0 and (stated <= held or not left_over)):
            raise ValueError(f"is not an STL file, or is cut short; {EXPORT_AGAIN}")
        require_few(0 if is_text else held)
        if size > MAX_BYTES:
            raise ValueError(
                f"is over {MAX_BYTES / 1e6:g} MB, and the limit is that or {MAX_TRIANGLES:,} "
                "triangles; export it as a binary STL, or with a coarser tolerance"
            )
        data = head + file.read(MAX_BYTES)
    return (_text_triangles(data), []) if is_text else _binary_triangles(data, stated)


def as_ascii(data: bytes) -> bytes:
    """Return the ASCII characters of a text in any usual encoding, UTF-16 included.

    A typographic minus sign or a dash becomes a hyphen, since dropping it would change a number.
    """
    data = DASHES.sub(b"-", data)
    return data.translate(None, bytes([0, *range(128, 256)]))


def _binary_triangles(data: bytes, stated: int) -> tuple[np.ndarray, list[str]]:
    """Return every triangle that the data hold, whatever count their header states."""
    held, size = (len(data) - HEADER) // RECORD.itemsize, RECORD.itemsize
    before_padding = -((HEADER - len(data.rstrip(PADDING))) // size)
    count = min(held, max(stated, before_padding))
    mended = []
    if count != stated:
        mended.append(f"read {count:,} triangles where the header counts {stated:,}")
    if padding := len(data) - HEADER - size * count:
        mended.append(f"ignored {padding:,} bytes after the last triangle")
    return np.frombuffer(data, RECORD, count, HEADER)["corners"], mended


def _text_triangles(data: bytes) -> np.ndarray:
    """Return the triangles of a text file. Its normals are ignored, as they are often invalid."""
    data = as_ascii(data).lower()
    require_few(count := data.count(b"endfacet"))
    if b"endsolid" not in data[data.rfind(b"endfacet") + 1 :]:
        raise ValueError("is cut short, as it has no 'endsolid'; copy or export it again")
    # Remove the solids' names, which could contain a keyword, and accept decimal commas.
    data = re.sub(rb"solid[^\r\n]*", b"", data).translate(bytes.maketrans(b",\r\n", b".  "))
    rows = re.findall(r"vertex\s+(\S+\s+\S+\s+\S+)", data.decode())
    if not count or len(rows) != 3 * count:
        raise ValueError(
            f"is damaged: it has {len(rows):,} corners for {count:,} triangles; {EXPORT_AGAIN}"
        )
    try:
        return np.loadtxt(rows, np.float32, comments=None).reshape(-1, 3, 3)
    except ValueError:
        raise ValueError(f"is damaged: a corner is not three numbers; {EXPORT_AGAIN}") from None
