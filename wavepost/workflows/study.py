"""A whole study: simulate its four structures, de-embed the post, and compare."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import skrf

from wavepost.deembed import Line, cascade, extract_line, extract_pair, to_abcd
from wavepost.deembed.defect import Sign
from wavepost.errors import InputError
from wavepost.geometry.models import Layout, Study, require_in_band, scene_of
from wavepost.geometry.units import GHZ, MM
from wavepost.results import summary
from wavepost.results.records import Results, defect_networks
from wavepost.simulate.engines import CacheChoice, Engines, Progress, quiet
from wavepost.simulate.openems.grid.mesh import build_mesh, whole_lines
from wavepost.simulate.solution import Solution
from wavepost.workflows.crosscheck import cross_check

# The lines calibrate everything else, and the post's error is magnified in the predicted cascade.
# Both are cheap, so they are solved at least this well, whatever the study's tolerance.
TOLERANCES = {"line_long": 1e-3, "line_short": 1e-3, "post": 3e-3}


def run_study(
    study: Study,
    *,
    sign: Sign = "rule",
    fields: float | None = None,
    jobs: int | None = None,
    cache: CacheChoice = True,
    progress: Progress = quiet,
) -> Results:
    """Simulate and de-embed a study.

    `sign` = "opposite" takes the other root for X. `fields` is a frequency in GHz at which to
    keep |E| in the full structure. `cache` is True for the user's cache, False, or a folder.
    """
    layouts, band = structures(study), study.band
    scene = scene_of(layouts["full"])
    require_in_band("--fields", fields, band.start, band.stop)
    if fields is not None and study.solver.engine != "openems":
        raise InputError('--fields shows openEMS\'s own field; it needs solver.engine = "openems"')

    with Engines(jobs, cache) as engines:
        solutions = engines.solve_all(layouts, progress)
        results = extract(study, solutions, simulated_line(study, solutions), sign)
        progress(len(layouts), len(layouts), "checking against the modal engine")
        checks, findings, warnings = cross_check(study, layouts, solutions, engines)
        field = None if fields is None else engines.field(layouts["full"], fields * GHZ)

    mesh = {}
    if study.solver.engine == "openems":
        lines = whole_lines(build_mesh(scene, solutions["full"].refinements[-1].level))
        mesh = dict(zip("xyz", lines, strict=True))
    if field and field.ringing > 0.05:
        warnings.append(f"the field map is rough: {field.ringing:.0%} was still ringing at its end")
    figures = {
        "solver": solutions["full"].solver,
        "tolerance": study.solver.tolerance,
        "geometry": summary.geometry(study),
        "error_estimate": {name: float(each.error.max()) for name, each in solutions.items()},
        **summary.extraction(results, _lines(study, solutions)),
        **findings,
        "warnings": [*shortfalls(study, solutions), *results.line.warnings, *warnings],
    }
    return replace(results, summary=figures, checks=checks, mesh=mesh, field_map=field)


def structures(study: Study) -> dict[str, Layout]:
    """The study's layouts, each with the tolerance that it is solved to."""

    def tightened(layout: Layout, limit: float) -> Layout:
        solver = layout.solver.model_copy(update={"tolerance": min(limit, study.solver.tolerance)})
        return layout.model_copy(update={"solver": solver})

    return {
        name: tightened(each, TOLERANCES.get(name, 1)) for name, each in study.layouts().items()
    }


def simulated_line(study: Study, solutions: Mapping[str, Solution]) -> Line:
    return extract_line(_lines(study, solutions), study.guide.a * MM, permittivity=1.0)


def extract(
    study: Study, solutions: dict[str, Solution], line: Line, sign: Sign = "rule"
) -> Results:
    """The networks and matrices that follow from the four simulations, with no summary yet."""
    networks = {name: solution.network for name, solution in solutions.items()}
    full, post = networks["full"], networks["post"]
    long, short = study.lines.long * MM, study.lines.short * MM
    defect = extract_pair(full, line, long, short, sign=sign)
    # The post was also simulated alone, which is better evidence than the rule.
    used = ~defect.flagged | defect.flagged.all()
    agrees = np.vdot(post.s[used, 1, 0], defect.s[used, 1, 0]).real >= 0
    if agrees != (sign == "rule"):
        guide = post.copy()
        guide.s = post.s * (1 if sign == "rule" else -1)
        defect = extract_pair(full, line, long, short, sign=guide)
        defect = replace(defect, sign="nearest" if sign == "rule" else sign)

    t, ts = line.abcd(long), line.abcd(short)
    x = to_abcd(post.s, post.z0)
    networks |= defect_networks(line, defect, (long, short, long))
    networks["predicted"] = line.network(cascade(t, x, ts, x, t))
    abcd = {"T": t, "Ts": ts, "X": defect.abcd, "M": to_abcd(full.s, full.z0)}
    return Results("run", study, {}, networks, abcd, line, defect, solutions=solutions)


def shortfalls(study: Study, solutions: Mapping[str, Solution]) -> list[str]:
    return [
        f"{name} {warning}"
        for name, solution in solutions.items()
        if solution.error.max() > study.solver.tolerance
        for warning in solution.warnings
    ]


def _lines(study: Study, solutions: Mapping[str, Solution]) -> list[tuple[float, skrf.Network]]:
    return [(length * MM, solutions[f"line_{name}"].network) for name, length in study.lines]
