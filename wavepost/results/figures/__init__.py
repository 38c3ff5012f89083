"""The report's plots. Each takes the results and a matplotlib axis, and draws on that axis.

Example:
    >>> from matplotlib.figure import Figure
    >>> from wavepost.results import figures
    >>> figures.defect_smith(wavepost.load_results("out"), Figure().subplots())
"""

from wavepost.results.figures.accuracy import convergence, error_estimate, fit_magnitude
from wavepost.results.figures.line import attenuation, impedance, phase_constant
from wavepost.results.figures.material import loss_tangent, permittivity
from wavepost.results.figures.networks import (
    cascade_difference,
    cascade_magnitude,
    cascade_modes,
    cascade_phase,
    defect_circuit,
    defect_difference,
    defect_magnitude,
    defect_smith,
    defect_versions,
)
from wavepost.results.figures.structure import end_view, field, mesh, side_view, top_view
from wavepost.results.figures.sweeps import sweep_curves, sweep_map, sweep_trend

__all__ = [
    "attenuation",
    "cascade_difference",
    "cascade_magnitude",
    "cascade_modes",
    "cascade_phase",
    "convergence",
    "defect_circuit",
    "defect_difference",
    "defect_magnitude",
    "defect_smith",
    "defect_versions",
    "end_view",
    "error_estimate",
    "field",
    "fit_magnitude",
    "impedance",
    "loss_tangent",
    "mesh",
    "permittivity",
    "phase_constant",
    "side_view",
    "sweep_curves",
    "sweep_map",
    "sweep_trend",
    "top_view",
]
