"""Plain de-embedding of a defect X with ABCD matrices, which ignores evanescent coupling.

For a pair of defects the steps are: take the matrix square root, find the noise gains, flag the
ill-conditioned frequencies, follow the sign of S21 along frequency, choose that sign, and
interpolate across the flagged frequencies (see docs/method.md). With τ = e^(−γl) of the short line,
the S-parameters P of the pair without its leads follow from the defect's S:

    P11 = S11 (1 + τ P21),    P21 = τ S21² / (1 − τ² S11 S22).

So S11 is undetermined at the pair's resonance, where 1 + τ P21 = 0, and S21 is known only up to
its sign.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import skrf

from wavepost.deembed.abcd import OTHER_ROOT, cascade, entries, line_abcd, pair_root, to_abcd, to_s
from wavepost.deembed.defect.sign import Sign, follow, post_likeness
from wavepost.deembed.line.constants import Line
from wavepost.deembed.smooth import smooth_curve, spikes

# A frequency is flagged as resonant where the pair multiplies the noise in S by more than this.
MOST_GAIN = 3.0
# It is also flagged as resonant where the pair multiplies the evanescent coupling, which ABCD
# matrices leave out, by more than this.
MOST_COUPLING_GAIN = 4.0
# A frequency is flagged as weak where |P21| is below this many times the noise. The defect's S21
# goes as the square root of P21, and is then mostly noise.
LEAST_SIGNAL = 5.0
# The smooth fit weights its points as if the evanescent coupling had this typical size in S.
COUPLING = 0.002
# This is added to the noise in those weights, so that exact data still have finite weights.
LEAST_NOISE = 1e-4
# A smooth curve this close to the data is taken without trying a more flexible one.
GOOD_ENOUGH = 1e-4
# Well-conditioned points that are further than this from the smooth curve keep their own values,
# because the curve has then missed a real feature.
FAR = 0.05
# If less than this fraction of the points is usable, too few remain to fit, so all are used.
LEAST_USABLE = 0.1


@dataclass(frozen=True, eq=False)
class Defect:
    """The de-embedded defect X, between its own reference planes.

    Attributes:
        roots: ABCD[root, F, 2, 2], with B in ohms and C in siemens; the chosen root is first.
        s: [F, 2, 2], normalised to the line's Zc.
        smooth: `s` as a smooth curve, which interpolates across the flagged frequencies.
        gain: [F], the noise gain: the error of `s` over the error of the structure's S.
        resonant: [F], a flag: the pair's resonance hides X.
        weak: [F], a flag: the pair transmits little more than noise.
        ruined: [F], a flag: the point is an outlier, far from both of its neighbours.
        sign: how the root was chosen: "rule", "nearest", "opposite" or "unique".
        confidence: the sign rule's confidence in the chosen root, from -1 (surely wrong) to 1.
        half_wave: [F], a flag after TRL: the line standards differ by about half a wavelength.

    Example:
        >>> defect = wavepost.load_results("out/results.h5").defect
        >>> b_in_ohms = defect.abcd[~defect.flagged, 0, 1]
    """

    roots: np.ndarray = field(metadata={"unit": "ABCD: 1, ohm; S, 1"})
    s: np.ndarray
    smooth: np.ndarray
    gain: np.ndarray
    resonant: np.ndarray
    weak: np.ndarray
    ruined: np.ndarray
    sign: str
    confidence: float
    half_wave: np.ndarray | None = None

    def __repr__(self) -> str:
        return f"<Defect: {len(self.s)} points, {self.flagged.sum()} flagged, sign {self.sign!r}>"

    @property
    def abcd(self) -> np.ndarray:
        """Return ABCD[F, 2, 2] of the chosen root."""
        return self.roots[0]

    @property
    def flagged(self) -> np.ndarray:
        """Return a mask [F] of the frequencies at which any flag is set."""
        flagged = self.resonant | self.weak | self.ruined
        return flagged if self.half_wave is None else flagged | self.half_wave

    @property
    def trusted(self) -> np.ndarray:
        """Return a mask [F] of the unflagged frequencies, or of all if every one is flagged."""
        if self.flagged.all():
            return np.ones_like(self.flagged)
        return ~self.flagged


@dataclass(frozen=True, eq=False)
class _Gains:
    """The factors [F] by which de-embedding magnifies an error in the pair's S-parameters."""

    p21: np.ndarray  # the transmission of the pair without its leads
    loop: np.ndarray  # |1 − τ² S11 S22|
    resonance: np.ndarray  # 1 / |1 + τ P21|
    entries: np.ndarray  # [F, 3], the gain of noise into the defect's S11, S21 and S22
    coupling: np.ndarray  # the gain of the evanescent coupling, which the resonance also magnifies


