"""Draws the manual's pictures again:  .venv/bin/python docs/make_figures.py"""

import shutil
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import skrf
from matplotlib.figure import Figure
from playwright.sync_api import sync_playwright

import wavepost
from wavepost.results import figures
from wavepost.results.figures import filters

HERE = Path(__file__).parent
EXAMPLES = HERE.parent / "examples"


def side_by_side(name: str, record: object, *plots: Callable[..., None]) -> None:
    figure = Figure((5.2 * len(plots), 3.5), layout="constrained")
    for plot, ax in zip(plots, figure.subplots(1, len(plots), squeeze=False)[0], strict=True):
        plot(record, ax)
    figure.savefig(HERE / f"{name}.png", dpi=90)


def first_screen(results: wavepost.Results) -> None:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        wavepost.save_report(results, folder)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1200, "height": 570})
        page.goto(Path(folder, "report.html").as_uri())
        page.wait_for_selector("body[data-drawn]")
        page.screenshot(path=HERE / "report.png")


def measured(run: wavepost.Results) -> None:
    rng = np.random.default_rng(0)

    def noisy(network: skrf.Network) -> skrf.Network:
        s = network.s + rng.normal(0, 2e-3, (*network.s.shape, 2)) @ [1, 1j]
        return skrf.Network(frequency=network.frequency, s=s, z0=network.z0)

    lines = [(20, noisy(run.networks["line_long"])), (12, noisy(run.networks["line_short"]))]
    pair = wavepost.deembed_files(lines, noisy(run.networks["full"]))
    side_by_side("measured", pair, figures.defect_magnitude, figures.phase_constant)
    fit = wavepost.fit_post(pair.networks["defect_corrected"], "radius")
    side_by_side("fit", fit, figures.fit_magnitude)
    holder = noisy(wavepost.simulate_layout(EXAMPLES / "holder.toml").network)
    slab = wavepost.deembed_files(lines, holder, EXAMPLES / "slab.toml", single=(20, 20))
    side_by_side("material", slab, figures.permittivity, figures.loss_tangent)


def main() -> None:
    run = wavepost.run_study(wavepost.Study(), fields=11.64)
    first_screen(run)
    side_by_side("default_study", run, figures.field, figures.cascade_magnitude)
    plots = figures.cascade_difference, figures.cascade_modes, figures.defect_difference
    side_by_side("compare", run, *plots)
    measured(run)
    grid = {"post.radius": "1.5:2.5:3", "post.height": "3,10.56"}
    side_by_side(
        "sweep",
        wavepost.sweep_study(wavepost.Study(), grid),
        partial(figures.sweep_curves, key="post.radius"),
        partial(figures.sweep_map, column="post_s21_db", x="post.radius", y="post.height"),
    )
    design = wavepost.design_filter("9.9:10.1", 3, 20, settings={"guide.conductivity": "brass"})
    side_by_side("design", design, filters.response, filters.insertion_loss)


if __name__ == "__main__":
    main()
