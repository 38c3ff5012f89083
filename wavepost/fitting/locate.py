"""Finding a defect, or a pair of equal ones, with no guess of the lengths around them.

A length of line only turns the phase of S, so for every member of a coarse grid all lengths can be
tried at once, as a correlation. The best few are then refined by least squares.
"""

from dataclasses import dataclass, replace

import numpy as np

from wavepost.deembed.defect.multimode import reflections
from wavepost.fitting.data import difference
from wavepost.fitting.family import Family, Member
from wavepost.fitting.guesses import first_guesses
from wavepost.fitting.least_squares import minimise
from wavepost.fitting.pair import PairTarget
from wavepost.simulate.coupling import UNCOUPLED, coupled_pair, with_leads
from wavepost.simulate.modal import fixed_series

# Lengths are tried in steps that turn a reflection by so many radians, but no more than so many.
TURN = 0.15
MOST_LENGTHS = 4000
MOST_SPACINGS = 200
# So many of the grid's best are refined, unless they leave more than this rms.
STARTS = 3
FAR = 0.3

Candidate = tuple[Member, np.ndarray]  # and its rough S


@dataclass(frozen=True, eq=False)
class Structure:
    """Measured S between the ports, normalised to the guide, at a few frequencies."""

    frequency: np.ndarray
    s: np.ndarray
    gamma: np.ndarray


@dataclass(frozen=True)
class Located:
    member: Member
    lengths: tuple[float, float]  # before and after a lone one; or long and short, of a pair
    rms: float = np.inf


def candidates(family: Family, frequency: np.ndarray, s: np.ndarray) -> list[Candidate]:
    """The family's first guesses, given a rough S of one defect."""
    points = first_guesses(family, frequency, s)
    scenes = {family.member(point): family.alone(point) for point in points}
    return [(each, fixed_series(scene, None)(scene, frequency)) for each, scene in scenes.items()]


def starts(guesses: list[Candidate], data: Structure, reach: float, pair: bool) -> list[Located]:
    """The likeliest of these and their lengths, with none over `reach`."""
    step = max(TURN / (2 * data.gamma.imag.max()), reach / MOST_LENGTHS)
    lengths = np.arange(0, reach + step, step)
    turns = np.exp(2j * np.outer(data.gamma.imag, lengths))  # [frequency, length]
    place = _place_pair if pair else _place_one
    found = [Located(member, *place(s, data, lengths, turns)) for member, s in guesses]
    return sorted(found, key=lambda each: each.rms)[:STARTS]


def refined(
    family: Family, data: Structure, start: Located, pair: bool, level: int | None
) -> Located:
    like = family.alone(family.point(start.member))
    scale = like.a
    alone = fixed_series(like, level)
    both = PairTarget(
        data.frequency, reflections(data.s), data.gamma, max(start.lengths[1], scale / 100), data.s
    )

    def misfit(values: np.ndarray) -> np.ndarray:
        scene, (first, second) = family.alone(values[2:]), values[:2] * scale
        if pair:
            own = reflections(data.s) * np.exp(2 * data.gamma * first)
            target = replace(both, reflections=own, delay=np.exp(-data.gamma * second))
            return target.misfit(like, level)(scene)
        model = with_leads(alone(scene, data.frequency), data.gamma, first, second)
        return difference(model, data.s)

    values = np.r_[np.divide(start.lengths, scale), family.point(start.member)]
    is_length = np.arange(len(values)) < 2
    low, high = np.where(is_length, -0.1, 0), np.where(is_length, np.inf, 1)
    found = minimise(misfit, values, low, high, diff_step=1e-5, ftol=1e-3, max_nfev=12)
    first, second = found.point[:2] * scale
    return Located(family.member(found.point[2:]), (float(first), float(second)), found.rms)


def _place_one(
    post: np.ndarray, data: Structure, lengths: np.ndarray, turns: np.ndarray
) -> tuple[tuple[float, float], float]:
    """Return the lengths before and after one defect that fit best, and the rms residual."""
    agreement = data.s * post.conj()
    before, after = (lengths[(agreement[:, port, port] @ turns).real.argmax()] for port in (0, 1))
    if not data.s[:, 1, 1].any():  # only S21 then shows the second length
        through = agreement[:, 1, 0] * np.exp(data.gamma * before)
        after = lengths[(through @ np.exp(np.outer(data.gamma, lengths))).real.argmax()]
    model = with_leads(post, data.gamma, before, after)
    return (before, after), float(np.sqrt(np.mean(np.abs(difference(model, data.s)) ** 2)))


def _place_pair(
    post: np.ndarray, data: Structure, lengths: np.ndarray, turns: np.ndarray
) -> tuple[tuple[float, float], float]:
    spacings = lengths[:MOST_SPACINGS]
    delays = np.exp(-np.outer(spacings, data.gamma))
    posts = np.tile(post, (len(spacings), 1, 1))
    models = coupled_pair(posts, UNCOUPLED, delays.ravel()).reshape(*delays.shape, 2, 2)
    agreement = ((data.s * models.conj()).sum(axis=(2, 3)) @ turns).real  # [spacing, lead]
    power = (np.abs(models) ** 2 + np.abs(data.s) ** 2).sum(axis=(1, 2, 3))
    squares = (power[:, None] - 2 * agreement) / data.s.size
    spacing, lead = np.unravel_index(squares.argmin(), squares.shape)
    return (lengths[lead], spacings[spacing]), float(np.sqrt(max(squares.min(), 0)))
