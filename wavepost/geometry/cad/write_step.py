"""Evaluate a CSG tree with OpenCASCADE, which keeps curved faces exact, and write it as STEP.

Call `require_cad` before importing this module.
"""

import re
import tempfile
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from OCP import BRepAlgoAPI, BRepBuilderAPI, BRepPrimAPI
from OCP.BRep import BRep_Builder
from OCP.BRepCheck import BRepCheck_Analyzer
from OCP.BRepGProp import BRepGProp
from OCP.collections import List_TopoDS_Shape
from OCP.gp import gp_Ax2, gp_Dir, gp_Pln, gp_Pnt
from OCP.GProp import GProp_GProps
from OCP.IFSelect import IFSelect_RetDone
from OCP.ShapeUpgrade import ShapeUpgrade_UnifySameDomain
from OCP.STEPCAFControl import STEPCAFControl_Writer
from OCP.TCollection import TCollection_ExtendedString
from OCP.TDataStd import TDataStd_Name
from OCP.TDocStd import TDocStd_Document
from OCP.TopAbs import TopAbs_SOLID
from OCP.TopoDS import TopoDS, TopoDS_Shell
from OCP.XCAFDoc import XCAFDoc_DocumentTool

from wavepost.errors import InputError, SolverError
from wavepost.geometry.cad.assembly import Assembly
from wavepost.geometry.cad.bodies import Surface, tidied
from wavepost.geometry.cad.step import subshapes
from wavepost.geometry.cad.write_stl import Meshed, Triangles
from wavepost.geometry.shapes import csg

# Each triangle of a model becomes a face. This many take about 20 s, and up to 40 MB.
MAX_FACES = 20_000
# A mesh's facets lie within this share of the guide's width of any curved face that fits in the
# guide. So the volumes of a body and of its mesh may differ by that depth times the body's area.
FACET_DEPTH = 5e-4

Shape = Any  # OpenCASCADE's TopoDS_Shape


class Exact(csg.Kernel[Shape]):
    """Builds solids from planes, cylinders and spheres."""

    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance

    def frustum(self, front: np.ndarray, back: np.ndarray) -> Shape:
        if np.array_equal(front[:, :2], back[:, :2]):
            return BRepPrimAPI.BRepPrimAPI_MakeBox(gp_Pnt(*front[0]), gp_Pnt(*back[1])).Solid()
        return _faceted(Surface.of(Triangles().frustum(front, back)))

    def cylinder(self, start: np.ndarray, stop: np.ndarray, radius: float) -> Shape:
        axis, length = gp_Ax2(gp_Pnt(*start), gp_Dir(*(stop - start))), np.linalg.norm(stop - start)
        return BRepPrimAPI.BRepPrimAPI_MakeCylinder(axis, radius, length).Solid()

    def sphere(self, centre: np.ndarray, radius: float) -> Shape:
        return BRepPrimAPI.BRepPrimAPI_MakeSphere(gp_Pnt(*centre), radius).Solid()

    def polyhedron(self, vertices: np.ndarray, faces: np.ndarray) -> Shape:
        """Return the solid, built from the outside in, since a cavity may hold another body."""
        if len(faces) > MAX_FACES:
            raise InputError(
                f"a model has {len(faces):,} triangles, and a STEP file takes at most "
                f"{MAX_FACES:,} from each; export an STL file, or use a coarser model"
            )
        surface = Surface.of(tidied(Surface(vertices, faces).solid(), self.tolerance / 10))
        outer, *others = sorted(surface.shells(), key=lambda shell: -abs(shell.volume))
        solid = _faceted(outer)
        for shell in others:
            if shell.volume > 0:
                solid = self.union([solid, _faceted(shell)])
            else:
                solid = self.difference(solid, [_faceted(shell.inverted())])
        return solid

    def union(self, solids: Sequence[Shape]) -> Shape:
        return self._boolean(BRepAlgoAPI.BRepAlgoAPI_Fuse(), solids[0], solids[1:])

    def difference(self, solid: Shape, removed: Sequence[Shape]) -> Shape:
        return self._boolean(BRepAlgoAPI.BRepAlgoAPI_Cut(), solid, removed)

    def intersection(self, one: Shape, other: Shape) -> Shape:
        return self._boolean(BRepAlgoAPI.BRepAlgoAPI_Common(), one, [other])

    def _boolean(self, operation: Any, solid: Shape, tools: Sequence[Shape]) -> Shape:
        operation.SetArguments(_listed([solid]))
        operation.SetTools(_listed(tools))
        operation.SetFuzzyValue(self.tolerance / 10)
        operation.Build()
        if not operation.IsDone():
            raise _invalid_solid("the parts")
        return _with_merged_faces(operation.Shape())


