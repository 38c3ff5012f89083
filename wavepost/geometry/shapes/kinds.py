"""The kinds of `[[shapes]]`, and what several shapes do together."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from math import hypot
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from wavepost.geometry.guide import Band, Guide
from wavepost.geometry.shapes.ball import Ball
from wavepost.geometry.shapes.block import Block
from wavepost.geometry.shapes.iris import Iris
from wavepost.geometry.shapes.model import Model
from wavepost.geometry.shapes.post import PlacedPost
from wavepost.geometry.shapes.solid import GEOMETRIC_TOLERANCE, Placed, Solid, covered
from wavepost.geometry.units import MM

KINDS: dict[str, type[Placed]] = {"block": Block, "iris": Iris, "ball": Ball, "model": Model}
# A cross-section is searched for an opening along so many lines, and between all flat faces.
SEARCHED = 101


def _any_case(data: Any) -> Any:
    if isinstance(data, Mapping) and "kind" in data:
        return {**data, "kind": str(data["kind"]).strip().lower()}
    return data


AnyShape = Annotated[
    Block | Iris | Ball | Model, Field(discriminator="kind"), BeforeValidator(_any_case)
]


def check_shapes(shapes: Mapping[str, Placed], guide: Guide, band: Band) -> None:
    """Raise `ValueError`, with the cure, unless these suit the guide and one another."""
    for key, shape in shapes.items():
        shape.check(guide, band, key)
        if not shape.solids(guide):
            raise ValueError(
                f"{key} is wholly outside the guide, which spans x = ±{guide.a / 2:g} mm and y = 0 "
                f"to {guide.b:g} mm; change its offset or y"
            )
    posts = {key: shape for key, shape in shapes.items() if isinstance(shape, PlacedPost)}
    for (first, one), (second, two) in combinations(posts.items(), 2):
        face_each_other = one.side != two.side and one.gap(guide) and two.gap(guide)
        apart = hypot(one.z - two.z, one.offset - two.offset)
        if apart <= one.radius + two.radius and not face_each_other:
            raise ValueError(f"{first} and {second} touch; change a z, offset or radius")
    if len(posts) < len(shapes):
        _require_an_opening(
            {key: shape.solids(guide) for key, shape in shapes.items() if not shape.permittivity}
        )


def _require_an_opening(metals: Mapping[str, list[Solid]]) -> None:
    solids = [solid for each in metals.values() for solid in each]
    for z in {z for solid in solids for z in np.linspace(*solid.bounds[2], 5)}:
        there = [solid for solid in solids if solid.bounds[2][0] <= z <= solid.bounds[2][1]]
        if _is_closed(there, z):
            keys = [key for key, each in metals.items() if set(each) & set(there)]
            raise ValueError(
                f"{' with '.join(keys)} closes the guide at z = {z / MM:.4g} mm, so nothing "
                "passes; leave an opening, or give a permittivity if it is a dielectric"
            )


def _is_closed(solids: Sequence[Solid], z: float) -> bool:
    a, b = solids[0].a, solids[0].b
    if sum(np.ptp(solid.bounds[:2], axis=1).prod() for solid in solids) < a * b * (
        1 - 20 * GEOMETRIC_TOLERANCE
    ):
        return False  # even their bounds leave room
    heights = [at for solid in solids for *ends, _ in solid.features(1) for at in ends]
    heights = np.unique(np.clip([*heights, *np.linspace(0, b, SEARCHED)], 0, b)).tolist()
    y = np.convolve(heights, [0.5, 0.5], "valid")
    filled = covered(solids, 0, [y, y, np.array(z)], np.array([-a / 2, a / 2]))
    return bool(filled.min() > a * (1 - 10 * GEOMETRIC_TOLERANCE))
