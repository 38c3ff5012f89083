"""What a check finds, and the cures that several checks name.

Each check is judged against the noise and the stated tolerances. One that fails names the likeliest
cause and its cure, and where it can it also gives the measurement as it probably was, so that
the bands can be widened to hold that one's result.
"""

from dataclasses import dataclass, field

from wavepost.geometry.units import MM
from wavepost.measurement.bench import Bench
from wavepost.spelling import argument, setting


@dataclass(frozen=True, eq=False)
class Findings:
    setup: Bench  # the setup with any suspected error corrected
    warnings: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)  # slips that the data only suggest
    misfits: tuple[float, ...] = ()  # of each line to a uniform guide: rms, beyond the noise
    unexplained: bool = False  # whether a line is no uniform guide, for no cause that can be undone


def flipped_warning(name: str) -> str:
    return (
        f"{name} fits far better with S21 negated, so one port's polarity looks reversed; give "
        f"{argument('flip', name)}"
    )


def conjugated_warning(name: str) -> str:
    return (
        f"the phase of {name} runs backwards, as in the other time convention, exp(−iωt); give "
        f"{argument('conjugate', name)}"
    )


def lengths_cure(inside: tuple[float, ...]) -> str:
    sizes = [round(length / MM, 2) for length in inside]
    if len(sizes) == 2:
        return f"give {argument('single', sizes)}"
    return f"give {setting('lines.long', sizes[0])} {setting('lines.short', sizes[1])}"
