"""The errors that wavepost raises on purpose. Each message names the cause and the cure."""

from wavepost.spelling import argument


class WavepostError(Exception):
    """Base of `InputError` and `SolverError`."""


class InputError(WavepostError, ValueError):
    """Something the user gave is wrong. Exit status 2."""


class SolverError(WavepostError, RuntimeError):
    """The input is fine, but no result could be had. Exit status 1."""


def wrong_type(name: str, value: object, expected: str) -> InputError:
    """For an argument that is the wrong kind of thing."""
    given = repr(value)
    if len(given) > 40:
        given = f"a {type(value).__name__}"
    return InputError(f"{argument(name)} must be {expected}, not {given}")
