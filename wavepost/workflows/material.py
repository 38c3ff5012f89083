"""`wavepost material`: a sample's permittivity and permeability, from one measured file."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import skrf

from wavepost.deembed.abcd import two_port
from wavepost.deembed.bench_errors import bench_errors
from wavepost.deembed.line.reference import Reference
from wavepost.errors import InputError
from wavepost.fitting.data import known_parts, padded
from wavepost.geometry.fields import Quantity
from wavepost.geometry.layout import Layout, placed_in, shape_warnings
from wavepost.geometry.units import GHZ, MM, millimetres, number
from wavepost.measurement.material.holder import measured_in_holder
from wavepost.measurement.material.setup import MaterialSetup
from wavepost.measurement.material.slab import measured_slab
from wavepost.reading import arguments
from wavepost.reading.arguments import NetworkLike
from wavepost.reading.formats.comments import accuracy_warnings, calibration_warnings
from wavepost.reading.settings import build
from wavepost.reading.studies import load_layout, load_study
from wavepost.reading.text import StrPath
from wavepost.results.material import material_results
from wavepost.results.records import MaterialResults
from wavepost.simulate.running.cache import CacheChoice
from wavepost.simulate.running.progress import Progress, quiet
from wavepost.simulate.running.runner import Runner
from wavepost.spelling import argument, either

# The model of an air gap covers gaps up to this share of the guide's height.
LARGEST_GAP = 0.25
# A sample must be at least this share of the guide's width long, which is 0.01 mm in WR-90.
THINNEST = 4e-4
# A measurement needs this many frequencies, to show its noise and its branch.
LEAST_FREQUENCIES = 5


def measure_material(
    network: NetworkLike,
    length: Quantity | None = None,
    *,
    leads: str | Sequence[Quantity] | None = None,
    gap: Quantity = 0,
    layout: Layout | StrPath | None = None,
    sample: str | None = None,
    magnetic: bool = False,
    permittivity: float | None = None,
    lines: Any = None,
    settings: Mapping[str, object] | None = None,
    flip: bool = False,
    columns: str | None = None,
    reference: Reference = "auto",
    bench: Mapping[str, Quantity] | None = None,
    exact: bool = False,
    cache: CacheChoice = True,
    progress: Progress = quiet,
) -> MaterialResults:
    """Find a sample's permittivity, and if asked its permeability, at each frequency.

    Give either the `length` of a slab that fills the guide, or a `layout` of any other holder.

    Args:
        network: a `Network` or a file, with all of S, with S11 and S21, or with S11 alone. In the
            last case a short ends the holder.
        length: of the slab, in mm.
        leads: the empty guide before and after the slab, in mm; by default none.
        gap: the air between the slab and a broad wall, in mm.
        layout: the holder and its sample, as a `Layout` or its file. Everything but the sample's
            material is taken as drawn.
        sample: the key of the layout's part that is the sample, such as "shapes.1".
        magnetic: True to find the permeability too.
        permittivity: a rough value, which is needed only if several branches fit.
        lines: empty lines of the same guide, as for `deembed_files`. They correct its γ.
        settings: keys such as {"guide.standard": "WR-62"}; with a layout, any of its keys.
        flip: True to negate S21 and S12.
        columns: what a file with no header holds, such as "ghz,ma" or "hz,ri".
        reference, bench, exact: as for `deembed_files`.
        cache, progress: as for `run_study`; they matter only with a layout.

    Returns:
        The values with their 95 % intervals, for `save_results`. Nothing is written.

    Example:
        >>> results = wavepost.measure_material("slab.s2p", 5, leads=(20, 20), magnetic=True)
        >>> permeability = results.summary["material"]["permeability"]
    """
    arguments.require_callables(progress=progress)
    arguments.require_choice("reference", reference, "auto", "wave", "file")
    for name, flag in ("magnetic", magnetic), ("flip", flip):
        arguments.instance(name, flag, bool, "True or False")
    if layout is None:
        drawing, ends, air = _slab_layout(length, leads, gap, sample, settings)
    else:
        drawing, ends, air = _given_layout(layout, settings, (length, leads, gap)), None, 0.0
    if drawing.guide.is_filled and (layout is not None or air):
        raise InputError(
            f"{argument('gap' if air else 'layout')} needs an air-filled guide; leave out "
            "guide.permittivity and guide.loss_tangent, or measure a slab that fills the guide, "
            f"and give only its {argument('length')} and {argument('leads')}"
        )
    data, warnings = arguments.material_network("network", network, columns)
    name = arguments.label_of(network, "the network")
    warnings += [*accuracy_warnings(data, name), *calibration_warnings(data, name)]
    data = _as_two_port(data, magnetic, flip)
    drawing = _as_uniform_line(drawing, data)
    if columns and not drawing.guide.single_mode(data.f / GHZ).any():
        raise InputError(
            f"the file reads as {data.f[0] / GHZ:.4g} to {data.f[-1] / GHZ:.4g} GHz, which is "
            f"outside the guide's band; check the unit in {argument('columns')}, or set "
            "guide.standard"
        )
    named_lines = arguments.as_lines(lines) if lines else []
    setup = MaterialSetup(
        drawing,
        _sample_key(drawing, sample),
        ends,
        air,
        magnetic,
        permittivity and arguments.quantity("permittivity", permittivity, number, 1, 1000),
        bench_errors(bench, exact, drawing.guide, [data]),
        [_line(*line, warnings) for line in named_lines],
    )
    with Runner(None if layout else 1, cache) as runner:
        if layout is None:
            measured = measured_slab(data, setup, reference)
        else:
            measured = measured_in_holder(data, setup, reference, runner, progress)
    measured = replace(measured, warnings=[*shape_warnings(drawing), *warnings, *measured.warnings])
    inputs = network, layout, *(file for _, file in named_lines)
    files = [os.path.abspath(each) for each in inputs if isinstance(each, str | os.PathLike)]
    return material_results(measured, drawing, setup.sample, air, setup.bench, files)


def _slab_layout(
    length: object,
    leads: object,
    gap: object,
    sample: object,
    settings: Mapping[str, object] | None,
) -> tuple[Layout, tuple[float, float], float]:
    """Check the arguments of a plain slab, and return its layout, its leads and its gap in m."""
    if length is None or sample is not None:
        raise InputError(
            f"give the slab's length, as in {argument('length', 5)}; or a layout of the holder, "
            f"with {argument('sample', 'shapes.0')}"
        )
    guide = load_study(None, settings, simulated=False).guide
    if others := [key for key in settings or {} if not key.startswith("guide.")]:
        raise InputError(
            f"{others[0]} has no effect on a slab's material; set only the guide's keys"
        )
    size = arguments.quantity("length", length, millimetres, 1e-9, 1e4)
    if size < THINNEST * guide.a:
        raise InputError(
            f"{argument('length')} is {size:g} mm, which is too thin to measure; give it in mm, or "
            "with a unit"
        )
    air = arguments.quantity("gap", gap, millimetres, 0, LARGEST_GAP * guide.b)
    given = [0, 0] if leads is None else arguments.as_list("leads", leads, "two lengths")
    if len(given) != 2:
        raise InputError(
            f"give the guide before and after the slab, as in {argument('leads', (20, 20))}"
        )
    before, after = (arguments.quantity("leads", each, millimetres, 0, 1e5) for each in given)
    slab = {"kind": "block", "z": before + size / 2, "length": size, "permittivity": 2}
    slab |= {"height": guide.b - air} if air else {}
    low, high = guide.cutoffs
    band = {"start": 1.1 * low, "stop": 0.99 * high}
    keys = {"guide": guide, "band": band, "length": before + size + after, "shapes": [slab]}
    return build(Layout, keys, {}), (before * MM, after * MM), air * MM


def _given_layout(
    layout: Layout | StrPath, settings: Mapping[str, object] | None, of_slab: tuple[object, ...]
) -> Layout:
    """Return the holder's layout with the settings applied.

    A plain slab's arguments are refused.
    """
    if any(of_slab):
        raise InputError(
            f"a layout has its own sizes, so leave out {argument('length')}, {argument('leads')} "
            f"and {argument('gap')}"
        )
    if isinstance(layout, str | os.PathLike):
        return load_layout(layout, settings)
    layout = arguments.as_layout(layout)
    return build(Layout, layout.model_dump(), settings) if settings else layout


def _as_uniform_line(layout: Layout, data: skrf.Network) -> Layout:
    """Return the holder without any short, which its model adds for data that hold only S11."""
    if layout.sections:
        raise InputError(
            "a material's holder must be a uniform guide, but the layout has sections; for a "
            "constant permittivity in such a holder, use "
            + either(python="fit_layout", command_line="`wavepost fit`")
            + " and free the sample's permittivity and loss_tangent"
        )
    if layout.end == "port":
        return layout
    if known_parts(data.s)[0][1, 0]:
        raise InputError(
            'the layout has end = "short", but the data hold S21; give a one-port, or leave end out'
        )
    return build(Layout, layout.model_dump(), {"end": "port"})


def _sample_key(layout: Layout, sample: object) -> str:
    """Return the sample's key. It may be left out if the layout has only one dielectric."""
    parts = placed_in(layout)
    dielectrics = [key for key, part in parts.items() if part.permittivity]
    key = str(sample).replace("[", ".").removesuffix("]")
    if sample is None and len(dielectrics) == 1:
        return dielectrics[0]
    if key in parts and parts[key].solids(layout.guide):
        return key
    example = argument("sample", [*dielectrics, "shapes.0"][0])
    problem = "" if sample is None else f"{str(sample)[:40]} is not a part inside the guide; "
    raise InputError(
        f"{problem}name the part that is the sample, as in {example}; "
        f"the layout has {', '.join(parts) or 'no parts'}"
    )


def _line(length: object, given: object, warnings: list[str]) -> tuple[float, skrf.Network]:
    network, messages = arguments.network_and_warnings("lines", given, needs="any")
    warnings += messages
    return arguments.quantity("lines", length, millimetres, 1e-3, 1e6) * MM, network


def _as_two_port(data: skrf.Network, magnetic: bool, flip: bool) -> skrf.Network:
    """Return the data with zeros for what was not measured, or raise if they hold too little."""
    s = padded(data.s)
    is_known = known_parts(s)[0]
    if len(data) < LEAST_FREQUENCIES or not is_known[0, 0]:
        raise InputError(f"a material needs S11 at {LEAST_FREQUENCIES} or more frequencies")
    if magnetic and not is_known[1, 0]:
        raise InputError(
            "S11 alone cannot give both ε and μ; measure S21 too, or leave out "
            f"{argument('magnetic')}"
        )
    network = two_port(data.f, s * np.where(flip, [[1, -1], [-1, 1]], 1), data.z0[:, 0])
    network.z0, network.comments = data.z0[:, [0, -1]], data.comments
    return network
