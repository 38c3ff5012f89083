"""The kinds of `[[shapes]]`, and what several shapes do together."""

from collections.abc import Mapping, Sequence
from functools import cache
from itertools import combinations
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, SerializeAsAny, TypeAdapter, ValidationInfo
from pydantic_core import PydanticCustomError, PydanticKnownError

from wavepost.geometry.guide import Band, Guide
from wavepost.geometry.shapes.ball import Ball
from wavepost.geometry.shapes.block import Block
from wavepost.geometry.shapes.iris import Iris
from wavepost.geometry.shapes.model import Model
from wavepost.geometry.shapes.post import PlacedPost
from wavepost.geometry.shapes.solid import GEOMETRIC_TOLERANCE, Placed, Solid, covered
from wavepost.geometry.units import MM

# Every kind that `[[shapes]]` may hold, by the value of its `kind` key.
KINDS: dict[str, type[Placed]] = {"block": Block, "iris": Iris, "ball": Ball, "model": Model}
# A cross-section is searched for an opening at this many heights, and between all flat faces.
SEARCHED = 101


@cache
def _reader(kind: type[Placed]) -> TypeAdapter[Any]:
    """Return a validator of {name: shape}, so that each error's location names the kind."""
    return TypeAdapter(dict[str, kind])  # type: ignore[valid-type]


def _as_shape(data: Any, info: ValidationInfo) -> Any:
    """Turn a table into the shape that its `kind` names, in any letter case."""
    if isinstance(data, tuple(KINDS.values())):
        return data
    if not isinstance(data, Mapping):
        raise PydanticKnownError("model_attributes_type")
    if (name := str(data.get("kind")).strip().lower()) not in KINDS:
        raise PydanticCustomError("unknown_kind", f"kind must be one of {', '.join(KINDS)}")
    tables = {name: {**data, "kind": name}}
    return _reader(KINDS[name]).validate_python(tables, context=info.context)[name]


AnyShape = Annotated[SerializeAsAny[Placed], BeforeValidator(_as_shape)]


def searchable_kinds() -> list[type[Placed]]:
    """Return the kinds that can be found with no guess, in the order in which they are tried."""
    kinds: list[type[Placed]] = [*KINDS.values(), PlacedPost]
    return [kind for kind in kinds if kind.search]


def check_shapes(shapes: Mapping[str, Placed], guide: Guide, band: Band) -> None:
    """Raise `ValueError`, with the remedy, unless the shapes suit the guide and one another."""
    for key, shape in shapes.items():
        shape.check(guide, band, key)
        if not (shape.solids(guide) or shape.spans_sections):
            raise ValueError(
                f"{key} is wholly outside the guide, which spans x = ±{guide.a / 2:g} mm and y = 0 "
                f"to {guide.b:g} mm; change its offset or y"
            )
    for (first, one), (second, two) in combinations(shapes.items(), 2):
        one.check_beside(two, guide, (first, second))
    if any(shape.table == "shapes" for shape in shapes.values()):  # posts alone leave gaps
        _require_an_opening(
            {key: shape.solids(guide) for key, shape in shapes.items() if not shape.permittivity}
        )


def _require_an_opening(metals: Mapping[str, list[Solid]]) -> None:
    """Raise `ValueError` if the metal solids, keyed by their shape, close the guide at some z."""
    solids = [solid for group in metals.values() for solid in group]
    for z in {z for solid in solids for z in np.linspace(*solid.bounds[2], 5)}:
        at_z = [solid for solid in solids if solid.bounds[2][0] <= z <= solid.bounds[2][1]]
        if _is_closed(at_z, z):
            keys = [key for key, group in metals.items() if set(group) & set(at_z)]
            raise ValueError(
                f"{' with '.join(keys)} closes the guide at z = {z / MM:.4g} mm, so nothing "
                "passes; leave an opening, or give a permittivity if it is a dielectric"
            )


def _is_closed(solids: Sequence[Solid], z: float) -> bool:
    """Return whether the solids fill the guide's entire cross-section at this z."""
    a, b = solids[0].a, solids[0].b
    if sum(np.ptp(solid.bounds[:2], axis=1).prod() for solid in solids) < a * b * (
        1 - 20 * GEOMETRIC_TOLERANCE
    ):
        return False  # even their bounding boxes leave an opening
    heights = [at for solid in solids for *ends, _ in solid.features(1) for at in ends]
    heights = np.unique(np.clip([*heights, *np.linspace(0, b, SEARCHED)], 0, b)).tolist()
    y = np.convolve(heights, [0.5, 0.5], "valid")
    filled = covered(solids, 0, [y, y, np.array(z)], np.array([-a / 2, a / 2]))
    return bool(filled.min() > a * (1 - 10 * GEOMETRIC_TOLERANCE))
