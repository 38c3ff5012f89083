"""The free variables that are keys of a drawing, which is a layout or a study."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from wavepost.errors import InputError
from wavepost.fitting.family import searchable_shape
from wavepost.fitting.problem import Variables
from wavepost.geometry.expressions import evaluate, resolved_parameters
from wavepost.geometry.fields import KeyInfo, MirroredInfo, key_info
from wavepost.geometry.guide import Guide, band_ends
from wavepost.geometry.layout import (
    Layout,
    cross_section_of,
    expressions_of,
    placed_in,
    port_guides,
    scene_of,
    sections_of,
)
from wavepost.geometry.section import Section, envelope
from wavepost.geometry.shapes.solid import NON_MAGNETIC, Placed
from wavepost.geometry.study import Study, structure
from wavepost.geometry.units import GHZ
from wavepost.reading.settings import build, dotted_key, info_of
from wavepost.simulate.modal import unsupported
from wavepost.spelling import setting

_NOT_GEOMETRY = "band", "solver", "goals", "parameters"
# A key is moved by this share of its scale to see whether it makes a part magnetic.
_NUDGE = 1e-3
# A key that would make a new step starts with one of this share of its scale.
_FIRST_STEP = 0.1


@dataclass(frozen=True, eq=False)
class FreeKeys:
    """A drawing, and the dotted keys that may change. A point has one coordinate for each key."""

    drawing: Layout | Study
    keys: tuple[str, ...]
    structure: str = "post"  # which of a study's layouts is solved
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # in the keys' units

    @property
    def names(self) -> list[str]:
        """The keys without their tables. A parameter keeps its table, as it may have any name."""
        return [key if _is_parameter(key) else key.rpartition(".")[2] for key in self.keys]

    @cached_property
    def _width(self) -> float:
        """The width in mm that sets the scale of every length: the widest section's."""
        drawing = self.drawing
        return (envelope(sections_of(drawing)) if isinstance(drawing, Layout) else drawing).guide.a

    def _guide_of(self, table: str) -> Guide:
        """Return the guide that a table's keys refer to. For a part, that is its section's."""
        part = placed_in(self.drawing).get(table)
        return cross_section_of(self.drawing, part).guide if part else self.drawing.guide

    @cached_property
    def infos(self) -> list[KeyInfo]:
        """Each key's own, but a single shape's shift from the centre is searched as its square."""
        infos = [info_of(key) or KeyInfo() for key in self.keys]
        for i, info in enumerate(infos):
            if _is_parameter(self.keys[i]):
                infos[i] = replace(info, scale=self._parameter_scale(self.keys[i]), scale_of="one")
            if info.mirror_plane is not None and self.searchable_shape and not self.bounds:
                centre = info.mirror_plane * self.drawing.guide.b
                side = -1.0 if self.stated[i] < centre else 1.0
                infos[i] = MirroredInfo(
                    info.unit, info.parse, 0.0, info.scale, info.scale_of, centre=centre, side=side
                )
        return infos

    def _parameter_scale(self, key: str) -> float:
        """Return the change in a parameter that moves the most sensitive key by its own scale."""
        name, written = key.removeprefix("parameters."), self.drawing.model_dump()["parameters"]
        step = 1e-6 * (abs(value := self.drawing.parameters[name]) or 1)
        moved, scales = resolved_parameters(written | {name: value + step}), []
        for expression in expressions_of(self.drawing):
            info, is_geometry = info_of(expression.key), expression.path[0] not in _NOT_GEOMETRY
            if info and is_geometry and expression.key not in self.keys:
                before, after = map(
                    info.coordinate, (expression.value, evaluate(expression.text, moved))
                )
                own = info.typical_error(expression.value, self._width)
                scales += [own * step / abs(after - before)] if after != before else []
        if not scales:
            raise InputError(
                f"{key} changes no size or material; use it in a key, or do not free it"
            )
        return min(*scales, max(abs(value), self._width))

    def point_of(self, values: np.ndarray) -> np.ndarray:
        return np.array([info.coordinate(x) for info, x in zip(self.infos, values, strict=True)])

    def values_at(self, point: np.ndarray) -> np.ndarray:
        """Return the keys' values in their own units."""
        return np.array([info.value(x) for info, x in zip(self.infos, point, strict=True)])

    def drawing_at(self, point: np.ndarray) -> Layout | Study:
        """Raises `InputError` if the values make no valid drawing."""
        settings = dict(zip(self.keys, self.values_at(point).tolist(), strict=True))
        if isinstance(self.drawing, Study):
            return build(Study, self._written, settings)
        return build(Layout, self._written, settings)

    @cached_property
    def _written(self) -> dict[str, Any]:
        return self.drawing.model_dump()

    def layout_at(self, point: np.ndarray) -> Layout:
        drawing = self.drawing_at(point)
        return structure(drawing, self.structure) if isinstance(drawing, Study) else drawing

    def can_be_built(self, point: np.ndarray) -> bool:
        try:
            self.layout_at(point)
        except InputError:
            return False
        return True

    def towards(self, start: np.ndarray, point: np.ndarray) -> np.ndarray:
        """Return the furthest valid point on the way from a valid `start` to `point`."""
        point = self.variables_at(point).start
        while not self.can_be_built(point) and not np.allclose(point, start, 1e-9, 1e-9):
            point = (start + point) / 2
        return point if self.can_be_built(point) else start

    @cached_property
    def stated(self) -> np.ndarray:
        """The keys' values in the drawing, in their own units; NaN where it has none."""
        values, guide, parts = [], self.drawing.guide, _tables_in(self.drawing)
        for table, _, name in (key.rpartition(".") for key in self.keys):
            if table in parts:
                values.append(parts[table].stated(name, self._guide_of(table)))
            elif table == "parameters":
                values.append(self.drawing.parameters[name])
            else:
                values.append(getattr(guide if table else self.drawing, name))
        return np.array(values, float)

    @cached_property
    def drawn(self) -> np.ndarray:
        """The point of the drawing itself."""
        return self.point_of(self.stated)

    @cached_property
    def mirror_planes(self) -> np.ndarray:
        """For each key, the coordinate on both sides of which S is the same; or NaN."""
        planes = np.array([info.mirror_plane for info in self.infos], float)
        if not _sections_in(self.drawing):
            return planes * self.drawing.guide.b
        for name in "offset", "y":
            rows = [i for i, each in enumerate(self.names) if each == name]
            planes[rows] = self._centres([self.keys[i] for i in rows], name)
        return planes

    def _centres(self, keys: list[str], name: str) -> list[float]:
        """Return the values of `offset` or `y` keys that make a layout with sections symmetric.

        They are all NaN if the keys that are not free already break that symmetry.
        """
        sections, guide = _sections_in(self.drawing), self.drawing.guide
        fixed = [each for table, each in sections.items() if f"{table}.{name}" not in keys]
        axis = (fixed or [*sections.values()])[0].stated(name, guide)
        centres = {
            key: axis if table in sections else (name == "y") * self._guide_of(table).b / 2
            for key, table in ((key, key.rpartition(".")[0]) for key in keys)
        }
        with suppress(InputError):
            scene = scene_of(build(Layout, self._written, centres))
            if scene.uniform_in_y or scene.mirrored_in_y if name == "y" else scene.mirrored_in_x:
                return [*centres.values()]
        return [np.nan] * len(keys)

    @cached_property
    def start(self) -> np.ndarray:
        """The drawing, but a key starts a little off any value at which S has no slope.

        Such values are a mirror plane, and a fillet's radius of 0. Nor is there one slope where a
        step is about to appear between two sections.
        """
        scale = self.scale_at(self.drawn)
        start = self.drawn + np.isclose(self.drawn, self.mirror_planes, 0, 1e-12) * scale / 2
        steps = np.array([info.first_step for info in self.infos]) * (self.drawn == 0) * scale
        start = self.towards(start, start + steps) if steps.any() else start
        for move in np.diag(_FIRST_STEP * scale) if _sections_in(self.drawing) else ():
            if self.can_be_built(start) and self.can_be_built(start + move):
                before, after = (scene_of(self.layout_at(x)).solids for x in (start, start + move))
                start = start + move * (len(before) != len(after))
        return start

    def scale_at(self, point: np.ndarray) -> np.ndarray:
        """Return how far each coordinate may typically be from a drawing at this point."""
        pairs = zip(self.infos, self.values_at(point), strict=True)
        return np.array([info.typical_error(value, self._width) for info, value in pairs])

    def variables_at(self, point: np.ndarray, reach: float = np.inf) -> Variables:
        """Return the variables of a search from this point, which goes at most `reach` scales."""
        low = np.array([info.least for info in self.infos])
        high = np.fmax([self._highest(key) for key in self.keys], self.drawn)
        for i, key in enumerate(self.keys):
            if key in self.bounds:
                ends = sorted(map(self.infos[i].coordinate, self.bounds[key]))
                low[i], high[i] = max(low[i], ends[0]), min(high[i], ends[1])
        start = np.clip(point, low, high)
        furthest = reach * (scale := self.scale_at(start))
        return Variables(
            start, scale, np.fmax(low, start - furthest), np.fmin(high, start + furthest)
        )

    def _highest(self, key: str) -> float:
        """A search stays short of a limiting case, near which the solver needs very many modes."""
        table, _, name = key.rpartition(".")
        part, guide = placed_in(self.drawing).get(table), self._guide_of(table)
        if part and part.search and part.search.limiting_case(name, guide):
            return float(part.search.value(name, np.ones(()), dict(part), (), guide))
        return np.inf

    @cached_property
    def searchable_shape(self) -> Placed | None:
        """The drawing's only part, if it needs no guess and only its keys or metals are free."""
        if not is_uniform_line(self.drawing):
            return None
        shape = searchable_shape([*placed_in(self.drawing).values()], self.drawing.guide)
        unknown = [key.split(".") for key in self.keys if not key.endswith("conductivity")]
        if not (shape and shape.search and unknown):
            return None
        own = [path[0] == shape.table and path[-1] in (*shape.search.keys, "z") for path in unknown]
        return shape if all(own) else None

    def needs_openems(self) -> bool:
        """Return whether the modal engine cannot solve the drawing.

        Raises `InputError` if a key has no value to start from, and the search needs one.
        """
        start = self.start.copy()
        for i in np.flatnonzero(np.isnan(start)):
            height = self._guide_of(self.keys[i].rpartition(".")[0]).b
            start[i] = float(f"{0.6 * height:.2g}") if self.infos[i].unit else 4.0
            if not self.searchable_shape:
                example = setting(self.keys[i], float(start[i]))
                raise InputError(f"{self.keys[i]} needs a first guess, as in {example}")
        self.require_movable()
        is_valid = self.can_be_built(start)
        layout = self.layout_at(start) if is_valid else self.without(self.keys).layout_at(start[:0])
        return (unsupported(scene_of(layout)) or self.unsupported_once_magnetic(start)) is not None

    def require_movable(self) -> None:
        """Raise `InputError` if a key would break the symmetry that a wide band relies on."""
        stop = band_ends(self.drawing.band)[1]
        is_wide = any(stop > guide.cutoffs[1] for guide in port_guides(self.drawing))
        for key, info, drawn, scale in zip(
            self.keys, self.infos, self.drawn, self.scale_at(self.drawn), strict=True
        ):
            if is_wide and (info_of(key) or info).mirror_plane is not None:
                try:
                    build(Layout, self._written, {key: info.value(drawn + _NUDGE * scale)})
                except InputError as error:
                    raise InputError(f"{key} cannot be free, since if it moves, {error}") from None

    def unsupported_once_magnetic(self, point: np.ndarray) -> str | None:
        """Return why the modal engine cannot follow keys that make a part magnetic, or None.

        It solves a post with μ = 1, but not once a key or a parameter has moved μ from there.
        """
        for name, step in zip(self.names, np.diag(_NUDGE * self.scale_at(point)), strict=True):
            if name not in NON_MAGNETIC and not _is_parameter(name):
                continue
            for moved in filter(self.can_be_built, (point + step, point - step)):
                scene = scene_of(self.layout_at(moved))
                is_magnetic = any(solid.is_magnetic for solid in scene.solids)
                if is_magnetic and (reason := unsupported(scene)):
                    return reason
        return None

    def without(self, fixed: Sequence[str]) -> "FreeKeys":
        keys = tuple(key for key in self.keys if key not in fixed)
        return replace(self, keys=keys)


