"""The defect's own matrix X, cut out of the structure around it by the plain ABCD recipe.

For a pair, docs/method.md names the steps: take the root, find the gains, flag, follow the sign
along frequency, choose it, and bridge. With τ = e^(−γl) of the short line, the pair's own S is

    P11 = S11 (1 + τ P21),    P21 = τ S21² / (1 − τ² S11 S22).

So S11 is lost where 1 + τ P21 = 0, which is the pair's resonance, and S21 is a square root.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import skrf

from wavepost.deembed.abcd import OTHER_ROOT, cascade, entries, line_abcd, pair_root, to_abcd, to_s
from wavepost.deembed.defect.sign import Sign, follow, post_likeness
from wavepost.deembed.line.constants import Line
from wavepost.deembed.smooth import smooth_curve, spikes

# A frequency is flagged where the pair's resonance multiplies the noise in S, or the coupling
# between the posts that ABCD leaves out, by more than this.
MOST_GAIN = 3.0
MOST_COUPLING_GAIN = 4.0
# It is flagged too where the pair's |S21| is within this many times the noise: X's own S21 is its
# square root, and is then mostly noise.
LEAST_SIGNAL = 5.0
# The usual size of that coupling and the least noise, for weighing points against each other.
COUPLING = 0.002
LEAST_NOISE = 1e-4
# A smooth curve this close to the data is taken without trying a more flexible one.
GOOD_ENOUGH = 1e-4
# Where well-conditioned data are further than this from the smooth curve, the data stand.
FAR = 0.05


@dataclass(frozen=True, eq=False)
class Defect:
    """X between its own reference planes.

    Attributes:
        roots: ABCD[root, F, 2, 2], with B in ohms and C in siemens; the chosen root is first.
        s: [F, 2, 2], normalised to the line's Zc.
        smooth: the same, as a smooth curve that bridges the flagged frequencies.
        gain: [F], the error of `s` over the error of the structure's S.
        resonant: [F], a flag: the pair's resonance hides X.
        weak: [F], a flag: the pair transmits little more than noise.
        ruined: [F], a flag: a single point far from its neighbours.
        sign: how the root was chosen: "rule", "nearest", "opposite" or "unique".
        confidence: of the rule in the chosen root, from -1 (surely wrong) to 1.
        half_wave: [F], a flag after a calibration: its lines differ by about half a wave.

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
        """[F, 2, 2] of the chosen root."""
        return self.roots[0]

    @property
    def flagged(self) -> np.ndarray:
        """[F]: where any flag is set."""
        flagged = self.resonant | self.weak | self.ruined
        return flagged if self.half_wave is None else flagged | self.half_wave

    @property
    def trusted(self) -> np.ndarray:
        """[F]: the points to judge X by. If every one is flagged, they all have to do."""
        if self.flagged.all():
            return np.ones_like(self.flagged)
        return ~self.flagged


@dataclass(frozen=True, eq=False)
class _Gains:
    """At each frequency, how much an error in the pair's S grows on its way to X."""

    p21: np.ndarray  # the pair's own transmission
    loop: np.ndarray  # |1 − τ² S11 S22|
    resonance: np.ndarray  # 1 / |1 + τ P21|
    entries: np.ndarray  # [frequency, 3]: of noise, into S11, S21 and S22
    coupling: np.ndarray  # of the evanescent coupling, which the pair itself first magnifies


