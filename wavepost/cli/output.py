"""Progress and summaries: live on a terminal, plain lines anywhere else."""

import sys
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

# Off a terminal, at most one line in this many seconds, besides the first and last.
QUIET_SECONDS = 2.0


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def print_rows(rows: Iterable[tuple[str, str]]) -> None:
    table, previous = Table.grid(padding=(0, 2)), None
    table.add_column(style="bold", no_wrap=True)
    table.add_column(overflow="fold")
    for heading, text in rows:
        shown, previous = heading if heading != previous or heading == "Warning" else "", heading
        if sys.stdout.isatty():
            table.add_row(shown, Text(text), style="yellow" if heading == "Warning" else None)
        else:
            print(f"{shown:<16}{text}")
    if table.rows:
        Console().print(table)


@contextmanager
def progress_display(remaining: bool = False) -> Iterator[Callable[[int, int, str], None]]:
    """A callback for the library's `progress`; it can estimate the time `remaining`."""
    start, shown = time.monotonic(), (-QUIET_SECONDS, -1)

    # The latest points set the pace, since cached ones at the start take no time.
    recent: deque[tuple[float, int]] = deque(maxlen=20)

    def label(done: int, total: int, text: str) -> str:
        recent.append((time.monotonic(), done))
        (then, before), (now, _) = recent[0], recent[-1]
        if not remaining or not before < done < total:
            return text
        left = (now - then) * (total - done) / (done - before)
        return f"{text}, about {int(left // 60)}:{int(left % 60):02} remaining"

    def plain(done: int, total: int, text: str) -> None:
        nonlocal shown
        now, text = time.monotonic() - start, label(done, total, text)
        if now - shown[0] >= QUIET_SECONDS or (done != shown[1] and (total < 50 or done == total)):
            shown = now, done
            note(f"[{done}/{total}] {text}")

    if not sys.stderr.isatty():
        yield plain
        return
    text = TextColumn("{task.description}", markup=False)
    columns = BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), text
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("starting", total=None)
        yield lambda done, total, text: bar.update(
            task, completed=done, total=total, description=label(done, total, text)
        )
