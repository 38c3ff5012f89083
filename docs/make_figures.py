"""Draws the manual's pictures again:  .venv/bin/python docs/make_figures.py"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

import wavepost
from wavepost.results import figures


def side_by_side(name: str, record: object, *plots: Callable[..., None]) -> None:
    figure = Figure((5.2 * len(plots), 3.5), layout="constrained")
    for plot, ax in zip(plots, figure.subplots(1, len(plots)), strict=True):
        plot(record, ax)
    figure.savefig(Path(__file__).with_name(f"{name}.png"), dpi=90)


def main() -> None:
    run = wavepost.run_study(wavepost.Study(), fields=11.64)
    side_by_side("default_study", run, figures.field, figures.cascade_magnitude)
    side_by_side("regenerate", run, figures.top_view, figures.defect_magnitude)
    plots = figures.cascade_difference, figures.cascade_modes, figures.defect_difference
    side_by_side("compare", run, *plots)
    grid = {"post.radius": "1.5:2.5:3", "post.height": "3,4,10.56"}
    side_by_side(
        "sweep",
        wavepost.sweep_study(wavepost.Study(), grid),
        partial(figures.sweep_curves, key="post.height"),
        partial(figures.sweep_map, column="post_s21_db", x="post.radius", y="post.height"),
    )


if __name__ == "__main__":
    main()
