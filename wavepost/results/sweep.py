"""The record of a sweep, filled in point by point."""

from typing import Any

import numpy as np

from wavepost.deembed.defect.resonance import resonance
from wavepost.deembed.line.constants import Line
from wavepost.deembed.networks import tee_circuit
from wavepost.geometry.layout import Layout, port_guides, scene_of, shape_warnings
from wavepost.geometry.study import Study
from wavepost.geometry.units import DB_PER_NEPER, GHZ
from wavepost.reading.axes import Grid, Index
from wavepost.results.layout import layout_results
from wavepost.results.records import Sweep
from wavepost.results.study import Extraction, extract, loss_noise, shortfalls, simulated_line
from wavepost.results.summary import resonance_figures
from wavepost.simulate.running.batch import Outcome
from wavepost.simulate.solution import Solution, Solutions, largest_entry

MATRICES = "full", "post", "defect", "defect_smooth", "predicted_multimode", "defect_corrected"
CURVES = (
    "full_error", "post_error", "xa", "xb", "predicted_multimode_error", "defect_corrected_error",
)  # fmt: skip
HEADLINE = [
    "mid_band_ghz", "post_s11_db", "post_s11_deg", "post_s21_db", "post_s21_deg", "full_s11_db",
    "full_s21_db", "xa_over_zc", "xb_over_zc", "resonance_ghz", "resonance_q", "cascade_mismatch",
    "error_estimate", "predicted_multimode_mismatch", "predicted_multimode_error",
    "defect_corrected_mismatch", "defect_corrected_error", "resonance_unloaded_q",
    "resonance_insertion_loss_db", "alpha_db_per_m", "refereed",
]  # fmt: skip
LAYOUT_HEADLINE = [
    "mid_band_ghz", "s11_db", "s11_deg", "s21_db", "s21_deg", "goal_margin_db", "error_estimate",
    "refereed",
]  # fmt: skip


class SweepRecorder:
    """Fills in a `Sweep` as its points are solved, in any order."""

    def __init__(self, grid: Grid, solver: str) -> None:
        self.grid, self.sweep = grid, _empty(grid, solver)
        self._latest_line: tuple[tuple[Solution, Solution], Line] | None = None

    def reject(self, at: Index, status: str, reason: str) -> None:
        self.sweep.status[at], self.sweep.reason[at] = status, reason

    def record(self, at: Index, outcome: Outcome) -> None:
        """Store one point's results, de-embedded if it is a study, or why the point failed."""
        if outcome.failure:
            self.reject(at, "failed", outcome.failure)
            return
        study, solutions = self.grid.study_at(at), outcome.solutions
        full = solutions["full"]
        if isinstance(study, Layout):
            summary = layout_results(study, full).summary
            arrays, warnings = {"full": full.s, "full_error": full.error}, summary["warnings"]
            headline = _layout_headline(full, summary["goal_margin_db"])
        else:
            extraction = extract(study, solutions, self._line(study, solutions), outcome.coupling)
            arrays = _arrays(study, solutions, extraction)
            headline = _headline(study, solutions, extraction, arrays)
            warnings = shape_warnings(study) + shortfalls(study, solutions, extraction)
        for name, values in arrays.items():
            getattr(self.sweep, name)[at][: len(values)] = values
        if self.sweep.frequency.ndim > 1:
            self.sweep.frequency[at][: len(full.s)] = full.frequency
        for name, figure in headline.items():
            self.sweep.headline[name][at] = figure
        self.sweep.reason[at] = ". Also, ".join(warnings)

    def _line(self, study: Study, solutions: Solutions) -> Line:
        """Return the point's γ and Zc, reusing the previous point's if the lines are the same."""
        pair = solutions["line_long"], solutions["line_short"]
        if self._latest_line is None or self._latest_line[0] != pair:
            self._latest_line = pair, simulated_line(study, solutions)
        return self._latest_line[1]


def _empty(grid: Grid, solver: str) -> Sweep:
    """Return a sweep whose arrays have their final shapes and are filled with NaN."""
    band, size = grid.study.band, (*grid.shape, grid.most_frequencies)
    if grid.varies_band:
        frequency = np.full(size, np.nan)
    else:
        frequency = np.linspace(band.start * GHZ, band.stop * GHZ, band.points)
    columns, arrays = HEADLINE, [*MATRICES, *CURVES]
    ports = len(port_guides(grid.study))
    if isinstance(grid.study, Layout):
        absent = ["goal_margin_db"] * (not grid.study.goals) + ["s21_db", "s21_deg"] * (ports == 1)
        columns = [name for name in LAYOUT_HEADLINE if name not in absent]
        arrays = ["full", "full_error"]
    blank: dict[str, Any] = dict.fromkeys([*MATRICES, *CURVES])
    for name in arrays:
        blank[name] = (
            np.full((*size, ports, ports), np.nan, complex)
            if name in MATRICES
            else np.full(size, np.nan)
        )
    return Sweep(
        study=grid.study,
        axes=grid.axes,
        status=np.full(grid.shape, "ok", object),
        reason=np.full(grid.shape, "", object),
        headline={name: np.full(grid.shape, np.nan) for name in columns},
        frequency=frequency,
        solver=solver,
        **blank,
    )


