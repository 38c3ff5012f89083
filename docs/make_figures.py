"""Draws the manual's pictures again:  .venv/bin/python docs/make_figures.py"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

import wavepost
from wavepost.results import figures


def side_by_side(name: str, record: object, *plots: Callable[..., None]) -> None:
    figure = Figure((5.2 * len(plots), 3.5), layout="constrained")
    for plot, ax in zip(plots, figure.subplots(1, len(plots), squeeze=False)[0], strict=True):
        plot(record, ax)
    figure.savefig(Path(__file__).with_name(f"{name}.png"), dpi=90)


def pass_band(layouts: dict[str, wavepost.Layout], ax: Axes) -> None:
    for label, layout in layouts.items():
        network = wavepost.simulate_layout(layout).network
        ax.plot(network.f / 1e9, network.s_db[:, 1, 0], label=label)
    ax.set(xlim=(9.9, 10.1), ylim=(-4, 0.2), xlabel="Frequency (GHz)", ylabel="|S21| (dB)")
    ax.locator_params(axis="x", nbins=4)
    ax.grid(color="#DDDDDD", linewidth=0.5)
    ax.legend(loc="lower center", frameon=False)


def main() -> None:
    run = wavepost.run_study(wavepost.Study(), fields=11.64)
    side_by_side("default_study", run, figures.field, figures.cascade_magnitude)
    side_by_side("regenerate", run, figures.top_view, figures.defect_magnitude)
    plots = figures.cascade_difference, figures.cascade_modes, figures.defect_difference
    side_by_side("compare", run, *plots)
    examples = Path(__file__).parents[1] / "examples"
    files = {"perfect metal": "filter.toml", "brass": "brass_filter.toml"}
    layouts = {label: wavepost.load_layout(examples / name) for label, name in files.items()}
    side_by_side("brass", layouts, pass_band)
    grid = {"post.radius": "1.5:2.5:3", "post.height": "3,4,10.56"}
    side_by_side(
        "sweep",
        wavepost.sweep_study(wavepost.Study(), grid),
        partial(figures.sweep_curves, key="post.height"),
        partial(figures.sweep_map, column="post_s21_db", x="post.radius", y="post.height"),
    )


if __name__ == "__main__":
    main()
