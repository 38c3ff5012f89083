"""Reads the solids of a STEP file with OpenCASCADE, and triangulates them in mm."""

import re
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from wavepost.geometry.cad import require_cad
from wavepost.geometry.cad.mending import EXPORT_AGAIN, counted, require_few
from wavepost.geometry.cad.stl import as_ascii

STEP_EXTENSIONS = ".step", ".stp"
# Larger files are refused, because OpenCASCADE takes minutes over them.
MAX_BYTES = 20_000_000
MAX_FACES = 5_000
# A circle becomes a polygon with one of these numbers of sides. A polygon of n sides departs from
# the circle by 1 − cos(π/n) of the radius: 0.2 % for the first, and 0.003 % for the last. Each is a
# multiple of four, which keeps a cylinder's planes of symmetry.
SIDES = 48, 96, 192, 384
# The next finer triangulation is made only if this one has at most so many triangles.
REFINED_UP_TO = 20_000
# OpenCASCADE's names for the kinds of entity that give a solid its shape, size and position.
GEOMETRIC_ENTITIES = "StepGeom_|StepShape_(?!Dimension)|Unit$|Transformation"


def read_step(path: Path) -> tuple[np.ndarray, list[str]]:
    """Return the triangles [triangle, corner, axis] in mm, and a phrase for each flaw mended.

    Raise `ValueError`, with advice, if the file is too large or cannot be read.
    """
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(
            f"is over {MAX_BYTES / 1e6:g} MB, which is the limit for STEP; export only the part "
            "that is inside the guide, or export an STL"
        )
    data = as_ascii(path.read_bytes())
    if (start := data.find(b"ISO-10303-21")) < 0 or b"END-ISO-10303-21" not in data:
        raise ValueError("is not a STEP file, or is cut short; copy or export it again")
    _require_few_faces(data.count(b"ADVANCED_FACE"))
    require_cad()
    from OCP.TopAbs import TopAbs_FACE, TopAbs_SOLID

    shape = _shape(data[start:])
    solids = subshapes(shape, TopAbs_SOLID)
    faces = [face for body in solids or [shape] for face in subshapes(body, TopAbs_FACE)]
    if not faces:
        raise ValueError(f"holds no solid; {EXPORT_AGAIN}")
    _require_few_faces(len(faces))  # an assembly may use a face many times
    for sides in SIDES:
        corners = _triangulated(shape, faces, sides)
        if len(corners) > REFINED_UP_TO:
            break
    loose = len(subshapes(shape, TopAbs_FACE)) - len(faces)
    return corners, [f"ignored {counted(loose, 'face')} of no solid"] * bool(loose)


def _require_few_faces(count: int) -> None:
    if count > MAX_FACES:
        raise ValueError(
            f"has {count:,} faces, and the limit for STEP is {MAX_FACES:,}; leave out threads and "
            "whatever is outside the guide, or export an STL"
        )


def _shape(data: bytes) -> Any:
    """Return everything in a STEP file as one shape, converted from the file's unit to mm."""
    from OCP.Interface import Interface_CheckTool
    from OCP.STEPControl import STEPControl_Reader

    reader = STEPControl_Reader()
    try:
        is_read = reader.ReadStream("part", BytesIO(data)).name == "IFSelect_RetDone"
        if is_read and _has_intact_geometry(Interface_CheckTool(reader.Model()).AnalyseCheckList()):
            reader.SetSystemLengthUnit(1.0)
            reader.TransferRoots()
            if _has_intact_geometry(
                reader.WS().TransferReader().TransientProcess().CheckList(True)
            ):
                return reader.OneShape()
    except Exception:  # each of OpenCASCADE's failures has a class of its own
        pass
    raise ValueError(f"is a damaged STEP file; {EXPORT_AGAIN}, or as an STL")


def _has_intact_geometry(checks: Any) -> bool:
    """Return whether OpenCASCADE's list of checks has no failure that could change the solid.

    OpenCASCADE goes on without any entity that it cannot read. That is harmless only for colours,
    annotations and the like, where failures are common.
    """
    checks.Start()
    while checks.More():
        check = checks.Value()
        kind = check.Entity().DynamicType().Name() if check.HasEntity() else ""
        if check.HasFailed() and re.search(GEOMETRIC_ENTITIES, kind):
            return False
        checks.Next()
    return True


def subshapes(shape: Any, kind: Any) -> list[Any]:
    """Return the subshapes of one kind, such as a shape's solids or its faces."""
    from OCP.TopExp import TopExp_Explorer

    explorer, parts = TopExp_Explorer(shape, kind), []
    while explorer.More():
        parts.append(explorer.Current())
        explorer.Next()
    return parts


def _triangulated(shape: Any, faces: list[Any], sides: int) -> np.ndarray:
    """Return the triangles [triangle, corner, axis] of these faces of the shape, facing outwards.

    A circle gets `sides` sides. An arc whose radius exceeds the diagonal of the part's bounding box
    is divided more finely, so that its error in mm is no more than for a radius of that diagonal.
    """
    from OCP.Bnd import Bnd_Box
    from OCP.BRep import BRep_Tool
    from OCP.BRepBndLib import BRepBndLib
    from OCP.BRepMesh import BRepMesh_IncrementalMesh
    from OCP.BRepTools import BRepTools
    from OCP.TopAbs import TopAbs_REVERSED
    from OCP.TopLoc import TopLoc_Location
    from OCP.TopoDS import TopoDS

    BRepTools.Clean_s(shape)
    BRepBndLib.Add_s(shape, box := Bnd_Box())
    deflection = box.SquareExtent() ** 0.5 * (1 - np.cos(np.pi / sides))
    # The mesher turns by half of the angle that it is given at each side, so it is given twice
    # 2π/sides. The factor 1.0001 keeps rounding from adding a side.
    BRepMesh_IncrementalMesh(shape, deflection, False, 1.0001 * 4 * np.pi / sides, False)
    corners, total = [], 0
    for face in faces:
        mesh = BRep_Tool.Triangulation_s(TopoDS.Face(face), place := TopLoc_Location())
        if mesh is None:
            raise ValueError(
                f"has a face that cannot be triangulated; {EXPORT_AGAIN}, or as an STL"
            )
        require_few(total := total + mesh.NbTriangles())
        move = place.Transformation()
        nodes = np.array(
            [mesh.Node(n + 1).Transformed(move).Coord() for n in range(mesh.NbNodes())]
        )
        triangles = np.array([mesh.Triangle(n + 1).Get() for n in range(mesh.NbTriangles())]) - 1
        corners.append(nodes[triangles[:, :: -1 if face.Orientation() == TopAbs_REVERSED else 1]])
    return np.concatenate(corners)
