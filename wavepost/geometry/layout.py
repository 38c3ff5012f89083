"""A layout: a length of guide with what stands in it, frozen, validated, and in mm and GHz."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PrivateAttr, model_serializer, model_validator

from wavepost.geometry.expressions import Parameters
from wavepost.geometry.fields import Count, Length, Name, Number, Quantity, Spec, Table
from wavepost.geometry.goals import Goal
from wavepost.geometry.guide import CUTOFF_MARGIN, Band, Guide, band_ends, check_skin
from wavepost.geometry.scene import Scene
from wavepost.geometry.shapes.kinds import AnyShape, check_shapes
from wavepost.geometry.shapes.post import PlacedPost
from wavepost.geometry.shapes.solid import GEOMETRIC_TOLERANCE, Placed
from wavepost.geometry.standards import standard_size
from wavepost.geometry.substitution import Expression, restore_expressions, with_values
from wavepost.geometry.units import GHZ, MM

MAX_POSTS = 100  # and as many shapes
MAX_CELLS = 20_000_000
# A surface impedance holds while the skin depth is under these shares of the guide's height, and
# of the wall's thickness.
SKIN_OF_HEIGHT = 0.01
SKIN_OF_WALL = 1 / 3


class Solver(Spec):
    """How well to solve, and what that may cost for each structure.

    Args:
        engine: "openems", or "modal" for the semi-analytic engine. Left out, openEMS; or the modal
            engine where openEMS is not installed.
        tolerance: the largest |error| of any S entry at any frequency.
        max_cells: in one mesh.
        max_seconds: of work on one typical core, and not by the clock.

    Example:
        >>> solver = wavepost.Solver(engine="modal", tolerance=1e-4)
    """

    engine: Annotated[Literal["openems", "modal"], Name] = Field(
        default="openems", description="openems or modal"
    )
    tolerance: Number = Field(default=0.01, gt=0, lt=1, description="largest |error| of any S")
    max_cells: Count = Field(default=1_000_000, ge=1, le=MAX_CELLS, description="in one mesh")
    max_seconds: Number = Field(default=600.0, gt=0, description="of work on one typical core")

    if TYPE_CHECKING:

        def __init__(
            self, *, engine: str = ..., tolerance: Quantity = ..., max_cells: int | str = ...,
            max_seconds: Quantity = ...,
        ) -> None: ...  # fmt: skip


class Setup(Spec):
    """What a layout and a study both have."""

    posts: tuple[PlacedPost, ...] = Field(default=(), max_length=MAX_POSTS)
    shapes: tuple[AnyShape, ...] = Field(default=(), max_length=MAX_POSTS)
    guide: Guide = Guide()
    band: Band = Band()
    solver: Solver = Solver()
    parameters: Annotated[Mapping[str, float], AfterValidator(Parameters)] = Parameters()
    _expressions: tuple[Expression, ...] = PrivateAttr(default=())

    @model_validator(mode="before")
    @classmethod
    def _standard_band(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            guide, band = data.get("guide"), data.get("band", {})
            if isinstance(guide, Mapping) and "standard" in guide and isinstance(band, Mapping):
                return {**data, "band": {**standard_size(guide["standard"])[1], **band}}
        return data

    @model_validator(mode="wrap")
    @classmethod
    def _evaluate_expressions(cls, data: Any, validate: Callable[[Any], Self]) -> Self:
        """The fields hold the values, and the expressions are remembered beside them."""
        if not isinstance(data, Mapping):
            return validate(data)
        evaluated, expressions = with_values(cls, data)
        setup = validate(evaluated)
        setup._expressions = expressions
        return setup

    @model_serializer(mode="wrap")
    def _as_written(self, dump: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        """Leave out the unused tables, and put the expressions back in place of their values."""
        unused = self._unused() | {
            key for key in ("parameters", "goals") if not getattr(self, key, 1)
        }
        data = {key: value for key, value in dump(self).items() if key not in unused}
        restore_expressions(data, self._expressions)
        return data

    def _unused(self) -> set[str]:
        return set() if self.shapes else {"shapes"}

    @model_validator(mode="after")
    def _single_mode(self) -> Self:
        """Check that only TE10 propagates in the band."""
        band, (low, high) = self.band, self.guide.cutoffs
        if self.guide.b >= self.guide.a:
            raise ValueError(
                f"guide.b = {self.guide.b:g} mm must be less than guide.a = {self.guide.a:g} mm, "
                "or TE10 is not the lowest mode"
            )
        if band.points > 1 and band.start >= band.stop:
            raise ValueError(
                f"band.start = {band.start:g} GHz must be below band.stop = {band.stop:g} GHz"
            )
        for key, value in zip(("start", "stop"), band_ends(band), strict=True):
            if not self.guide.single_mode(value):
                mode = "TE20" if self.guide.a >= 2 * self.guide.b else "TE01"
                raise ValueError(
                    f"band.{key} = {value:g} GHz is outside the single-mode band: the cutoffs are "
                    f"{low:.3f} GHz (TE10) and {high:.3f} GHz ({mode}); keep the band "
                    f"{CUTOFF_MARGIN:.1%} inside them"
                )
        guide = self.guide
        depths = {"guide.b": SKIN_OF_HEIGHT * guide.b, "guide.wall": SKIN_OF_WALL * guide.wall}
        check_skin("guide", guide.conductivity, band, depths)
        return self


class Layout(Setup):
    """A length of guide with any posts and shapes in it. Where they overlap, metal wins.

    Args:
        length: mm from port to port.
        posts: each a `PlacedPost`, or a dict of its arguments.
        shapes: each a `Block`, `Iris`, `Ball` or `Model`, or a dict of its `kind` and arguments.
        guide, band, solver: each the model of that name, or a dict of its arguments.
        parameters: named values. Any number in the dicts above may be an expression of them.
        goals: each a `Goal`, or a dict of its arguments.

    Example:
        >>> layout = wavepost.Layout(length=30, posts=[{"z": 8}, {"z": 22, "radius": 1}])
    """

    length: Length = Field(description="mm, port to port")
    goals: tuple[Goal, ...] = Field(default=(), max_length=MAX_POSTS)

    if TYPE_CHECKING:

        def __init__(
            self, *, length: Quantity, posts: Sequence[PlacedPost | Table] = ...,
            shapes: Sequence[AnyShape | Table] = ..., guide: Guide | Table = ...,
            band: Band | Table = ..., solver: Solver | Table = ...,
            parameters: Mapping[str, Quantity] = ..., goals: Sequence[Goal | Table] = ...,
        ) -> None: ...  # fmt: skip

    @model_validator(mode="after")
    def _all_fit(self) -> Self:
        """Check that every part is valid, and lies between the ports."""
        if self.length < 1e-6 and not self.shapes:  # a sheet alone has no length
            raise ValueError(f"length = {self.length:g} must be greater than 0")
        placed, room = placed_in(self), GEOMETRIC_TOLERANCE * self.guide.a
        check_shapes(placed, self.guide, self.band)
        for key, shape in placed.items():
            if shape.z is None:
                raise ValueError(f"{key}.z is missing; give it in mm")
            first, last = shape.span(self.guide)
            if first < -room or last > self.length + room:
                raise ValueError(
                    f"{key}.z = {shape.z:g} mm puts it past a port, as it spans z = {first:g} to "
                    f"{last:g} mm; move it between 0 and length = {self.length:g} mm"
                )
        return self


def expressions_of(setup: Setup) -> tuple[Expression, ...]:
    return setup._expressions


def placed_in(setup: Setup) -> dict[str, Placed]:
    """Its posts and shapes, by their keys."""
    tables = {"posts": setup.posts, "shapes": setup.shapes}
    return {f"{name}.{i}": each for name in tables for i, each in enumerate(tables[name])}


def scene_of(layout: Layout) -> Scene:
    """The one step from the user's units to SI."""
    guide, band = layout.guide, layout.band
    solids = [solid for shape in placed_in(layout).values() for solid in shape.solids(guide)]
    solids.sort(key=lambda solid: (solid.z, solid.x))
    sizes = guide.a * MM, guide.b * MM, layout.length * MM
    start, stop = band_ends(band)
    return Scene(*sizes, tuple(solids), start * GHZ, stop * GHZ, band.points, guide.real_metal)


def shape_warnings(setup: Setup) -> list[str]:
    """Return the warnings about parts that are valid, but probably not what was intended."""
    return [
        text for key, part in placed_in(setup).items() for text in part.warnings(setup.guide, key)
    ]
