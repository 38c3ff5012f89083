"""The spelling of arguments in messages: as Python keywords, or as command-line flags."""

import reprlib

# These arguments have a flag that differs from their Python name.
_OTHER_FLAGS = {"lines": "--line", "passband": "--pass", "coupling": "--with"}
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


def setting(key: str, value: object) -> str:
    """Return how the user would set a key of a study or layout to this value."""
    return either(python=f"{key} = {value!r}", command_line=f"--set {key}={value}")


def either(python: str, command_line: str) -> str:
    """Return whichever of the two texts suits the interface that is in use."""
    return command_line if _flags else python
