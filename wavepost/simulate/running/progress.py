"""Progress reports: how far a job has come, and how long the rest may take.

Work is counted in estimated CPU seconds. The wall clock shows how fast this machine gets through
them, which gives the time remaining.
"""

import re
import warnings
from collections.abc import Callable
from functools import partial
from time import monotonic

from wavepost.spelling import STRUCTURE_NAMES, setting

Progress = Callable[[int, int, str], None]  # done, total, and what is going on
Notify = Callable[[str], None]

# Progress is reported at this interval in seconds even if nothing has happened, to show life.
TICK = 1.0
# A time remaining of under this many seconds is not worth showing.
MIN_SHOWN_SECONDS = 2.0
# With more than this many seconds remaining, it is worth suggesting the modal engine.
LONG_JOB_SECONDS = 10.0
# The speed estimate starts as if each core had run at the typical speed for this many seconds, so
# that the first reports do not jump about.
SETTLING_SECONDS = 2.0

_OTHER_STRUCTURES = {"layout": "the layout", "final": "the tuned layout"}


def solving_text(done: int, total: int, name: str | None = None, status: str = "") -> str:
    """Return the progress of a group of structures in words, with the status of the one named."""
    if name is None:
        return f"Solving {total} structure{'s' * (total != 1)}"
    round_number = re.match(r"round \d+", name)  # of a search
    trial = "a trial geometry" + (f" of {round_number[0]}" if round_number else "")
    what = (STRUCTURE_NAMES | _OTHER_STRUCTURES).get(name, trial)
    text = f"Solved {what}" if status == "done" else f"Solving {what}: {status}"
    return text if total == 1 else f"{text} ({done} of {total} structures done)"


def quiet(*_: object) -> None:
    """Do nothing. This is the default for every callback."""


def heard(notify: Notify) -> Notify:
    """Return `notify`, or `warnings.warn` if it is `quiet`, for messages that must be seen."""
    return partial(warnings.warn, stacklevel=3) if notify is quiet else notify


class Tracker:
    """Adds an estimate of the time remaining to a job's progress reports."""

    def __init__(
        self,
        progress: Progress = quiet,
        notify: Notify = quiet,
        cores: int = 1,
        modal_seconds: Callable[[], float | None] | None = None,
    ) -> None:
        """Start tracking. `modal_seconds` gives the modal engine's time for the job, or None."""
        self._progress, self._notify, self._cores = progress, notify, cores
        self._modal_seconds = modal_seconds
        self.restart()

    def restart(self) -> None:
        """Start timing a new stage of the job, whose `spent` counts from zero."""
        self._start = self._changed = monotonic()
        self._spent = 0.0

    def show(self, done: int, total: int, text: str, spent: float = 0, ahead: float = 0) -> None:
        """Report that `done` of `total` steps are finished, with the time remaining.

        `spent` and `ahead` are the estimated CPU seconds of the finished and the remaining work.
        """
        now = monotonic()
        if spent != self._spent:
            self._spent, self._changed = spent, now
        speed = (spent + SETTLING_SECONDS * self._cores) / (
            self._changed - self._start + SETTLING_SECONDS
        )
        waited = now - self._changed
        remaining = max(ahead / speed - waited, waited / 4) if done < total else 0.0
        if remaining > LONG_JOB_SECONDS and self._modal_seconds:
            self._advise(remaining, self._modal_seconds())
            self._modal_seconds = None
        self._progress(
            done,
            total,
            f"{text}, about {_clock(remaining)} remaining"
            if remaining > MIN_SHOWN_SECONDS
            else text,
        )

    def _advise(self, remaining: float, modal_seconds: float | None) -> None:
        """Suggest the modal engine if it would take under half of the remaining time."""
        if modal_seconds is not None and modal_seconds / self._cores < remaining / 2:
            modal = _clock(max(modal_seconds / self._cores, 1))
            self._notify(
                f"openEMS needs about {_clock(remaining)} more for this. The modal engine would "
                f"take about {modal}: {setting('solver.engine', 'modal')}"
            )


def _clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes}:{rest:02}"
