"""A study: two equal defects between three lines, and the structures that it is made of."""

from typing import TYPE_CHECKING, Self

from pydantic import Field, model_validator

from wavepost.errors import InputError
from wavepost.geometry.fields import Extent, Quantity, Spec, Table
from wavepost.geometry.guide import Band, Guide
from wavepost.geometry.layout import Layout, Setup, Solver
from wavepost.geometry.shapes.post import PlacedPost, Post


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


class Study(Setup):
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
        self.post.check(self.guide, self.band, "post")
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
