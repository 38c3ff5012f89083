"""The entry point: exit status 0 when done, 2 for bad input, 1 for any other failure.

Nothing slow is imported until Ctrl-C is taken care of.
"""

import atexit
import gc
import os
import signal
import sys
from contextlib import suppress

INTERRUPTED = 130

# New objects between two searches for garbage; Python's own number is 700.
RARELY = 50_000

_interrupted = False


def main() -> None:
    for number in signal.SIGINT, signal.SIGTERM:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _interrupt)
    # An interrupt that lands in a destructor is reported here, and would then be forgotten.
    usual_hook = sys.unraisablehook
    sys.unraisablehook = lambda problem: _stop() if _interrupted else usual_hook(problem)
    try:
        _run()
    finally:
        if _interrupted:  # whatever a library has made of the KeyboardInterrupt
            _stop()


def _run() -> None:
    # Before numpy loads: its threads only compete with the solvers for the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Loading libraries and drawing make many objects and little garbage. Looking for it less often,
    # and not at all on the way out, saves a sixth of a run.
    gc.set_threshold(RARELY)
    atexit.register(gc.freeze)
    from wavepost.cli.streams import make_streams_safe

    make_streams_safe()
    from wavepost.cli.app import app
    from wavepost.cli.output import note
    from wavepost.errors import InputError, WavepostError
    from wavepost.spelling import use_flags

    use_flags()
    try:
        app(prog_name="wavepost")
    except (WavepostError, OSError, MemoryError) as error:
        if not _interrupted:
            note(f"Error: {str(error) or 'out of memory; lower solver.max_cells or band.points'}")
        sys.exit(2 if isinstance(error, InputError) else 1)


def _interrupt(*_: object) -> None:
    """The first lets the solvers be ended in good order; a second does not wait."""
    global _interrupted
    if _interrupted:
        _stop()
    _interrupted = True
    raise KeyboardInterrupt


def _stop() -> None:
    with suppress(OSError):
        os.write(
            2,
            b"Interrupted. No earlier result is lost; the same command takes up what was cached.\n",
        )
    os._exit(INTERRUPTED)  # do not wait for the threads that fed the solvers
