"""The entry point: exit status 0 when done, 2 for bad input, 1 for any other failure.

Nothing slow is imported until the handler for Ctrl-C is installed.
"""

import atexit
import gc
import os
import signal
import sys
from contextlib import suppress

# Shells report a program that Ctrl-C stopped with this exit status.
INTERRUPTED = 130

# The garbage collector runs after this many new objects. Python's default of 700 slows a run.
GC_THRESHOLD = 50_000

_interrupted = False


def main() -> None:
    """Run the command line, and exit with status 130 if it is interrupted."""
    for number in signal.SIGINT, signal.SIGTERM:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _interrupt)
    # Python passes an interrupt raised in a destructor to this hook, and would then ignore it.
    usual_hook = sys.unraisablehook
    sys.unraisablehook = lambda problem: _stop() if _interrupted else usual_hook(problem)
    try:
        _run()
    finally:
        if _interrupted:  # even if a library caught or replaced the KeyboardInterrupt
            _stop()


def _run() -> None:
    """Run the command, and turn an expected error into a message and an exit status."""
    # Set this before numpy loads, because its threads only compete with the solvers for the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Loading libraries and drawing make many objects and little garbage. Looking for it less often,
    # and not at all on the way out, saves a sixth of a run.
    gc.set_threshold(GC_THRESHOLD)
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
    """Let the solvers shut down cleanly on the first interrupt, and exit at once on the second."""
    global _interrupted
    if _interrupted:
        _stop()
    _interrupted = True
    raise KeyboardInterrupt


def _stop() -> None:
    with suppress(OSError):
        os.write(
            2,
            b"Interrupted. Earlier results are safe. Run it again to resume from any cache.\n",
        )
    os._exit(INTERRUPTED)  # do not wait for the threads that fed the solvers
