"""The defect's own matrix X, cut out of the structure around it."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import skrf

from wavepost.deembed.abcd import cascade, entries, line_abcd, pair_root, to_abcd, to_s
from wavepost.deembed.line import Line, checked
from wavepost.deembed.sign import follow, post_likeness
from wavepost.deembed.smooth import smooth_curve, spikes
from wavepost.errors import InputError

Sign = Literal["rule", "opposite"]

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
    """X between its own reference planes. S is normalised to the line's Zc."""

    roots: np.ndarray = field(metadata={"unit": "ABCD: 1, ohm; S, 1"})  # the chosen one first
    s: np.ndarray
    smooth: np.ndarray  # S with the flagged frequencies bridged
    gain: np.ndarray  # error of S over the error of the structure's S
    resonant: np.ndarray  # flag: the pair's resonance hides X
    weak: np.ndarray  # flag: the pair transmits little more than noise
    ruined: np.ndarray  # flag: a single point far from its neighbours
    sign: str  # how the root was chosen
    confidence: float  # of the rule in the chosen root, from -1 (surely wrong) to 1

    @property
    def abcd(self) -> np.ndarray:
        return self.roots[0]

    @property
    def flagged(self) -> np.ndarray:
        return self.resonant | self.weak | self.ruined


def extract_single(full: skrf.Network, line: Line, before: float, after: float) -> Defect:
    """X from M = T X T', with the lengths of T and T' in m. There is no root to choose."""
    full = checked(full, line.frequency)
    x = solve(full.s, full.z0, line.gamma, line.impedance, (before, after))
    s, none = to_s(x, line.impedance), np.zeros(len(x), bool)
    ruined = spikes(s.reshape(-1, 4))
    smooth = s.copy()
    for row, column in np.ndindex(2, 2):
        smooth[ruined, row, column] = np.interp(
            line.frequency[ruined], line.frequency[~ruined], s[~ruined, row, column]
        )
    return Defect(x[None], s, smooth, np.ones(len(x)), none, none, ruined, "unique", 1.0)


def extract_pair(
    full: skrf.Network,
    line: Line,
    long: float,
    short: float,
    *,
    noise: float = 0.0,
    sign: Sign | skrf.Network = "rule",
) -> Defect:
    """X from M = T X Ts X T, with the lengths of T and Ts in m, taking X to be reciprocal.

    `noise` is the rms error of S. `sign` is "rule" for the root that behaves like a post,
    "opposite" for the other, or a network to take the nearer root to.
    """
    full = checked(full, line.frequency)
    if isinstance(sign, str) and sign not in ("rule", "opposite"):
        raise InputError(f"sign = {sign!r} must be 'rule' or 'opposite'")
    x = solve(full.s, full.z0, line.gamma, line.impedance, (long, short, long))
    s = to_s(x, line.impedance)
    s11, _, s21, s22 = entries(s)

    # In S, the pair is P11 = S11 (1 + τ P21) and P21 = τ S21² / (1 − τ² S11 S22).
    delay = np.exp(-line.gamma * short)
    p21 = to_s(cascade(x, line.abcd(short), x), line.impedance)[:, 1, 0]
    resonance = 1 / np.maximum(np.abs(1 + delay * p21), 1e-9)
    loop = np.abs(1 - delay**2 * s11 * s22)
    root_gain = np.hypot(loop, 2 * np.abs(p21 * s11) * resonance) / (2 * np.abs(s21) + 1e-9)
    reflection_gain = resonance * np.hypot(1, np.abs(s11))

    coupling_gain = resonance / np.maximum(loop, 1e-9)
    resonant = (resonance > MOST_GAIN) | (coupling_gain > MOST_COUPLING_GAIN)
    weak = np.abs(p21) < LEAST_SIGNAL * noise
    ruined = spikes(np.column_stack([s11, s22, s21**2])) & ~resonant
    used = _most_of(~(resonant | ruined))
    beta = np.sqrt(line.frequency**2 - line.cutoff**2)  # to a factor; S is smoother in it than in f
    coupling = COUPLING * coupling_gain
    if weak.any():  # the root of noise has a bias, so S21 is averaged as its square first
        weights = used / np.hypot(noise * loop, 2 * np.abs(s21) * coupling + LEAST_NOISE)
        square = smooth_curve(beta, s21[:, None] ** 2, weights[:, None], 0)[:, 0]
        s21 = np.where(weak, np.sqrt(square), s21)
    s21 = s21 * follow(line.frequency, s21, used)

    likeness = post_likeness(line.gamma.imag[used], (s11 + s22)[used] / 2, s21[used])
    if isinstance(sign, str):
        choice = np.copysign(1, likeness) * (1 if sign == "rule" else -1)
    else:
        sign = checked(sign, line.frequency)
        choice = np.copysign(1, np.vdot(sign.s[used, 1, 0], s21[used]).real)
    turn = np.where((choice * s21 * s[:, 1, 0].conj()).real < 0, -1, 1)[:, None, None]
    x, s = turn * x, np.where(np.eye(2, dtype=bool), s, turn * s)

    gains = np.column_stack([reflection_gain, root_gain, reflection_gain])
    weights = used[:, None] / np.hypot((noise + LEAST_NOISE) * gains, coupling[:, None])
    curve = smooth_curve(beta, np.column_stack([s11, choice * s21, s22]), weights, GOOD_ENOUGH)
    smooth = curve[:, [0, 1, 1, 2]].reshape(-1, 2, 2)
    far = used & ~weak & (np.abs(smooth - s).max(axis=(1, 2)) > FAR + 4 * noise * gains.max(axis=1))
    smooth[far] = s[far]
    how = sign if isinstance(sign, str) else "nearest"
    flags = resonant, weak & ~resonant, ruined
    return Defect(np.stack([x, -x]), s, smooth, gains.max(axis=1), *flags, how, choice * likeness)


def solve(
    s: np.ndarray, z0: np.ndarray, gamma: np.ndarray, zc: np.ndarray, lengths: tuple[float, ...]
) -> np.ndarray:
    """X, of either sign, from a structure whose lines have these two or three lengths."""
    first, *middle, last = lengths
    if middle:
        s = (s + s.swapaxes(1, 2)) / 2
    inner = cascade(line_abcd(gamma, zc, -first), to_abcd(s, z0), line_abcd(gamma, zc, -last))
    return pair_root(inner, line_abcd(gamma, zc, *middle)) if middle else inner


def _most_of(selection: np.ndarray) -> np.ndarray:
    """The selection, unless it leaves under a tenth of the band; then all of it."""
    return selection | (selection.mean() < 0.1)
