"""Studies and layouts: frozen, validated, and in the user's units, mm and GHz.

Each model takes more than it holds: text with a unit for a number, and a dict for a part. Its
`__init__` is there only to tell type checkers so.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations
from math import hypot
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from wavepost.errors import InputError
from wavepost.geometry import metals
from wavepost.geometry.scene import Rod, Scene
from wavepost.geometry.standards import standard_size
from wavepost.geometry.units import C0, GHZ, MM, gigahertz, millimetres, number, tidy

MAX_POINTS = 20_001
MAX_POSTS = 100
MAX_CELLS = 20_000_000
# At a cutoff the wave impedance, or the reach of an evanescent mode, is infinite.
CUTOFF_MARGIN = 0.005
# A surface impedance holds while the skin depth is under these shares of what the metal bounds: the
# guide's height, a post's radius or gap, and the wall's thickness.
SKIN_OF_HEIGHT = 0.01
SKIN_OF_POST = 0.1
SKIN_OF_WALL = 1 / 3


def _size(value: object) -> float:
    size = millimetres(value)
    if size <= 0:
        raise ValueError("must be greater than 0")
    if size < 1e-6:
        raise ValueError("must be greater than 0, and at least a nanometre")
    return size


def _name(value: object) -> str:
    return str(value).strip().lower()


Position = Annotated[float, BeforeValidator(millimetres), Field(ge=-1e6, le=1e6)]
Size = Annotated[float, BeforeValidator(_size), Field(le=1e5)]
Extent = Annotated[float, BeforeValidator(millimetres), Field(ge=0, le=1e5)]  # may be none at all
Frequency = Annotated[float, BeforeValidator(gigahertz), Field(gt=0)]
Number = Annotated[float, BeforeValidator(number)]
Count = Annotated[int, BeforeValidator(number)]
Conductivity = Annotated[float, BeforeValidator(metals.conductivity)]

Quantity = float | str  # a number, or text such as "0.9 in"
Table = Mapping[str, object]


class Spec(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Guide(Spec):
    """An air-filled rectangular guide.

    Args:
        a: inside width, mm.
        b: inside height, mm.
        wall: wall thickness, mm.
        conductivity: of the walls, in S/m or as a metal's name; left out, they are perfect.
        standard: a size such as "WR-90" or "WM-380", in place of `a` and `b`.

    Example:
        >>> guide = wavepost.Guide(standard="WR-62")
    """

    a: Size = Field(default=22.86, description="inside width, mm")
    b: Size = Field(default=10.16, description="inside height, mm")
    wall: Size = Field(default=0.2, description="wall thickness, mm")
    conductivity: Conductivity | None = Field(
        default=None, description="S/m, or a metal such as copper or brass; left out, perfect"
    )

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            a: Quantity = ...,
            b: Quantity = ...,
            wall: Quantity = ...,
            standard: str = ...,
            conductivity: Quantity | None = ...,
        ) -> None: ...

    @model_validator(mode="before")
    @classmethod
    def _expand_standard(cls, data: Any) -> Any:
        if not isinstance(data, Mapping) or "standard" not in data:
            return data
        if both := {"a", "b"} & set(data):
            raise ValueError(f"guide.standard and guide.{min(both)} are both set; keep one")
        size, _ = standard_size(data["standard"])
        return size | {key: value for key, value in data.items() if key != "standard"}

    @property
    def cutoffs(self) -> tuple[float, float]:
        """Of TE10 and of the next mode, in GHz."""
        per_half_wave = C0 / (2 * MM * GHZ)
        return per_half_wave / self.a, per_half_wave / max(self.a / 2, self.b)

    @property
    def real_metal(self) -> float | None:
        """The walls' conductivity in S/m, unless they are perfect."""
        return _real(self.conductivity)

    def single_mode(self, frequency: Any) -> Any:
        """Whether each frequency, in GHz, is safely between the two cutoffs."""
        low, high = self.cutoffs
        return (frequency >= low * (1 + CUTOFF_MARGIN)) & (frequency <= high * (1 - CUTOFF_MARGIN))


