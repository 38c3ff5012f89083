"""Study and layout files."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any

from wavepost.errors import InputError
from wavepost.geometry.models import Layout, Study
from wavepost.reading.settings import build, with_defaults_to_scale
from wavepost.reading.text import StrPath, read_text

MAX_BYTES = 1_000_000
# `radius = 1.5 mm` or `standard = WR-90`: not TOML, but plain enough in meaning.
_BARE = r"[-+.\d][-+.,\de]*[ \t]*[a-zµμ]+|[a-z][\w-]*|\d+,\d+|[-+]?\.\d+|\d+\."
_UNQUOTED = re.compile(rf"(?im)^([ \t]*[\w.]+[ \t]*=[ \t]*)({_BARE})([ \t]*(?:#.*)?)$")


def load_study(
    path: StrPath | None = None,
    settings: Mapping[str, object] | None = None,
    *,
    simulated: bool = True,
) -> Study:
    """A study file, or the default study, changed by settings such as {"post.radius": "1.5mm"}.

    A study that only describes measured data is not `simulated`: the band and post radius that it
    leaves out are then scaled to its guide, so that any guide will do.
    """
    data, settings = {} if path is None else read_toml(path), settings or {}
    return build(Study, data if simulated else with_defaults_to_scale(data, settings), settings)


def load_layout(path: StrPath, settings: Mapping[str, object] | None = None) -> Layout:
    """A layout file, changed by settings such as {"posts.0.radius": 1.5}."""
    return build(Layout, read_toml(path), settings or {})


def read_toml(path: StrPath) -> dict[str, Any]:
    text = _UNQUOTED.sub(r'\1"\2"\3', read_text(path, MAX_BYTES))
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        line = re.search(r"line (\d+)", str(error))
        shown = f" in {text.split(chr(10))[int(line[1]) - 1].strip()[:60]!r}" if line else ""
        raise InputError(
            f"{path} is not valid TOML: {error}{shown}; write each key once, as key = value "
            "under its [table]"
        ) from None
