"""A study: two equal defects between three lines, and the structures that it is made of."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import accumulate
from typing import TYPE_CHECKING, Any, Self

from pydantic import Field, model_validator

from wavepost.errors import InputError
from wavepost.geometry.fields import Extent, Quantity, Spec, Table
from wavepost.geometry.guide import CUTOFF_MARGIN, Band, Guide, band_ends
from wavepost.geometry.layout import Layout, Setup, Solver, placed_in
from wavepost.geometry.shapes.kinds import AnyShape, check_shapes
from wavepost.geometry.shapes.post import PlacedPost, Post
from wavepost.geometry.shapes.solid import Placed, Stretch
from wavepost.geometry.units import tidy


class Lines(Spec):
    """The empty guide around a pair of defects, measured to their tangent planes.

    Args:
        long: mm before the first defect, and after the second.
        short: mm between the two.

    Example:
        >>> lines = wavepost.Lines(long=25, short=8)
    """

    long: Extent = Field(default=20.0, description="mm before and after the defects")
    short: Extent = Field(default=12.0, description="mm between the defects")

    if TYPE_CHECKING:

        def __init__(self, *, long: Quantity = ..., short: Quantity = ...) -> None: ...


class Study(Setup):
    """Two equal defects between three lines: M = T X Ts X T. The default is in WR-90.

    Args:
        post, lines, guide, band, solver: each the model of that name, or a dict of its arguments,
            in mm and GHz.
        posts, shapes: as in a `Layout`. Together they are the defect, in place of `post`; a lone
            one needs no z.
        parameters: named values. Any number in the dicts above may be an expression of them.

    Example:
        >>> study = wavepost.Study(guide={"standard": "WR-62"}, post={"radius": 1.2})
    """

    post: Post = Post()
    lines: Lines = Lines()

    if TYPE_CHECKING:

        def __init__(
            self, *, post: Post | Table = ..., lines: Lines | Table = ...,
            posts: Sequence[Post | Table] = ..., shapes: Sequence[AnyShape | Table] = ...,
            guide: Guide | Table = ..., band: Band | Table = ..., solver: Solver | Table = ...,
            parameters: Mapping[str, Quantity] = ...,
        ) -> None: ...  # fmt: skip

    @model_validator(mode="before")
    @classmethod
    def _place_a_lone_post(cls, data: Any) -> Any:
        posts = data.get("posts") if isinstance(data, Mapping) and not data.get("shapes") else None
        if (
            isinstance(posts, list | tuple)
            and len(posts) == 1
            and isinstance(posts[0], Mapping | Post)
        ):
            keys = posts[0].model_dump() if isinstance(posts[0], Post) else posts[0]
            return {**data, "posts": [{"z": 0, **keys}]}
        return data

    @model_validator(mode="after")
    def _single_mode(self) -> Self:
        """Check that only TE10 propagates in the band, as de-embedding assumes."""
        low, high = self.guide.cutoffs
        for key, value in zip(("start", "stop"), band_ends(self.band), strict=True):
            if not self.guide.single_mode(value):
                mode = "TE20" if self.guide.a >= 2 * self.guide.b else "TE01"
                raise ValueError(
                    f"band.{key} = {value:g} GHz is outside the single-mode band: the cutoffs are "
                    f"{low:.3f} GHz (TE10) and {high:.3f} GHz ({mode}); keep the band "
                    f"{CUTOFF_MARGIN:.1%} inside them"
                )
        return self

    @model_validator(mode="after")
    def _defect_fits(self) -> Self:
        """Check that the study has one defect, and that it suits the guide."""
        if not (placed := placed_in(self)):
            self.post.check(self.guide, self.band, "post")
            return self
        if "post" in self.model_fields_set:
            raise ValueError(
                f"post and {next(iter(placed))} are both set, but a study has one defect; keep "
                "one, or write the post as one of [[posts]]"
            )
        if len(placed) > 1 and (key := next((k for k, x in placed.items() if x.z is None), None)):
            raise ValueError(f"{key}.z is missing; the parts of a defect each need one, in mm")
        check_shapes(placed, self.guide, self.band)
        return self

    def _unused(self) -> set[str]:
        if self.posts or self.shapes:
            return {"post"}
        return {"posts", "shapes"}

    def layouts(self) -> dict[str, Layout]:
        """The four structures of the study, the costliest first. "post" is the defect alone."""
        for name, length in self.lines:
            if length < 1e-6:
                raise InputError(
                    f"lines.{name} = {length:g} mm cannot be simulated: it must be greater than 0; "
                    "only a measured structure may do without that line"
                )
        return dict(_layouts(id(self), self))


@lru_cache(maxsize=4)
def _layouts(identity: int, study: Study) -> dict[str, Layout]:
    """Return a study's layouts, which each step of a run asks for.

    `identity` keeps equal studies apart, since they may differ in which keys were stated.
    """
    return {name: structure(study, name) for name in ("full", "post", "line_long", "line_short")}


def structure(study: Study, name: str) -> Layout:
    """One of its layouts, whatever the lengths of the others' lines."""
    parts, (first, last) = defect_of(study), defect_span(study)
    long, short, size = study.lines.long, study.lines.short, last - first
    length, starts = {
        "full": (2 * long + short + 2 * size, [long, long + size + short]),
        "post": (size, [0.0]),
        "line_long": (long, []),
        "line_short": (short, []),
    }[name]
    moved = [
        each.model_copy(update={"z": tidy(start + (each.middle - first))})
        for start in starts
        for each in parts
    ]
    tables = {"guide": study.guide, "band": study.band, "solver": study.solver}
    return Layout.model_validate(tables | {"length": length} | as_tables(moved))


def as_tables(parts: Sequence[Placed]) -> dict[str, Any]:
    """As a layout or a study lists them."""
    return {name: [part for part in parts if part.table == name] for name in ("posts", "shapes")}


def defect_of(study: Study) -> list[Placed]:
    return [*placed_in(study).values()] or [PlacedPost(z=0, **study.post.model_dump())]


def with_defect_of(study: Study, parts: Sequence[Placed]) -> Study:
    """The same guide, lines, band and solver around another defect."""
    tables = {name: getattr(study, name) for name in ("guide", "lines", "band", "solver")}
    tables |= {name: tuple(each) for name, each in as_tables(parts).items()}
    return Study.model_construct(**tables)


def defect_span(study: Study) -> Stretch:
    """The z of its tangent planes as it is written, in mm."""
    ends = [end for part in defect_of(study) for end in part.span(study.guide)]
    return tidy(min(ends)), tidy(max(ends))


def reference_planes(study: Study) -> list[float]:
    """The z of the two defects' tangent planes in the whole structure, in mm."""
    first, last = defect_span(study)
    return [*accumulate([study.lines.long, last - first, study.lines.short, last - first])]


def is_plain_post(study: Study) -> bool:
    """Return whether the defect is one non-magnetic post, the kind that the modal engine solves."""
    post = lone_post(study)
    return post is not None and not post.is_magnetic


def lone_post(study: Study) -> Post | None:
    """The defect, if it is one post."""
    first, *others = defect_of(study)
    if others or first.table != "posts":
        return None
    return Post.model_validate(first.model_dump(exclude={"z"}))
