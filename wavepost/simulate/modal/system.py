"""S-parameters of all the posts together, at one truncation of the series."""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from wavepost.geometry.scene import Rod, Scene, phase_constant, wavenumber
from wavepost.simulate.modal import scatterer
from wavepost.simulate.modal.lattice import hankels, over_band, row_sum, with_negative_orders

# Frequencies are solved in batches of about this many array entries, to bound the memory.
BATCH = 1_500_000


@dataclass(frozen=True)
class Truncation:
    order: int  # multipoles from -order to order
    layers: int  # evanescent layers that reach a wall or a neighbour
    terms: int  # functions across a gap

    def unknowns(self, scene: Scene) -> int:
        return len(scene.rods) * (2 * self.order + 1) * (2 * self.layers + 1)

    def series(self, scene: Scene) -> int:
        """Length of the longest sum over layers."""
        gaps = [scene.b - rod.depth for rod in scene.rods if rod.depth < scene.b]
        return int(scatterer.gap_modes(self.terms) * scene.b / min(gaps, default=np.inf))


def scattering(scene: Scene, frequency: np.ndarray, truncation: Truncation) -> np.ndarray:
    entries = truncation.unknowns(scene) ** 2 + truncation.series(scene) * (truncation.order + 1)
    batches = min(len(frequency), 1 + len(frequency) * (entries + 500) // BATCH)
    parts = np.array_split(frequency, batches)
    return np.concatenate([_solve(scene, part, truncation) for part in parts])


def _solve(scene: Scene, frequency: np.ndarray, truncation: Truncation) -> np.ndarray:
    """Solve b = T (a + G b) for the outgoing waves b, then project them on TE10."""
    k, beta = wavenumber(frequency), phase_constant(frequency, scene.a)
    s = np.exp(-1j * beta * scene.length)[:, None, None] * np.array([[0, 1], [1, 0]])
    if not scene.rods:
        return s
    order, layers = truncation.order, truncation.layers
    m, layer = np.arange(-order, order + 1), scatterer.channel_layers(layers)
    # Reflection in a side wall, or m -> -m, treats E_y and H_y with opposite signs.
    parity = np.where(np.arange(len(layer)) <= layers, 1, -1)
    kn = scatterer.layer_wavenumbers(k, scene.b, layers)

    @cache
    def response(radius: float, depth: float, permittivity: float, loss: float) -> np.ndarray:
        t = _t_matrix(scene, Rod(0, 0, radius, depth, permittivity, loss), frequency, truncation)
        return np.concatenate([t[:, :0:-1] * np.outer(parity, parity), t], axis=1)

    @cache
    def row(x: float, z: float) -> np.ndarray:
        def sums(at: np.ndarray) -> np.ndarray:
            kn = scatterer.layer_wavenumbers(at, scene.b, layers)
            return row_sum(kn.ravel(), 2 * scene.a, x, z, 2 * order).reshape(*kn.shape, -1)

        return over_band(sums, k)[:, layer]

    t = [response(r.radius, r.depth, r.permittivity, r.loss_tangent) for r in scene.rods]
    scale = [with_negative_orders(hankels(order, kn * r.radius))[:, layer] for r in scene.rods]
    shape = (len(k), len(scene.rods), len(m), len(layer))
    system = np.empty(shape + shape[1:], complex)
    for (i, to), (j, source) in product(enumerate(scene.rods), repeat=2):
        # Graf's addition theorem, for the source's row of copies and its row of mirror images.
        z = round(to.z - source.z, 15)
        copies = row(to.x - source.x, z)[..., 2 * order + m - m[:, None]]
        mirrors = row(to.x + source.x - scene.a, z)[..., 2 * order - m - m[:, None]]
        g = (copies - parity[:, None, None] * mirrors) / scale[i][..., None] / scale[j][:, :, None]
        system[:, i, :, :, j] = -t[i][:, :, :, None] * g.transpose(0, 2, 3, 1)[:, :, None]

    incident, received = np.zeros((2, *shape, 2), complex)
    for i, rod in enumerate(scene.rods):
        waves = _te10_waves(scene, rod, k, beta, m)
        incident[:, i] = t[i][..., 0, None] * (waves / scale[i][:, 0, :, None])[:, :, None]
        received[:, i, :, 0] = ((-1.0) ** m / scale[i][:, 0])[..., None] * waves[:, ::-1]
    size = truncation.unknowns(scene)
    matrix = system.reshape(-1, size, size) + np.eye(size)
    outgoing = np.linalg.solve(matrix, incident.reshape(-1, size, 2))
    projection = received.reshape(-1, size, 2).swapaxes(1, 2)
    return s + 4 / (scene.a * beta[:, None, None]) * (projection @ outgoing)


def _t_matrix(scene: Scene, rod: Rod, frequency: np.ndarray, cut: Truncation) -> np.ndarray:
    common = wavenumber(frequency), rod.radius, scene.b, cut.order, cut.layers
    if rod.permittivity is not None:
        return scatterer.full_dielectric(*common, scene.permittivity(rod, frequency))
    if rod.depth < scene.b:
        return scatterer.partial_metal(*common, scene.b - rod.depth, cut.terms)
    return scatterer.full_metal(*common)


def _te10_waves(
    scene: Scene, rod: Rod, k: np.ndarray, beta: np.ndarray, m: np.ndarray
) -> np.ndarray:
    """Coefficients of J_m e^{jmφ} about the rod in a unit wave from each port: [f, m, port]."""
    kx, ports = np.pi / scene.a, []
    for kz, distance in (beta, rod.z), (-beta, scene.length - rod.z):
        plane_waves = sum(
            np.exp(-1j * side * rod.x) * ((-1j * side - kz) / k)[:, None] ** m for side in (kx, -kx)
        )
        ports.append(np.exp(-1j * beta * distance)[:, None] * plane_waves / 2)
    return np.stack(ports, axis=-1)
