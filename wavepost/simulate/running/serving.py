"""The child's side of `child.py`: answer each line of JSON with another, and end with the parent.

openEMS's worker loads this file under another Python, so it needs only the standard library.
"""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Callable
from typing import Any

# This environment variable holds the read end of a pipe that the parent keeps open and never writes
# to. The pipe closes when the parent ends.
LIFELINE = "WAVEPOST_LIFELINE"


def serve(answer: Callable[[Any], Any]) -> None:
    """Answer requests on standard input until the parent closes it."""
    _end_with_parent()
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # what a solver prints must not pass for a reply
    for line in sys.stdin:
        print(json.dumps(answer(json.loads(line))), file=replies, flush=True)


def _end_with_parent() -> None:
    """On Linux, have the kernel end this process (SIGIO) the moment the lifeline closes.

    openEMS holds the interpreter lock while it runs, so no thread could watch the pipe. Incoming
    data would raise the same signal, which is why the requests come on another pipe.
    """
    if sys.platform != "linux" or LIFELINE not in os.environ:
        return
    import fcntl
    import select
    import stat

    lifeline = int(os.environ.pop(LIFELINE))
    try:
        if not stat.S_ISFIFO(os.fstat(lifeline).st_mode):
            return
    except OSError:  # a wrapper around this Python did not pass the pipe on
        return
    fcntl.fcntl(lifeline, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)
    already_closed = select.poll()
    already_closed.register(lifeline)
    if already_closed.poll(0):
        os._exit(0)