def single_defect(
    full: skrf.Network, line: Line, before: float, after: float, half_wave: np.ndarray | None = None
) -> Defect:
    """Return the defect X of M = T X T', where T is `before` and T' is `after` metres long."""
    x = solve(full.s, full.z0, line.gamma, line.impedance, (before, after))
    s, no_flags = to_s(x, line.impedance), np.zeros(len(x), bool)
    outliers = spikes(line.frequency, s.reshape(-1, 4))
    defect = Defect(
        x[None],
        s,
        s.copy(),
        np.ones(len(x)),
        no_flags,
        no_flags,
        outliers,
        "unique",
        1.0,
        half_wave,
    )
    gaps, kept = ~defect.trusted, defect.trusted
    for row, column in np.ndindex(2, 2):
        defect.smooth[gaps, row, column] = np.interp(
            line.frequency[gaps], line.frequency[kept], s[kept, row, column]
        )
    return defect


def pair_defect(
    full: skrf.Network,
    line: Line,
    long: float,
    short: float,
    noise: float = 0.0,
    sign: Sign | skrf.Network = "rule",
    half_wave: np.ndarray | None = None,
) -> Defect:
    """Return the defect X of M = T X Ts X T, where T is `long` and Ts is `short` metres long.

    `noise` and `sign` are as for `extract_pair`, and `half_wave` is as in `Defect`.
    """
    x = solve(full.s, full.z0, line.gamma, line.impedance, (long, short, long))
    s = to_s(x, line.impedance)
    gains = _gains(x, s, line, short)
    resonant, weak, outliers = _flags(line.frequency, s, gains, noise)
    unusable = resonant | outliers if half_wave is None else resonant | outliers | half_wave
    used = ~unusable if (~unusable).mean() >= LEAST_USABLE else np.ones_like(unusable)
    s21 = _continuous_s21(line, s, gains, noise, used, weak)
    choice, confidence = _chosen_sign(line, s, s21, used, sign)

    s21 = choice * s21
    other_root = ((s21 * s[:, 1, 0].conj()).real < 0)[:, None, None]
    x, s = np.where(other_root, -x, x), np.where(other_root, s * OTHER_ROOT, s)
    return Defect(
        roots=np.stack([x, -x]),
        s=s,
        smooth=_smooth_fit(line, s, s21, gains, noise, used, weak),
        gain=gains.entries.max(axis=1),
        resonant=resonant,
        weak=weak & ~resonant,
        ruined=outliers,
        sign=sign if isinstance(sign, str) else "nearest",
        confidence=confidence,
        half_wave=half_wave,
    )


def coupling_gain(defect: Defect, line: Line, short: float) -> np.ndarray:
    """Return the factor [F] by which the pair's evanescent coupling is magnified in X."""
    return _gains(defect.abcd, defect.s, line, short).coupling


def held_to_post(
    defect: Defect, post: np.ndarray, sign: Sign, rows: np.ndarray | slice = slice(None)
) -> Defect:
    """Return the defect with the root nearer to a computed post, or the further for "opposite".

    `post` is that post's S at the frequency indices `rows`. It is better evidence than the sign
    rule.
    """
    used = defect.trusted[rows]
    agrees = np.vdot(post[used, 1, 0], defect.s[rows][used, 1, 0]).real >= 0
    if agrees == (sign == "rule"):
        return defect
    return replace(
        defect,
        roots=-defect.roots,
        s=defect.s * OTHER_ROOT,
        smooth=defect.smooth * OTHER_ROOT,
        sign="nearest" if sign == "rule" else sign,
        confidence=-defect.confidence,
    )


def solve(
    s: np.ndarray, z0: np.ndarray, gamma: np.ndarray, zc: np.ndarray, lengths: tuple[float, ...]
) -> np.ndarray:
    """Return ABCD[F, 2, 2] of X from the full structure's S; for a pair, its sign is arbitrary.

    `lengths` are those of the lines, in m: (before, after) for one defect, and (long, short, long)
    for a pair, whose data are first made reciprocal.
    """
    first, *middle, last = lengths
    if middle:
        s = (s + s.swapaxes(1, 2)) / 2
    inner = cascade(line_abcd(gamma, zc, -first), to_abcd(s, z0), line_abcd(gamma, zc, -last))
    return pair_root(inner, line_abcd(gamma, zc, *middle)) if middle else inner


