"""What the data of a fit cannot determine, and the warnings that say so."""

import numpy as np

from wavepost.fitting.data import Data, known_parts
from wavepost.fitting.keys import FreeKeys
from wavepost.fitting.problem import Minimum
from wavepost.geometry.layout import Layout, placed_in, port_guides
from wavepost.spelling import setting

# Two minima cannot be told apart if their rms residuals are within this ratio. They are the same
# minimum if every key agrees to this share of its scale.
RIVAL = 1.15
SAME_MINIMUM = 0.6


def undetermined_keys(keys: FreeKeys, s: np.ndarray) -> list[str]:
    """Return the keys that only lengthen the leads, if the data lack the phases that show them.

    A shift of all the parts turns S11 one way and S22 the other. The length turns S21 and S22.
    """
    if not isinstance(drawing := keys.drawing, Layout) or drawing.end == "short":
        return []
    (s11, s12), (s21, s22) = known_parts(s)[1]
    places = [f"{key}.z" for key in placed_in(keys.drawing)]
    turns: dict[str, tuple[int, int, int]] = {}  # how each key turns S11, S21 and S22
    if "length" in keys.keys:
        turns["length"] = 0, 1, 2
    for index, turn in (len(drawing.sections) - 1, (0, 1, 2)), (0, (2, 1, 0)):
        # The first section is a lead only if there are no parts, whose z would not move with it.
        key, is_lead = f"sections.{index}.length", turn[2] or not places
        if key in keys.keys and is_lead and not drawing.sections[index].taper:
            turns.setdefault(key, turn)
    if places and set(places) <= set(keys.keys) and not drawing.sections:
        turns[places[0]] = 2, 0, -2
    has_phase, independent = np.array([s11, s12 or s21, s22]), list[np.ndarray]()
    undetermined = []
    for key, turn in turns.items():
        if np.linalg.matrix_rank([*independent, has_phase * turn]) > len(independent):
            independent.append(has_phase * turn)
        else:
            undetermined.append(key)
    return undetermined


def rival_warnings(keys: FreeKeys, labels: list[str], minima: list[Minimum]) -> list[str]:
    """Return a warning if another of the minima, which come best first, fits about as well."""
    best, *others = minima
    image, scale = 2 * keys.mirror_planes - best.point, keys.scale_at(best.point)
    for other in others:
        distance = np.fmin(np.abs(other.point - best.point), np.abs(other.point - image)) / scale
        if other.rms < RIVAL * best.rms and distance.max(initial=0) > SAME_MINIMUM:
            pairs = zip(labels, keys.values_at(other.point), strict=True)
            listed = ", ".join(f"{label} = {value:.4g}" for label, value in pairs)
            return [
                f"this fit cannot be told apart from another with {listed}. Either set of values "
                "may be the true one. Measure one of these values directly and leave it fixed, "
                "or measure over a wider band"
            ]
    return []


def symmetry_warnings(keys: FreeKeys, data: Data, undetermined: list[str]) -> list[str]:
    """Return a warning for each change to the fitted structure that would leave the data alone."""
    warnings, guide = [], keys.drawing.guide
    if undetermined:
        warnings.append(
            f"{data.held} cannot determine {', '.join(undetermined)}. Whatever these data do not "
            "depend on stays as it was drawn, and the other positions are measured from there. "
            "To determine it, measure all four S-parameters with their phases"
        )
    mirrored = [
        name
        for name, plane in zip(keys.names, keys.mirror_planes, strict=True)
        if np.isfinite(plane) or keys.searchable_shape  # whose search has the symmetry built in
    ]
    if "offset" in mirrored:
        warnings.append(
            "the sign of an offset cannot be told from the data, since the mirror image has the "
            "same S. The part may be on either side of the centre line, so look at it if the "
            "side matters"
        )
    if "y" in mirrored:
        warnings.append(
            "S is the same if the structure is turned upside down, so the fitted y may be "
            "measured from the top wall instead of the bottom wall. Look at the part if that "
            "matters"
        )
    has_reflection_phase = known_parts(data.network.s)[1].diagonal().any()
    has_several = len(placed_in(keys.drawing)) + len(getattr(keys.drawing, "sections", ())[2:]) > 1
    ports = port_guides(keys.drawing)
    if not has_reflection_phase and has_several and ports[:1] == ports[1:]:
        warnings.append(
            f"{data.held} cannot tell a structure from the same one turned end to end, so a "
            "fitted change may belong to the part at the mirrored position. To settle this, "
            "measure the phase of S11 or S22 too"
        )
    if "conductivity" in keys.names and not (guide.real_metal or "guide.conductivity" in keys.keys):
        warnings.append(
            "the walls are taken as perfect conductors, so any loss in them is counted as the "
            "part's, and its fitted conductivity may be too low. If the walls are lossy, free "
            f"guide.conductivity, or give {setting('guide.conductivity', 'brass')}"
        )
    return warnings
