"""Draws the gallery's pictures again:  .venv/bin/python docs/make_gallery.py [NAME ...]

Each picture shows an example's structure from above and from the side, beside its response.
"""

import io
import runpy
import sys
import tempfile
import tomllib
from collections.abc import Callable
from contextlib import chdir
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

import wavepost
from wavepost.geometry.layout import placed_in, sections_of
from wavepost.results import figures
from wavepost.results.figures import layouts, style
from wavepost.results.figures.sections import part_surfaces
from wavepost.results.figures.structure import ABOVE, SIDE, draw_parts

HERE = Path(__file__).resolve().parent
EXAMPLES = HERE.parent / "examples"
MODAL = {"solver.engine": "modal"}
ONLY_OPENEMS = {"facing_screws", "match", "wedge"}
# The keys that the gallery's command optimises, with their bounds.
OPTIMISED = {
    "cavity": {"cavity": (13, 17), "window": (8, 12)},
    "match": {"height": (1, 7), "distance": (3, 20)},
    "transformer": ["b1", "b2", "length1", "length2"],
}

# A structure, and a function that plots its response on an axis.
Picture = tuple[wavepost.Layout, Callable[[Axes], None]]


def solved(name: str) -> Picture:
    """Solve an example that is a study or a layout, and optimise it if the gallery does so."""
    path, settings = EXAMPLES / f"{name}.toml", {} if name in ONLY_OPENEMS else MODAL
    if not {"length", "sections"} & tomllib.loads(path.read_text()).keys():
        study = wavepost.load_study(path, settings)
        run = wavepost.run_study(study)
        return study.layouts()["full"], partial(figures.cascade_magnitude, run)
    start = wavepost.run_layout(wavepost.load_layout(path, settings))
    if name not in OPTIMISED:
        return start.layout, partial(layouts.magnitude, start)
    tuned = wavepost.optimise_layout(start.layout, OPTIMISED[name])

    def before_and_after(ax: Axes) -> None:
        s11 = style.decibels(start.solution.s[:, 0, 0])
        style.curve(ax, start.solution.frequency, s11, color=style.GREY, label="S11 at the start")
        layouts.magnitude(tuned, ax)

    return tuned.layout, before_and_after


def liquid_cell() -> Picture:
    path = EXAMPLES / "liquid_cell.toml"
    liquid = {"shapes.1.permittivity": 12, "shapes.1.loss_tangent": 0.7}
    cell = wavepost.load_layout(path, liquid)
    network = wavepost.simulate_layout(cell).network
    results = wavepost.measure_material(network, layout=path, sample="shapes.1")
    return cell, partial(figures.permittivity, results)


def slab() -> Picture:
    holder = wavepost.load_layout(EXAMPLES / "holder.toml")
    line = wavepost.run_study(wavepost.load_study(None, MODAL)).networks["line_long"]
    network = wavepost.simulate_layout(holder).network
    results = wavepost.deembed_files([(20, line)], network, EXAMPLES / "slab.toml", single=(20, 20))
    return holder, partial(figures.permittivity, results)


def adapters() -> Picture:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        study = runpy.run_path(str(EXAMPLES / "adapters.py"))["study"]
        lines = [(0, "raw/thru.s2p"), (9, "raw/line.s2p")]
        results = wavepost.deembed_files(lines, "raw/full.s2p", reflect="raw/short.s2p")
    return study.layouts()["full"], partial(figures.defect_magnitude, results)


def radius_by_height() -> Picture:
    grid = {"post.radius": "1.5:2.5:3", "post.height": [3, 4, 10.56]}
    sweep = wavepost.sweep_study(wavepost.load_study(None, MODAL), grid).select({"post.radius": 2})
    shown = wavepost.Study(post={"height": 4}).layouts()["full"]
    return shown, partial(figures.sweep_curves, sweep, key="post.height")


def draw_structure(ax: Axes, layout: wavepost.Layout, view: list[int]) -> None:
    """Draw a layout's walls and parts to scale, from above or from the side."""
    sections, axis = sections_of(layout), view[1]
    z = [end for section in sections for end in (section.start, section.stop)]
    walls = np.array([end.walls[axis] for each in sections for end in (each.front, each.back)])
    limits = walls.min() - 1.5, walls.max() + 1.5
    for wall, limit in zip(walls.T, limits, strict=True):
        ax.fill_between(z, wall, limit, color=style.GREY, linewidth=0)
        ax.plot(z, wall, color=style.INK, linewidth=1)
    parts = [
        (surface, bool(part.permittivity))
        for part in placed_in(layout).values()
        for surface in part_surfaces(layout, part)
    ]
    draw_parts(ax, parts, view)
    ax.set(aspect="equal", xlim=(0, layout.length), ylim=limits, ylabel=f"{'xy'[axis]} (mm)")
    ax.set_title("From above" if view == ABOVE else "From the side", fontsize="medium")
    ax.spines[:].set_visible(False)


def save(path: Path, layout: wavepost.Layout, response: Callable[[Axes], None]) -> None:
    """Write a picture of a structure from above and from the side, beside its response."""
    figure = Figure((9.6, 3.6), layout="constrained")
    left, right = figure.subfigures(1, 2, width_ratios=(4, 5))
    above, side = left.subplots(2)
    draw_structure(above, layout, ABOVE)
    draw_structure(side, layout, SIDE)
    # This gives both views the same scale.
    above.get_gridspec().set_height_ratios([np.ptp(ax.get_ylim()) for ax in (above, side)])
    side.set_xlabel("z (mm)")
    response(right.subplots())
    save_small(figure, path)


def save_small(figure: Figure, path: Path) -> None:
    """Write a figure as a PNG with few colours, so that the file is small."""
    figure.savefig(buffer := io.BytesIO(), dpi=100)
    image = Image.open(buffer).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    image.save(path, optimize=True)


def main() -> None:
    pictures = {path.stem: partial(solved, path.stem) for path in sorted(EXAMPLES.glob("*.toml"))}
    pictures |= {make.__name__: make for make in (liquid_cell, slab, adapters, radius_by_height)}
    for name in sys.argv[1:] or pictures:
        save(HERE / "gallery" / f"{name}.png", *pictures[name]())
        print(f"Drew {name}", flush=True)


if __name__ == "__main__":
    main()
