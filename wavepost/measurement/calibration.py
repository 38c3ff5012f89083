"""Removes the adapters from raw data by multiline TRL, and estimates the noise that this adds.

With x = e^(−2γl) of each line, noise σ leaves each adapter's reflection uncertain by
σ / √Σ|x − x̄|². That grows without bound where the lines differ by half a wave.

See Marks, IEEE Trans. MTT 39(7), 1991.
"""

from dataclasses import replace

import numpy as np
import skrf
from skrf.calibration.calibration import unterminate

from wavepost.deembed.abcd import two_port
from wavepost.deembed.line.constants import Line, against_statement, with_fitted_filling
from wavepost.deembed.line.trl import LEAST_SPREAD, multiline_trl, rough_beta, short_offset
from wavepost.deembed.networks import indices_at
from wavepost.deembed.uncertainty import estimate_noise
from wavepost.errors import InputError
from wavepost.geometry.units import C0, MM
from wavepost.measurement.analysis import Analysis, Calibrated, Input, as_input
from wavepost.measurement.bench import Bench, Given, above_cutoff
from wavepost.spelling import argument

# The thru's and the short's noise adds this many times σ² to a calibrated entry, and the adapters'
# reflections this many times their own variance.
FROM_STANDARDS = 1.5
FROM_REFLECTIONS = 4.0
# A calibrated reflect further than this from a short may give S11 the wrong sign.
SHORT_MISMATCH_LIMIT = 1.0
# A reflect counts as an offset short if, at the fitted offset, the imaginary part of its reflection
# is below this and the real part is above it.
LIKE_A_SHORT = 0.2
# A smooth non-reciprocity of more than this suggests switch terms.
SYSTEMATIC = 0.003

REFERENCE = (
    "the adapters are removed by multiline TRL, so Zc is the calibration's reference and is not "
    "measured: it is given as the wave impedance"
)


def calibrate(bench: Bench) -> Analysis:
    """Return the analysis of raw data after multiline TRL, with γ but no defect yet.

    The reference planes are where the lines were connected, and the reference impedance is the
    lines' own Zc. The full structure is corrected only if there is a reflect standard.
    """
    notices: list[str] = []
    raw = _on_one_grid(bench, notices)
    order = np.argsort([data.length or 0 for data in raw.lines])
    standards = [raw.lines[index].network for index in order]
    lengths = np.array([raw.lines[index].length for index in order])
    if np.ptp(lengths) == 0:
        raise InputError(
            f"uncalibrated data need lines of two lengths or more; add another {argument('lines')}"
        )
    frequency, guide = standards[0].f, bench.guide
    beta, branch_warnings = rough_beta(standards, lengths, guide, bench.hint)
    round_trips = np.exp(-2j * np.outer(lengths, beta))
    spread = np.sqrt((np.abs(round_trips - round_trips.mean(axis=0)) ** 2).sum(axis=0))
    half_wave = spread < np.sqrt(2) * LEAST_SPREAD

    others = [data for data in (raw.reflect, raw.full if raw.reflect else None) if data]
    devices = [*(data.network for data in raw.lines), *(data.network for data in others)]
    short = raw.reflect.network if raw.reflect else None
    gamma, corrected = multiline_trl(standards, lengths, short, beta, half_wave, devices)
    offset = None
    if short:  # TRL leaves the sign of S11 and S22 open, and the short settles it
        reflected = corrected[len(raw.lines)][:, 0, 0]
        offset = short_offset(reflected, beta, ~half_wave)
        as_stated, as_fitted = (
            _as_a_short(reflected, beta, place) for place in (bench.reflect_offset, offset)
        )
        corrected = [
            s * np.where(np.eye(2), np.sign(as_stated.real)[:, None, None], 1) for s in corrected
        ]
        is_short = (
            np.median(np.abs(as_fitted.imag)) < LIKE_A_SHORT < np.median(np.abs(as_fitted.real))
        )
        if not (is_short and (as_stated.real * as_fitted.real < 0)[~half_wave].any()):
            offset = None
    longest = np.ptp(lengths, keepdims=True)
    fitted, filling, misfits = against_statement(
        frequency, np.outer(longest, gamma), longest, guide, np.sqrt(2) * bench.tolerance
    )
    z0 = with_fitted_filling(guide, filling, frequency).impedance(frequency) + 0j
    networks = [two_port(frequency, s, z0) for s in corrected]

    noise, is_systematic = _calibrated_noise(networks[order[-1]].s)
    noise = noise if bench.noise is None else bench.noise
    inputs = [
        as_input(replace(given, network=network), noise)
        for given, network in zip([*raw.lines, *others], networks, strict=True)
    ]
    count, stated = len(raw.lines), np.array([data.length for data in raw.lines])
    line = Line(
        frequency=frequency,
        gamma=gamma,
        impedance=z0,
        bridged=half_wave,
        cutoff=C0 / (2 * bench.width * guide.filling.index),
        lengths=stated,
        fitted_lengths=_fitted_lengths(inputs[:count], gamma, fitted[0] / longest[0]),
        permittivity=filling,
        warnings=(
            *branch_warnings,
            *(f"taking the lines' difference as one line, {text}" for text in misfits),
        ),
    )
    full = inputs[-1] if raw.reflect and raw.full else None
    reflect = None
    if raw.reflect:  # move its reference plane to the short itself
        reflect = inputs[count].with_s(
            _as_a_short(networks[count].s[:, 0, 0], beta, bench.reflect_offset)[:, None, None]
            * -np.eye(2)
        )
    calibration = Calibrated(
        gamma_noise=noise / np.sqrt(2) / float(np.linalg.norm(lengths - lengths.mean())),
        added_noise=noise * np.sqrt(FROM_STANDARDS + FROM_REFLECTIONS / (spread**2 + 1e-6)),
        warnings=_calibration_warnings(
            raw, reflect if offset is None else None, half_wave, is_systematic
        ),
        reflect_offset=offset,
    )
    return Analysis(bench, inputs[:count], full, REFERENCE, notices, line, calibration)


