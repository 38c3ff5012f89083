"""Which keys a fit can free, and which of those its data can determine."""

import numpy as np

from wavepost.errors import InputError
from wavepost.fitting.data import known_parts
from wavepost.fitting.layout_search import lone_member
from wavepost.fitting.problem import Problem
from wavepost.geometry.layout import Layout, placed_in, scene_of
from wavepost.geometry.shapes.post import Post
from wavepost.geometry.study import Study
from wavepost.reading.settings import NAMED, dotted_key
from wavepost.simulate.modal import unsupported
from wavepost.spelling import setting


def checked_keys(free: list[str], drawing: Layout | Study) -> tuple[str, ...]:
    """In their dotted form, if each is one of the drawing's numbers. A lone part's may be bare."""
    parts, keys = placed_in(drawing), []
    for given in map(str, free):
        bare = len(parts) == 1 and "." not in given and given not in type(drawing).model_fields
        key = dotted_key(type(drawing), f"{next(iter(parts))}.{given}" if bare else given)
        table, _, name = key.rpartition(".")
        if table in ("band", "solver", "lines", "post") or name in ("wall", *NAMED):
            raise InputError(f"{given} cannot be found from S; free a part's keys, or guide.a")
        if "." in table and table not in parts:
            kind = table.split("s.")[0]
            raise InputError(f"{given}: there is no such {kind}; they are counted from 0")
        if part := parts.get(table):
            own = [key for key in type(part).model_fields if key not in (*NAMED, "content")]
            if name not in own:
                raise InputError(f"{given} is not a key of this kind; it has {', '.join(own)}")
            if name == "z" and isinstance(drawing, Study) and len(parts) == 1:
                raise InputError(f"{given}: a study's planes move with its defect; give a layout")
            is_dielectric = part.permittivity or any(str(x).endswith("permittivity") for x in free)
            if name == "loss_tangent" and not is_dielectric:
                raise InputError(f"{given} needs a permittivity; give that part one")
            if name == "conductivity" and part.permittivity:
                raise InputError(f"{given}: a dielectric has none; free its loss_tangent")
        keys.append(key)
    return tuple(dict.fromkeys(keys))


def needs_openems(problem: Problem) -> bool:
    """Raises `InputError` if a key has no value to start from. A lone part's form needs none."""
    parts, guide, start = placed_in(problem.drawing), problem.drawing.guide, problem.start
    examples = {"height": 0.6 * guide.b, "width": guide.a / 2, "radius": 0.4 * guide.b}
    for i, (key, name) in enumerate(zip(problem.keys, problem.names, strict=True)):
        part = parts.get(key.rpartition(".")[0])
        if np.isnan(start[i]) or (
            isinstance(part, Post) and name == "height" and not part.gap(guide)
        ):
            start[i] = float(f"{examples.get(name, 4):.2g}")
            if not lone_member(problem):
                raise InputError(f"{key} needs a first guess, as in {setting(key, start[i])}")
    layout = problem.layout_at(start if problem.can_be_built(start) else problem.drawn)
    return unsupported(scene_of(layout)) is not None


def undetermined(problem: Problem) -> list[str]:
    """The keys of the empty guide at the ends, where the data lack the phases that show them.

    A shift of all the parts turns S11 one way and S22 the other. The length turns S21 and S22.
    """
    if not isinstance(problem.drawing, Layout):
        return []
    (s11, s12), (s21, s22) = known_parts(problem.s)[1]
    places = [f"{key}.z" for key in placed_in(problem.drawing)]
    moves = {}  # how each turns S11, S21 and S22
    if "length" in problem.keys:
        moves["length"] = 0, 1, 2
    if places and set(places) <= set(problem.keys):
        moves[places[0]] = 2, 0, -2
    seen, kept = np.array([s11, s12 or s21, s22]), list[np.ndarray]()
    lost = []
    for key, turns in moves.items():
        if np.linalg.matrix_rank([*kept, seen * turns]) > len(kept):
            kept.append(seen * turns)
        else:
            lost.append(key)
    return lost