class Post(Spec):
    """A cylinder that stands on the bottom wall: metal, unless it has a permittivity.

    Args:
        radius: mm.
        height: mm from the outside of the bottom wall; None passes through both walls.
        offset: mm from the centre line.
        permittivity: relative; makes the post a dielectric.
        loss_tangent: of that dielectric, at the middle of the band.
        conductivity: of a metal post, in S/m or as a name; left out, the guide's.

    Example:
        >>> screw = wavepost.Post(radius=1.5, height="0.25 in")
    """

    radius: Size = Field(default=2.0, description="mm")
    height: Size | None = Field(
        default=None, description="mm from the outside of the bottom wall; left out, through both"
    )
    offset: Position = Field(default=0.0, description="mm from the centre line")
    permittivity: Annotated[Number, Field(ge=1, le=1000)] | None = Field(
        default=None, description="relative; left out, the post is metal"
    )
    loss_tangent: Number = Field(default=0.0, ge=0, le=10, description="at mid-band")
    conductivity: Conductivity | None = Field(
        default=None, description="S/m, a metal, or perfect; left out, the guide's"
    )

    if TYPE_CHECKING:

        def __init__(
            self, *, radius: Quantity = ..., height: Quantity | None = ..., offset: Quantity = ...,
            permittivity: Quantity | None = ..., loss_tangent: Quantity = ...,
            conductivity: Quantity | None = ...,
        ) -> None: ...  # fmt: skip

    def height_in(self, guide: Guide) -> float:
        """mm from the outside of the bottom wall; through both walls if none was given."""
        return self.height or round(guide.b + 2 * guide.wall, 9)

    def gap(self, guide: Guide) -> float:
        """mm between the post and the top wall."""
        if self.height is None:
            return 0.0
        return max(0.0, round(guide.b + guide.wall - self.height, 9))

    def real_metal(self, guide: Guide) -> float | None:
        """The conductivity in S/m, unless the post is perfect or a dielectric."""
        return None if self.permittivity else _real(self.conductivity or guide.conductivity)

    def is_lossy_in(self, guide: Guide) -> bool:
        return bool(self.loss_tangent or self.real_metal(guide) or guide.real_metal)


class PlacedPost(Post):
    """A post in a layout. It takes the arguments of `Post` too.

    Args:
        z: mm from port 1 to the axis.

    Example:
        >>> post = wavepost.PlacedPost(z=12, radius=1)
    """

    z: Position = Field(description="mm from port 1 to the axis")

    if TYPE_CHECKING:

        def __init__(
            self, *, z: Quantity, radius: Quantity = ..., height: Quantity | None = ...,
            offset: Quantity = ..., permittivity: Quantity | None = ...,
            loss_tangent: Quantity = ..., conductivity: Quantity | None = ...,
        ) -> None: ...  # fmt: skip


class Lines(Spec):
    """The empty guide around a pair of posts, measured to their tangent planes.

    Args:
        long: mm before the first post, and after the second.
        short: mm between the two.

    Example:
        >>> lines = wavepost.Lines(long=25, short=8)
    """

    long: Extent = Field(default=20.0, description="mm before and after the posts")
    short: Extent = Field(default=12.0, description="mm between the posts")

    if TYPE_CHECKING:

        def __init__(self, *, long: Quantity = ..., short: Quantity = ...) -> None: ...


class Band(Spec):
    """Evenly spaced frequencies.

    Args:
        start: the first, GHz.
        stop: the last, GHz.
        points: how many.

    Example:
        >>> band = wavepost.Band(start="8200 MHz", stop=12.4, points=201)
    """

    start: Frequency = Field(default=7.0, description="GHz")
    stop: Frequency = Field(default=12.4, description="GHz")
    points: Count = Field(default=271, ge=2, le=MAX_POINTS, description="number of frequencies")

    if TYPE_CHECKING:

        def __init__(
            self, *, start: Quantity = ..., stop: Quantity = ..., points: int | str = ...
        ) -> None: ...


