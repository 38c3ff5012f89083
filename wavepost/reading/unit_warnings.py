"""Warnings about input that is valid, but was probably written in the wrong unit."""

import re

from wavepost.geometry.layout import Layout, cross_section_of, placed_in
from wavepost.geometry.shapes.post import Post
from wavepost.geometry.shapes.solid import Placed
from wavepost.geometry.study import Study
from wavepost.geometry.units import MM
from wavepost.reading.axes import Vary, parse_axes, spelt_axis
from wavepost.reading.settings import unit_of, value_of

# No more values are listed in a message than this, to keep it short.
MOST_LISTED = 6
_NUMBER_AND_UNIT = re.compile(r"[-+]?[\d.]+(?:[eE][-+]?\d+)?\s*(\D*)")


def size_warnings(model: Study | Layout) -> list[str]:
    """Return a warning for the first post so thin that its radius was probably given in metres."""
    posts: dict[str, Post] = {f"posts.{index}": post for index, post in enumerate(model.posts)}
    if isinstance(model, Study) and not placed_in(model):
        posts = {"post": model.post}
    for key, post in posts.items():
        guide = cross_section_of(model, post).guide if isinstance(post, Placed) else model.guide
        if post.radius / MM < guide.a / 2:
            return [
                f"{key}.radius = {post.radius:g} mm is very thin for this guide, so the post may "
                "be far smaller than you intend. Lengths are in mm; if that value is in metres, "
                f"write {post.radius / MM:g} or {post.radius:g}m"
            ]
    return []


def unit_warnings(vary: Vary) -> list[str]:
    """Return a warning for each sweep axis that mixes bare numbers with another unit."""
    warnings = []
    for key, values in parse_axes(vary).items():
        if corrected := _in_one_unit(key, vary[key]):
            unit, texts = unit_of(key), [f"{value:g}" for value in values]
            if len(texts) > MOST_LISTED:
                texts[MOST_LISTED - 2 : -1] = ["..."]
            warnings.append(
                f"Warning: in {spelt_axis(key, vary[key])}, a bare number is in {unit}, so the "
                f"values are {', '.join(texts)} {unit}. If all of them are in the other unit, "
                f"write {spelt_axis(key, corrected)}"
            )
    return warnings


def _in_one_unit(key: str, given: object) -> str | None:
    """Return the axis as text with its explicit unit added to every bare number.

    Return None if that changes no value.
    """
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
    corrected = [
        part.strip() + (other if unit == "" else "")
        for part, unit in zip(parts, units, strict=True)
    ]
    if all(
        value_of(key, one) == value_of(key, two) for one, two in zip(parts, corrected, strict=True)
    ):
        return None
    return ":".join([*corrected, count]) if count else ",".join(corrected)


def _unit_in(text: str) -> str | None:
    """Return the unit after a number: "" for a bare number, and None for a metal's name."""
    match = _NUMBER_AND_UNIT.fullmatch(text.strip())
    return match[1] if match else None