def _as_a_short(reflected: np.ndarray, beta: np.ndarray, offset: float) -> np.ndarray:
    """Return the reflection [F] over that of an ideal short `offset` m behind the plane."""
    return -reflected * np.exp(2j * beta * offset)


def _on_one_grid(bench: Bench, notices: list[str]) -> Bench:
    """Return the raw data at the first line's frequencies, with the switch terms removed.

    The phase of raw data changes too fast to interpolate, so every file must hold these
    frequencies.
    """
    first = above_cutoff(bench.lines[0], bench.study.guide, notices)
    frequency = first.network.f

    def rows(given: Given) -> skrf.Network:
        kept = indices_at(given.network, frequency)
        if kept is None:
            raise InputError(
                f"{given.name} lacks some frequencies of {first.name}; a calibration needs all "
                "its files on one grid, so measure them with the same sweep"
            )
        return skrf.Network(f=frequency, f_unit="Hz", s=given.network.s[kept])

    def corrected(given: Given) -> Given:
        network = rows(given)
        if bench.switch_terms:
            network = unterminate(network, *map(rows, bench.switch_terms))
        return replace(given, network=network)

    return replace(
        bench,
        lines=tuple(map(corrected, bench.lines)),
        full=bench.full and corrected(bench.full),
        reflect=bench.reflect and corrected(bench.reflect),
    )


def _calibrated_noise(longest: np.ndarray) -> tuple[float, bool]:
    """Return the rms error from the longest line's S21 − S12, and whether it is systematic.

    `longest` is that line's calibrated S [F, 2, 2]. The shortest line is exact by construction, so
    its noise shows here too. An error that is smooth in frequency shows only in part, and so counts
    twice.
    """
    noise, skew = estimate_noise(longest) / np.sqrt(2), longest[:, 1, 0] - longest[:, 0, 1]
    is_smooth = len(skew) > 8 and np.median(np.abs(np.diff(skew))) < np.median(np.abs(skew)) / 2
    return (2 * noise, bool(noise > SYSTEMATIC)) if is_smooth else (noise, False)


def _fitted_lengths(lines: list[Input], gamma: np.ndarray, scale: float) -> np.ndarray:
    """Return the length in m that each line's phase shows, with the differences times `scale`.

    TRL measures only differences of length, so the shortest line keeps its stated length.
    """
    stated = np.array([line.length for line in lines])
    extra = np.array([line.network.s[:, 1, 0] for line in lines]) * np.exp(np.outer(stated, gamma))
    measured = stated - np.median(np.angle(extra) / gamma.imag, axis=1)
    return stated.min() + (measured - stated.min()) * scale


def _calibration_warnings(
    raw: Bench, reflect: Given | None, half_wave: np.ndarray, is_systematic: bool
) -> list[str]:
    """Return warnings of missing switch terms, a missing or poor short, and similar lines."""
    warnings = []
    if is_systematic and not raw.switch_terms:
        warnings.append(
            "once calibrated, the lines are not reciprocal, as happens when the analyser's own "
            "ports reflect. That error remains in every calibrated result. Measure the "
            f"analyser's switch terms, and give them with {argument('switch_terms')}"
        )
    if raw.full and not raw.reflect:
        warnings.append(
            "there is no X (the de-embedded defect), since the lines alone do not fix the "
            "reference planes. Measure a short on both ports, and give it as "
            f"{argument('reflect')}"
        )
    if reflect and np.median(np.abs(reflect.network.s[:, 0, 0] + 1)) > SHORT_MISMATCH_LIMIT:
        warnings.append(
            f"{reflect.name} does not look like a short at its stated position, so the defect's "
            "S11 and S22 may have the wrong sign. Measure a flush short, or give this short's "
            f"offset with {argument('reflect_offset')}"
        )
    if half_wave.mean() > 0.5:
        quarter = np.pi / 2 / np.median(raw.guide.phase_constant(raw.lines[0].network.f)) / MM
        warnings.append(
            "over most of the band, the lines differ in length by almost nothing or by a "
            "multiple of half a wavelength, so the calibration is poor. Add a line about "
            f"{quarter:.2g} mm longer than the shortest"
        )
    return warnings
