"""The figures that simulated and measured results have in common. `schema.py` has their keys."""

from collections.abc import Mapping
from math import hypot

import numpy as np
import skrf

from wavepost.deembed.abcd import cascade, to_s, two_port
from wavepost.deembed.defect.multimode import Corrected
from wavepost.deembed.defect.plain import Defect
from wavepost.deembed.defect.resonance import Peak, peak_bounds, resonance
from wavepost.deembed.line.constants import Lengths, Line, combined_line, with_fitted_filling
from wavepost.deembed.networks import same_reference, thinned
from wavepost.geometry.guide import Guide
from wavepost.geometry.shapes.post import Post
from wavepost.geometry.units import DB_PER_NEPER, GHZ, MM, digits
from wavepost.results import schema
from wavepost.results.schema import BandFigures
from wavepost.simulate.solution import largest_entry

# Flagged ranges less than this fraction of the band apart are reported as one, to keep the list
# short.
MERGED_GAP = 0.005
# One line is checked against another at no more frequencies than this, to bound the time.
MOST_POINTS = 2001

Networks = Mapping[str, skrf.Network]


def defect_networks(
    line: Line, defect: Defect, lengths: tuple[float, ...]
) -> dict[str, skrf.Network]:
    """Return X, its smoothed form, and the cascade of X between lines of these lengths, in m."""
    parts = [part for length in lengths for part in (line.abcd(length), defect.abcd)]
    return {
        "defect": two_port(line.frequency, defect.s, line.impedance),
        "defect_smooth": two_port(line.frequency, defect.smooth, line.impedance),
        "reconstructed": line.network(cascade(*parts[:-1])),
    }


def summarise(
    guide: Guide,
    lines: Lengths,
    line: Line,
    defect: Defect | None,
    networks: Networks,
    noise: float | None,
    errors: tuple[float, np.ndarray] | None,
) -> schema.Summary:
    """Return the part of the summary that simulated and measured results share.

    `noise` is the rms error of the structure's loss, or None if the structure is lossless. `errors`
    holds the rms noise of the structure's S-parameters, and the rms of each entry's slowly varying
    error; they give the confidence intervals of the resonance.
    """
    frequency = line.frequency
    summary: schema.Summary = {
        "band": band_figures(frequency),
        "line": _line_figures(line, guide),
        "comparisons": _comparisons(networks, defect) if defect else {},
        "flagged": _flags(frequency, defect) if defect else [],
        "warnings": [],
        "notices": [],
    }
    if len(lines) > 1:
        summary["comparisons"]["short_line"] = _synthesis(lines, guide, line.permittivity)
    if defect:
        summary["sign"] = {"chosen_by": defect.sign, "confidence": float(defect.confidence)}
    if defect and len(defect.roots) > 1:
        s = same_reference(networks["full"], networks["defect"])
        summary["resonance"] = resonance_figures(peak := resonance(frequency, s), noise)
        if peak and errors:
            _add_intervals(summary["resonance"], peak, peak_bounds(frequency, s, *errors))
        summary["notices"] = _narrow_resonance(summary["resonance"], frequency)
    return summary


def corrected_figures(
    corrected: Corrected, frequency: np.ndarray, guide: Guide
) -> schema.CorrectedFigures:
    """Return the summary of the corrected X: its post, its error and where it is interpolated."""
    reason = "the pair hardly determines X, which is interpolated"
    return {
        "post": post_figures(corrected.post, guide) if corrected.post else None,
        "misfit_rms": corrected.misfit,
        "error": spread(frequency, largest_entry(corrected.error)),
        "bridged": flagged_bands(frequency, corrected.bridged, reason),
    }


