"""TE10's S-parameters on a mesh of curved H(curl) elements, in mm.

Each port terminates every mode that has not died out. One real factorisation at mid-band gives a
Krylov basis, in which the sweep is solved.
"""

from typing import Any

import ngsolve as ng
import numpy as np

ng.SetNumThreads(1)

Mode = tuple[float, bool, Any]  # its cutoff wavenumber, whether it is TM, and its transverse field


def wavenumbers(frequency: np.ndarray) -> np.ndarray:
    return 2 * np.pi * np.asarray(frequency) / 299792458.0e3


def port_modes(a: float, b: float, half_x: bool, gap: float, k: float, nepers: float) -> list[Mode]:
    """TE10, and all that lose under so many nepers on the way through the gap and back."""
    modes = []
    for n in range(8):
        for m in range(1, 16, 2) if half_x else [1, 0, *range(2, 16)]:
            kx, ky = m * np.pi / a, n * np.pi / b
            kc = np.hypot(kx, ky)
            if kc == 0 or (kc > k and 2 * gap * np.sqrt(kc**2 - k**2) > nepers):
                continue
            cs = ng.cos(kx * (ng.x + a / 2)) * ng.sin(ky * ng.y)
            sc = ng.sin(kx * (ng.x + a / 2)) * ng.cos(ky * ng.y)
            modes.append((kc, False, ng.CF((-ky * cs, kx * sc, 0))))
            if m and n:
                modes.append((kc, True, ng.CF((kx * cs, ky * sc, 0))))
    return modes


def scattering(
    mesh: Any,
    order: int,
    walls: str,
    ports: dict[str, list[Mode]],
    eps: Any,
    k: np.ndarray,
    blocks: int,
) -> np.ndarray:
    """S[frequency, port, port] of TE10's power waves. `ports` has the modes of each named face."""
    space = ng.HCurl(mesh, order=order, dirichlet=walls)
    u, v = space.TnT()
    dx, free = ng.dx(bonus_intorder=2), np.array(list(space.FreeDofs()), bool)
    loads = []
    for port, modes in ports.items():
        for _, _, e in modes:
            norm = np.sqrt(ng.Integrate(e * e, mesh, definedon=mesh.Boundaries(port), order=16))
            form = ng.LinearForm(e * v.Trace() * ng.ds(port, bonus_intorder=8)).Assemble()
            loads.append(form.vec.FV().NumPy() * free / norm)
    loads = np.array(loads)
    one, two = ng.GridFunction(space).vec.CreateVector(), ng.GridFunction(space).vec.CreateVector()

    def apply(operator: Any, rows: np.ndarray) -> np.ndarray:
        out = np.empty_like(rows)
        for i, row in enumerate(rows):
            one.FV().NumPy()[:] = row
            two.data = operator * one
            out[i] = two.FV().NumPy() * free
        return out

    shift = (k.min() ** 2 + k.max() ** 2) / 2
    matrix = (
        ng.BilinearForm((ng.curl(u) * ng.curl(v) - shift * eps * u * v) * dx, symmetric=True)
        .Assemble()
        .mat
    )
    mass = ng.BilinearForm(eps * u * v * dx, symmetric=True).Assemble().mat
    inverse = matrix.Inverse(space.FreeDofs(), inverse="sparsecholesky")
    basis, rhs = np.empty((0, space.ndof)), loads
    for _ in range(blocks):
        new = apply(inverse, rhs)
        for _ in range(2):
            new = np.linalg.qr((new - (new @ basis.T) @ basis).T)[0].T * free
        basis, rhs = np.vstack([basis, new]), apply(mass, new)
    a_r, m_r, p_r = basis @ apply(matrix, basis).T, basis @ apply(mass, basis).T, basis @ loads.T

    kc, is_tm = (np.array([mode[i] for modes in ports.values() for mode in modes]) for i in (0, 1))
    first, out = np.cumsum([0, *map(len, ports.values())])[:-1], []
    for w in k:
        z = p_r.T @ np.linalg.solve(a_r - (w**2 - shift) * m_r, p_r)
        gamma = np.sqrt((kc**2 - w**2).astype(complex))
        y = np.where(is_tm, -(w**2) / gamma, gamma)
        voltages = np.linalg.solve(np.eye(len(y)) + z * y, 2 * y[first] * z[:, first])[first]
        out.append((voltages - np.eye(len(ports))) * np.sqrt(y[first, None] / y[first]))
    return np.array(out)
