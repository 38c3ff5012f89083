"""Input that is valid, but whose unit was probably not the one meant."""

import re

from wavepost.geometry.layout import Layout, placed_in
from wavepost.geometry.shapes.post import Post
from wavepost.geometry.study import Study
from wavepost.geometry.units import MM
from wavepost.reading.axes import Vary, parse_axes, spelt_axis
from wavepost.reading.settings import unit_of, value_of

# No more values are listed in a message than this.
MOST_LISTED = 6
_NUMBER_AND_UNIT = re.compile(r"[-+]?[\d.]+(?:[eE][-+]?\d+)?\s*(\D*)")


def size_warnings(model: Study | Layout) -> list[str]:
    """A notice for the first post that is so thin that its radius was surely meant in metres."""
    posts: dict[str, Post] = {f"posts.{index}": post for index, post in enumerate(model.posts)}
    if isinstance(model, Study) and not placed_in(model):
        posts = {"post": model.post}
    for key, post in posts.items():
        if post.radius / MM < model.guide.a / 2:
            return [
                f"{key}.radius = {post.radius:g} mm is very thin for this guide. Lengths are in "
                f"mm; if metres were meant, write {post.radius / MM:g} or {post.radius:g}m"
            ]
    return []


def unit_warnings(vary: Vary) -> list[str]:
    """A warning for each axis on which bare numbers stand beside another unit."""
    doubts = []
    for key, values in parse_axes(vary).items():
        if meant := _in_one_unit(key, vary[key]):
            unit, texts = unit_of(key), [f"{value:g}" for value in values]
            if len(texts) > MOST_LISTED:
                texts[MOST_LISTED - 2 : -1] = ["..."]
            doubts.append(
                f"Warning: in {spelt_axis(key, vary[key])}, a bare number is in {unit}, so the "
                f"values are {', '.join(texts)} {unit}. If all were meant in the other unit, "
                f"write {spelt_axis(key, meant)}"
            )
    return doubts


def _in_one_unit(key: str, given: object) -> str | None:
    """The axis with its other unit on every bare number, if that changes any value."""
    if isinstance(given, list | tuple):
        given = ",".join(map(str, given))
    if not isinstance(given, str):
        return None
    if ":" in given:
        *parts, count = given.split(":")
    else:
        parts, count = given.split(","), None
    units = [_unit_in(part) for part in parts]
    other = next((unit for unit in units if unit and value_of(key, f"1{unit}") != 1), "")
    meant = [
        part.strip() + (other if unit == "" else "")
        for part, unit in zip(parts, units, strict=True)
    ]
    if all(value_of(key, one) == value_of(key, two) for one, two in zip(parts, meant, strict=True)):
        return None
    return ":".join([*meant, count]) if count else ",".join(meant)


def _unit_in(text: str) -> str | None:
    """Empty for a bare number, and None for a metal's name."""
    found = _NUMBER_AND_UNIT.fullmatch(text.strip())
    return found[1] if found else None
