"""The cascade and the defect, over frequency."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from wavepost.deembed.networks import same_reference, tee_circuit
from wavepost.errors import InputError
from wavepost.geometry.units import GHZ, MM
from wavepost.results.figures import style
from wavepost.results.figures.sampling import resolved, worth_drawing
from wavepost.results.records import Results, is_asymmetric, is_corrected
from wavepost.simulate.solution import largest_entry

Styles = dict[str, dict[str, Any]]


@style.plot
def cascade_magnitude(results: Results, ax: Axes) -> None:
    """Plot |S21| and |S11| of the full structure and of the cascades that should match it."""
    _entries(results, ax, _cascades(results), style.decibels, resolve=True)
    style.finish(ax, "|S| (dB)")


@style.plot
def cascade_phase(results: Results, ax: Axes) -> None:
    """Plot the phase of S21 and S11 of the full structure and of the cascades."""
    _entries(results, ax, _cascades(results), _degrees, resolve=True)
    ax.set_yticks(range(-180, 181, 90))
    style.finish(ax, "Phase of S (degrees)")


@style.plot
def cascade_difference(results: Results, ax: Axes) -> None:
    """Plot the largest |ΔS| between each cascade and the full structure."""
    _differences(results, ax, _cascades(results), "full")
    if results.multimode:
        look = {"color": style.GREEN, "linestyle": ":", "label": "error of multi-mode"}
        style.curve(ax, results.line.frequency, results.multimode.error, **look)
    if results.checks:
        full = results.solutions["full"]
        style.curve(
            ax, full.frequency, full.error, color=style.INK, linestyle=":", label="solver error"
        )
    style.logarithmic(ax)
    style.finish(ax, "Largest |ΔS| from the full structure")


@style.plot
def cascade_modes(results: Results, ax: Axes) -> None:
    """Plot the cascade's largest |ΔS| from the full structure as evanescent modes are added."""
    multimode = style.required(results.multimode, "multi-mode cascade")
    steps = np.arange(len(multimode.modes))
    ax.plot(steps, multimode.differences + 1e-17, color=style.GREEN, marker="o", label="multi-mode")
    ax.set_xticks(steps, map(str, multimode.modes))
    style.against_tolerance(ax, results.study.solver.tolerance)
    style.finish(ax, "Largest |ΔS| from the full structure", "Evanescent modes in the cascade")


@style.plot
def defect_magnitude(results: Results, ax: Axes) -> None:
    """Plot |S21| and |S11| of the best X with its uncertainty, over the defect simulated alone."""
    _magnitudes(results, ax, _answer(results))


@style.plot
def defect_versions(results: Results, ax: Axes) -> None:
    """Plot |S21| and |S11| of every version of X: uncorrected, smoothed and corrected."""
    _magnitudes(results, ax, _defects(results))


def _magnitudes(results: Results, ax: Axes, styles: Styles) -> None:
    s, width, shading = _best(results)
    _entries(results, ax, styles, np.abs)
    frequency = results.line.frequency
    style.interval(ax, frequency, np.abs(s[:, 0, 0]), width, color=shading["color"])
    style.interval(ax, frequency, np.abs(s[:, 1, 0]), width, **shading)
    _shade_unreliable(results, ax, styles)
    ax.set_ylim(0, 1.05)
    style.finish(ax, "|S| of the defect", columns=4)


@style.plot
def defect_difference(results: Results, ax: Axes) -> None:
    """Plot the largest |ΔS| between each version of X and the defect simulated alone."""
    style.required(results.networks.get("post"), "simulated post")
    _differences(results, ax, _defects(results), "post")
    if results.corrected:
        look = {"color": style.GREEN, "linestyle": ":", "label": "error of corrected X"}
        style.curve(ax, results.line.frequency, largest_entry(results.corrected.error), **look)
    style.logarithmic(ax)
    _shade_unreliable(results, ax, _defects(results))
    style.finish(ax, "Largest |ΔS| from the simulated defect")


