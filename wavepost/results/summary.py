"""The figures of summary.json."""

from collections.abc import Sequence

import numpy as np
import skrf

from wavepost.deembed.abcd import to_abcd, to_s
from wavepost.deembed.align import select
from wavepost.deembed.line import extract_line
from wavepost.deembed.merit import resonance
from wavepost.geometry.models import Study
from wavepost.geometry.scene import phase_constant, wave_impedance
from wavepost.geometry.units import GHZ, MM
from wavepost.results.records import Results, Summary
from wavepost.simulate.solution import largest_entry

# Flagged stretches with less than this share of the band between them are named as one.
JOIN = 0.005
# The sign rule is called sure from this confidence up.
SURE = 0.4
REASONS = {
    "resonant": "the pair resonates, so it hardly determines X",
    "weak": "the pair transmits little more than the noise",
    "ruined": "a bad point in the data",
}


def geometry(study: Study) -> Summary:
    guide, post, lines = study.guide, study.post, study.lines
    return {
        "a_mm": guide.a,
        "b_mm": guide.b,
        "radius_mm": post.radius,
        "height_mm": post.height or round(guide.b + 2 * guide.wall, 9),
        "gap_mm": post.gap(guide),
        "offset_mm": post.offset,
        "permittivity": post.permittivity,
        "loss_tangent": post.loss_tangent,
        "long_mm": lines.long,
        "short_mm": lines.short,
        "length_mm": study.layouts()["full"].length,
    }


def theory(results: Results) -> tuple[np.ndarray, np.ndarray]:
    """β and the wave impedance of the study's guide, filled as the lines show it to be."""
    line = results.line
    guide = results.study.guide.a * MM, max(line.permittivity, 1.0)
    return phase_constant(line.frequency, *guide), wave_impedance(line.frequency, *guide)


def extraction(results: Results, lines: Sequence[tuple[float, skrf.Network]]) -> Summary:
    """What `run` and `deembed` have in common."""
    line, defect, networks = results.line, results.defect, results.networks
    frequency, (beta, impedance) = line.frequency, theory(results)
    mid = int(np.argmin(np.abs(frequency - (frequency[0] + frequency[-1]) / 2)))
    figures: Summary = {
        "band": {
            "start_ghz": frequency[0] / GHZ,
            "stop_ghz": frequency[-1] / GHZ,
            "points": len(beta),
        },
        "line": {
            "at_ghz": frequency[mid] / GHZ,
            "alpha_np_per_m": float(line.gamma[mid].real),
            "beta_rad_per_m": float(line.gamma[mid].imag),
            "zc_real_ohm": float(line.impedance[mid].real),
            "zc_imag_ohm": float(line.impedance[mid].imag),
            "permittivity": line.permittivity,
            "beta_against_theory": spread(frequency, np.abs(line.gamma.imag / beta - 1)),
            "zc_against_theory": spread(frequency, np.abs(line.impedance / impedance - 1)),
            "zc_over_wave_impedance": float(np.median(line.impedance.real / impedance)),
            "bridged_points": int(line.bridged.sum()),
        },
    }

    def compare(one: str, two: str, where: np.ndarray | None = None) -> Summary | None:
        if one not in networks or two not in networks or (where is not None and not where.any()):
            return None
        difference = largest_entry(same_reference(networks[one], networks[two]) - networks[two].s)
        return spread(frequency[where].ravel(), difference[where].ravel())

    comparisons = {
        "short_line": _synthesis_check(results, lines),
        "predicted_vs_full": compare("predicted", "full"),
        "defect_vs_post": compare("defect", "post", ~defect.flagged if defect else None),
        "smooth_vs_post": compare("defect_smooth", "post"),
        "reconstructed_vs_full": compare("reconstructed", "full"),
    }
    figures["comparisons"] = {name: each for name, each in comparisons.items() if each}
    figures["flagged"] = []
    if defect:
        figures["sign"] = {"chosen_by": defect.sign, "confidence": float(defect.confidence)}
        figures["flagged"] = [
            {"start_ghz": start / GHZ, "stop_ghz": stop / GHZ, "reason": reason}
            for flag, reason in REASONS.items()
            for start, stop in stretches(frequency, getattr(defect, flag))
        ]
        if len(defect.roots) > 1:
            centre, q = resonance(frequency, same_reference(networks["full"], networks["defect"]))
            figures["resonance"] = {"frequency_ghz": centre and centre / GHZ, "q": q}
    return figures


def same_reference(network: skrf.Network, other: skrf.Network) -> np.ndarray:
    """The S of `network`, normalised as `other` is."""
    if np.array_equal(network.z0, other.z0):
        return np.asarray(network.s)
    return to_s(to_abcd(network.s, network.z0), other.z0)


def spread(frequency: np.ndarray, values: np.ndarray) -> Summary:
    at = frequency[values.argmax()] / GHZ
    return {"largest": float(values.max()), "at_ghz": at, "median": float(np.median(values))}


def stretches(frequency: np.ndarray, flags: np.ndarray) -> list[tuple[float, float]]:
    """First and last frequency of each run of flagged points."""
    index = np.flatnonzero(flags)
    apart = (np.diff(index) > 1) & (np.diff(frequency[index]) > JOIN * np.ptp(frequency))
    runs = np.split(frequency[index], np.flatnonzero(apart) + 1)
    return [(float(run[0]), float(run[-1])) for run in runs if len(run)]


def _synthesis_check(
    results: Results, lines: Sequence[tuple[float, skrf.Network]]
) -> Summary | None:
    """The shortest line, synthesised from the longest alone, against its own data."""
    if len(lines) < 2:
        return None
    (length, short), *_, longest = sorted(lines, key=lambda line: line[0])
    some = np.arange(0, len(short), 1 + len(short) // 2001)
    short, longest = select(short, some), (longest[0], select(longest[1], some))
    alone = extract_line([longest], results.study.guide.a * MM, results.line.permittivity)
    difference = largest_entry(to_s(alone.abcd(length), short.z0) - short.s)
    return spread(short.f, difference) | {"from_mm": longest[0] / MM, "to_mm": length / MM}
