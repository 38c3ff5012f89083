"""Studies and layouts: frozen, validated, and in the user's units, mm and GHz."""

from collections.abc import Mapping
from itertools import combinations
from math import hypot
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from wavepost.errors import InputError
from wavepost.geometry.scene import Rod, Scene
from wavepost.geometry.standards import standard_size
from wavepost.geometry.units import C0, GHZ, MM, gigahertz, millimetres, number, tidy

MAX_POINTS = 20_001
MAX_POSTS = 100
MAX_CELLS = 20_000_000
# At a cutoff the wave impedance, or the reach of an evanescent mode, is infinite.
CUTOFF_MARGIN = 0.005


def _size(value: object) -> float:
    if (size := millimetres(value)) < 1e-6:
        raise ValueError("must be greater than 0" + ", and at least a nanometre" * (size > 0))
    return size


def _name(value: object) -> str:
    return str(value).strip().lower()


Position = Annotated[float, BeforeValidator(millimetres), Field(ge=-1e6, le=1e6)]
Size = Annotated[float, BeforeValidator(_size), Field(le=1e5)]
Frequency = Annotated[float, BeforeValidator(gigahertz), Field(gt=0)]
Number = Annotated[float, BeforeValidator(number)]
Count = Annotated[int, BeforeValidator(number)]


class Spec(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Guide(Spec):
    """An air-filled rectangular guide with perfectly conducting walls."""

    a: Size = Field(default=22.86, description="inside width, mm")
    b: Size = Field(default=10.16, description="inside height, mm")
    wall: Size = Field(default=0.2, description="wall thickness, mm")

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


class Post(Spec):
    """A cylinder that stands on the bottom wall: metal, unless it has a permittivity."""

    radius: Size = Field(default=2.0, description="mm")
    height: Size | None = Field(
        default=None, description="mm from the outside of the bottom wall; None passes through"
    )
    offset: Position = Field(default=0.0, description="mm from the centre line")
    permittivity: Annotated[Number, Field(ge=1, le=1000)] | None = None
    loss_tangent: Number = Field(default=0.0, ge=0, le=10, description="at mid-band")

    def gap(self, guide: Guide) -> float:
        """mm between the post and the top wall."""
        if self.height is None:
            return 0.0
        return max(0.0, round(guide.b + guide.wall - self.height, 9))


class PlacedPost(Post):
    """A post in a layout."""

    z: Position = Field(description="mm from port 1 to the axis")


class Lines(Spec):
    """The empty guide before and after the pair of posts (long), and between them (short)."""

    long: Size = Field(default=20.0, description="mm")
    short: Size = Field(default=12.0, description="mm")


class Band(Spec):
    """Evenly spaced frequencies."""

    start: Frequency = Field(default=7.0, description="GHz")
    stop: Frequency = Field(default=12.4, description="GHz")
    points: Count = Field(default=271, ge=2, le=MAX_POINTS)


class Solver(Spec):
    """How well to solve, and what that may cost for each structure."""

    engine: Annotated[Literal["openems", "modal"], BeforeValidator(_name)] = "openems"
    tolerance: Number = Field(default=0.01, gt=0, lt=1, description="largest |error| of any S")
    max_cells: Count = Field(default=1_000_000, ge=1, le=MAX_CELLS, description="in one mesh")
    max_seconds: Number = Field(default=600.0, gt=0, description="of one nominal core")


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
        first, last = low * (1 + CUTOFF_MARGIN), high * (1 - CUTOFF_MARGIN)
        for key, value in ("start", band.start), ("stop", band.stop):
            if not first <= value <= last:
                mode = "TE20" if self.guide.a >= 2 * self.guide.b else "TE01"
                raise ValueError(
                    f"band.{key} = {value:g} GHz is outside the single-mode band: the cutoffs are "
                    f"{low:.3f} GHz (TE10) and {high:.3f} GHz ({mode}); keep the band "
                    f"{CUTOFF_MARGIN:.1%} inside them"
                )
        return self


class Layout(_Setup):
    """A length of guide with any posts in it."""

    length: Annotated[float, BeforeValidator(_size)] = Field(le=1e6, description="mm, port to port")
    posts: tuple[PlacedPost, ...] = Field(default=(), max_length=MAX_POSTS)

    @model_validator(mode="after")
    def _posts_fit(self) -> Self:
        for index, post in enumerate(self.posts):
            _check_post(post, self.guide, f"posts.{index}")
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
    """Two equal posts between three lines: M = T X Ts X T."""

    post: Post = Post()
    lines: Lines = Lines()

    @model_validator(mode="after")
    def _post_fits(self) -> Self:
        _check_post(self.post, self.guide, "post")
        return self

    def layouts(self) -> dict[str, Layout]:
        """The four structures of the study, the costliest first."""
        long, short, r = self.lines.long, self.lines.short, self.post.radius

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
        )
        for post in sorted(layout.posts, key=lambda post: (post.z, post.offset))
    )
    sizes = guide.a * MM, guide.b * MM, layout.length * MM
    return Scene(*sizes, rods, band.start * GHZ, band.stop * GHZ, band.points)


def require_in_band(flag: str, frequency: float | None, start: float, stop: float) -> None:
    if frequency is not None and not start * (1 - 1e-9) <= frequency <= stop * (1 + 1e-9):
        raise InputError(f"{flag} {frequency:g} must be in the band, {start:g} to {stop:g} GHz")


def _check_post(post: Post, guide: Guide, key: str) -> None:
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
        raise ValueError(f"{key}.loss_tangent needs {key}.permittivity; metal posts are lossless")