@style.plot
def defect_smith(results: Results, ax: Axes) -> None:
    """Plot the defect's S11 on a Smith chart, without the flagged frequencies."""
    defect = style.required(results.defect, "defect")
    smith_grid(ax)
    for name, look in _answer(results).items():
        s11 = results.networks[name].s[:, 0, 0]
        if name == "defect":
            s11 = np.where(defect.flagged, np.nan, s11)
        rows = worth_drawing(s11)
        ax.plot(s11.real[rows], s11.imag[rows], **look)
    for index, marker in (0, "o"), (-1, "s"):
        end, label = defect.smooth[index, 0, 0], f"{results.line.frequency[index] / GHZ:.4g} GHz"
        ax.plot(end.real, end.imag, marker, color=style.INK, markersize=4, label=label)
    finish_smith(ax)


def finish_smith(ax: Axes) -> None:
    ax.set(aspect="equal", xlim=(-1.15, 1.15), ylim=(-1.15, 1.15))
    ax.axis("off")
    ax.legend(
        loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize="small", title="S11"
    )


@style.plot
def defect_circuit(results: Results, ax: Axes) -> None:
    """Plot the reactances of a symmetric defect's equivalent T circuit, normalised to Zc.

    The circuit is at the defect's middle if simulated, and at its reference planes if measured.
    """
    styles, line = _answer(results), results.line
    if is_asymmetric(results):
        raise InputError(
            "this defect is asymmetric along the guide, so it has no symmetric T circuit"
        )
    half = results.study.layouts()["post"].length * MM / 2 if results.command == "run" else 0.0
    shown = []
    for name, look in styles.items():
        xa, xb = tee_circuit(results.networks[name].s, line.gamma.imag, half)
        style.curve(ax, line.frequency, _broken_at_poles(xa), **look)
        style.curve(
            ax,
            line.frequency,
            _broken_at_poles(xb),
            **look | {"linestyle": "--", "label": f"_{look['label']}, Xb"},
        )
        shown += [xa, xb]
    _line_styles(ax, "Xa (shunt)", "Xb (series)")
    # X = Im (1 + Γ)/(1 − Γ) moves by up to 2 |δΓ| / |1 − Γ|², for the even and the odd Γ.
    s, width, shading = _best(results)
    xa, xb = tee_circuit(s, line.gamma.imag, half)
    even, odd = (width * (1 + x**2) / np.sqrt(2) for x in (2 * xa - xb, xb))
    style.interval(ax, line.frequency, xa, np.hypot(even, odd) / 2, **shading)
    style.interval(ax, line.frequency, xb, odd, color=shading["color"])
    _shade_unreliable(results, ax, styles)
    ax.set_ylim(*style.robust_limits(np.concatenate(shown)))
    style.finish(
        ax, "X / Zc at the " + ("defect's middle" if half else "defect's planes"), columns=4
    )


def smith_grid(ax: Axes) -> None:
    """Draw the grid of a Smith chart. scikit-rf's chart is not used, because it loads pyplot."""
    turn, values = np.linspace(-np.pi / 2, np.pi / 2, 121), (0.2, 0.5, 1, 2, 5)
    circles = [r + 1j * np.tan(turn) * (1 + r) for r in (0, *values)]
    arcs = [np.tan(turn[60:]) * (1 + abs(x)) + 1j * x for x in (0, *values, *np.negative(values))]
    grid = np.concatenate([np.r_[(z - 1) / (z + 1), np.nan] for z in circles + arcs])
    ax.plot(grid.real, grid.imag, color="#CCCCCC", linewidth=0.5)
    labels = {1: "1", 0.5j: "j0.5", 1j: "j", 2j: "j2", -0.5j: "−j0.5", -1j: "−j", -2j: "−j2"}
    for z, text in labels.items():
        at = 1.11 * (z - 1) / (z + 1)
        ax.text(
            at.real, at.imag, text, ha="center", va="center", fontsize="x-small", color="#555555"
        )


def _cascades(results: Results) -> Styles:
    """Return the line style of the full structure and of each cascade, by network name."""
    style.required(results.defect, "full structure")
    styles: Styles = {
        "full": style.REFERENCE
        | {"label": "simulated" if results.command == "run" else "measured"},
        "reconstructed": {"color": style.BLUE, "linewidth": 2.2, "label": "reconstructed"},
        "predicted": {"color": style.RED, "linewidth": 1.0, "label": "single-mode"},
        "predicted_multimode": {"color": style.GREEN, "linewidth": 1.0, "label": "multi-mode"},
    }
    return {name: look for name, look in styles.items() if name in results.networks}


