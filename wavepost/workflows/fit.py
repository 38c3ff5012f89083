"""`wavepost fit`: from S-parameters back to the geometry."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from wavepost.deembed.bench_errors import bench_errors
from wavepost.deembed.line.reference import Reference
from wavepost.errors import InputError
from wavepost.fitting.layout import fitted_layout
from wavepost.fitting.result import PostFit
from wavepost.geometry.fields import Quantity
from wavepost.geometry.layout import Layout, placed_in, port_guides, shape_warnings
from wavepost.geometry.shapes.post import PostSearch
from wavepost.geometry.shapes.solid import NON_MAGNETIC
from wavepost.geometry.study import Study, defect_of, lone_post, with_defect_of
from wavepost.reading import arguments
from wavepost.reading.arguments import NetworkLike
from wavepost.reading.formats.comments import accuracy_warnings, calibration_warnings, drift_in
from wavepost.reading.text import StrPath
from wavepost.simulate.running.progress import Progress, quiet
from wavepost.spelling import argument, either

# These keys of a study's post are named bare, in the arguments and in the result.
NAMES = (*PostSearch.keys, *NON_MAGNETIC, "conductivity", "guide.conductivity")


def fit_post(
    network: NetworkLike,
    free: str | Sequence[str],
    study: Study | StrPath | None = None,
    *,
    reference: Reference = "auto",
    bench: Mapping[str, Quantity] | None = None,
    exact: bool = False,
    progress: Progress = quiet,
) -> PostFit:
    """The study's defect whose S is closest to the data.

    One post, iris or slab needs no starting guess, unless it is magnetic. Any other defect starts
    from the study's.

    Frequencies that a de-embedding flagged in the file, or where the guide is not single-mode,
    are left out.

    Args:
        network: one defect between its tangent planes, as a `Network` or a file. It may hold only
            some entries, or only their magnitudes; the rest are then 0.
        free: for a `post`, any of "radius", "height", "offset", "permittivity", "loss_tangent",
            "permeability", "magnetic_loss_tangent", "conductivity" and "guide.conductivity".
            Otherwise keys such as "shapes.0.width".
        study: a `Study` or its file, for the guide and the rest of the defect.
        reference: as for `deembed_files`; "auto" takes the one that fits.
        bench, exact: as for `deembed_files`.
        progress: as for `run_study`; called only if openEMS is needed.

    Returns:
        The freed values in mm, with their standard deviations.

    Example:
        >>> fit = wavepost.fit_post("out/defect_corrected.s2p", "radius")
    """
    names = arguments.as_list("free", free, "a name, or a list of names")
    study = arguments.as_measured_study(study)
    if any(str(name).removeprefix("parameters.") in study.parameters for name in names):
        return _fitted(network, names, study, reference, (bench, exact), progress)
    if placed_in(study) and not (lone_post(study) and set(map(str, names)) <= set(NAMES)):
        return _fitted(network, names, study, reference, (bench, exact), progress)
    names = [str(name).removeprefix("post.") for name in names]
    if not names or not all(name in NAMES for name in names):
        layout = either(python="use fit_layout", command_line="give a layout file")
        raise InputError(
            f"{argument('free', free)} must name some of {', '.join(NAMES)}; for keys such as "
            f"posts.0.z, {layout}"
        )
    drawing = with_defect_of(study, defect_of(study))
    fit = _fitted(network, names, drawing, reference, (bench, exact), progress, prefix="posts.0.")
    return replace(fit, changes=None)


def fit_layout(
    network: NetworkLike,
    free: str | Sequence[str],
    layout: Layout | StrPath,
    *,
    reference: Reference = "auto",
    bench: Mapping[str, Quantity] | None = None,
    exact: bool = False,
    progress: Progress = quiet,
) -> PostFit:
    """The layout whose S is closest to a measurement of the whole.

    A lone post, iris or slab in a uniform guide is found wherever it is. Anything else is found
    from a drawing that is within about 2 % of the guide's width, which is 0.5 mm in WR-90.

    Args:
        network: the whole structure between its ports, as for `fit_post`. It is a one-port if the
            layout ends in a short.
        free: numeric keys of the layout, such as "posts.0.z", "sections.1.b" or "length".
        layout: the drawing, as a `Layout` or its file.
        reference, bench, exact, progress: as for `fit_post`.

    Returns:
        The freed values in mm with their standard deviations, those that differ from the drawing,
        and the fitted layout.

    Example:
        >>> drawing = wavepost.Layout(length=60, posts=[{"z": 22.3}, {"z": 38}])
        >>> fit = wavepost.fit_layout("out/full.s2p", "posts.0.z,posts.1.radius", drawing)
    """
    keys = arguments.as_list("free", free, "a key, or a list of keys")
    return _fitted(network, keys, arguments.as_layout(layout), reference, (bench, exact), progress)


def _fitted(
    network: NetworkLike,
    keys: list[str],
    drawing: Layout | Study,
    reference: Reference,
    stated: tuple[object, object],
    progress: Progress,
    prefix: str = "",
) -> PostFit:
    """Check the arguments, read the data, and fit. `stated` is `bench` and `exact`."""
    if not keys:
        raise InputError(f"{argument('free')} must name some keys, such as posts.0.z")
    arguments.require_callables(progress=progress)
    arguments.require_choice("reference", reference, "auto", "wave", "file")
    ports = len(port_guides(drawing))
    data, warnings = arguments.network_and_warnings("network", network, ports, "any")
    name = arguments.label_of(network, "the network")
    warnings += [*accuracy_warnings(data, name), *calibration_warnings(data, name)]
    errors = bench_errors(*stated, port_guides(drawing)[0], [data])
    errors = replace(errors, drift=max(errors.drift, drift_in(data)))
    fit = fitted_layout(data, keys, drawing, reference, errors, progress, prefix)
    return replace(fit, warnings=(*shape_warnings(drawing), *warnings, *fit.warnings))
