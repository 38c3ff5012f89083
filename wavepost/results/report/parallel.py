"""Draw a report on several cores, and load matplotlib while the solver is still at work.

Drawing is pure Python, so threads gain nothing, and a new process would spend longer on its imports
than on drawing. A forked process has its parent's modules already. Forking is safe only on Linux,
and only while no other thread runs. In any other case the parent does the work itself. It also
repeats the work of a child that fails, so that the error is raised in the parent.
"""

import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from typing import Any, Generic, TypeVar

from wavepost.simulate.running.child import cores

Item = TypeVar("Item")
Result = TypeVar("Result")

# Each process must get at least this many items, or it is not worth starting.
FEWEST_ITEMS = 2


class Fork(Generic[Item, Result]):
    """A child process that calls a function once, on an argument that it is sent later."""

    def __init__(
        self, function: Callable[[Item], Result], prepare: Callable[[], object] | None
    ) -> None:
        """Start the child if possible. It calls `prepare`, and then waits for its argument.

        If `prepare` is None, no child is started, and `result` calls the function in this process.
        """
        self._function, self._child, self._pipes = function, 0, ExitStack()
        if prepare and sys.platform == "linux" and threading.active_count() == 1 and cores() > 1:
            with suppress(OSError):  # no more processes or files can be opened
                self._start(prepare)

    def send(self, argument: Item) -> None:
        self._argument = argument
        if self._child:
            with suppress(OSError), self._to_child:
                pickle.dump(argument, self._to_child)

    def result(self) -> Result:
        """Return the child's result after `send`, or call the function here if there is none."""
        if self._child:
            with suppress(EOFError, pickle.UnpicklingError):
                result: Result = pickle.load(self._from_child)
                return result
        return self._function(self._argument)

    def close(self) -> None:
        """End the child, so that it writes no file after its parent has moved on."""
        with suppress(OSError):
            if self._child:
                os.kill(self._child, signal.SIGKILL)
                os.waitpid(self._child, 0)
        self._child = 0
        with suppress(OSError):
            self._pipes.close()

    def _start(self, prepare: Callable[[], object]) -> None:
        """Fork. Only the parent returns from this method; the child exits when its work is done.

        If the parent ends without sending an argument, the pipe closes and the child exits too.
        """
        with ExitStack() as childs_ends, warnings.catch_warnings():
            (argument, to_child), (from_child, answer) = os.pipe(), os.pipe()
            self._to_child = self._pipes.enter_context(os.fdopen(to_child, "wb"))
            self._from_child = self._pipes.enter_context(os.fdopen(from_child, "rb"))
            incoming = childs_ends.enter_context(os.fdopen(argument, "rb"))
            outgoing = childs_ends.enter_context(os.fdopen(answer, "wb"))
            # Python warns of a fork if any other thread exists, even numpy's idle BLAS threads.
            warnings.simplefilter("ignore", DeprecationWarning)
            if child := os.fork():
                self._child = child
                return
            try:
                for number in signal.SIGINT, signal.SIGTERM:
                    signal.signal(number, signal.SIG_DFL)
                self._pipes.close()
                prepare()
                pickle.dump(self._function(pickle.load(incoming)), outgoing)
                outgoing.flush()
            finally:
                os._exit(0)


def mapped(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Return the function's result for each item, in order, sharing the items among the cores."""
    count = max(1, min(cores(), len(items) // FEWEST_ITEMS))

    def share(first: int) -> dict[int, Result]:
        return {index: function(items[index]) for index in range(first, len(items), count)}

    with ExitStack() as cleanup:
        forks = []
        for first in range(1, count):
            forks.append(cleanup.enter_context(closing(Fork(share, prepare=lambda: None))))
            forks[-1].send(first)
        results = share(0)
        for fork in forks:
            results |= fork.result()
    return [results[index] for index in range(len(items))]


ReportWriter = Fork[tuple[Any, ...], None]  # takes the arguments of `write_report`


def report_writer(starts_now: bool = True) -> ReportWriter:
    """Return a writer for one report.

    With `starts_now`, a child process loads matplotlib and the fonts while the caller goes on.
    Otherwise the report is written in this process, when its result is asked for.
    """
    return Fork(_write_report, _load_modules if starts_now else None)


def _load_modules() -> None:
    from wavepost.results.report import contents, page  # noqa: F401

    page.load_fonts()


def _write_report(arguments: tuple[Any, ...]) -> None:
    from wavepost.results.report.contents import write_report  # loads matplotlib

    write_report(*arguments)