def _gains(x: np.ndarray, s: np.ndarray, line: Line, short: float) -> _Gains:
    """Return the error gains, from the derivatives of the two equations in the module's header."""
    s11, _, s21, s22 = entries(s)
    delay = np.exp(-line.gamma * short)
    p21 = to_s(cascade(x, line.abcd(short), x), line.impedance)[:, 1, 0]
    resonance = 1 / np.maximum(np.abs(1 + delay * p21), 1e-9)
    loop = np.abs(1 - delay**2 * s11 * s22)
    reflection = resonance * np.hypot(1, np.abs(s11))
    transmission = np.hypot(loop, 2 * np.abs(p21 * s11) * resonance) / (2 * np.abs(s21) + 1e-9)
    by_entry = np.column_stack([reflection, transmission, reflection])
    return _Gains(p21, loop, resonance, by_entry, resonance / np.maximum(loop, 1e-9))


def _flags(
    frequency: np.ndarray, s: np.ndarray, gains: _Gains, noise: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return three masks [F]: the pair resonates, it transmits weakly, the point is an outlier."""
    s11, _, s21, s22 = entries(s)
    resonant = (gains.resonance > MOST_GAIN) | (gains.coupling > MOST_COUPLING_GAIN)
    weak = np.abs(gains.p21) < LEAST_SIGNAL * noise
    return resonant, weak, spikes(frequency, np.column_stack([s11, s22, s21**2])) & ~resonant


def _continuous_s21(
    line: Line, s: np.ndarray, gains: _Gains, noise: float, used: np.ndarray, weak: np.ndarray
) -> np.ndarray:
    """Return S21[F] with signs that make it continuous; its overall sign is still arbitrary."""
    s21 = s[:, 1, 0]
    if weak.any():  # the square root of noisy data is biased, so S21² is smoothed first
        coupling = COUPLING * gains.coupling
        error = np.hypot(noise * gains.loop, 2 * np.abs(s21) * coupling + LEAST_NOISE)
        square = smooth_curve(abscissa(line), s21[:, None] ** 2, (used / error)[:, None], 0)[:, 0]
        s21 = np.where(weak, np.sqrt(square), s21)
    return s21 * follow(line.frequency, s21, used)


def _chosen_sign(
    line: Line, s: np.ndarray, s21: np.ndarray, used: np.ndarray, sign: Sign | skrf.Network
) -> tuple[float, float]:
    """Return the factor ±1 for the continuous S21, and the sign rule's confidence in it."""
    reflection = (s[:, 0, 0] + s[:, 1, 1])[used] / 2
    likeness = post_likeness(line.gamma.imag[used], reflection, s21[used])
    if not isinstance(sign, str):
        choice = np.copysign(1, np.vdot(sign.s[used, 1, 0], s21[used]).real)
    elif sign == "rule":
        choice = np.copysign(1, likeness)
    else:
        choice = -np.copysign(1, likeness)
    return choice, choice * likeness


def _smooth_fit(
    line: Line,
    s: np.ndarray,
    s21: np.ndarray,
    gains: _Gains,
    noise: float,
    used: np.ndarray,
    weak: np.ndarray,
) -> np.ndarray:
    """Return S[F, 2, 2] as a smooth fit to the `used` points, weighted by their expected errors."""
    error = np.hypot((noise + LEAST_NOISE) * gains.entries, COUPLING * gains.coupling[:, None])
    series = np.column_stack([s[:, 0, 0], s21, s[:, 1, 1]])
    curve = smooth_curve(abscissa(line), series, used[:, None] / error, GOOD_ENOUGH)
    smooth = curve[:, [0, 1, 1, 2]].reshape(-1, 2, 2)
    distance = np.abs(smooth - s).max(axis=(1, 2))
    far = used & ~weak & (distance > FAR + 4 * noise * gains.entries.max(axis=1))
    smooth[far] = s[far]
    return smooth


def abscissa(line: Line) -> np.ndarray:
    """Return √(f² − fc²) in Hz, which is proportional to β. S is smoother in it than in f."""
    return np.sqrt(line.frequency**2 - line.cutoff**2)
