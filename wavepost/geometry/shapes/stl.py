"""STL files, binary or text, and their content as one line of text that can be stored or sent."""

import re
import zlib
from base64 import b64decode, b64encode
from io import BytesIO
from pathlib import Path

import numpy as np

# Larger files are refused, because they are slow to read and the mesh cannot resolve their detail.
MAX_TRIANGLES = 1_000_000
MAX_BYTES = 300_000_000
# A binary file has this many bytes for its header and count, and this many for each triangle.
HEADER, BINARY_TRIANGLE = 84, 50
# Corners closer than this fraction of the part's size are merged into one vertex. The rounding
# error of single precision is smaller.
WELD_TOLERANCE = 5e-7

_EXPORT = "export the part from CAD as one closed solid, in STL"


def read_stl(path: Path) -> str:
    """Return an STL file's vertices and faces, compressed into one line of base64.

    Raise `ValueError`, with advice on what to do, unless the file holds a closed surface.
    """
    from trimesh.exchange.stl import load_stl  # slow to load

    try:
        loaded = load_stl(BytesIO(_checked_bytes(path)))
        bodies = loaded["geometry"].values() if "geometry" in loaded else [loaded]
        corners = np.concatenate([body["vertices"][body["faces"]] for body in bodies])
    except OSError as error:
        raise ValueError(f"cannot be read: {error.strerror} ({path}); check the path") from None
    except _RefusedError:
        raise
    except Exception:  # trimesh raises whatever its parser meets
        raise ValueError(f"is not an STL file, or is damaged; {_EXPORT}") from None
    if not len(corners) or not (np.abs(corners) < 1e30).all():
        raise ValueError(f"has no triangles, or some that are not numbers; {_EXPORT}")
    vertices, faces = _welded(corners.astype(np.float32))
    ends = np.sort(np.stack([faces, np.roll(faces, 1, axis=1)]), axis=0).reshape(2, -1)
    _, first, count = np.unique(ends[0] * len(vertices) + ends[1], True, return_counts=True)
    if (loose := first[count % 2 == 1]).size:
        where = ", ".join(f"{value:.4g}" for value in vertices[ends[:, loose[0]]].mean(axis=0))
        raise ValueError(
            f"is not watertight: {loose.size:,} edges border a hole, one of them at ({where}); "
            f"{_EXPORT}, or close the holes in a mesh editor"
        )
    if not len(faces):
        raise ValueError(f"has no volume; {_EXPORT}")
    head = np.array([len(vertices)], "<u4")
    data = head.tobytes() + vertices.astype("<f4").tobytes() + faces.astype("<u4").tobytes()
    return b64encode(zlib.compress(data, 1)).decode()


def unpacked(content: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the vertices [vertex, axis] and faces [triangle, 3] from the text of `read_stl`."""
    try:
        words = np.frombuffer(zlib.decompress(b64decode(content)), "<u4")
    except zlib.error:
        raise ValueError("is damaged; leave it out, and name the file") from None
    vertices, faces = np.split(words[1:], [3 * words[0]])
    return vertices.view("<f4").reshape(-1, 3).astype(float), faces.reshape(-1, 3).astype(int)


class _RefusedError(ValueError):
    """An error with a message for the user, which `read_stl` must not take for a parser's error."""


def _checked_bytes(path: Path) -> bytes:
    """Return the file's bytes for the parser: binary unchanged, and text as lower-case ASCII.

    A file with too many triangles is refused before any is parsed.
    """
    size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(HEADER)
        count = int.from_bytes(head[-4:], "little")
        is_binary = 0 <= size - HEADER - BINARY_TRIANGLE * count < BINARY_TRIANGLE
        _require_few(count if is_binary else 0, size)
        data = head + file.read(MAX_BYTES)
    if is_binary:
        return data[: HEADER + BINARY_TRIANGLE * count]
    if data[:2] in (b"\xff\xfe", b"\xfe\xff") or b"\0" in data[:2]:  # UTF-16
        data = data.replace(b"\0", b"")
    data = data.lower().decode("ascii", "ignore").encode()
    _require_few(count := data.count(b"endfacet"), size)
    if not count:
        raise _RefusedError(f"is not an STL file, or is cut short; {_EXPORT}")
    if b"endsolid" not in data[data.rfind(b"endfacet") :]:
        raise _RefusedError("is cut short, as it has no 'endsolid'; copy or export it again")
    # Only the corners matter, and a solid's name may hold any word. Some programs write 1,5.
    return re.sub(rb"solid[^\r\n]*", b"solid", data).replace(b",", b".").replace(b"\r", b"\n")


def _require_few(count: int, size: int) -> None:
    if count > MAX_TRIANGLES or size > MAX_BYTES:
        problem = f"has {count:,} triangles" if count else f"is over {MAX_BYTES / 1e6:g} MB"
        raise _RefusedError(
            f"{problem}, and the limit is {MAX_TRIANGLES:,} triangles; export it with a coarser "
            "tolerance, since the mesh sees nothing finer than a thousandth of the guide"
        )


def _welded(corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the vertices and faces of triangles [triangle, corner, axis], with corners merged.

    Along each axis, values that differ only by rounding count as one. Collapsed faces are dropped.
    """
    points, ranks = corners.reshape(-1, 3), []
    for values in points.T:
        distinct, which = np.unique(values, return_inverse=True)
        is_new = np.diff(distinct, prepend=-np.inf) > WELD_TOLERANCE * np.ptp(points)
        ranks.append(np.cumsum(is_new)[which])
    key = np.ravel_multi_index(ranks, [rank.max() + 1 for rank in ranks])
    _, first, faces = np.unique(key, return_index=True, return_inverse=True)
    faces = faces.reshape(-1, 3)
    return points[first], faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