def _defects(results: Results) -> Styles:
    """Return the line style of each version of X that the results hold, by network name."""
    defect = style.required(results.defect, "defect")
    styles: Styles = {
        "post": style.REFERENCE | {"label": "simulated alone"},
        "defect": {"color": style.BLUE, "label": "uncorrected"},
    }
    if not np.array_equal(defect.s, defect.smooth):
        styles["defect_smooth"] = {"color": style.ORANGE, "linewidth": 1.0, "label": "smoothed"}
    if is_corrected(results.summary):
        styles["defect_corrected"] = {"color": style.GREEN, "label": "corrected"}
    return {name: look for name, look in styles.items() if name in results.networks}


def _answer(results: Results) -> Styles:
    """Return the line styles of the best X and, if there is one, of the defect simulated alone."""
    styles = _defects(results)
    best = styles["defect_corrected" if "defect_corrected" in styles else "defect"]
    alone = {"post": styles["post"]} if "post" in styles else {}
    return alone | {name: best | {"label": "X"} for name in styles if styles[name] is best}


def _shade_unreliable(results: Results, ax: Axes, styles: Styles) -> None:
    if "defect" in styles:
        flags, label = style.required(results.defect, "defect").flagged, "unreliable"
    else:
        flags, label = style.required(results.corrected, "corrected X").bridged, "interpolated"
    style.shade(ax, results.line.frequency, flags, label)


def _best(results: Results) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
    """Return the best X's S[F, 2, 2], the half-width [F] of its error, and that error's style."""
    defect, corrected = style.required(results.defect, "defect"), results.corrected
    label = "error estimate" if results.command == "run" else "95 % interval"
    if corrected and is_corrected(results.summary):
        return corrected.s, largest_entry(corrected.error), {"color": style.GREEN, "label": label}
    if results.uncertainty and results.uncertainty.defect is not None:
        return (
            defect.s,
            largest_entry(results.uncertainty.defect),
            {"color": style.BLUE, "label": label},
        )
    width = results.solutions["full"].error * defect.gain
    return defect.s, width, {"color": style.BLUE, "label": "solver error"}


def _entries(
    results: Results,
    ax: Axes,
    styles: Styles,
    part: Callable[[np.ndarray], np.ndarray],
    resolve: bool = False,
) -> None:
    """Plot `part` of S21, solid, and of S11, dashed, for each network in `styles`.

    With `resolve`, points are added across the narrow resonances of simulated networks.
    """
    first = results.networks[next(iter(styles))]
    for name, look in styles.items():
        frequency, s = first.f, same_reference(results.networks[name], first)
        if resolve and results.command == "run":
            frequency, s = resolved(frequency, s)
        style.curve(ax, frequency, part(s[:, 1, 0]), **look)
        width = look.get("linewidth", 1.3)  # matplotlib scales dashes by it, and they must line up
        dashed = {"linestyle": (0, (5 / width, 3 / width)), "label": f"_{look['label']}, S11"}
        style.curve(ax, frequency, part(s[:, 0, 0]), **look | dashed)
    _line_styles(ax, "S21", "S11")


def _differences(results: Results, ax: Axes, styles: Styles, against: str) -> None:
    """Plot the largest |ΔS| between each network in `styles` and the network named `against`."""
    reference = results.networks[against]
    for name, look in styles.items():
        if name != against:
            difference = largest_entry(
                same_reference(results.networks[name], reference) - reference.s
            )
            if name == "reconstructed":
                look = look | {"label": f"reconstructed (≤ {difference.max():.0e})"}
            style.curve(ax, reference.f, difference + 1e-17, **look)


def _line_styles(ax: Axes, solid: str, dashed: str) -> None:
    ax.plot([], color=style.INK, linewidth=1, label=solid)
    ax.plot([], color=style.INK, linewidth=1, linestyle="--", label=dashed)


def _degrees(values: np.ndarray) -> np.ndarray:
    """Return the phase in degrees, with NaN where it wraps, unless the curve has few points."""
    phase = np.angle(values, deg=True)
    if len(phase) <= 50:
        return phase
    return np.where(np.abs(np.diff(phase, prepend=phase[0])) > 270, np.nan, phase)


def _broken_at_poles(values: np.ndarray) -> np.ndarray:
    """Return a reactance with NaN at each pole, so that no line is drawn across the jump."""
    return np.where(values * np.r_[values[1:], 0] < -25, np.nan, values)