def _arrays(study: Study, solutions: Solutions, extraction: Extraction) -> dict[str, np.ndarray]:
    """Return one point's S[F, 2, 2] arrays and curves [F], by their field names in `Sweep`."""
    full, post = solutions["full"], solutions["post"]
    alone = scene_of(study.layouts()["post"])
    xa, xb = tee_circuit(post.s, extraction.line.gamma.imag, alone.length / 2)
    if not alone.mirrored_in_z:  # an asymmetric defect has no symmetric T circuit
        xa, xb = np.full((2, len(xa)), np.nan)
    arrays = {
        "full": full.s,
        "post": post.s,
        "defect": extraction.defect.s,
        "defect_smooth": extraction.defect.smooth,
        "full_error": full.error,
        "post_error": post.error,
        "xa": xa,
        "xb": xb,
    }
    if extraction.corrected and extraction.multimode:
        arrays["predicted_multimode"] = extraction.networks["predicted_multimode"].s
        arrays["predicted_multimode_error"] = extraction.multimode.error
        arrays["defect_corrected"] = extraction.corrected.s
        arrays["defect_corrected_error"] = largest_entry(extraction.corrected.error)
    return arrays


def _headline(
    study: Study, solutions: Solutions, extraction: Extraction, arrays: dict[str, np.ndarray]
) -> dict[str, float]:
    """Return one point's row of sweep.csv, by column name."""
    frequency, full, post = extraction.line.frequency, arrays["full"], arrays["post"]
    mid, alpha = (len(frequency) - 1) // 2, extraction.line.gamma.real * DB_PER_NEPER
    peak = resonance_figures(resonance(frequency, full), loss_noise(study))
    figures = {
        "mid_band_ghz": frequency[mid] / GHZ,
        "post_s11_db": _decibels(post[mid, 0, 0]),
        "post_s11_deg": np.angle(post[mid, 0, 0], deg=True),
        "post_s21_db": _decibels(post[mid, 1, 0]),
        "post_s21_deg": np.angle(post[mid, 1, 0], deg=True),
        "full_s11_db": _decibels(full[mid, 0, 0]),
        "full_s21_db": _decibels(full[mid, 1, 0]),
        "xa_over_zc": arrays["xa"][mid],
        "xb_over_zc": arrays["xb"][mid],
        "resonance_ghz": peak["frequency_ghz"] or np.nan,
        "resonance_q": peak["q"] or np.nan,
        "resonance_unloaded_q": peak.get("unloaded_q") or np.nan,
        "resonance_insertion_loss_db": peak.get("insertion_loss_db", np.nan),
        "alpha_db_per_m": alpha[mid]
        if study.guide.real_metal or study.guide.loss_tangent
        else np.nan,
        "cascade_mismatch": np.abs(extraction.networks["predicted"].s - full).max(),
        "error_estimate": max(solution.error.max() for solution in solutions.values()),
    }
    figures["refereed"] = all(solutions[name].own_error is not None for name in ("full", "post"))
    for name, simulated in ("predicted_multimode", full), ("defect_corrected", post):
        if name in arrays:
            figures[f"{name}_mismatch"] = np.abs(arrays[name] - simulated).max()
            figures[f"{name}_error"] = arrays[f"{name}_error"].max()
    return figures


def _layout_headline(solution: Solution, margin: float | None) -> dict[str, float]:
    """Return one layout's row of sweep.csv, by column name."""
    mid = (len(solution.s) - 1) // 2
    figures = {
        "mid_band_ghz": solution.frequency[mid] / GHZ,
        "error_estimate": solution.error.max(),
        "refereed": solution.own_error is not None,
    }
    for name, value in zip(("s11", "s21"), solution.s[mid, :, 0], strict=False):
        figures |= {f"{name}_db": _decibels(value), f"{name}_deg": np.angle(value, deg=True)}
    return figures if margin is None else figures | {"goal_margin_db": margin}


def _decibels(value: complex) -> float:
    return float(20 * np.log10(np.abs(value) + 1e-300))
