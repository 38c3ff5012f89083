"""Run the command in forks of a process that has loaded the package, which saves a second a call.

Each fork is a process of its own, with its own folder, environment, streams and exit status. Only
the imports are shared. The tests use `ForkServer`, which starts this file as a script.
"""

import gc
import json
import multiprocessing
import os
import pkgutil
import signal
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import wavepost

# A command that runs for longer than this many seconds is ended.
TIMEOUT = 300
# The first two of these modules are scripts, and the third loads OpenCASCADE, which is optional.
NOT_LOADED = "__main__", "worker", "write_step"
# The package imports these libraries only when it needs them.
LIBRARIES = "scipy.interpolate", "scipy.optimize", "trimesh"


class ForkServer:
    """The tests' side of the server. The server ends when the process that started it does."""

    def __init__(self, environment):
        self._process = subprocess.Popen(
            [sys.executable, "-P", __file__],
            env=environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def run(self, arguments, cwd, environment):
        """Run the command, and return its exit status, its output and its errors."""
        with tempfile.TemporaryDirectory() as folder:
            streams = [os.devnull, f"{folder}/output", f"{folder}/errors"]
            request = [arguments, os.path.abspath(cwd or "."), environment, streams]
            print(json.dumps(request), file=self._process.stdin, flush=True)
            status = int(self._process.stdout.readline())
            return status, *(Path(path).read_text() for path in streams[1:])


def load_modules():
    for module in pkgutil.walk_packages(wavepost.__path__, "wavepost."):
        if module.name.rpartition(".")[2] not in NOT_LOADED:
            import_module(module.name)
    for name in LIBRARIES:
        import_module(name)
    import_module("wavepost.results.report.page").load_fonts()
    gc.freeze()  # or each fork's garbage collector would touch, and so copy, all this memory


def run_command(arguments, cwd, environment, streams):
    """Turn this process into the command, and exit as the command does."""
    for number, path in enumerate(streams):
        with open(path, "w" if number else "r") as file:
            os.dup2(file.fileno(), number)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    tempfile.tempdir = None  # so that TMPDIR is read again
    sys.argv[1:] = arguments
    signal.alarm(TIMEOUT)
    import_module("wavepost.__main__")


if __name__ == "__main__":
    load_modules()
    for line in sys.stdin:
        child = multiprocessing.get_context("fork").Process(
            target=run_command, args=json.loads(line)
        )
        child.start()
        child.join()
        print(child.exitcode, flush=True)
