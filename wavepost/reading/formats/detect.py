"""Reading of network data from a file, whose format is detected from its content, not its name."""

import re
import warnings

import skrf

from wavepost.errors import InputError
from wavepost.reading.formats import bare, citi, table, touchstone
from wavepost.reading.formats.rows import Needs, Rows, fail
from wavepost.reading.text import StrPath, as_path, read_text
from wavepost.spelling import argument

# A larger file is refused unread, which bounds the memory that parsing takes.
MAX_BYTES = 64_000_000
# To detect a truncated file, the final numbers of this many last rows are compared.
COMPARED_ROWS = 20
# This matches a sweep over time or power, as stated in an option line, an analyser's comment, a
# CITI variable or the name of a table's first column.
_OTHER_SWEEP = re.compile(
    r"^\s*#\s*([mnuµ]?s|sec|dbm)\s+[syz]\s"
    r"|^!.*(cw time|power) sweep\s*$"
    r"|^\s*var\s+(time|power)\b"
    r"|^\W*(time|power|pin|t)\s*[\[(_ ]*([mnuµ]?s|sec|dbm)?[\])]?"
    r"\W*[,;\t](?!.*(freq|hz)).*s\W*\d\W*\d",
    re.IGNORECASE,
)


def read_touchstone(path: StrPath) -> skrf.Network:
    """Read a two-port from a file. Unlike `skrf.Network(path)`, this never runs its content.

    Args:
        path: Touchstone 1 or 2 with S, Y, Z, H or G data; CITI; or a CSV or text table whose
            header names the columns.

    Returns:
        The network as written, sorted by frequency. Its z0 is the port impedance where the file's
        comments give that, or else the stated resistance, or else 50.

    Example:
        >>> network = wavepost.read_touchstone("out/full.s2p")
    """
    network, messages = read_network(as_path("path", path))
    for message in messages:
        warnings.warn(message, stacklevel=2)
    return network


def read_network(path: str, ports: int = 2, needs: Needs = "all") -> tuple[skrf.Network, list[str]]:
    """Return the network in a file of any supported format, and warnings about the file."""
    text, lines = _text_and_lines(path)
    if citi.is_citi(lines):
        rows = citi.read(path, lines, ports, needs)
    elif not touchstone.has_options(lines) and (header := table.find_header(lines)):
        rows = table.read(path, lines, header, ports, needs)
    else:
        rows = touchstone.read(path, lines, ports)
    if ports == 2 and needs == "all" and not rows.s[:, :, 1].any():
        cure = f"measure all four, or give {argument('one_path', True)} to deembed"
        cause = f"S12 and S22 are missing or zero, so only one path was measured; {cure}"
        fail(path, rows.lines[0], cause)
    return _network_and_warnings(rows, text, lines)


def read_one_or_two_port(path: str, columns: bare.Columns | None) -> tuple[skrf.Network, list[str]]:
    """Return the one-port or two-port that a file holds, and warnings about the file.

    S12 and S22 may be missing, and are then 0. `columns` describes a file of bare columns.
    """
    text, lines = _text_and_lines(path)
    if columns:
        _require_bare_columns(path, lines)
        rows = bare.read(path, lines, columns)
    elif citi.is_citi(lines):
        rows = citi.read(path, lines, citi.count_ports(path, lines), "forward")
    elif not touchstone.has_options(lines) and (header := table.find_header(lines)):
        rows = _read_table(path, lines, header)
    else:
        _refuse_bare_columns(path, lines)
        rows = touchstone.read(path, lines, touchstone.count_ports(path, lines))
    return _network_and_warnings(rows, text, lines)


def _read_table(path: str, lines: list[str], header: table.Header) -> Rows:
    ports = 1 if table.named_entries(lines, header) == [(1, 1)] else 2
    return table.read(path, lines, header, ports, "forward")


def _require_bare_columns(path: str, lines: list[str]) -> None:
    """Refuse a file that describes its own columns, or whose header contradicts their order."""
    cure = f"leave {argument('columns')} out"
    if citi.is_citi(lines):
        fail(path, 1, f"this is a CITI file, which says what its numbers are; {cure}")
    if line := touchstone.find_option_line(lines):
        fail(path, line, f"this option line already says what the numbers are; {cure}")
    if not (header := table.find_header(lines)):
        return
    try:
        _read_table(path, lines, header)
    except InputError:
        # An incomplete header is only a title, unless it names other entries than would be read.
        named = table.named_entries(lines, header)
        if named != bare.ENTRIES.get(bare.first_row(lines)[1]):
            raise
    else:
        fail(path, header.line, f"this header already says what the columns are; {cure}")


def _refuse_bare_columns(path: str, lines: list[str]) -> None:
    """Refuse columns of numbers that nothing describes, and name the argument that would."""
    line, width = bare.first_row(lines)
    # A lone # asks for Touchstone's defaults, but in other files it is an empty comment.
    has_defaults = re.search(r"(?i)\.(s[12]p|ts)$", path) and any(
        text.partition("!")[0].strip() == "#" for text in lines
    )
    if width in bare.ENTRIES and not has_defaults and not touchstone.find_option_line(lines):
        fail(
            path,
            line,
            f"no option line or header says what these {width} columns are; give the frequency's "
            f"unit and the format (ri, ma or db), such as {argument('columns', 'ghz,ma')}",
        )


def _text_and_lines(path: str) -> tuple[str, list[str]]:
    text = read_text(path, MAX_BYTES)
    lines = text.removesuffix("\n").split("\n")
    _require_a_frequency_sweep(path, lines)
    return text, lines


def _network_and_warnings(
    rows: Rows, text: str, lines: list[str]
) -> tuple[skrf.Network, list[str]]:
    return rows.network(), rows.warnings + (
        [] if text.endswith("\n") else _truncation_warnings(rows, lines)
    )


def _require_a_frequency_sweep(path: str, lines: list[str]) -> None:
    for number, line in enumerate(lines[: table.SEARCHED], 1):
        if match := _OTHER_SWEEP.search(line[:200]):
            what = "power" if re.search("(?i)power|dbm", match[0]) else "time"
            fail(path, number, f"this is a sweep over {what}; measure S over frequency")


def _truncation_warnings(rows: Rows, lines: list[str]) -> list[str]:
    """Return a warning if the file's last number is shorter than those of the rows before it.

    This is for a file without a final line end, which may have been cut off within a number.
    """
    numbers = [
        match[0]
        for line in [*(lines[number - 1] for number in rows.lines[-COMPARED_ROWS:-1]), lines[-1]]
        if (match := re.search(r"[\d.][-+\d.eE]*$", line))
    ]
    if len(numbers) < 3 or not lines[-1].endswith(numbers[-1]) or lines[-1].lstrip()[:1] in "!#":
        return []
    *usual, last = numbers
    lost_exponent = all("e" in text.lower() for text in usual) and "e" not in last.lower()
    lengths = list(map(len, usual))
    spread = max(lengths) - min(lengths)  # a writer may drop trailing zeros
    if not lost_exponent and len(last) >= min(lengths) - min(spread, 1):
        return []
    return [
        f"{rows.path}, line {len(lines)}: the last row looks cut off, at {last!r}, so S may be "
        "wrong at that frequency. Copy the file again, or delete that row"
    ]