def step_bytes(assembly: Assembly, meshes: Meshed, width: float) -> bytes:
    """Return a STEP file in mm, with a named product for each body that has a mesh.

    A Boolean operation can fail without saying so, and so each body is checked against its mesh.
    `width` is the guide's, in mm.
    """
    document = TDocStd_Document(TCollection_ExtendedString("XmlXCAF"))
    XCAFDoc_DocumentTool.SetLengthUnit_s(document, 1e-3)
    products = XCAFDoc_DocumentTool.ShapeTool_s(document.Main())
    for name, mesh in meshes.bodies.items():
        shape = assembly.bodies[name].built(Exact(assembly.tolerance))
        error = abs(volume_of(shape) - mesh.volume())
        if error > FACET_DEPTH * width * mesh.surface_area() or not _is_valid(shape):
            raise _invalid_solid(name)
        for solid in subshapes(shape, TopAbs_SOLID):
            TDataStd_Name.Set_s(products.AddShape(solid, False), TCollection_ExtendedString(name))
    writer = STEPCAFControl_Writer()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "part.step")
        if not writer.Transfer(document) or writer.Write(str(path)) != IFSelect_RetDone:
            raise SolverError(f"the STEP file was not written; check that {folder} has room")
        # Without the time in its header, the same layout always gives the same file.
        return re.sub(rb"'\d{4}-\d\d-\d\dT[\d:]+'", b"''", path.read_bytes(), count=1)


def volume_of(shape: Shape) -> float:
    properties = GProp_GProps()
    BRepGProp.VolumeProperties_s(shape, properties)
    return float(properties.Mass())


def _is_valid(shape: Shape) -> bool:
    return bool(BRepCheck_Analyzer(shape).IsValid())


def _faceted(surface: Surface) -> Shape:
    """Return the solid inside one closed surface. Its faces share edges, so none needs sewing."""
    vertices, normals = surface.vertices, surface.normals
    if not normals.any(axis=1).all():  # a triangle without area has no plane
        raise _invalid_solid("a model")
    points = [BRepBuilderAPI.BRepBuilderAPI_MakeVertex(gp_Pnt(*at)).Vertex() for at in vertices]

    @cache
    def edge(start: int, stop: int) -> Shape:
        if start > stop:
            return TopoDS.Edge(edge(stop, start).Reversed())
        return BRepBuilderAPI.BRepBuilderAPI_MakeEdge(points[start], points[stop]).Edge()

    builder, shell = BRep_Builder(), TopoDS_Shell()
    builder.MakeShell(shell)
    for (i, j, k), normal in zip(surface.faces.tolist(), normals, strict=True):
        wire = BRepBuilderAPI.BRepBuilderAPI_MakeWire(edge(i, j), edge(j, k), edge(k, i)).Wire()
        plane = gp_Pln(gp_Pnt(*vertices[i]), gp_Dir(*normal))
        builder.Add(shell, BRepBuilderAPI.BRepBuilderAPI_MakeFace(plane, wire).Face())
    shell.Closed(True)
    return _with_merged_faces(BRepBuilderAPI.BRepBuilderAPI_MakeSolid(shell).Solid())


def _with_merged_faces(shape: Shape) -> Shape:
    """Return the shape with neighbouring faces on one surface merged, if it then stays valid."""
    merger = ShapeUpgrade_UnifySameDomain(shape)
    merger.Build()
    return merger.Shape() if _is_valid(merger.Shape()) else shape


def _listed(shapes: Sequence[Shape]) -> Any:
    listed = List_TopoDS_Shape()
    for shape in shapes:
        listed.Append(shape)
    return listed


def _invalid_solid(name: str) -> SolverError:
    return SolverError(
        f"OpenCASCADE could not build a valid solid of {name}, which happens where surfaces only "
        "just touch; make such parts overlap or stand apart, or export an STL file"
    )
