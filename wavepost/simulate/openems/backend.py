"""Find openEMS, run jobs on it in child processes, and check what each run wrote."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from wavepost.errors import SolverError
from wavepost.simulate.engine import AbsentError
from wavepost.simulate.running.child import ChildError, Children

INSTRUCTIONS = "docs.openems.de"
# openEMS's build instructions put its bindings in these Pythons, under the user's home folder.
HOME_PYTHONS = "opt/openEMS/venv/bin/python", "opt/openEMS/venv/Scripts/python.exe"
WORKER = Path(__file__).with_name("worker.py")
# A run counts as hung after PATIENCE seconds plus SLOWDOWN times its estimated CPU seconds.
PATIENCE = 30.0
SLOWDOWN = 30.0
# A passive structure rings down, so a record whose voltage grows by this factor has diverged.
MOST_GROWTH = 5
# A failed run is blamed on a full disk if a file of this many bytes cannot be written beside it.
DISK_TEST_BYTES = 1_000_000
# On Windows, the bindings find openEMS's libraries through one of these environment variables.
# Version 0.0.36 reads the first.
INSTALL_PATHS = "OPENEMS_INSTALL_PATH", "CSXCAD_INSTALL_PATH"
# A Python prints this marker if it can compile the worker and can find the bindings. The probe does
# not load them, and it ignores the current folder, as the worker does.
HAS_BINDINGS = "wavepost-found-the-bindings"
PROBE = (
    "import sys; sys.path[:] = filter(None, sys.path); from importlib.util import find_spec; "
    "compile(open(sys.argv[1], 'rb').read(), 'worker', 'exec'); "
    "print(sys.argv[2] if find_spec('openEMS') or find_spec('CSXCAD') else '')"
)


class Backend:
    """A pool of up to `jobs` openEMS processes, which threads may share."""

    def __init__(self, jobs: int) -> None:
        """Start the first Python in which the bindings load.

        Raises `AbsentError` if none has the bindings, and `SolverError` if they fail to load.
        """
        failures, is_absent = [], True
        named = os.environ.get("WAVEPOST_OPENEMS_PYTHON")
        for self.python in [named] if named else _candidates():
            self._children = Children([self.python, str(WORKER)], jobs, library_paths())
            try:
                self.name = f"openEMS {self.ask({'task': 'version'}, PATIENCE)['version']}"
                return
            except (ChildError, OSError) as error:
                self.close()
                failures.append(f"  {self.python}: {error}\n")
                is_absent &= _lacks_bindings(self.python, str(error), is_named=bool(named))
            except BaseException:
                self.close()
                raise
        tried = f"Tried:\n{''.join(failures)}{installation_advice()}"
        if is_absent:
            raise AbsentError(f"openEMS was not found. {tried}")
        raise SolverError(f"openEMS does not start. {tried}")

    def ask(self, request: dict[str, Any], timeout: float) -> Any:
        reply = self._children.ask(request, timeout)
        if "error" in reply:
            raise ChildError(f"failed with {reply['error']}")
        return reply

    @contextmanager
    def run(self, job: dict[str, Any], seconds: float) -> Iterator[tuple[np.ndarray, Path]]:
        """Run one job, and yield its record and its temporary folder.

        The record is [1 + probe, sample]: row 0 is the time in s, and the other rows are voltages.
        `seconds` is the estimated CPU time, which sets the timeout. If openEMS fails, the folder is
        kept for its log, and `SolverError` is raised.
        """
        folder, keep = Path(tempfile.mkdtemp(prefix="wavepost-")).resolve(), False
        try:
            self.ask(job | {"task": "run", "folder": str(folder)}, PATIENCE + SLOWDOWN * seconds)
            yield _checked_record(folder, job["steps"] * job["time_step"]), folder
        except ChildError as error:
            if not _has_room(folder):
                raise SolverError(
                    f"openEMS has no room for its files in {folder.parent}; make some, or name "
                    "another folder in TMPDIR"
                ) from None
            keep = not self._children.closed
            raise SolverError(
                f"openEMS {error}. Its log is kept in {folder / 'openems.log'}; "
                "`wavepost doctor` tests the installation."
            ) from None
        finally:
            if not keep:
                shutil.rmtree(folder, ignore_errors=True)

    def close(self) -> None:
        self._children.close()


def installation_advice() -> str:
    """Return instructions for installing openEMS on this operating system."""
    if sys.platform == "win32":
        how = (
            "Install the wheels in the release archive, github.com/thliebig/openEMS-Project, and "
            f"set {INSTALL_PATHS[0]} to the folder that holds openEMS.exe."
        )
    elif sys.platform == "darwin":
        how = f"Build it with its Python bindings, as {INSTRUCTIONS} describes."
    else:
        how = (
            "On Debian 12 or Ubuntu 22.04: sudo apt-get install python3-openems. "
            f"Elsewhere, build it with its Python bindings, as {INSTRUCTIONS} describes."
        )
    return f"{how}\nIf another Python has the bindings, name it in WAVEPOST_OPENEMS_PYTHON."


def library_paths() -> dict[str, str]:
    """Return the environment variables that locate openEMS's libraries on Windows.

    An unset variable takes the value of the other one, or else the folder of openEMS.exe.
    """
    if sys.platform != "win32":
        return {}
    folders = [os.environ[name] for name in INSTALL_PATHS if os.environ.get(name)]
    if not folders and (program := shutil.which("openEMS")):
        folders = [os.path.dirname(program)]
    return {name: os.environ.get(name) or folders[0] for name in INSTALL_PATHS if folders}


def _candidates() -> list[str]:
    """Return the Pythons that may have the bindings, in the order in which to try them."""
    current = [sys.executable] if find_spec("openEMS") else []
    system = [path for name in ("/usr/bin/python3", "python3") if (path := shutil.which(name))]
    in_home = [
        path for name in HOME_PYTHONS if os.path.exists(path := os.path.expanduser(f"~/{name}"))
    ]
    return list(dict.fromkeys([*current, *in_home, *system, sys.executable]))


def _lacks_bindings(python: str, failure: str, is_named: bool) -> bool:
    """Return whether a worker's failure to start means that this Python has no bindings.

    A program that was found automatically may be no working Python at all, such as the Microsoft
    Store's stub, and its message may say anything. It therefore counts as having the bindings only
    if it confirms that it has them. A Python that the user named must work, so only a missing
    module excuses it. Without numpy, the worker fails before it looks for the bindings.
    """
    if re.search(r"No module named '(CSXCAD|openEMS)'", failure):
        return True
    if is_named and "No module named 'numpy'" not in failure:
        return False
    return not _confirms_bindings(python)


def _confirms_bindings(python: str) -> bool:
    command = [python, "-c", PROBE, str(WORKER), HAS_BINDINGS]
    try:
        reply = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=PATIENCE, check=False
        )
    except (OSError, subprocess.TimeoutExpired):
        return False
    return HAS_BINDINGS.encode() in reply.stdout.splitlines()


def _has_room(folder: Path) -> bool:
    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            file.write(bytes(DISK_TEST_BYTES))
    except OSError:
        return False
    return True


def _checked_record(folder: Path, duration: float) -> np.ndarray:
    """Return a run's record, or raise `ChildError` if it is incomplete, diverged or all zero.

    openEMS can fail with exit status 0, so the record is the only evidence of success.
    """
    try:
        record = np.load(folder / "probes.npy", allow_pickle=False)
    except (OSError, ValueError, EOFError):
        raise ChildError("wrote no readable record") from None
    time, voltage = record[0], np.abs(record[1:])
    if len(time) < 8 or time[-1] + 1.5 * time[1] < duration:
        raise ChildError("stopped before its last time step")
    early, late = voltage[:, : -len(time) // 3], voltage[:, -len(time) // 8 :]
    if not np.isfinite(record).all() or late.max() > MOST_GROWTH * early.max():
        raise ChildError("diverged")
    if not voltage.any():
        raise ChildError("excited no field")
    return record
