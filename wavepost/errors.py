"""The errors that wavepost raises on purpose. Each message names the cause and the cure."""


class WavepostError(Exception):
    """Base of both errors below."""


class InputError(WavepostError, ValueError):
    """Something the user gave is wrong. Exit status 2."""


class SolverError(WavepostError, RuntimeError):
    """The input is fine, but no result could be had. Exit status 1."""
