"""A layout's sections and parts as they are drawn: in mm, and in the layout's own axes."""

import numpy as np
from matplotlib.axes import Axes

from wavepost.geometry.layout import Layout, cross_section_of, part_solids, sections_of
from wavepost.geometry.section import envelope, section_at
from wavepost.geometry.shapes.solid import Placed
from wavepost.geometry.units import MM
from wavepost.results.figures.style import INK, PALE


def part_surfaces(layout: Layout, part: Placed) -> list[np.ndarray]:
    """Return the surface [triangle, corner, axis] of each of a part's solids, in its section."""
    sections, holder = sections_of(layout), cross_section_of(layout, part)
    section = section_at(sections, part.middle)
    is_in_a_taper = section.is_taper and not part.spans_sections  # it then meets sloping walls
    if is_in_a_taper or part.spans_sections:
        holder, solids = envelope(sections), part_solids(layout, part)
    else:
        solids = part.solids(holder.guide)
    surfaces = [solid.triangles() / MM + [holder.offset, holder.floor, 0] for solid in solids]
    for triangles in surfaces if is_in_a_taper else ():
        share = ((triangles[..., 2] - section.start) / (section.stop - section.start)).clip(0, 1)
        front, back = np.array(section.front.walls), np.array(section.back.walls)
        walls = front + share[..., None, None] * (back - front)
        triangles[..., :2] = triangles[..., :2].clip(walls[..., 0], walls[..., 1])
    return surfaces


def draw_sections(ax: Axes, layout: Layout) -> None:
    """Draw the side walls from above, the metal behind them, and a dotted line at each joint."""
    sections = sections_of(layout)
    z = [end for section in sections for end in (section.start, section.stop)]
    sides = np.array([end.walls[0] for each in sections for end in (each.front, each.back)])
    box = envelope(sections)
    outside = np.add(box.walls[0], np.array([-0.02, 0.02]) * box.guide.a)
    for side, limit in zip(sides.T, outside, strict=True):
        ax.fill_between(z, side, limit, color=PALE, linewidth=0, zorder=2.1)
        ax.plot(z, side, color=INK, linewidth=1, zorder=2.2)
    ax.vlines(z[2::2], *sides[2::2].T, color="white", linewidth=0.6, linestyle=":")
    ax.set_ylim(*outside)
