"""The result of a check, and the messages that several checks share.

Each check allows for the noise and the stated tolerances. A check that fails names the likeliest
cause and its remedy. Where it can, it also returns the corrected setup, so that the confidence
intervals can be widened to cover the result of that setup.
"""

from dataclasses import dataclass, field

from wavepost.geometry.units import MM
from wavepost.measurement.bench import Bench
from wavepost.spelling import argument, setting


@dataclass(frozen=True, eq=False)
class Findings:
    setup: Bench  # the setup with any suspected error corrected
    warnings: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)  # setup errors that the data only suggest
    misfits: tuple[float, ...] = ()  # of each line to a uniform guide: rms, beyond the noise
    unexplained: bool = False  # whether a length of guide is not as stated, and no setup cures it


def flipped_warning(name: str) -> str:
    return (
        f"{name} fits far better with S21 negated, so one port's polarity looks reversed. The "
        "results use the file as it is, so they are probably wrong. To correct it, give "
        f"{argument('flip', name)}"
    )


def conjugated_warning(name: str) -> str:
    return (
        f"the phase of {name} runs backwards, as in the other time convention, exp(−iωt). The "
        "results use the file as it is, so they are probably wrong. To correct it, give "
        f"{argument('conjugate', name)}"
    )


def lengths_cure(inside: tuple[float, ...]) -> str:
    """Return the advice that tells the user how to state these lengths, which are in m."""
    sizes = [round(length / MM, 2) for length in inside]
    if len(sizes) == 2:
        return f"give {argument('single', sizes)}"
    return f"give {setting('lines.long', sizes[0])} {setting('lines.short', sizes[1])}"
