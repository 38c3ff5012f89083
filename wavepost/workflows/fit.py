"""`wavepost fit`: from S-parameters back to the geometry."""

from collections.abc import Sequence

from wavepost.errors import InputError
from wavepost.fitting.post import KEYS, PostFit, fitted_post
from wavepost.geometry.models import Study
from wavepost.reading import arguments
from wavepost.reading.arguments import NetworkLike
from wavepost.reading.text import StrPath
from wavepost.spelling import argument


def fit_post(
    network: NetworkLike, free: str | Sequence[str], study: Study | StrPath | None = None
) -> PostFit:
    """The post whose S is closest to the data. No starting guess is used.

    Frequencies that a de-embedding flagged in the file, or where the guide is not single-mode,
    are left out.

    Args:
        network: one post between its tangent planes, as a `Network` or a file.
        free: any of "radius", "height", "offset" and "permittivity".
        study: a `Study` or its file, for the guide and the rest of the post.

    Returns:
        The freed values in mm, with their standard deviations.

    Example:
        >>> fit = wavepost.fit_post("out/defect.s2p", "radius")
    """
    names = arguments.as_list("free", free, "a name, or a list of names")
    if not names or not all(isinstance(name, str) and name in KEYS for name in names):
        raise InputError(f"{argument('free', free)} must name some of {', '.join(KEYS)}")
    study = arguments.as_measured_study(study)
    return fitted_post(arguments.as_network("network", network), tuple(dict.fromkeys(names)), study)
