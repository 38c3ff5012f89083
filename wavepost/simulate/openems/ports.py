"""From probe voltages to waves and S-parameters.

Each port has two rows of probes in plain guide. Projected on TE10, a row gives one voltage. In the
lead that voltage is V(z) = V cos βz + jI sin βz, with z outward from the solids and I the inward
current times the wave impedance, so the two rows give V and I at the solids. The waves there are

    a = (V + I) / 2,    b = (V − I) / 2.

Each port's waves are scaled to power waves of its own guide. With a column for each run, S = B A⁻¹,
whatever the ends of the mesh reflect.
"""

import numpy as np
from scipy.linalg import eigh_tridiagonal

from wavepost.geometry.te10 import lossy_beta_squared, wavenumber
from wavepost.geometry.units import C0
from wavepost.simulate.openems.grid.mesh import midpoints
from wavepost.simulate.openems.jobs import MeshModel, OpenEnd, Pulse
from wavepost.simulate.openems.ringdown import continued_spectrum


class PortMode:
    """The TE10 mode of one port, as the mesh carries it."""

    def __init__(self, model: MeshModel, end: OpenEnd) -> None:
        """Find the mode as the lowest eigenvector of the mesh's −d²/dx², in symmetric form."""
        self.end, self.guide = end, model.scene.guide_at(end.port)
        x, columns = model.mesh.x, end.columns
        per_cell = np.r_[0, 1 / np.diff(x), 0]
        root_width = np.sqrt(np.diff(np.clip(midpoints(x), x[0], x[-1])))[columns]
        diagonal = (per_cell[:-1] + per_cell[1:])[columns] / root_width**2
        beside = -per_cell[1:][columns][:-1] / (root_width[:-1] * root_width[1:])
        values, vectors = eigh_tridiagonal(diagonal, beside, select="i", select_range=(0, 0))
        self.cutoff_squared = values[0]
        # Projection on the mesh's own eigenvector rejects every other mode exactly.
        weights = np.abs(vectors[:, 0]) * root_width
        self.weights = weights / weights.sum()
        # The root of ∫ E² over the cross-section, for a projected voltage of 1.
        self.norm = weights.sum() / np.sqrt(np.ptp(model.mesh.y[list(end.y)]))

    def beta(self, frequency: np.ndarray) -> np.ndarray:
        """Return the true β in rad/m, with perfect walls and without the filling's loss."""
        return np.sqrt(
            (self.guide.filling.index * wavenumber(frequency)) ** 2 - (np.pi / self.guide.a) ** 2
        )


