import os
import subprocess
import sys
import time
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path

import numpy as np
import psutil
import pytest
import skrf
from fork_server import TIMEOUT, ForkServer
from scipy.special import jv

import wavepost
from wavepost.deembed import line_abcd, to_s
from wavepost.deembed.abcd import two_port
from wavepost.geometry.te10 import phase_constant, wave_impedance, wavenumber
from wavepost.results.files.tables import touchstone
from wavepost.simulate.engine import AbsentError
from wavepost.simulate.openems.backend import Backend

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests/data"
NO_OPENEMS = "openEMS is not installed; `scripts/wavepost doctor` says how to get it"
FIRST_ENVIRONMENT = dict(os.environ)
# The command reads these variables as it runs. Any other may act while Python or a library loads.
READ_LATE = {"TMPDIR", "WAVEPOST_CACHE", "WAVEPOST_OPENEMS_PYTHON"}
A = 22.86e-3
BAND = np.linspace(7e9, 12.4e9, 271)
# numpy 1 rounds a complex product by where its arrays lie in memory, so its last bit can vary.
REPEATABLE = not np.__version__.startswith("1.")
REFERENCES = {
    "full_pec_r2_fullheight": ("full", {}),
    "full_pec_r1.5_x4_fullheight": ("full", {"radius": 1.5, "offset": 4}),
    "full_pec_r2_depth5": ("full", {"height": 5.2}),
    "single_pec_r2_fullheight": ("post", {}),
    "single_pec_r0.5_fullheight": ("post", {"radius": 0.5}),
    "single_pec_r1.5_x4_fullheight": ("post", {"radius": 1.5, "offset": 4}),
    "single_eps9.8_r2_fullheight": ("post", {"permittivity": 9.8}),
    "single_pec_r2_depth5": ("post", {"height": 5.2}),
}


def reference(name):
    return wavepost.read_touchstone(DATA / f"{name}.s2p").s


def layout(structure, post=None, **tables):
    return wavepost.Study(post=post or {}, **tables).layouts()[structure]


def modal(layout, tolerance=1e-4):
    solver = wavepost.Solver(engine="modal", tolerance=tolerance)
    return wavepost.simulate_layout(layout.model_copy(update={"solver": solver}))


@cache
def exact_networks(points=271, **post):
    """The four structures of a study, by the modal engine."""
    study = wavepost.Study(post=post, band={"points": points})
    return {name: modal(each, 1e-3).network for name, each in study.layouts().items()}


def ideal_line(length, frequency=BAND, permittivity=1.0, z0=None, a=A):
    """A length in m of filled guide, between air-filled ports unless z0 says otherwise."""
    z0 = wave_impedance(frequency, a) if z0 is None else np.broadcast_to(z0, frequency.shape)
    gamma = 1j * phase_constant(frequency, a, permittivity)
    abcd = line_abcd(gamma, wave_impedance(frequency, a, permittivity), length)
    return two_port(frequency, to_s(abcd, z0), z0)


def textbook_alpha(frequency, guide):
    """TE10's attenuation by the power-loss method, in Np/m."""
    a, b, k = guide.a * 1e-3, guide.b * 1e-3, 2 * np.pi * frequency / 299792458
    resistance = np.sqrt(np.pi * frequency * 4e-7 * np.pi / guide.conductivity)
    beta = phase_constant(frequency, a)
    return resistance * (2 * b * np.pi**2 + a**3 * k**2) / (a**3 * b * beta * k * 376.730)


def adapter(frequency, port):
    """A coax adapter with a reflection of −16 dB, some loss and a cable; the two ports' differ."""
    size, k = 10 ** (-16 / 20), 2 * np.pi * frequency / 299792458
    outer, inner = np.exp(-1j * k * (0.03 + 0.02 * port)), np.exp(-1j * (0.004 * k + 2 * port))
    through = 0.97 * np.sqrt(1 - size**2) * outer * inner
    s = np.array([[size * outer**2, through], [through, -size * inner**2]]).transpose(2, 0, 1)
    return two_port(frequency, s[:, ::-1, ::-1] if port else s, wave_impedance(frequency, A))


