"""S-parameters of posts in rectangular waveguide, with an error bar, and their de-embedding.

These names, `wavepost.deembed` and `wavepost.results.figures` are the public interface. Each is
loaded on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

_PUBLIC = {
    "errors": ["WavepostError", "InputError", "SolverError"],
    "geometry.models": [
        "Study", "Layout", "Guide", "Post", "PlacedPost", "Lines", "Band", "Solver",
    ],
    "reading.studies": ["load_study", "load_layout"],
    "reading.networks": ["read_touchstone"],
    "workflows.study": ["run_study"],
    "workflows.layout": ["simulate_layout", "export_csxcad"],
    "workflows.sweep": ["sweep_study"],
    "workflows.measured": ["deembed_files"],
    "workflows.fit": ["fit_post", "fit_layout"],
    "workflows.doctor": ["check_installation"],
    "fitting.found": ["PostFit"],
    "simulate.solution": ["Solution"],
    "simulate.cache": ["cache_usage", "clear_cache"],
    "results.records": ["Results", "Sweep"],
    "results.files.hdf5": ["load_results"],
    "results.files.save": ["save_results", "save_report", "save_solution", "save_fit"],
}  # fmt: skip

if TYPE_CHECKING:  # the same names, as type checkers and editors see them
    from wavepost import deembed as deembed
    from wavepost.errors import InputError as InputError
    from wavepost.errors import SolverError as SolverError
    from wavepost.errors import WavepostError as WavepostError
    from wavepost.fitting.found import PostFit as PostFit
    from wavepost.geometry.models import Band as Band
    from wavepost.geometry.models import Guide as Guide
    from wavepost.geometry.models import Layout as Layout
    from wavepost.geometry.models import Lines as Lines
    from wavepost.geometry.models import PlacedPost as PlacedPost
    from wavepost.geometry.models import Post as Post
    from wavepost.geometry.models import Solver as Solver
    from wavepost.geometry.models import Study as Study
    from wavepost.reading.networks import read_touchstone as read_touchstone
    from wavepost.reading.studies import load_layout as load_layout
    from wavepost.reading.studies import load_study as load_study
    from wavepost.results.files.hdf5 import load_results as load_results
    from wavepost.results.files.save import save_fit as save_fit
    from wavepost.results.files.save import save_report as save_report
    from wavepost.results.files.save import save_results as save_results
    from wavepost.results.files.save import save_solution as save_solution
    from wavepost.results.records import Results as Results
    from wavepost.results.records import Sweep as Sweep
    from wavepost.simulate.cache import cache_usage as cache_usage
    from wavepost.simulate.cache import clear_cache as clear_cache
    from wavepost.simulate.solution import Solution as Solution
    from wavepost.workflows.doctor import check_installation as check_installation
    from wavepost.workflows.fit import fit_layout as fit_layout
    from wavepost.workflows.fit import fit_post as fit_post
    from wavepost.workflows.layout import export_csxcad as export_csxcad
    from wavepost.workflows.layout import simulate_layout as simulate_layout
    from wavepost.workflows.measured import deembed_files as deembed_files
    from wavepost.workflows.study import run_study as run_study
    from wavepost.workflows.sweep import sweep_study as sweep_study
else:
    _HOME = {name: module for module, names in _PUBLIC.items() for name in names}
    __all__ = list(_HOME)

    def __getattr__(name: str) -> object:
        if name == "deembed":
            return import_module("wavepost.deembed")
        if name not in _HOME:
            raise AttributeError(f"module 'wavepost' has no attribute {name!r}")
        return getattr(import_module(f"wavepost.{_HOME[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