def single_defect(
    full: skrf.Network, line: Line, before: float, after: float, half_wave: np.ndarray | None = None
) -> Defect:
    """X from M = T X T', with lengths in m."""
    x = solve(full.s, full.z0, line.gamma, line.impedance, (before, after))
    s, none = to_s(x, line.impedance), np.zeros(len(x), bool)
    ruined = spikes(line.frequency, s.reshape(-1, 4))
    defect = Defect(
        x[None], s, s.copy(), np.ones(len(x)), none, none, ruined, "unique", 1.0, half_wave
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
    """X from M = T X Ts X T, with lengths in m."""
    x = solve(full.s, full.z0, line.gamma, line.impedance, (long, short, long))
    s = to_s(x, line.impedance)
    gains = _gains(x, s, line, short)
    resonant, weak, ruined = _flags(line.frequency, s, gains, noise)
    unusable = resonant | ruined if half_wave is None else resonant | ruined | half_wave
    used = ~unusable if (~unusable).mean() >= 0.1 else np.ones_like(unusable)  # or too few remain
    s21 = _followed(line, s, gains, noise, used, weak)
    choice, confidence = _chosen_sign(line, s, s21, used, sign)

    s21 = choice * s21
    other_root = ((s21 * s[:, 1, 0].conj()).real < 0)[:, None, None]
    x, s = np.where(other_root, -x, x), np.where(other_root, s * OTHER_ROOT, s)
    return Defect(
        roots=np.stack([x, -x]),
        s=s,
        smooth=_bridged(line, s, s21, gains, noise, used, weak),
        gain=gains.entries.max(axis=1),
        resonant=resonant,
        weak=weak & ~resonant,
        ruined=ruined,
        sign=sign if isinstance(sign, str) else "nearest",
        confidence=confidence,
        half_wave=half_wave,
    )


def coupling_gain(defect: Defect, line: Line, short: float) -> np.ndarray:
    """How much a pair magnifies its coupling on the way to X, at each frequency."""
    return _gains(defect.abcd, defect.s, line, short).coupling


def held_to_post(
    defect: Defect, post: np.ndarray, sign: Sign, rows: np.ndarray | slice = slice(None)
) -> Defect:
    """The root nearer a computed post's S, known at these `rows`; with "opposite", the further.

    That is better evidence than the rule, by which `defect` was chosen.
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
    """X, of either sign, from a structure whose lines have these two or three lengths."""
    first, *middle, last = lengths
    if middle:
        s = (s + s.swapaxes(1, 2)) / 2
    inner = cascade(line_abcd(gamma, zc, -first), to_abcd(s, z0), line_abcd(gamma, zc, -last))
    return pair_root(inner, line_abcd(gamma, zc, *middle)) if middle else inner


def _gains(x: np.ndarray, s: np.ndarray, line: Line, short: float) -> _Gains:
    """From the derivatives of the two equations at the top."""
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
    """Where the pair is resonant, where it is weak, and its ruined points."""
    s11, _, s21, s22 = entries(s)
    resonant = (gains.resonance > MOST_GAIN) | (gains.coupling > MOST_COUPLING_GAIN)
    weak = np.abs(gains.p21) < LEAST_SIGNAL * noise
    return resonant, weak, spikes(frequency, np.column_stack([s11, s22, s21**2])) & ~resonant


def _followed(
    line: Line, s: np.ndarray, gains: _Gains, noise: float, used: np.ndarray, weak: np.ndarray
) -> np.ndarray:
    """S21 on one branch of its root over the whole band, though not yet the right one."""
    s21 = s[:, 1, 0]
    if weak.any():  # the root of noise has a bias, so S21 is averaged as its square first
        coupling = COUPLING * gains.coupling
        error = np.hypot(noise * gains.loop, 2 * np.abs(s21) * coupling + LEAST_NOISE)
        square = smooth_curve(abscissa(line), s21[:, None] ** 2, (used / error)[:, None], 0)[:, 0]
        s21 = np.where(weak, np.sqrt(square), s21)
    return s21 * follow(line.frequency, s21, used)


def _chosen_sign(
    line: Line, s: np.ndarray, s21: np.ndarray, used: np.ndarray, sign: Sign | skrf.Network
) -> tuple[float, float]:
    """±1 for the followed S21, and the rule's confidence in that choice."""
    reflection = (s[:, 0, 0] + s[:, 1, 1])[used] / 2
    likeness = post_likeness(line.gamma.imag[used], reflection, s21[used])
    if not isinstance(sign, str):
        choice = np.copysign(1, np.vdot(sign.s[used, 1, 0], s21[used]).real)
    elif sign == "rule":
        choice = np.copysign(1, likeness)
    else:
        choice = -np.copysign(1, likeness)
    return choice, choice * likeness


def _bridged(
    line: Line,
    s: np.ndarray,
    s21: np.ndarray,
    gains: _Gains,
    noise: float,
    used: np.ndarray,
    weak: np.ndarray,
) -> np.ndarray:
    """One smooth curve through the `used` points, each weighted by its expected error."""
    error = np.hypot((noise + LEAST_NOISE) * gains.entries, COUPLING * gains.coupling[:, None])
    series = np.column_stack([s[:, 0, 0], s21, s[:, 1, 1]])
    curve = smooth_curve(abscissa(line), series, used[:, None] / error, GOOD_ENOUGH)
    smooth = curve[:, [0, 1, 1, 2]].reshape(-1, 2, 2)
    distance = np.abs(smooth - s).max(axis=(1, 2))
    far = used & ~weak & (distance > FAR + 4 * noise * gains.entries.max(axis=1))
    smooth[far] = s[far]
    return smooth


def abscissa(line: Line) -> np.ndarray:
    """The empty guide's β, to a factor. S is smoother in it than in frequency."""
    return np.sqrt(line.frequency**2 - line.cutoff**2)