def noisy(network, rms, rng):
    noise = rng.normal(0, rms / np.sqrt(2), (*network.s.shape, 2)) @ [1, 1j]
    network = network.copy()
    network.s = network.s + noise
    return network


def saved(path, network):
    path.write_bytes(touchstone(network, [], []))
    return path


def distance(one, two):
    return np.abs(one - two).max()


def assert_same(one, two):
    """Records are equal, field by field, in type and in every bit."""
    if isinstance(one, np.generic):
        one = one.item()
    assert type(one) is type(two)
    if is_dataclass(one):
        for each in fields(one):
            assert_same(getattr(one, each.name), getattr(two, each.name))
    elif isinstance(one, skrf.Network):
        assert_same((one.f, one.s, one.z0, one.s_def), (two.f, two.s, two.z0, two.s_def))
    elif isinstance(one, dict):
        assert list(one) == list(two)
        assert_same(list(one.values()), list(two.values()))
    elif isinstance(one, list | tuple):
        for pair in zip(one, two, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_equal(one, two)


@cache
def has_openems():
    """One that is broken counts, so that its tests fail."""
    try:
        Backend(1).close()
    except wavepost.SolverError as error:
        return not isinstance(error, AbsentError)
    return True


def _skip_if_openems_is_missing(arguments, environment):
    solves = {"run", "simulate", "sweep", "export", "doctor"} & {*arguments[:1]}
    is_spared = {"-h", "solver.engine=modal"} & {*map(str, arguments)}
    if solves and not (is_spared or has_openems() or "WAVEPOST_OPENEMS_PYTHON" in environment):
        pytest.skip(NO_OPENEMS)


def _environment_with(changes):
    return os.environ | {key: str(value) for key, value in changes.items()}


@cache
def _fork_server():
    return ForkServer(FIRST_ENVIRONMENT | {"OPENBLAS_NUM_THREADS": "1"})


def start(*arguments, cwd=None, **environment):
    """Start the command in a new Python, and return its process."""
    _skip_if_openems_is_missing(arguments, environment)
    return psutil.Popen(
        [sys.executable, "-m", "wavepost", *map(str, arguments)],
        cwd=cwd,
        env=_environment_with(environment),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def cli(*arguments, status=0, cwd=None, new_python=False, **environment):
    """Run the real command, and return what it printed: output if it succeeds, else all.

    On Linux the command runs in a fork that has the package loaded, unless `new_python` is set or
    the environment could change how it loads.
    """
    if new_python or sys.platform != "linux" or environment.keys() - READ_LATE:
        process = start(*arguments, cwd=cwd, **environment)
        output, errors = process.communicate(timeout=TIMEOUT)
        returncode = process.returncode
    else:
        _skip_if_openems_is_missing(arguments, environment)
        returncode, output, errors = _fork_server().run(
            [*map(str, arguments)], cwd, _environment_with(environment)
        )
    assert "Traceback" not in errors, errors
    assert returncode == status, output + errors
    return errors + output if status else output


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def all_dead(processes):
    def alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return not any(map(alive, processes))


def stl(folder, mesh):
    mesh.export(folder / "part.stl")
    return folder / "part.stl"


@cache
def inductive_sheet(width, terms=8, modes=200_001):
    """By Galerkin's method, with functions that have the edges' square root."""
    m, n = np.arange(1, modes, 2), np.arange(1, 2 * terms, 2)[:, None]
    overlap = jv(n, m * np.pi * width / (2 * A)) / m
    s21 = []
    for k in wavenumber(BAND):
        gamma = np.sqrt((m * np.pi / A) ** 2 - k**2 + 0j)
        first = overlap[:, 0]
        s21.append(gamma[0] * first @ np.linalg.solve((overlap * gamma) @ overlap.T, first))
    return np.array(s21)[:, None, None] - np.eye(2)
