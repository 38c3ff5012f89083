"""From probe voltages to waves and S-parameters.

Each port has two rows of probes in plain guide. Projected on TE10, a row gives one voltage. In the
lead that voltage is V(z) = V cos βz + jI sin βz, with z outward from the solids and I the inward
current times the wave impedance, so the two rows give V and I at the solids. The waves there are

    a = (V + I) / 2,    b = (V − I) / 2.

With a column for each of the two runs, S = B A⁻¹, whatever the ends of the mesh reflect.
"""

import numpy as np
from scipy.linalg import eigh_tridiagonal

from wavepost.geometry.te10 import lossy_beta_squared, phase_constant, wavenumber
from wavepost.geometry.units import C0
from wavepost.simulate.openems.grid.mesh import midpoints
from wavepost.simulate.openems.jobs import MeshModel, Pulse
from wavepost.simulate.openems.ringdown import continued_spectrum


class Ports:
    """The TE10 mode as this mesh carries it."""

    def __init__(self, model: MeshModel) -> None:
        """Find the mode as the lowest eigenvector of the mesh's −d²/dx², in symmetric form."""
        self.model = model
        x, columns = model.mesh.x, model.columns
        per_cell = np.r_[0, 1 / np.diff(x), 0]
        root_width = np.sqrt(np.diff(np.clip(midpoints(x), x[0], x[-1])))[columns]
        diagonal = (per_cell[:-1] + per_cell[1:])[columns] / root_width**2
        beside = -per_cell[1:][columns][:-1] / (root_width[:-1] * root_width[1:])
        values, vectors = eigh_tridiagonal(diagonal, beside, select="i", select_range=(0, 0))
        self.cutoff_squared = values[0]
        # Projection on the mesh's own eigenvector rejects every other mode exactly.
        weights = np.abs(vectors[:, 0]) * root_width
        self.weights = weights / weights.sum()

    def channels(self, record: np.ndarray) -> np.ndarray:
        """Return voltages [time, channel]: TE10 on each row of probes, then each single probe."""
        rows = 2 * len(self.model.ports)
        count = rows * len(self.weights)
        projected = self.weights @ record[1 : 1 + count].reshape(rows, len(self.weights), -1)
        return np.vstack([projected, record[1 + count :]]).T

    def scattering(
        self, records: list[np.ndarray], frequency: np.ndarray, until: float
    ) -> np.ndarray:
        """Return S [frequency, 2, 2] at the scene's ports, from both records up to `until` s."""
        scene, omega = self.model.scene, self.solver_omega(frequency)
        quiet, rows = Pulse.covering(scene).duration, 2 * len(self.model.ports)
        spectra = [
            continued_spectrum(self.channels(r)[r[0] <= until], r[0, 1], quiet, omega, rows)
            for r in records
        ]
        incoming, outgoing = self.waves(np.array(spectra), frequency)
        return outgoing @ np.linalg.inv(incoming)

    def waves(self, spectra: np.ndarray, frequency: np.ndarray) -> np.ndarray:
        """Return the incoming and outgoing waves [2, frequency, port, run] at the scene's ports.

        `spectra` holds the TE10 voltages [run, row, frequency].
        """
        scene = self.model.scene
        waves = []  # [port, in or out, run, frequency]
        for port in range(len(self.model.ports)):
            voltage, current = self._at_the_solids(port, spectra, frequency)
            waves.append([voltage + current, voltage - current])
        if self.model.mesh.half_z:  # port 1 mirrors port 2: evenly in one run, oddly in the other
            waves.insert(0, [wave * np.array([[1], [-1]]) for wave in waves[0]])
        leads = np.array([self.model.mesh.span[0], scene.length - self.model.mesh.span[1]])
        delay = np.exp(-scene.gamma(frequency)[:, None] * leads)[:, :, None]
        incoming, outgoing = np.transpose(waves, (1, 3, 0, 2)) / 2
        return np.array([incoming / delay, outgoing * delay])

    def _at_the_solids(
        self, port: int, spectra: np.ndarray, frequency: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return V and I [run, frequency] where the port's lead begins, by Cramer's rule."""
        scene, z = self.model.scene, self.model.mesh.z
        k, way = self.model.ports[port]
        near, far = self.model.rows(k, way)
        cells = np.abs(np.diff(z[k::way][: far + 1]))
        k0, depth = wavenumber(frequency), self.model.wall_depth(frequency)
        beta = np.sqrt(lossy_beta_squared(k0, scene.a, scene.b, depth))
        by_walls = beta**2 - phase_constant(frequency, scene.a) ** 2
        mesh_beta_squared = self._mesh_wavenumber(frequency) ** 2 - self.cutoff_squared + by_walls
        cosine, sine = _standing_waves(cells, mesh_beta_squared).swapaxes(0, 1)

        v_near, v_far = spectra[:, 2 * port], spectra[:, 2 * port + 1]
        determinant = cosine[near] * sine[far] - cosine[far] * sine[near]
        voltage = (v_near * sine[far] - v_far * sine[near]) / determinant
        current = (v_far * cosine[near] - v_near * cosine[far]) / determinant / (1j * beta)
        if scene.solids:  # the mesh's own wave impedance; a line's is left to be measured
            current = current / np.sqrt(1 - (beta * cells[0] / 2) ** 2)
        return voltage, current

    def solver_omega(self, frequency: np.ndarray) -> np.ndarray:
        """Return the ω in rad/s at which to read the spectra, to cancel numerical dispersion.

        Leapfrog time stepping at ω solves the mesh's equations at (2/Δt) sin(ωΔt/2).
        """
        step = self.model.time_step
        return 2 / step * np.arcsin(C0 * self._mesh_wavenumber(frequency) * step / 2)

    def _mesh_wavenumber(self, frequency: np.ndarray) -> np.ndarray:
        """Return the k in rad/m at which the mesh between the leads has the true guide wavelength.

        Reading the spectra there keeps resonances from drifting with the mesh. An empty line is
        read at the true k, since the purpose of simulating it is to find its β.
        """
        scene, z = self.model.scene, self.model.mesh.z
        if not scene.solids:
            return wavenumber(frequency)
        first = 0 if self.model.mesh.half_z else self.model.ports[0][0]
        cells = np.diff(z[first : self.model.ports[-1][0] + 1])
        cell = np.sqrt((cells**3).sum() / cells.sum())
        beta = phase_constant(frequency, scene.a)
        return np.sqrt(self.cutoff_squared + (2 / cell * np.sin(beta * cell / 2)) ** 2)


def _standing_waves(cells: np.ndarray, beta_squared: np.ndarray) -> np.ndarray:
    """Return [line, 2, frequency]: the discrete waves that start with unit value and unit slope.

    `cells` holds the widths in m of the lead's cells. These waves solve the mesh's difference
    equation, so they carry the probe voltages back exactly, and a coarse lead adds no error.
    """
    voltage, slope = np.eye(2)[:, :, None] * np.ones(len(beta_squared))
    waves = [voltage]
    for cell in cells:
        slope = slope - beta_squared * voltage * cell / 2
        voltage = voltage + slope * cell
        slope = slope - beta_squared * voltage * cell / 2
        waves.append(voltage)
    return np.array(waves)