class Ports:
    """Turns the records of a mesh's probes into waves."""

    def __init__(self, model: MeshModel) -> None:
        self.model = model
        self.modes = [PortMode(model, end) for end in model.ends]

    def channels(self, record: np.ndarray) -> np.ndarray:
        """Return voltages [time, channel]: TE10 on each row of probes, then each single probe."""
        projected, first = [], 1
        for mode in self.modes:
            count = 2 * len(mode.weights)
            projected.append(
                mode.weights @ record[first : first + count].reshape(2, count // 2, -1)
            )
            first += count
        return np.vstack([*projected, record[first:]]).T

    def scattering(
        self, records: list[np.ndarray], frequency: np.ndarray, until: float
    ) -> np.ndarray:
        """Return S [frequency, port, port] at the scene's ports, from records up to `until` s."""
        scene, omega = self.model.scene, self.solver_omega(frequency)
        quiet, rows = Pulse.covering(scene).duration, 2 * len(self.modes)
        spectra = [
            continued_spectrum(self.channels(r)[r[0] <= until], r[0, 1], quiet, omega, rows)
            for r in records
        ]
        incoming, outgoing = self.waves(np.array(spectra), frequency)
        return outgoing @ np.linalg.inv(incoming)

    def waves(self, spectra: np.ndarray, frequency: np.ndarray) -> np.ndarray:
        """Return the incoming and outgoing waves [2, frequency, port, run] at the scene's ports.

        `spectra` holds the TE10 voltages [run, row, frequency]. The waves at the first open end are
        voltages, and those at the other carry as much power as equal ones there.
        """
        scene, span = self.model.scene, self.model.mesh.span
        waves, scales = [], []  # the waves are [port, in or out, run, frequency]
        for index, mode in enumerate(self.modes):
            voltage, current, beta = self._at_the_solids(
                mode, spectra[:, 2 * index : 2 * index + 2], frequency
            )
            scales.append(mode.norm * np.sqrt(beta))
            scale = scales[-1] / scales[0] if index else 1
            waves.append([scale * (voltage + current), scale * (voltage - current)])
        if self.model.mesh.half_z:  # port 1 mirrors port 2: evenly in one run, oddly in the other
            waves.insert(0, [wave * np.array([[1], [-1]]) for wave in waves[0]])
        leads = zip(scene.ports, (span[0], scene.length - span[1]), strict=False)
        exponents = [scene.guide_at(port).gamma(frequency) * lead for port, lead in leads]
        delay = np.exp(-np.column_stack(exponents))[:, :, None]
        incoming, outgoing = np.transpose(waves, (1, 3, 0, 2)) / 2
        return np.array([incoming / delay, outgoing * delay])

    def _at_the_solids(
        self, mode: PortMode, spectra: np.ndarray, frequency: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return V and I [run, frequency] where a port's lead begins, and the lead's true β.

        `spectra` holds the voltages [run, near or far row, frequency]. Cramer's rule gives V and I.
        """
        guide, (near, far) = mode.guide, self.model.rows(mode.end)
        cells = np.abs(np.diff(self.model.mesh.z[mode.end.start :: mode.end.way][: far + 1]))
        k, depth = guide.wavenumber(frequency), self.model.wall_depth(frequency)
        beta = np.sqrt(lossy_beta_squared(k, guide.a, guide.b, depth))
        by_loss = beta**2 - mode.beta(frequency) ** 2
        mesh_k = guide.filling.index * self._mesh_wavenumber(frequency)
        cosine, sine = _standing_waves(cells, mesh_k**2 - mode.cutoff_squared + by_loss).swapaxes(
            0, 1
        )

        v_near, v_far = spectra[:, 0], spectra[:, 1]
        determinant = cosine[near] * sine[far] - cosine[far] * sine[near]
        voltage = (v_near * sine[far] - v_far * sine[near]) / determinant
        current = (v_far * cosine[near] - v_near * cosine[far]) / determinant / (1j * beta)
        if (
            self.model.scene.solids
        ):  # the mesh's own wave impedance; a line's is left to be measured
            current = current / np.sqrt(1 - (beta * cells[0] / 2) ** 2)
        return voltage, current, beta

    def solver_omega(self, frequency: np.ndarray) -> np.ndarray:
        """Return the ω in rad/s at which to read the spectra, to cancel numerical dispersion.

        Leapfrog time stepping at ω solves the mesh's equations at (2/Δt) sin(ωΔt/2).
        """
        step = self.model.time_step
        return 2 / step * np.arcsin(C0 * self._mesh_wavenumber(frequency) * step / 2)

    def _mesh_wavenumber(self, frequency: np.ndarray) -> np.ndarray:
        """Return the free-space k in rad/m at which the mesh has the true guide wavelength.

        Reading the spectra there keeps resonances from drifting with the mesh. An empty line is
        read at the true k, since the purpose of simulating it is to find its β. So is a scene with
        two different ports, which has no one guide wavelength.
        """
        scene, mesh, mode = self.model.scene, self.model.mesh, self.modes[0]
        if not scene.solids or len(set(scene.ports)) > 1:
            return wavenumber(frequency)
        first = 0 if mesh.half_z else mode.end.start
        last = len(mesh.z) if scene.is_shorted else self.modes[-1].end.start + 1
        cells = np.diff(mesh.z[first:last])
        cell = np.sqrt((cells**3).sum() / cells.sum())
        along = 2 / cell * np.sin(mode.beta(frequency) * cell / 2)
        return np.sqrt(mode.cutoff_squared + along**2) / mode.guide.filling.index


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
