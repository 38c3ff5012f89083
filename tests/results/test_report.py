from base64 import b64decode

import numpy as np
import pytest
from helpers import distance, ideal_line, layout, modal, noisy
from matplotlib.figure import Figure

import wavepost
from wavepost.results import figures
from wavepost.results.figures.sampling import resolved, worth_drawing
from wavepost.results.report.interactive import plotly_figure


@pytest.mark.parametrize(
    "name",
    [name for name in figures.__all__ if not name.startswith(("sweep", "fit", "perm", "loss"))],
)
def test_each_plot_draws_on_an_axis_and_is_saved(default_run, default_folder, name):
    ax = Figure().subplots()
    getattr(figures, name)(default_run, ax)
    assert ax.has_data()
    assert name == "defect_smith" or (ax.get_xlabel() and ax.get_ylabel())
    saved_as = {path.suffix for path in default_folder.glob(f"figures/{name}.*")}
    is_for_others = name in ("end_view", "defect_versions")  # shapes, and measurements
    assert saved_as == (set() if is_for_others else {".png", ".svg"})


@pytest.mark.quick
def test_the_report_is_rebuilt_from_the_hdf5_file_alone(default_folder, tmp_path):
    wavepost.save_report(wavepost.load_results(default_folder / "results.h5"), tmp_path)
    assert (tmp_path / "report.html").read_text() == (default_folder / "report.html").read_text()


def test_the_plot_that_zooms_has_the_curves_and_bands_of_the_one_for_print(default_run):
    ax = Figure().subplots()
    figures.defect_magnitude(default_run, ax)
    traces = {each["name"]: each for each in plotly_figure(ax)["data"]}
    drawn = np.frombuffer(b64decode(traces["X"]["y"]["bdata"]), "<f4")
    assert drawn == pytest.approx(np.abs(default_run.corrected.s[:, 1, 0]), rel=1e-4)
    assert traces["error estimate"]["fill"] == "toself"


@pytest.mark.parametrize("post", [{"radius": 5}, {"radius": 4, "height": 9.9}])
def test_a_resonance_between_two_frequencies_is_drawn_as_it_is_solved(post):
    coarse = modal(layout("full", post, lines={"short": 17}, band={"start": 9, "points": 101}))
    frequency, s = resolved(coarse.frequency, coarse.s)
    assert np.abs(coarse.s[:, 1, 0]).max() < 0.97 < 0.999 < np.abs(s[:, 1, 0]).max()
    near = np.argmax(np.abs(s[:, 1, 0])) + np.array([-12, 12])
    start, stop = frequency[near] / 1e9
    band = {"start": start, "stop": stop, "points": 2}
    assert distance(s[near], modal(layout("full", post, lines={"short": 17}, band=band)).s) < 0.01


def test_noise_is_not_taken_for_a_resonance():
    line = noisy(ideal_line(0.02), 0.003, np.random.default_rng(0))
    assert len(resolved(line.f, line.s)[0]) == len(line.f)


def test_a_dense_curve_is_thinned_but_not_at_its_resonance():
    level = 1 / np.hypot(1, (np.arange(20_001) - 12_345) / 3)
    rows = worth_drawing(level)
    assert (
        len(rows) <= 2000
        and np.abs(np.interp(range(20_001), rows, level[rows]) - level).max() < 1e-3
    )
