"""The entry point: exit status 0 when done, 2 for bad input, 1 for any other failure."""

import os
import signal
import sys

from wavepost.cli.commands import app
from wavepost.cli.output import note
from wavepost.errors import InputError, WavepostError
from wavepost.spelling import use_flags

INTERRUPTED = 130


def main() -> None:
    # Before numpy loads: its threads only compete with the solvers for the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    use_flags()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in sys.stdout, sys.stderr:
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        app(prog_name="wavepost")
    except (WavepostError, OSError, MemoryError) as error:
        note(f"Error: {str(error) or 'out of memory; lower solver.max_cells or band.points'}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except SystemExit as stop:
        if stop.code == INTERRUPTED:
            note("Interrupted. Earlier results are untouched; the same command goes on from here.")
            os._exit(INTERRUPTED)  # the solvers are dead; do not wait for threads that fed them
        raise
