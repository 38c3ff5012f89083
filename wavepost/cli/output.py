"""Progress and summaries: live on a terminal, plain lines anywhere else."""

import sys
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from math import inf

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

# Off a terminal, at most one line in this many seconds, besides the first and last.
QUIET_SECONDS = 2.0
# Of fewer steps than this, each gets its line.
FEW = 50

Callback = Callable[[int, int, str], None]


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def print_rows(rows: Iterable[tuple[str, str]]) -> None:
    """Headings and their texts. A heading is not repeated, unless it is a warning's."""
    table, previous = Table.grid(padding=(0, 2)), None
    table.add_column(style="bold", no_wrap=True)
    table.add_column(overflow="fold")
    for heading, text in rows:
        is_warning = heading == "Warning"
        shown = heading if is_warning or heading != previous else ""
        previous = heading
        if sys.stdout.isatty():
            table.add_row(shown, Text(text), style="yellow" if is_warning else None)
        else:
            print(f"{shown:<15} {text}")
    if table.rows:
        Console().print(table)


class _Pace:
    """The time remaining. The latest points set it, since cached ones at the start take none."""

    def __init__(self) -> None:
        self._recent: deque[tuple[float, int]] = deque(maxlen=20)

    def label(self, done: int, total: int, text: str) -> str:
        self._recent.append((time.monotonic(), done))
        (then, done_then), (now, _) = self._recent[0], self._recent[-1]
        if not done_then < done < total:
            return text
        left = (now - then) * (total - done) / (done - done_then)
        return f"{text}, about {int(left // 60)}:{int(left % 60):02} remaining"


@contextmanager
def progress_display(remaining: bool = False) -> Iterator[Callback]:
    """A callback for the library's `progress`; it can estimate the time `remaining`."""
    pace = _Pace()
    with _live_bar() if sys.stderr.isatty() else nullcontext(_plain_lines()) as show:

        def progress(done: int, total: int, text: str) -> None:
            show(done, total, pace.label(done, total, text) if remaining else text)

        yield progress


def _plain_lines() -> Callback:
    last_time, last_done = -inf, -1

    def show(done: int, total: int, text: str) -> None:
        nonlocal last_time, last_done
        milestone = done != last_done and (total < FEW or done == total)
        if milestone or time.monotonic() - last_time >= QUIET_SECONDS:
            last_time, last_done = time.monotonic(), done
            note(f"[{done}/{total}] {text}")

    return show


@contextmanager
def _live_bar() -> Iterator[Callback]:
    text = TextColumn("{task.description}", markup=False)
    columns = BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), text
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("starting", total=None)
        yield lambda done, total, text: bar.update(
            task, completed=done, total=total, description=text
        )
