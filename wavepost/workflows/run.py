"""`wavepost run`: solve a layout; or solve a study's structures, de-embed, and compare."""

from wavepost.deembed.defect.sign import Sign
from wavepost.geometry.guide import band_ends
from wavepost.geometry.layout import Layout, scene_of
from wavepost.geometry.scene import Scene
from wavepost.geometry.study import Study
from wavepost.geometry.units import GHZ
from wavepost.reading import arguments
from wavepost.reading.text import StrPath
from wavepost.reading.unit_warnings import size_warnings
from wavepost.results.layout import layout_results
from wavepost.results.records import LayoutResults, Results
from wavepost.results.study import ringing_warnings, simulated_results
from wavepost.simulate.engine import Engine
from wavepost.simulate.plan import finer, structures
from wavepost.simulate.running.cache import CacheChoice
from wavepost.simulate.running.progress import Notify, Progress, quiet, solving_text
from wavepost.simulate.running.runner import Runner
from wavepost.simulate.solution import FieldMap


def run_study(
    study: Study | StrPath,
    *,
    sign: Sign = "rule",
    fields: float | str | None = None,
    jobs: int | None = None,
    cache: CacheChoice = True,
    progress: Progress = quiet,
    notify: Notify = quiet,
) -> Results:
    """Simulate a study and de-embed its defect.

    Args:
        study: a `Study`, or the path of a study file.
        sign: "opposite" takes the other root for X.
        fields: a frequency, in GHz or as text, at which to keep |E| in the full structure.
        jobs: cores to use; by default all.
        cache: True for the user's cache, False for none, or a folder.
        progress: called with the structures done, their number, and what is going on.
        notify: called with advice, such as how much faster the modal engine would be.

    Returns:
        The networks, γ and Zc, the defect and the summary. Nothing is written.

    Example:
        >>> results = wavepost.run_study(wavepost.Study())
        >>> s21_db = results.networks["defect_corrected"].s_db[:, 1, 0]
    """
    study = arguments.as_study(study)
    arguments.require_choice("sign", sign, "rule", "opposite")
    arguments.require_callables(progress=progress, notify=notify)
    field_ghz = arguments.frequency_in_band("fields", fields, *band_ends(study.band))
    for warning in (unit_notices := size_warnings(study)):
        notify(warning)

    with Runner(jobs, cache, notify) as runner:
        study = runner.available(study, study.layouts()["full"], needs_fields=bool(field_ghz))
        layouts = structures(study)
        full = scene_of(layouts["full"])
        engine = runner[study.solver.engine]
        if field_ghz:
            engine.require_fields()
        tracker = runner.tracker(layouts.values(), progress)
        runner.prepare(layouts.values())
        progress(0, len(layouts), solving_text(0, len(layouts)))
        coupling = runner.cross_checker.couple(layouts)
        solutions = runner.solve_all(layouts, tracker)
        while finer_layouts := finer(study, layouts, solutions, coupling):
            layouts |= finer_layouts
            solutions |= runner.solve_all(finer_layouts, tracker)
        check = runner.cross_checker.cross_check(structures(study))
        field, problems = _field(engine, full, field_ghz) if field_ghz else (None, [])
        mesh = engine.mesh(full, solutions["full"])
        results = simulated_results(study, solutions, coupling, check, sign, mesh, field)
    results.summary["warnings"] += problems
    results.summary["notices"] += unit_notices
    return results


def run_layout(
    layout: Layout | StrPath,
    *,
    fields: float | str | None = None,
    jobs: int | None = None,
    cache: CacheChoice = True,
    progress: Progress = quiet,
    notify: Notify = quiet,
) -> LayoutResults:
    """Solve a layout, and find the margin by which it meets each of its goals.

    Args:
        layout: a `Layout`, or the path of a layout file.
        fields, jobs, cache, progress, notify: as for `run_study`.

    Returns:
        The solution and the summary, for `save_results`. Nothing is written.

    Example:
        >>> margin = wavepost.run_layout("examples/cavity.toml").summary["goal_margin_db"]
    """
    layout = arguments.as_layout(layout)
    arguments.require_callables(progress=progress, notify=notify)
    field_ghz = arguments.frequency_in_band("fields", fields, *band_ends(layout.band))
    for warning in (unit_notices := size_warnings(layout)):
        notify(warning)

    with Runner(jobs, cache, notify) as runner:
        layout = runner.available(layout, layout, needs_fields=bool(field_ghz))
        engine = runner[layout.solver.engine]
        if field_ghz:
            engine.require_fields()
        (solution,) = runner.solve_all(
            {"layout": layout}, runner.tracker([layout], progress)
        ).values()
        field, problems = _field(engine, scene_of(layout), field_ghz) if field_ghz else (None, [])
    results = layout_results(layout, solution, field)
    results.summary["warnings"] += problems + ringing_warnings(field)
    results.summary["notices"] += unit_notices
    return results


def _field(engine: Engine, scene: Scene, ghz: float) -> tuple[FieldMap | None, list[str]]:
    """Return the field map at `ghz`, or a warning if it fails, so that the results are not lost."""
    try:
        return engine.field(scene, ghz * GHZ), []
    except Exception as error:
        return None, [
            "there is no field map, but all the other results are complete. The map failed with "
            f"this error: {error}"
        ]
