"""The errors that wavepost raises on purpose. Each message names the cause and the cure."""

from wavepost.spelling import argument


class WavepostError(Exception):
    """The base class of `InputError` and `SolverError`."""


class InputError(WavepostError, ValueError):
    """The user's input is invalid. The command line exits with status 2."""


class SolverError(WavepostError, RuntimeError):
    """The input is valid, but no result could be computed. The command line exits with status 1."""


def wrong_type(name: str, value: object, expected: str) -> InputError:
    """Return the error that says the argument `name` must be `expected`, and not `value`."""
    given = repr(value)
    if len(given) > 40:
        given = f"a {type(value).__name__}"
    return InputError(f"{argument(name)} must be {expected}, not {given}")
