"""The records that a study, a de-embedding or a sweep returns. `results.h5` stores their fields."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import skrf

from wavepost.deembed.abcd import to_abcd
from wavepost.deembed.defect.material import Material
from wavepost.deembed.defect.multimode import Corrected, Prediction
from wavepost.deembed.defect.plain import Defect
from wavepost.deembed.line.constants import Line
from wavepost.deembed.uncertainty import Uncertainty
from wavepost.errors import InputError, wrong_type
from wavepost.geometry.layout import Layout, scene_of
from wavepost.geometry.study import Study, structure
from wavepost.geometry.units import GHZ, band_text
from wavepost.reading.arguments import frequency_in_band, quantity
from wavepost.reading.settings import value_of
from wavepost.results.schema import LayoutSummary, MaterialSummary, Summary
from wavepost.simulate.solution import FieldMap, Solution

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False)
class Results:
    """One study, simulated or measured. All but `study` and `summary` are in SI units.

    Attributes:
        command: "run" if it was simulated, "deembed" if measured.
        study: the geometry, in mm and GHz.
        summary: the figures of summary.json.
        networks: scikit-rf networks with their true z0, by the names of their .s2p files.
        abcd: ABCD matrices [F, 2, 2], with B in ohms and C in siemens. "T", "Ts", "X" and "M"
            satisfy M = T X Ts X T. "X_corrected" is `corrected`, the defect on its own.
        line: γ and Zc.
        defect: X by single-mode ABCD de-embedding; None if only lines were measured.
        uncertainty: the 95 % confidence intervals of measured data.
        solutions: each simulated structure, with its error estimate.
        checks: the same structures solved by the modal engine, as a cross-check.
        mesh: the x, y and z lines of the full structure's finest mesh.
        field_map: |E|, if it was asked for.
        corrected: X without the coupling of a pair's defects, and its error at each frequency.
        multimode: the error of the multi-mode cascade, and how it falls as modes are added.
        model: the study with the defect that was fitted to measured data.
        material: the permittivity and loss tangent of a measured slab, at each frequency.

    Example:
        >>> results = wavepost.load_results("out/results.h5")
        >>> gamma, q = results.line.gamma, results.summary["resonance"]["q"]
    """

    command: str
    study: Study
    summary: Summary
    networks: dict[str, skrf.Network]
    abcd: dict[str, np.ndarray] = field(metadata={"unit": "ABCD: 1, ohm; S, 1"})
    line: Line
    defect: Defect | None = None
    uncertainty: Uncertainty | None = None
    solutions: dict[str, Solution] = field(default_factory=dict)
    checks: dict[str, Solution] = field(default_factory=dict)
    mesh: dict[str, np.ndarray] = field(default_factory=dict, metadata={"unit": "m"})
    field_map: FieldMap | None = None
    corrected: Corrected | None = None
    multimode: Prediction | None = None
    model: Study | None = None
    material: Material | None = None

    def __post_init__(self) -> None:
        # X_corrected is derived here, so that results loaded from older files have it too.
        if self.corrected:
            corrected = to_abcd(self.corrected.s, self.line.impedance)
            object.__setattr__(self, "abcd", self.abcd | {"X_corrected": corrected})

    def __repr__(self) -> str:
        parts = [band_text(self.line.frequency), f"networks {' '.join(self.networks)}"]
        if warnings := self.summary["warnings"]:
            parts.append(f"{len(warnings)} in summary['warnings']")
        return f"<Results of {self.command}: {'; '.join(parts)}>"


@dataclass(frozen=True, eq=False)
class LayoutResults:
    """One layout, solved as it was drawn or after it was optimised.

    Attributes:
        command: "run" or "optimise".
        layout: the geometry that was solved, in mm and GHz, with its parameters and goals.
        summary: the figures of summary.json, which include the margin of each goal.
        solution: the S-parameters and their error estimate.
        field_map: |E|, if it was asked for.

    Example:
        >>> results = wavepost.run_layout(wavepost.Layout(length=20, posts=[{"z": 10}]))
        >>> s21_db = results.solution.network.s_db[:, 1, 0]
    """

    command: str
    layout: Layout
    summary: LayoutSummary
    solution: Solution
    field_map: FieldMap | None = None

    def __repr__(self) -> str:
        margin = self.summary["goal_margin_db"]
        goals = "" if margin is None else f"; worst margin {margin:.2f} dB"
        return f"<LayoutResults of {self.command}: {band_text(self.solution.frequency)}{goals}>"


@dataclass(frozen=True, eq=False)
class MaterialResults:
    """The measured material of one sample.

    Attributes:
        layout: the holder with its sample, in mm and GHz.
        summary: the figures of summary.json, which include the medians over the band.
        frequency: [F] in Hz.
        material: the permittivity, the loss tangent and their 95 % intervals, each [F]; and the
            same of the permeability, if that was measured.
        measured: [F, E], those of S11, S21, S12 and S22 that the file holds. They are at a slab's
            faces, or at a layout's ports.
        fitted: the same entries, as the material gives them.

    Example:
        >>> results = wavepost.measure_material("slab.s2p", 5, leads=(20, 20))
        >>> permittivity = results.material.permittivity
    """

    layout: Layout
    summary: MaterialSummary
    frequency: np.ndarray = field(metadata={"unit": "Hz"})
    material: Material
    measured: np.ndarray
    fitted: np.ndarray

    def __repr__(self) -> str:
        permittivity = self.summary["material"]["permittivity"]
        return f"<MaterialResults: {band_text(self.frequency)}; permittivity {permittivity:.4g}>"


@dataclass(frozen=True, eq=False)
class Sweep:
    """Studies or layouts on a grid.

    Arrays start with the varied axes, and are NaN where there is no result. A layout's S and its
    error estimate are `full` and `full_error`, and its other arrays are None.

    Attributes:
        study: the study or the layout whose keys were varied.
        axes: each varied key and its values, in mm or GHz.
        status: [*axes], "ok", "invalid" or "failed".
        reason: [*axes], why a point is not "ok", or its warnings.
        headline: the columns of sweep.csv by name, each of shape [*axes].
        frequency: [F] in Hz, or [*axes, F] if the band varies.
        full, post, defect, defect_smooth: S[*axes, F, 2, 2], or [*axes, F, 1, 1] with a short.
        full_error, post_error: [*axes, F], the error estimates.
        xa, xb: [*axes, F], the post's T circuit at its axis, over Zc.
        solver: the engine and its version.
        predicted_multimode, defect_corrected: S[*axes, F, 2, 2], with the defects' coupling.
        predicted_multimode_error, defect_corrected_error: [*axes, F], their error estimates.

    Example:
        >>> study = wavepost.Study(solver={"engine": "modal"})
        >>> sweep = wavepost.sweep_study(study, {"post.radius": [1, 2]})
        >>> table, one = sweep.to_dataframe(), sweep.select({"post.radius": 2})
    """

    study: Study | Layout
    axes: dict[str, np.ndarray]
    status: np.ndarray
    reason: np.ndarray
    headline: dict[str, np.ndarray]
    frequency: np.ndarray = field(metadata={"unit": "Hz"})
    full: np.ndarray
    post: np.ndarray | None
    defect: np.ndarray | None
    defect_smooth: np.ndarray | None
    full_error: np.ndarray
    post_error: np.ndarray | None
    xa: np.ndarray | None
    xb: np.ndarray | None
    solver: str
    predicted_multimode: np.ndarray | None = None
    defect_corrected: np.ndarray | None = None
    predicted_multimode_error: np.ndarray | None = None
    defect_corrected_error: np.ndarray | None = None

    def __repr__(self) -> str:
        axes = " × ".join(f"{len(values)} {key}" for key, values in self.axes.items())
        solved = f"{(self.status == 'ok').sum()} of {self.status.size} ok"
        return f"<Sweep of {axes or 'one point'}: {solved}, by {self.solver}>"

    def select(self, values: Mapping[str, float | str]) -> "Sweep":
        """Return the part of the grid where some keys have the given values.

        Args:
            values: by varied key, in mm or GHz, or as text with a unit.

        Returns:
            A sweep without those axes.
        """
        if not isinstance(values, Mapping):
            raise wrong_type("values", values, "a dict such as {'post.radius': 2}")
        indices = {key: self._index_on_axis(key, value) for key, value in values.items()}
        at = (*(indices.get(key, slice(None)) for key in self.axes), ...)
        arrays: dict[str, Any] = {}
        for member in fields(self):
            array = getattr(self, member.name)
            if isinstance(array, np.ndarray) and (member.name != "frequency" or array.ndim > 1):
                arrays[member.name] = array[at]
        return replace(
            self,
            axes={key: axis for key, axis in self.axes.items() if key not in values},
            headline={name: column[at] for name, column in self.headline.items()},
            **arrays,
        )

    def to_dataframe(self) -> "pandas.DataFrame":
        """Return the rows of sweep.csv, one for each point."""
        import pandas

        return pandas.DataFrame(sweep_columns(self))

    def _index_on_axis(self, key: str, given: float | str) -> int:
        """Return the index of a value on the axis of `key`, or raise `InputError`."""
        if key not in self.axes:
            raise InputError(f"{key} was not varied; the axes are {', '.join(self.axes)}")
        if isinstance(given, np.ndarray) and given.size == 1:
            given = given.item()
        value = quantity("values", given, lambda entry: value_of(key, entry))
        match = np.flatnonzero(np.isclose(self.axes[key], value, rtol=1e-6, atol=1e-12))
        if not len(match):
            raise InputError(f"{key} = {given} is not on the grid: {self.axes[key].tolist()}")
        return int(match[0])


Record = Results | LayoutResults | MaterialResults | Sweep


def sweep_columns(sweep: Sweep) -> dict[str, np.ndarray]:
    """Return the sweep as a flat table, in which the last axis changes fastest."""
    settings = dict(zip(sweep.axes, np.meshgrid(*sweep.axes.values(), indexing="ij"), strict=True))
    columns = {**settings, "status": sweep.status, **sweep.headline, "reason": sweep.reason}
    return {name: column.ravel() for name, column in columns.items()}


def touchstone_name(results: LayoutResults) -> str:
    return f"layout.s{results.solution.s.shape[1]}p"


def shown_frequency(record: Record, at: object) -> float | None:
    """Return `at` in GHz, checked to be in the band; None for a record that shows no matrices."""
    if isinstance(record, Sweep | MaterialResults):
        return None
    solved = record.solution if isinstance(record, LayoutResults) else record.line
    return frequency_in_band("at", at, *solved.frequency[[0, -1]] / GHZ)


def shown_row(results: Results, at: float | None) -> int:
    """Return the index of the frequency nearest `at` GHz.

    Without `at`, take the frequency nearest mid-band that is neither flagged nor interpolated.
    """
    distance = np.abs(results.line.frequency / GHZ - (at or results.summary["line"]["at_ghz"]))
    unreliable = best[1] if (best := best_defect(results)) else results.line.bridged
    if at is None and not unreliable.all():
        distance[unreliable] = np.inf
    return int(np.argmin(distance))


def best_defect(results: Results) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the best estimate of X as ABCD[F, 2, 2], and a mask [F] of its unreliable points.

    That is the corrected X with its interpolated points, or else the uncorrected X with its flagged
    points. Without a defect, return None.
    """
    if results.corrected:
        return results.abcd["X_corrected"], results.corrected.bridged
    return (results.defect.abcd, results.defect.flagged) if results.defect else None


def is_corrected(summary: Summary) -> bool:
    """Return whether the pair's evanescent coupling was removed from `defect_corrected`."""
    has_model = summary.get("model") or summary.get("multimode")
    return "corrected" in summary and bool(has_model or summary["corrected"]["post"])


def is_asymmetric(results: Results) -> bool:
    """Return whether the study's defect differs from its mirror image along the guide."""
    return not scene_of(structure(results.study, "post")).mirrored_in_z