def resonance_figures(peak: Peak | None, noise: float | None) -> schema.Resonance:
    """Return the resonance's frequency and Q, and its loss unless `noise` is None.

    `noise` is the rms error of the structure's loss, as in `summarise`.
    """
    if peak is None:
        return {"frequency_ghz": None, "q": None}
    figures: schema.Resonance = {"frequency_ghz": peak.frequency / GHZ, "q": peak.q}
    if noise is not None:
        figures["unloaded_q"] = peak.unloaded_q(noise)
        figures["insertion_loss_db"] = peak.insertion_loss_db
    return figures


def _add_intervals(figures: schema.Resonance, peak: Peak, bounds: np.ndarray) -> None:
    """Add the 95 % half-widths from `peak_bounds` to `figures`, in place.

    If the interval of the loss includes zero, the unloaded Q could be infinite, and is set to None.
    """
    q_error, loss_error, decibel_error = bounds.tolist()
    if figures["q"]:
        figures["q_95"] = q_error
    if "insertion_loss_db" in figures:
        figures["insertion_loss_95_db"] = decibel_error
    if unloaded := figures.get("unloaded_q"):
        if loss_error < peak.loss:
            figures["unloaded_q_95"] = unloaded * hypot(
                loss_error / (peak.loss - loss_error), q_error / peak.loaded_q
            )
        else:
            figures["unloaded_q"] = None


def post_figures(post: Post, guide: Guide) -> schema.PostFigures:
    """Return a post's dimensions and material, as summary.json stores them."""
    figures: schema.PostFigures = {
        "radius_mm": post.radius,
        "height_mm": post.height_in(guide),
        "gap_mm": post.gap(guide),
        "offset_mm": post.offset,
        "permittivity": post.permittivity,
        "loss_tangent": post.loss_tangent,
    }
    if post.is_magnetic:
        figures["permeability"] = post.permeability
        figures["magnetic_loss_tangent"] = post.magnetic_loss_tangent
    if conductivity := post.real_metal(guide):
        figures["conductivity_s_per_m"] = conductivity
    if post.side == "top":
        figures["side"] = post.side
    return figures


def _narrow_resonance(peak: schema.Resonance, frequency: np.ndarray) -> list[str]:
    """Return a notice if the resonance is narrower than the frequency step."""
    if not peak["frequency_ghz"] or not peak["q"]:
        return []
    centre, width = peak["frequency_ghz"], peak["frequency_ghz"] / peak["q"]
    step = np.interp(centre * GHZ, frequency[1:], np.diff(frequency)) / GHZ
    if width >= step:
        return []
    return [
        f"the resonance is {digits(width * 1e3, 2)} MHz wide, narrower than the frequency step of "
        f"{step * 1e3:.3g} MHz, so the plots miss it. To see it, use a band from "
        f"{centre - step:.4f} to {centre + step:.4f} GHz"
    ]


def theory(line: Line, guide: Guide) -> tuple[np.ndarray, np.ndarray]:
    """Return the theoretical γ[F] in 1/m and TE10 wave impedance [F] in ohms.

    The guide has its stated walls and loss tangent, and the permittivity that the lines show.
    """
    filled = with_fitted_filling(guide, line.permittivity, line.frequency)
    return filled.gamma(line.frequency), filled.impedance(line.frequency)


def band_figures(frequency: np.ndarray) -> BandFigures:
    return {
        "start_ghz": frequency[0] / GHZ,
        "stop_ghz": frequency[-1] / GHZ,
        "points": len(frequency),
    }


def spread(frequency: np.ndarray, values: np.ndarray) -> schema.Spread:
    at = frequency[values.argmax()] / GHZ
    return {"largest": float(values.max()), "at_ghz": at, "median": float(np.median(values))}


def stretches(frequency: np.ndarray, flags: np.ndarray) -> list[tuple[float, float]]:
    """Return the first and last frequency of each run of flagged points."""
    index = np.flatnonzero(flags)
    apart = (np.diff(index) > 1) & (np.diff(frequency[index]) > MERGED_GAP * np.ptp(frequency))
    runs = np.split(frequency[index], np.flatnonzero(apart) + 1)
    return [(float(run[0]), float(run[-1])) for run in runs if len(run)]


