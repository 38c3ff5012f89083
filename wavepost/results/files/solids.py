"""A layout's solids as STL or STEP files."""

from pathlib import Path

from wavepost.errors import InputError
from wavepost.geometry.cad import require_cad
from wavepost.geometry.cad.assembly import DEFAULT_WALL, assembly_of, port_step_warnings
from wavepost.geometry.cad.step import STEP_EXTENSIONS
from wavepost.geometry.layout import Layout

STL_EXTENSIONS = (".stl",)


def solid_files(
    layout: Layout, path: Path, wall: float = DEFAULT_WALL, air: bool = False
) -> tuple[dict[Path, bytes], list[str]]:
    """Return the content of each file by its path, and the warnings about the solids.

    A STEP file holds every body. An STL file holds one material, so `path` gets the metal or the
    air, and each dielectric gets a file beside it, such as part_shapes_0.stl.
    """
    from wavepost.geometry.cad.write_stl import meshed, stl_bytes  # loads manifold3d

    if is_step := path.suffix.lower() in STEP_EXTENSIONS:
        require_cad()
    assembly = assembly_of(layout, wall, air)
    meshes = meshed(assembly)
    if air and "air" not in meshes.bodies:
        raise InputError("metal fills the whole layout, so it has no air; export its metal")
    warnings = [*port_step_warnings(layout), *meshes.warnings]
    if is_step:
        from wavepost.geometry.cad.write_step import step_bytes  # loads OpenCASCADE

        return {path: step_bytes(assembly, meshes, layout.guide.a)}, warnings
    files = {}
    for index, (name, solid) in enumerate(meshes.bodies.items()):
        own_path = path.with_stem(f"{path.stem}_{name.replace('.', '_')}") if index else path
        files[own_path] = stl_bytes(solid, name)
    return files, warnings
