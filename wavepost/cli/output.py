"""Progress and summaries: live on a terminal, plain lines anywhere else."""

import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING

from rich import progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from wavepost.simulate.running.progress import Progress
from wavepost.spelling import as_sentences

if TYPE_CHECKING:
    from wavepost.results.records import Record
    from wavepost.results.report.parallel import ReportWriter

# Outside a terminal, progress lines are at least this many seconds apart, or a tenth of the time so
# far if that is longer, to keep logs short.
QUIET_SECONDS = 2.0
# A job with fewer steps than this prints a line for every step, since the log stays short anyway.
FEW_STEPS = 50
# The user is told when earlier results take more bytes than this, because nothing deletes them.
LARGE_BYTES = 100_000_000


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def print_rows(rows: Iterable[tuple[str, str]]) -> None:
    """Print (heading, text) rows in two columns. Only the heading "Warning" is ever repeated."""
    rows = list(rows)
    width = max((len(heading) for heading, _ in rows), default=0)
    table, previous = Table.grid(padding=(0, 2)), None
    table.add_column(style="bold", no_wrap=True)
    table.add_column(overflow="fold")
    for heading, text in rows:
        is_warning = heading == "Warning"
        text = as_sentences(text) if is_warning or heading == "Notice" else text
        shown = heading if is_warning or heading != previous else ""
        previous = heading
        if sys.stdout.isatty():
            table.add_row(shown, Text(text), style="yellow" if is_warning else None)
        else:
            print(f"{shown:<{width}}  {text}")
    if table.rows:
        Console().print(table)


@contextmanager
def progress_display() -> Iterator[Progress]:
    """Yield a `progress` callback: a live bar on a terminal, and plain lines anywhere else."""
    with _live_bar() if sys.stderr.isatty() else nullcontext(_plain_lines()) as show:
        yield show


def _plain_lines() -> Progress:
    """Return a progress callback that prints occasional lines to the standard error."""
    start, last_time, last_done = time.monotonic(), -inf, -1

    def show(done: int, total: int, text: str) -> None:
        nonlocal last_time, last_done
        milestone = done != last_done and (total < FEW_STEPS or done == total)
        if milestone or time.monotonic() - last_time >= max(
            QUIET_SECONDS, (last_time - start) / 10
        ):
            last_time, last_done = time.monotonic(), done
            note(f"{text}.")

    return show


@contextmanager
def _live_bar() -> Iterator[Progress]:
    """Yield a progress callback that shows a bar from its first call until the block ends."""
    text = progress.TextColumn("{task.description}", markup=False)
    columns = (
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
        text,
    )
    bar = progress.Progress(*columns, console=Console(stderr=True), transient=True)
    task = bar.add_task("Starting", total=None)

    def show(done: int, total: int, text: str) -> None:
        bar.start()  # not earlier, because some commands seldom report any progress
        bar.update(task, completed=done, total=total, description=text)

    try:
        yield show
    finally:
        if bar.live.is_started:
            bar.stop()


def finish(
    record: "Record",
    folder: Path,
    no_report: bool,
    at: str | None = None,
    source: Path | None = None,
    writer: "ReportWriter | None" = None,
    verbose: bool = False,
) -> None:
    """Save the results into `folder`, and print their summary. The `source` file stays in place."""
    from wavepost.results.files.save import publish_results
    from wavepost.results.records import shown_frequency
    from wavepost.results.report.terminal import describe

    shown = shown_frequency(record, at)
    moved = publish_results(
        record, folder, not no_report, shown, [source] if source else [], writer
    )
    rows = [*describe(record, shown, verbose), wrote(folder, no_report)]
    print_rows(rows + kept(moved.users, moved.earlier))


def wrote(folder: Path, no_report: bool) -> tuple[str, str]:
    if no_report:
        return "Next", f"The files are in the folder {folder}."
    return "Next", f"Open {folder / 'report.html'} for the plots; the other files are beside it."


def kept(moved: list[Path], earlier: Path | None = None) -> list[tuple[str, str]]:
    """Return notices that say where the user's files and any earlier result were moved."""
    texts = [f"A file of yours had the name of a result, so it is now {path}." for path in moved]
    if earlier:
        texts.append(f"The folder's earlier result is now in {earlier}.")
        from wavepost.results.files.folder import earlier_bytes

        if (size := earlier_bytes(earlier)) > LARGE_BYTES:
            texts.append(
                f"{earlier.parent} holds {size / 1e6:,.0f} MB of earlier results. Delete that "
                "folder, or any in it, if you no longer need them."
            )
    return [("Notice", text) for text in texts]
