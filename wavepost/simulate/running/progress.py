"""Telling the user how far a job has come, and how long the rest may take.

Work is weighed in nominal seconds, and the clock shows how many of those this machine does.
"""

import warnings
from collections.abc import Callable
from functools import partial
from time import monotonic

from wavepost.spelling import setting

Progress = Callable[[int, int, str], None]  # done, total, and what is going on
Notify = Callable[[str], None]

# Progress is reported again after so many seconds, even if nothing has happened.
TICK = 1.0
# No time remaining is shown under the first of these seconds. From the second, a job is long.
SHORT = 2.0
LONG = 10.0
# Until about so many seconds have passed, the cores count as nominal ones.
SETTLING = 2.0


def quiet(*_: object) -> None:
    """The callback that shows nothing."""


def heard(notify: Notify) -> Notify:
    """For what must not go unsaid: if nobody listens, it is a Python warning."""
    return partial(warnings.warn, stacklevel=3) if notify is quiet else notify


class Tracker:
    def __init__(
        self,
        progress: Progress = quiet,
        notify: Notify = quiet,
        cores: int = 1,
        modal_seconds: Callable[[], float | None] | None = None,
    ) -> None:
        """`modal_seconds` estimates the modal engine's time for the job, if it could do it."""
        self._progress, self._notify, self._cores = progress, notify, cores
        self._modal_seconds = modal_seconds
        self.restart()

    def restart(self) -> None:
        """For a new stretch of work, whose `spent` counts from nothing."""
        self._start = self._changed = monotonic()
        self._spent = 0.0

    def show(self, done: int, total: int, text: str, spent: float = 0, ahead: float = 0) -> None:
        """`spent` and `ahead` are nominal seconds: of the finished work, and of the rest."""
        now = monotonic()
        if spent != self._spent:
            self._spent, self._changed = spent, now
        speed = (spent + SETTLING * self._cores) / (self._changed - self._start + SETTLING)
        waited = now - self._changed
        left = max(ahead / speed - waited, waited / 4) if done < total else 0.0
        if left > LONG and self._modal_seconds:
            self._advise(left, self._modal_seconds())
            self._modal_seconds = None
        self._progress(
            done, total, f"{text}, about {_clock(left)} remaining" if left > SHORT else text
        )

    def _advise(self, left: float, quicker: float | None) -> None:
        if quicker is not None and quicker / self._cores < left / 2:
            modal = _clock(max(quicker / self._cores, 1))
            self._notify(
                f"openEMS needs about {_clock(left)} more for this. The modal engine would take "
                f"about {modal}: {setting('solver.engine', 'modal')}"
            )


def _clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes}:{rest:02}"
