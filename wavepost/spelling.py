"""How a message names an argument: as in Python, or as a flag once the command line has started."""

import reprlib

_OTHER_FLAGS = {"lines": "--line", "passband": "--pass", "coupling": "--with"}
_flags = False


def use_flags() -> None:
    global _flags
    _flags = True


def argument(name: str, value: object = None) -> str:
    """`sign='opposite'` in Python and `--sign opposite` on the command line."""
    if not _flags:
        return name if value is None else f"{name}={reprlib.repr(value)}"
    flag = _OTHER_FLAGS.get(name, "--" + name.replace("_", "-"))
    if value is None or value is True:
        return flag
    items = value if isinstance(value, list | tuple) else [value]
    return f"{flag} " + ",".join(f"{x:g}" if isinstance(x, float) else str(x) for x in items)


def setting(key: str, value: object) -> str:
    """A key of the study or layout, and the value to give it."""
    return either(python=f"{key} = {value!r}", command_line=f"--set {key}={value}")


def either(python: str, command_line: str) -> str:
    """For an example that is written quite differently in the two."""
    return command_line if _flags else python