def _line_figures(line: Line, guide: Guide) -> schema.LineFigures:
    """Return γ and Zc at mid-band, and their relative differences from theory over the band."""
    frequency, (gamma, impedance) = line.frequency, theory(line, guide)
    mid = int(np.argmin(np.abs(frequency - (frequency[0] + frequency[-1]) / 2)))
    figures: schema.LineFigures = {
        "at_ghz": frequency[mid] / GHZ,
        "alpha_np_per_m": float(line.gamma[mid].real),
        "alpha_db_per_m": float(line.gamma[mid].real * DB_PER_NEPER),
        "beta_rad_per_m": float(line.gamma[mid].imag),
        "zc_real_ohm": float(line.impedance[mid].real),
        "zc_imag_ohm": float(line.impedance[mid].imag),
        "permittivity": line.permittivity,
        "beta_against_theory": spread(frequency, np.abs(line.gamma.imag / gamma.imag - 1)),
        "zc_against_theory": spread(frequency, np.abs(line.impedance / impedance - 1)),
        "zc_over_wave_impedance": float(np.median(line.impedance.real / impedance.real)),
        "bridged_points": int(line.bridged.sum()),
    }
    if guide.real_metal or guide.loss_tangent:
        figures["alpha_theory_np_per_m"] = float(gamma[mid].real)
    return figures


def _comparisons(networks: Networks, defect: Defect) -> schema.Comparisons:
    """Return the largest |ΔS| between each pair of networks that should agree."""

    def compare(one: str, two: str, where: np.ndarray | slice = slice(None)) -> schema.Spread:
        difference = largest_entry(same_reference(networks[one], networks[two]) - networks[two].s)
        return spread(networks[two].f[where], difference[where])

    comparisons: schema.Comparisons = {}
    if "post" in networks:
        comparisons["predicted_vs_full"] = compare("predicted", "full")
        if not defect.flagged.all():
            comparisons["defect_vs_post"] = compare("defect", "post", ~defect.flagged)
        comparisons["smooth_vs_post"] = compare("defect_smooth", "post")
    if "predicted_multimode" in networks:
        comparisons["multimode_vs_full"] = compare("predicted_multimode", "full")
        comparisons["corrected_vs_post"] = compare("defect_corrected", "post")
    comparisons["reconstructed_vs_full"] = compare("reconstructed", "full")
    return comparisons


def _flags(frequency: np.ndarray, defect: Defect) -> list[schema.FlaggedBand]:
    """Return the frequency ranges in which X is unreliable, each with its reason."""
    reasons = {
        "the pair resonates, so it hardly determines X": defect.resonant,
        "the pair transmits little more than the noise": defect.weak,
        "a bad point in the data": defect.ruined,
    }
    return [
        band
        for reason, flags in reasons.items()
        for band in flagged_bands(frequency, flags, reason)
    ]


def flagged_bands(
    frequency: np.ndarray, flags: np.ndarray, reason: str
) -> list[schema.FlaggedBand]:
    return [
        {"start_ghz": start / GHZ, "stop_ghz": stop / GHZ, "reason": reason}
        for start, stop in stretches(frequency, flags)
    ]


def _synthesis(lines: Lengths, guide: Guide, permittivity: float) -> schema.Synthesis:
    """Compare the shortest line's data with its S computed from the longest line's γ and Zc."""
    (short_length, short), *_, (long_length, long) = sorted(lines, key=lambda line: line[0])
    short, long = thinned(short, MOST_POINTS), thinned(long, MOST_POINTS)
    alone = combined_line([(long_length, long)], guide, permittivity)
    difference = largest_entry(to_s(alone.abcd(short_length), short.z0) - short.s)
    return {**spread(short.f, difference), "from_mm": long_length / MM, "to_mm": short_length / MM}
