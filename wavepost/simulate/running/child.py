"""Child processes that answer one line of JSON with another, and end with their parent."""

import json
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, Self

from wavepost.errors import SolverError
from wavepost.simulate.running.serving import LIFELINE

# A decimal-comma locale breaks openEMS's parser, and more threads would oversubscribe the cores.
ENVIRONMENT = {
    "LC_ALL": "C",
    "PYTHONUTF8": "1",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
}


def cores() -> int:
    """Return the number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class ChildError(SolverError):
    """The child failed, or was killed for not answering."""


class ChildDiedError(ChildError):
    """The child exited, or was killed from outside, before it answered."""


class Child:
    """One process that runs `serving.serve`."""

    def __init__(self, command: Sequence[str], extra: Mapping[str, str]) -> None:
        """Start the command, with the variables in `extra` added to its environment."""
        read_end, write_end = os.pipe()
        self._lifeline = os.fdopen(write_end, "wb")
        try:
            with tempfile.TemporaryFile() as errors:
                # The child gets its own session, so Ctrl-C reaches only the parent, which then
                # cleans up.
                self._process = subprocess.Popen(
                    command,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=errors,
                    env=os.environ | ENVIRONMENT | {**extra, LIFELINE: str(read_end)},
                    pass_fds=[read_end] if sys.platform == "linux" else [],
                    start_new_session=True,
                )
                self._errors = os.fdopen(os.dup(errors.fileno()), "rb")
        finally:
            os.close(read_end)

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def ask(self, request: object, timeout: float | None = None) -> Any:
        """Send a request and return the child's reply. Both must be representable in JSON.

        Raise `ChildError` if no reply comes within `timeout` seconds, and `ChildDiedError` if the
        child dies. The child is ended in either case.
        """
        process, timed_out = self._process, threading.Event()
        assert process.stdin and process.stdout

        def give_up() -> None:
            timed_out.set()
            process.kill()

        timer = threading.Timer(timeout or threading.TIMEOUT_MAX, give_up)
        timer.daemon = True
        timer.start()
        try:
            process.stdin.write(json.dumps(request).encode() + b"\n")
            process.stdin.flush()
            return json.loads(process.stdout.readline())
        except (OSError, ValueError):
            with suppress(subprocess.TimeoutExpired):
                process.wait(2)  # let the child exit, so that its status can be reported
            self.kill()
            if timed_out.is_set():
                raise ChildError(f"did not finish within {timeout:.0f} s") from None
            self._errors.seek(0)
            last_error_line = (
                self._errors.read().decode(errors="replace").strip().rpartition("\n")[2]
            )
            raise ChildDiedError(
                f"stopped with status {process.returncode} {last_error_line}".strip()
            ) from None
        finally:
            timer.cancel()

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def close(self) -> None:
        self.kill()
        for stream in self._process.stdin, self._process.stdout, self._errors, self._lifeline:
            with suppress(OSError):
                assert stream
                stream.close()


class Children:
    """At most `size` children of one command, started when first needed and then reused."""

    def __init__(
        self, command: Sequence[str], size: int, extra: Mapping[str, str] | None = None
    ) -> None:
        self._command, self._extra = command, extra or {}
        self._slots = threading.Semaphore(size)
        self._lock = threading.Lock()
        self._idle: list[Child] = []
        self._busy: set[Child] = set()
        self.closed = False

    def ask(self, request: object, timeout: float | None = None) -> Any:
        """Return a child's reply. If that child dies, retry once with a new child."""
        with suppress(ChildDiedError), self._borrow() as child:
            return child.ask(request, timeout)
        with self._borrow(fresh=True) as child:
            return child.ask(request, timeout)

    @contextmanager
    def _borrow(self, fresh: bool = False) -> Iterator[Child]:
        """Lend an idle or a new child, waiting for a free slot. `fresh` insists on a new child."""
        with self._slots:
            with self._lock:
                if self.closed:
                    raise ChildError("was cancelled")
                if fresh and self._idle:  # whatever killed one child may have killed the idle ones
                    self._idle.pop().close()
                child = (
                    self._idle.pop()
                    if self._idle and not fresh
                    else Child(self._command, self._extra)
                )
                self._busy.add(child)
            try:
                yield child
            except BaseException:
                child.kill()
                raise
            finally:
                with self._lock:
                    self._busy.remove(child)
                    if child.alive and not self.closed:
                        self._idle.append(child)
                    else:
                        child.close()

    def close(self) -> None:
        with self._lock:
            self.closed = True
            for child in self._busy:
                child.kill()
            while self._idle:
                self._idle.pop().close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
