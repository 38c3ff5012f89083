"""`wavepost fit`: from S-parameters back to the geometry."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import skrf

from wavepost.deembed.line.reference import Reference
from wavepost.errors import InputError
from wavepost.fitting.layout import fitted_layout
from wavepost.fitting.post import NAMES, fitted_post
from wavepost.fitting.result import PostFit
from wavepost.geometry.layout import Layout
from wavepost.geometry.study import Study
from wavepost.measurement.bench import Reader
from wavepost.reading import arguments
from wavepost.reading.arguments import NetworkLike
from wavepost.reading.text import StrPath
from wavepost.spelling import argument, either


def fit_post(
    network: NetworkLike,
    free: str | Sequence[str],
    study: Study | StrPath | None = None,
    *,
    reference: Reference = "auto",
) -> PostFit:
    """The post whose S is closest to the data. No starting guess is used.

    Frequencies that a de-embedding flagged in the file, or where the guide is not single-mode,
    are left out.

    Args:
        network: one post between its tangent planes, as a `Network` or a file.
        free: any of "radius", "height", "offset", "permittivity" and "conductivity", which are
            the post's, and "guide.conductivity".
        study: a `Study` or its file, for the guide and the rest of the post.
        reference: as for `deembed_files`; "auto" takes the one that fits.

    Returns:
        The freed values in mm, with their standard deviations.

    Example:
        >>> fit = wavepost.fit_post("out/defect_corrected.s2p", "radius")
    """
    names = arguments.as_list("free", free, "a name, or a list of names")
    names = [str(name).removeprefix("post.") for name in names]
    if not names or not all(name in NAMES for name in names):
        layout = either(python="use fit_layout", command_line="give a layout file")
        raise InputError(
            f"{argument('free', free)} must name some of {', '.join(NAMES)}; for keys such as "
            f"posts.0.z, {layout}"
        )
    study = arguments.as_measured_study(study)
    freed = tuple(dict.fromkeys(names))
    return _fitted(network, reference, lambda data: fitted_post(data, freed, study, reference))


def fit_layout(
    network: NetworkLike,
    free: str | Sequence[str],
    layout: Layout | StrPath,
    *,
    reference: Reference = "auto",
) -> PostFit:
    """The layout whose S is closest to a measurement of the whole.

    A lone post is found wherever it is. Several are found from a drawing that is within about 2 %
    of the guide's width, which is 0.5 mm in WR-90.

    Args:
        network: the whole structure between its ports, as a `Network` or a file.
        free: numeric keys of the layout, such as "posts.0.z" or "length".
        layout: the drawing, as a `Layout` or its file.
        reference: as for `deembed_files`; "auto" takes the one that fits.

    Returns:
        The freed values in mm with their standard deviations, those that differ from the drawing,
        and the fitted layout.

    Example:
        >>> drawing = wavepost.Layout(length=60, posts=[{"z": 22.3}, {"z": 38}])
        >>> fit = wavepost.fit_layout("out/full.s2p", "posts.0.z,posts.1.radius", drawing)
    """
    keys = arguments.as_list("free", free, "a key, or a list of keys")
    if not keys:
        raise InputError(f"{argument('free')} must name some keys, such as posts.0.z")
    layout = arguments.as_layout(layout)
    return _fitted(network, reference, lambda data: fitted_layout(data, keys, layout, reference))


def _fitted(
    network: NetworkLike, reference: Reference, fit: Callable[[skrf.Network], PostFit]
) -> PostFit:
    arguments.require_choice("reference", reference, "auto", "wave", "file")
    reader = Reader([], [], one_path=False)
    found = fit(reader.read("network", network, "the network").network)
    return replace(found, warnings=(*reader.doubts, *found.warnings))
