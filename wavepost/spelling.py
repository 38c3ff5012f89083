"""How messages name things: a study's structures, and arguments as Python keywords or as flags."""

import re
import reprlib

# These arguments have a flag that differs from their Python name.
_OTHER_FLAGS = {"lines": "--line", "passband": "--pass", "coupling": "--with"}
# What a warning calls each of a study's structures.
STRUCTURE_NAMES = {
    "line_long": "the long line",
    "line_short": "the short line",
    "post": "the defect alone",
    "full": "the full structure",
}
_flags = False


def use_flags() -> None:
    """Make all later messages name command-line flags. The command line calls this at its start."""
    global _flags
    _flags = True


def argument(name: str, value: object = None) -> str:
    """Return an argument as the user would type it: `sign='opposite'` or `--sign opposite`."""
    if not _flags:
        return name if value is None else f"{name}={reprlib.repr(value)}"
    flag = _OTHER_FLAGS.get(name, "--" + name.replace("_", "-"))
    if value is None or value is True:
        return flag
    items = value if isinstance(value, list | tuple) else [value]
    return f"{flag} " + ",".join(f"{x:g}" if isinstance(x, float) else str(x) for x in items)


def as_sentences(message: str) -> str:
    """Return a warning or a notice with a capital letter and a full stop, where they do no harm.

    A message may start with the name of a file or a key, and may end in a flag to be copied.
    """
    if re.match(r"(the|an?|for|this|these|no|only|one|two|your|with|at|in|there|above) ", message):
        message = message[0].upper() + message[1:]
    ends_in_words = re.search(r" [\w'-]+,? [^\W\d_]+$", message) and " --" not in message[-40:]
    return f"{message}." if ends_in_words else message


def setting(key: str, value: object) -> str:
    """Return how the user would set a key of a study or layout to this value."""
    return either(python=f"{key} = {value!r}", command_line=f"--set {key}={value}")


def either(python: str, command_line: str) -> str:
    """Return whichever of the two texts suits the interface that is in use."""
    return command_line if _flags else python
