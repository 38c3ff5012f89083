"""S-parameters of posts in rectangular waveguide, with an error bar, and their de-embedding.

These names, `wavepost.deembed` and `wavepost.results.figures` are the public interface. Each is
loaded on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_PUBLIC = {
    "errors": ["WavepostError", "InputError", "SolverError"],
    "geometry.models": [
        "Study",
        "Layout",
        "Guide",
        "Post",
        "PlacedPost",
        "Lines",
        "Band",
        "Solver",
    ],
    "reading.studies": ["load_study", "load_layout"],
    "workflows.study": ["run_study"],
    "workflows.sweep": ["sweep_study"],
    "workflows.measured": ["deembed_files"],
    "fitting.post": ["fit_post", "PostFit"],
    "workflows.doctor": ["check_installation"],
    "simulate.engines": ["simulate_layout"],
    "simulate.solution": ["Solution"],
    "simulate.cache": ["cache_usage", "clear_cache"],
    "results.records": ["Results", "Sweep"],
    "reading.touchstone": ["read_touchstone"],
    "results.files.hdf5": ["load_results"],
    "results.files.save": ["save_results", "save_report", "save_solution", "export_csxcad"],
}
_HOME = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = list(_HOME)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'wavepost' has no attribute {name!r}")
    return getattr(import_module(f"wavepost.{_HOME[name]}"), name)


def __dir__() -> list[str]:
    return __all__
