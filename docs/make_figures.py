"""Draws the manual's pictures again:  .venv/bin/python docs/make_figures.py [GROUP ...]

Each group is one of the functions that `main` lists.
"""

import re
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import skrf
from make_gallery import MODAL, save, save_small
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from playwright.sync_api import sync_playwright

import wavepost
from wavepost.results import figures
from wavepost.results.figures import filters, layouts, material, style

HERE = Path(__file__).resolve().parent
EXAMPLES = HERE.parent / "examples"


def side_by_side(name: str, record: object, *plots: Callable[..., None]) -> None:
    figure = Figure((4.8 * len(plots), 3.3), layout="constrained")
    for plot, ax in zip(plots, figure.subplots(1, len(plots), squeeze=False)[0], strict=True):
        plot(record, ax)
    if figures.field in plots:  # a map of the field needs all its colours
        figure.savefig(HERE / f"{name}.png", dpi=100)
    else:
        save_small(figure, HERE / f"{name}.png")


def first_screen(results: wavepost.Results) -> None:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        wavepost.save_report(results, folder)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1200, "height": 590})
        page.goto(Path(folder, "report.html").as_uri())
        page.wait_for_selector("body[data-drawn]")
        page.screenshot(path=HERE / "report.png")


def noisy(network: skrf.Network, rng: np.random.Generator) -> skrf.Network:
    s = network.s + rng.normal(0, 2e-3, (*network.s.shape, 2)) @ [1, 1j]
    return skrf.Network(frequency=network.frequency, s=s, z0=network.z0)


def toml_block(page: str, name: str) -> str:
    """Return the TOML that a tutorial tells its reader to put in the file of this name."""
    text = (HERE / "tutorials" / page).read_text()
    return re.findall(f"```toml\n(# [^\n]* {name}\n.*?)```", text, re.DOTALL)[0]


def hand_check(run: wavepost.Results, ax: Axes) -> None:
    """Plot A of both versions of the defect, and mark the value that the tutorial calculates."""
    for name, colour in ("X", style.RED), ("X_corrected", style.BLUE):
        style.curve(ax, run.line.frequency, run.abcd[name][:, 0, 0].real, color=colour, label=name)
    ax.plot(7, 2.9393, "o", color=style.INK, label="X by hand", clip_on=False, zorder=3)
    ax.set(xlabel="Frequency (GHz)", ylabel="Real part of A", ylim=(2, 3.2))
    ax.legend(frameon=False)


def study() -> None:
    run = wavepost.run_study(wavepost.Study(), fields=11.64)
    first_screen(run)
    side_by_side("default_study", run, figures.field, figures.cascade_magnitude)
    side_by_side("hand_check", run, hand_check)
    plots = figures.cascade_difference, figures.cascade_modes, figures.defect_difference
    side_by_side("compare", run, *plots)


def measurements() -> None:
    """Draw what `deembed`, `fit` and `material` find from simulated files with added noise."""
    rng = np.random.default_rng(0)
    networks = wavepost.run_study(wavepost.Study()).networks
    long, short, full = (noisy(networks[key], rng) for key in ("line_long", "line_short", "full"))
    pair = wavepost.deembed_files([(20, long), (12, short)], full)
    side_by_side("measured", pair, figures.defect_magnitude, figures.phase_constant)
    fit = wavepost.fit_post(pair.networks["defect_corrected"], "radius")
    side_by_side("fit", fit, figures.fit_magnitude)
    magnetic = {"shapes.0.permeability": 1.8, "shapes.0.magnetic_loss_tangent": 0.2}
    holder = wavepost.simulate_layout(wavepost.load_layout(EXAMPLES / "holder.toml", magnetic))
    data = noisy(holder.network, rng)
    slab = wavepost.measure_material(data, length=12, leads=(20, 20), magnetic=True)
    permeability = partial(material.with_interval, "permeability")
    side_by_side("material", slab, figures.permittivity, permeability)


def sweeps() -> None:
    """Draw the sweep of the default post, and the cavity beside the sweep of its length."""
    grid = {"post.radius": "1.5:2.5:3", "post.height": "3,10.56"}
    side_by_side(
        "sweep",
        wavepost.sweep_study(wavepost.load_study(None, MODAL), grid),
        partial(figures.sweep_curves, key="post.radius"),
        partial(figures.sweep_map, column="post_s21_db", x="post.radius", y="post.height"),
    )
    cavity = wavepost.load_layout(EXAMPLES / "cavity.toml", MODAL)
    lengths = wavepost.sweep_layout(cavity, {"cavity": "14:16:9"})
    side_by_side(
        "layout",
        wavepost.run_layout(cavity),
        layouts.magnitude,
        lambda _, ax: figures.sweep_trend(lengths, ax, "goal_margin_db", "cavity"),
    )


def retuned_filter() -> None:
    """Draw the filter of posts with its screw, before and after it is optimised."""
    design = wavepost.design_filter("9.9:10.1", 3, 20, settings={"guide.conductivity": "brass"})
    with tempfile.TemporaryDirectory() as folder:
        wavepost.save_design(design, folder, report=False)
        path = Path(folder, "filter.toml")
        path.write_text(path.read_text() + toml_block("tune-filter.md", "filter/filter.toml"))
        layout = wavepost.load_layout(path, MODAL)
    tuned = wavepost.optimise_layout(layout, ["radius1", "radius2", "cavity1", "cavity2"])
    before = wavepost.run_layout(layout)
    side_by_side("retuned", before, layouts.magnitude, lambda _, ax: layouts.magnitude(tuned, ax))


def milled_filter() -> None:
    design = wavepost.design_filter(
        "9.8:10.2",
        return_loss=22,
        reject=["9:25", "11.2:20"],
        coupling="irises",
        fillet=2,
        settings={"guide.conductivity": "aluminium"},
    )
    save(HERE / "design.png", design.layout, partial(filters.response, design))


def cad_part() -> None:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "examples").symlink_to(EXAMPLES)
        (path := Path(folder, "ramp.toml")).write_text(toml_block("cad.md", "ramp.toml"))
        ramp = wavepost.run_layout(wavepost.load_layout(path))
    save(HERE / "cad.png", ramp.layout, partial(layouts.magnitude, ramp))


def main() -> None:
    for draw in study, measurements, sweeps, retuned_filter, milled_filter, cad_part:
        if draw.__name__ in sys.argv or len(sys.argv) == 1:
            draw()


if __name__ == "__main__":
    main()