class Solver(Spec):
    """How well to solve, and what that may cost for each structure.

    Args:
        engine: "openems", or "modal" for the semi-analytic engine.
        tolerance: the largest |error| of any S entry at any frequency.
        max_cells: in one mesh.
        max_seconds: of one nominal core.

    Example:
        >>> solver = wavepost.Solver(engine="modal", tolerance=1e-4)
    """

    engine: Annotated[Literal["openems", "modal"], BeforeValidator(_name)] = Field(
        default="openems", description="openems or modal"
    )
    tolerance: Number = Field(default=0.01, gt=0, lt=1, description="largest |error| of any S")
    max_cells: Count = Field(default=1_000_000, ge=1, le=MAX_CELLS, description="in one mesh")
    max_seconds: Number = Field(default=600.0, gt=0, description="of one nominal core")

    if TYPE_CHECKING:

        def __init__(
            self, *, engine: str = ..., tolerance: Quantity = ..., max_cells: int | str = ...,
            max_seconds: Quantity = ...,
        ) -> None: ...  # fmt: skip


class _Setup(Spec):
    guide: Guide = Guide()
    band: Band = Band()
    solver: Solver = Solver()

    @model_validator(mode="before")
    @classmethod
    def _standard_band(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            guide, band = data.get("guide"), data.get("band", {})
            if isinstance(guide, Mapping) and "standard" in guide and isinstance(band, Mapping):
                return {**data, "band": {**standard_size(guide["standard"])[1], **band}}
        return data

    @model_validator(mode="after")
    def _single_mode(self) -> Self:
        band, (low, high) = self.band, self.guide.cutoffs
        if self.guide.b >= self.guide.a:
            raise ValueError(
                f"guide.b = {self.guide.b:g} mm must be less than guide.a = {self.guide.a:g} mm, "
                "or TE10 is not the lowest mode"
            )
        if band.start >= band.stop:
            raise ValueError(
                f"band.start = {band.start:g} GHz must be below band.stop = {band.stop:g} GHz"
            )
        for key, value in ("start", band.start), ("stop", band.stop):
            if not self.guide.single_mode(value):
                mode = "TE20" if self.guide.a >= 2 * self.guide.b else "TE01"
                raise ValueError(
                    f"band.{key} = {value:g} GHz is outside the single-mode band: the cutoffs are "
                    f"{low:.3f} GHz (TE10) and {high:.3f} GHz ({mode}); keep the band "
                    f"{CUTOFF_MARGIN:.1%} inside them"
                )
        guide = self.guide
        depths = {"guide.b": SKIN_OF_HEIGHT * guide.b, "guide.wall": SKIN_OF_WALL * guide.wall}
        _check_skin("guide", guide.conductivity, band, depths)
        return self


class Layout(_Setup):
    """A length of guide with any posts in it.

    Args:
        length: mm from port to port.
        posts: each a `PlacedPost`, or a dict of its arguments.
        guide, band, solver: each the model of that name, or a dict of its arguments.

    Example:
        >>> layout = wavepost.Layout(length=30, posts=[{"z": 8}, {"z": 22, "radius": 1}])
    """

    length: Annotated[float, BeforeValidator(_size)] = Field(le=1e6, description="mm, port to port")
    posts: tuple[PlacedPost, ...] = Field(default=(), max_length=MAX_POSTS)

    if TYPE_CHECKING:

        def __init__(
            self, *, length: Quantity, posts: Sequence[PlacedPost | Table] = ...,
            guide: Guide | Table = ..., band: Band | Table = ..., solver: Solver | Table = ...,
        ) -> None: ...  # fmt: skip

    @model_validator(mode="after")
    def _posts_fit(self) -> Self:
        for index, post in enumerate(self.posts):
            _check_post(post, self.guide, self.band, f"posts.{index}")
            if post.z < post.radius or tidy(post.z + post.radius) > self.length:
                raise ValueError(
                    f"posts.{index}.z = {post.z:g} mm puts the post (radius {post.radius:g} mm) "
                    f"past a port; move it between 0 and length = {self.length:g} mm"
                )
        for (i, one), (j, two) in combinations(enumerate(self.posts), 2):
            if hypot(one.z - two.z, one.offset - two.offset) <= one.radius + two.radius:
                raise ValueError(f"posts.{i} and posts.{j} touch; change a z, offset or radius")
        return self


class Study(_Setup):
    """Two equal posts between three lines: M = T X Ts X T. The default is in WR-90.

    Args:
        post, lines, guide, band, solver: each the model of that name, or a dict of its arguments,
            in mm and GHz.

    Example:
        >>> study = wavepost.Study(guide={"standard": "WR-62"}, post={"radius": 1.2})
    """

    post: Post = Post()
    lines: Lines = Lines()

    if TYPE_CHECKING:

        def __init__(
            self, *, post: Post | Table = ..., lines: Lines | Table = ...,
            guide: Guide | Table = ..., band: Band | Table = ..., solver: Solver | Table = ...,
        ) -> None: ...  # fmt: skip

    @model_validator(mode="after")
    def _post_fits(self) -> Self:
        _check_post(self.post, self.guide, self.band, "post")
        return self

    def layouts(self) -> dict[str, Layout]:
        """The four structures of the study, the costliest first."""
        long, short, r = self.lines.long, self.lines.short, self.post.radius
        for name, length in self.lines:
            if length < 1e-6:
                raise InputError(
                    f"lines.{name} = {length:g} mm cannot be simulated: it must be greater than 0; "
                    "only a measured structure may do without that line"
                )

        def layout(length: float, *axes: float) -> Layout:
            posts = tuple(PlacedPost(z=z, **dict(self.post)) for z in axes)
            return Layout(
                guide=self.guide, band=self.band, solver=self.solver, length=length, posts=posts
            )

        return {
            "full": layout(2 * long + short + 4 * r, long + r, long + short + 3 * r),
            "post": layout(2 * r, r),
            "line_long": layout(long),
            "line_short": layout(short),
        }


def scene_of(layout: Layout) -> Scene:
    """The one step from the user's units to SI."""
    guide, band = layout.guide, layout.band
    rods = tuple(
        Rod(
            post.offset * MM,
            post.z * MM,
            post.radius * MM,
            (guide.b - post.gap(guide)) * MM,
            post.permittivity,
            post.loss_tangent,
            post.real_metal(guide),
        )
        for post in sorted(layout.posts, key=lambda post: (post.z, post.offset))
    )
    sizes = guide.a * MM, guide.b * MM, layout.length * MM
    return Scene(*sizes, rods, band.start * GHZ, band.stop * GHZ, band.points, guide.real_metal)


def _real(conductivity: float | None) -> float | None:
    return None if conductivity == metals.PERFECT else conductivity


def _check_skin(key: str, conductivity: float | None, band: Band, depths: dict[str, float]) -> None:
    """`depths` has the most skin depth, in mm, that each of some sizes allows."""
    size, depth = min(depths.items(), key=lambda item: item[1])
    least = metals.conductivity_for(depth * MM, band.start * GHZ)
    if conductivity is not None and conductivity < least:
        raise ValueError(
            f"{key}.conductivity = {conductivity:g} S/m is too low for a surface impedance: the "
            f"skin depth must be small against {size}, which needs at least {1.005 * least:.3g} S/m"
        )


def _check_post(post: Post, guide: Guide, band: Band, key: str) -> None:
    if tidy(post.radius + abs(post.offset)) >= guide.a / 2:
        raise ValueError(
            f"{key}.radius = {post.radius:g} mm at {key}.offset = {post.offset:g} mm does not fit: "
            f"together they must stay under half of guide.a, {guide.a / 2:g} mm"
        )
    if post.gap(guide) >= guide.b:
        raise ValueError(
            f"{key}.height = {post.height:g} mm does not reach into the guide: it counts from the "
            f"outside of the wall, so it must exceed guide.wall = {guide.wall:g} mm"
        )
    if post.loss_tangent and post.permittivity is None:
        raise ValueError(f"{key}.loss_tangent needs {key}.permittivity; a metal has a conductivity")
    if post.permittivity and post.conductivity:
        raise ValueError(f"{key}.conductivity is a metal's; give a dielectric {key}.loss_tangent")
    depths = {f"{key}.radius": SKIN_OF_POST * post.radius}
    if gap := post.gap(guide):
        depths[f"the gap above {key}"] = SKIN_OF_POST * gap
    if post.conductivity:
        _check_skin(key, post.conductivity, band, depths)
    elif not post.permittivity:
        _check_skin("guide", guide.conductivity, band, depths)