def _is_parameter(key: str) -> bool:
    return key.startswith("parameters.")


def is_uniform_line(drawing: Layout | Study) -> bool:
    """Return whether the parts stand in one uniform guide that has a port at each end."""
    return isinstance(drawing, Study) or not (drawing.sections or drawing.end == "short")


def _sections_in(drawing: Layout | Study) -> dict[str, Section]:
    sections = drawing.sections if isinstance(drawing, Layout) else ()
    return {f"sections.{index}": section for index, section in enumerate(sections)}


def _tables_in(drawing: Layout | Study) -> dict[str, Placed | Section]:
    """Return the drawing's parts and sections, by their keys."""
    return {**placed_in(drawing), **_sections_in(drawing)}


def checked_keys(free: Sequence[str], drawing: Layout | Study) -> tuple[str, ...]:
    """Return the keys in dotted form, or raise `InputError`. An only part's keys may be bare."""
    parts, keys = placed_in(drawing), []
    for given in map(str, free):
        bare = len(parts) == 1 and "." not in given and given not in type(drawing).model_fields
        bare &= given not in drawing.parameters
        full = f"{next(iter(parts))}.{given}" if bare else given
        key = dotted_key(type(drawing), full, drawing.parameters)
        if _is_parameter(key):
            keys.append(key)
            continue
        table, _, name = key.rpartition(".")
        if (
            table.split(".")[0] in (*_NOT_GEOMETRY, "lines", "post")
            or name == "wall"
            or not info_of(key)
        ):
            raise InputError(
                f"{given} cannot be found from S; free a part's or a section's keys, a parameter, "
                "or guide.a"
            )
        if key == "length" and _sections_in(drawing):
            raise InputError(
                f"{given} is the sum of the sections' lengths; free one of those, such as "
                "sections.0.length"
            )
        if "." in table and table not in _tables_in(drawing):
            kind = table.split("s.")[0]
            raise InputError(f"{given}: there is no such {kind}; they are counted from 0")
        if name == "z" and isinstance(drawing, Study) and len(parts) == 1:
            raise InputError(f"{given}: a study's planes move with its defect; give a layout")
        if part := parts.get(table):
            frees_permittivity = any(
                str(other).endswith("permittivity")
                and not str(other).startswith(("guide", "sections"))
                for other in free
            )
            _check_key_of_part(part, name, given, frees_permittivity, len(parts) == 1)
        keys.append(key)
    return tuple(dict.fromkeys(keys))


def _check_key_of_part(
    part: Placed, name: str, given: str, frees_permittivity: bool, is_alone: bool
) -> None:
    numeric = [key for key in type(part).model_fields if key_info(type(part), key)]
    if name not in numeric:
        raise InputError(f"{given} is not a key of this kind; it has {', '.join(numeric)}")
    if name in ("loss_tangent", *NON_MAGNETIC) and not (part.permittivity or frees_permittivity):
        raise InputError(f"{given} needs a permittivity; give that part one, or free it too")
    if name == "conductivity" and (part.permittivity or (frees_permittivity and is_alone)):
        raise InputError(f"{given}: a dielectric has no conductivity; free its loss_tangent")


def with_band_of(drawing: Layout | Study, frequency: np.ndarray) -> Layout | Study:
    """Return the drawing with the data's band, so that a loss tangent holds at its middle."""
    ends = {"start": frequency[0] / GHZ, "stop": frequency[-1] / GHZ}
    ends["points"] = max(drawing.band.points, 2)
    return drawing.model_copy(update={"band": drawing.band.model_copy(update=ends)})
