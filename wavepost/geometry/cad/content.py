"""A model's `content`: the solid in a CAD file, as one line of text that can be stored or sent.

The text is base64 of data compressed by zlib, in one of two forms.

- Text that starts with `MARK` holds a line of JSON, the united solid's vertices as doubles, and its
  faces.
- Text with no mark comes from older results. It holds the count of vertices, the vertices in single
  precision, and the faces of the STL file, whose bodies are not yet united.
"""

import json
import zlib
from base64 import b64decode, b64encode
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from wavepost.geometry.cad.bodies import Surface, united
from wavepost.geometry.cad.mending import closed_surface
from wavepost.geometry.cad.step import STEP_EXTENSIONS, read_step
from wavepost.geometry.cad.stl import read_stl

MARK = "solid:"


@dataclass(frozen=True)
class Content:
    surface: Surface
    has_unit: bool = False  # whether the file stated its unit; the vertices are then in mm
    mended: tuple[str, ...] = ()  # a phrase for each flaw that was mended on reading


def read_content(path: Path) -> str:
    """Return the solid in an STL or a STEP file, or raise `ValueError` with the cause and cure."""
    is_step = path.suffix.lower() in STEP_EXTENSIONS
    try:
        corners, in_file = read_step(path) if is_step else read_stl(path)
    except OSError as error:
        raise ValueError(f"cannot be read: {error.strerror} ({path}); check the path") from None
    vertices, faces, in_surface = closed_surface(corners)
    surface, in_bodies = united(vertices, faces)
    mended = in_file + in_surface + in_bodies
    head = json.dumps({"vertices": len(surface.vertices), "has_unit": is_step, "mended": mended})
    data = surface.vertices.astype("<f8").tobytes() + surface.faces.astype("<u4").tobytes()
    return MARK + b64encode(zlib.compress(f"{head}\n".encode() + data, 1)).decode()


@lru_cache(maxsize=8)
def unpacked(content: str) -> Content:
    """Return what the text of `read_content` holds, or raise `ValueError` if it is damaged."""
    try:
        data = zlib.decompress(b64decode(content.removeprefix(MARK)))
        if not content.startswith(MARK):
            arrays = _arrays(data[4:], int.from_bytes(data[:4], "little"), "<f4")
            return Content(united(*arrays, overlaps_cancel=True)[0])
        line, _, data = data.partition(b"\n")
        head = json.loads(line)
        surface = Surface(*_arrays(data, head["vertices"], "<f8"))
        return Content(surface, head["has_unit"], tuple(head["mended"]))
    except (zlib.error, ValueError, LookupError):
        raise ValueError("has a damaged content; leave content out, and name the file") from None


def _arrays(data: bytes, count: int, precision: str) -> tuple[np.ndarray, np.ndarray]:
    vertices = np.frombuffer(data, precision, 3 * count)
    faces = np.frombuffer(data, "<u4", offset=vertices.nbytes)
    return vertices.reshape(-1, 3).astype(float), faces.reshape(-1, 3).astype(int)
