"""Loading of studies and layouts from TOML files and from dotted-key settings."""

import os
import re
import tomllib
from collections.abc import Mapping
from typing import Any

from wavepost.errors import InputError, wrong_type
from wavepost.geometry.layout import Layout
from wavepost.geometry.study import Study
from wavepost.reading.settings import build, with_defaults_to_scale
from wavepost.reading.text import StrPath, as_path, read_text
from wavepost.spelling import either

# A study or layout is a short text, so a larger file is refused unread.
MAX_BYTES = 1_000_000
# Values such as `radius = 1.5 mm` or `standard = WR-90` are not valid TOML, but their meaning is
# clear, so they are put in quotes before parsing.
_BARE = r"[-+.\d][-+.,\de]*[ \t]*[a-zµμ/]+|[a-z][\w-]*(?: [a-z]+)?|\d+,[\de]+|[-+]?\.\d+|\d+\."
_UNQUOTED = re.compile(rf"(?im)^([ \t]*[\w.]+[ \t]*=[ \t]*)({_BARE})([ \t]*(?:#.*)?)$")


def load_study(
    path: StrPath | None = None,
    settings: Mapping[str, object] | None = None,
    *,
    simulated: bool = True,
) -> Study:
    """Return a study from a file, from settings, or from both.

    Args:
        path: a TOML file in mm and GHz; None for the default study.
        settings: dotted keys and their values, which override the file.
        simulated: False for a study that only describes measured data. The band and post radius
            that it leaves out are then scaled to its guide, so that any guide will do.

    Returns:
        The study, validated.

    Example:
        >>> study = wavepost.load_study(settings={"post.radius": "1.5mm"})
    """
    data = {} if path is None else read_toml(path)
    if _is_layout(data):
        command = either(
            python="run_layout or simulate_layout",
            command_line="`wavepost run` or `wavepost simulate`",
        )
        raise InputError(f"{path} is a layout, not a study; solve it with {command}")
    settings = as_settings(settings)
    if not simulated:
        return build(Study, with_defaults_to_scale(data, settings), settings, _folder(path))
    study = build(Study, data, settings, _folder(path))
    study.layouts()  # refuses lines of no length
    return study


def load_layout(path: StrPath | None, settings: Mapping[str, object] | None = None) -> Layout:
    """Return a layout from a file, from settings, or from both.

    Args:
        path: a TOML file in mm and GHz; None if the settings give the complete layout.
        settings: dotted keys and their values, which override the file. Lists count from 0.

    Returns:
        The layout, validated.

    Example:
        >>> layout = wavepost.load_layout(None, {"length": 20, "posts.0.z": 10})
    """
    settings = as_settings(settings)
    data = {} if path is None else read_toml(path)
    if "length" not in data and ("post" in data or "lines" in data):
        command = either(python="run_study", command_line="`wavepost run`")
        raise InputError(f"{path} is a study, not a layout; solve it with {command}")
    return build(Layout, data, settings, _folder(path))


def load_either(
    path: StrPath | None, settings: Mapping[str, object] | None = None, *, simulated: bool = True
) -> Study | Layout:
    """Return a layout if the file, or without a file the settings, describe one; else a study."""
    if _is_layout(read_toml(path) if path else settings or {}):
        return load_layout(path, settings)
    return load_study(path, settings, simulated=simulated)


def _is_layout(data: Mapping[str, Any]) -> bool:
    """Return whether the data are a layout's: a key of a layout's alone, and none of a study's."""
    tables = {re.split(r"[.\[]", key)[0] for key in data}
    return bool(tables & {"length", "sections", "end", "goals"}) and not data.keys() & {
        "post",
        "lines",
    }


def read_toml(path: StrPath) -> dict[str, Any]:
    """Return the tables of a TOML file, accepting unquoted values such as `1.5 mm`."""
    text = _UNQUOTED.sub(r'\1"\2"\3', read_text(as_path("path", path), MAX_BYTES))
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        shown = ""
        if number := re.search(r"line (\d+)", str(error)):
            line = text.split("\n")[int(number[1]) - 1]
            shown = f" in {line.strip()[:60]!r}"
        raise InputError(
            f"{path} is not valid TOML: {error}{shown}; write each key once, as key = value "
            "under its [table]"
        ) from None


def _folder(path: StrPath | None) -> str:
    return "" if path is None else os.path.dirname(as_path("path", path))


def as_settings(settings: object) -> Mapping[str, object]:
    if settings is None:
        return {}
    if not isinstance(settings, Mapping) or not all(isinstance(key, str) for key in settings):
        raise wrong_type("settings", settings, "a dict such as {'post.radius': 1.5}")
    return settings
