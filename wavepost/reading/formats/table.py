"""The reader of CSV and text tables with a header, such as `Freq (GHz); S11 dB; S11 deg`.

Nothing is guessed: where the header leaves a unit or a meaning open, the error says what to add. An
entry is one S-parameter, and a part is what one column holds of it, such as "db" or "deg".
"""

import re
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NoReturn

import numpy as np

from wavepost.reading.formats.rows import HERTZ, Needs, Rows, complex_values, fail

# The header must be within this many lines of the start of the file.
SEARCHED = 200
# Frequencies without a unit are accepted if they reach this value, which only Hz can explain.
SURELY_HERTZ = 1e8
# Angles without a unit are accepted if they reach this value, which is over 2π and so is degrees.
SURELY_DEGREES = 6.3
# This is the part of a column whose name gives no part. Its cells must hold complex numbers.
COMPLEX_PART = "complex"

_SEPARATORS = "\t", ";", ",", "|", r"\s{2,}", r"\s+"
# These match S21, S(2,1) and S[2][1]; and with port names or modes, S(Port2:1,Port1:1) or
# S2(1),1(1).
_PORT = r"(?:[a-z_]*?port_?|p)?(\d)(?:[:(](\d)\)?)?"
_ENTRY = re.compile(rf"s(?:_[a-z]+)?[\s_(\[]*{_PORT}[\s,;_\][]*{_PORT}(?!\d)", re.IGNORECASE)
_UNSIGNED = r"(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?"
_NUMBER = re.compile(rf"[-+]?{_UNSIGNED}")
# This matches 0.1-0.2i, (0.1-0.2j), 0.1 - j0.2 and 0.2j.
_COMPLEX = re.compile(
    rf"\(?\s*([-+]?{_UNSIGNED}(?=\s*[-+)]|$))?\s*(?:([-+]?)\s*(?:[ij]\s*({_UNSIGNED})|({_UNSIGNED})\s*\*?[ij]))?\s*\)?",
    re.IGNORECASE,
)
# These words in a column's name say which part it holds. The first part that matches is taken.
_PARTS = {
    "rad": {"rad", "radian", "radians"},
    "deg": {"deg", "degree", "degrees", "°"},
    "db": {"db", "log", "logmag", "dbmag"},
    "angle": {"ang", "angle", "phase", "ph", "pha", "arg", "cang"},
    "re": {"re", "real", "r"},
    "im": {"im", "imag", "imaginary", "i"},
    "mag": {"mag", "magnitude", "abs", "amp", "amplitude", "lin", "linmag", "|"},
}


@dataclass(frozen=True)
class Header:
    line: int
    names: list[str]
    separator: str
    first_row: int  # the line number of the first row of data


@dataclass(frozen=True, eq=False)
class _Sweep:
    """All the columns on one list of frequencies."""

    header: int  # the header's line number
    lines: np.ndarray
    frequency: np.ndarray  # Hz
    entries: dict[tuple[int, int], dict[str, np.ndarray]]  # each entry's columns, by part


def find_header(lines: list[str]) -> Header | None:
    """Return the table's header, or None if the lines hold no table.

    The header is a line that names entries of S, above a row of data with one cell for each name. A
    line of units may stand between the two.
    """
    for index, line in enumerate(lines[:SEARCHED]):
        if not _ENTRY.search(line):
            continue
        below = [(n, lines[n]) for n in range(index + 1, min(index + 20, len(lines)))]
        below = [(n, text) for n, text in below if re.search(r"\w", text)]
        for separator in _SEPARATORS:
            names = _names(line.lstrip("!#% \t"), separator)
            for position, (number, text) in enumerate(below[:2]):
                cells = _cells(text, separator)
                if len(cells) == len(names) > 1 and any(map(_is_value, cells)):
                    units = _cells(below[0][1], separator) if position else []
                    if any(map(_ENTRY.search, units)):
                        break  # this line is a title, and the next one the header
                    if len(units) == len(names):
                        names = [
                            " ".join(name_and_unit)
                            for name_and_unit in zip(names, units, strict=True)
                        ]
                    return Header(index + 1, names, separator, number + 1)
    return _unmatched_header(lines)


def _is_value(cell: str) -> bool:
    return bool(re.search(r"\d", cell) and _COMPLEX.fullmatch(cell))


def _unmatched_header(lines: list[str]) -> Header | None:
    """Return an evident header that no row fits, so that reading the rows can report why."""
    for index, line in enumerate(lines[:SEARCHED]):
        for separator in _SEPARATORS[:3]:
            names = _cells(line, separator)
            if sum(bool(_ENTRY.search(name)) for name in names) > 3 and _is_frequency(names[0]):
                return Header(index + 1, names, separator, index + 2)
    return None


def named_entries(lines: list[str], header: Header) -> list[tuple[int, int]]:
    """Return the entries of S that the table's headers name, in order, such as (2, 1) for S21."""
    names = [name for block_header, _ in _blocks(lines, header) for name in block_header.names]
    matches = filter(None, map(_ENTRY.search, names))
    return list(dict.fromkeys((int(match[1]), int(match[3])) for match in matches))


def read(path: str, lines: list[str], header: Header, ports: int, needs: Needs) -> Rows:
    """Return the S-parameters in a table, merged from all its BEGIN ... END blocks if it has any.

    Each block may hold only some columns or some frequencies.
    """
    sweeps: dict[bytes, _Sweep] = {}
    for block_header, text in _blocks(lines, header):
        block = _block(path, text, block_header)
        sweep = sweeps.setdefault(block.frequency.tobytes(), replace(block, entries={}))
        for (to, source), parts in block.entries.items():
            known = sweep.entries.setdefault((to, source), {})
            if any(
                not np.array_equal(known.get(part, column), column)
                for part, column in parts.items()
            ):
                fail(
                    path, block_header.line, f"an earlier block has another S{to}{source}; keep one"
                )
            known |= parts
    arrays = [
        (sweep.lines, sweep.frequency, _matrices(path, sweep, ports, needs))
        for sweep in sweeps.values()
    ]
    numbers, frequency, s = map(np.concatenate, zip(*arrays, strict=True))
    return Rows(path, numbers, frequency, s)


def _blocks(lines: list[str], header: Header) -> list[tuple[Header, list[str]]]:
    """Return the header of each BEGIN ... END block, and the file's lines up to its end."""
    starts = [n for n, line in enumerate(lines) if re.match(r"\W*BEGIN\b", line, re.IGNORECASE)]
    blocks = [] if len(starts) > 1 else [(header, lines)]
    for start, stop in pairwise([*starts, len(lines)]) if len(starts) > 1 else ():
        if block_header := find_header(lines[start:stop]):
            moved = replace(
                block_header,
                line=block_header.line + start,
                first_row=block_header.first_row + start,
            )
            blocks.append((moved, lines[:stop]))
    return blocks or [(header, lines)]


def _block(path: str, lines: list[str], header: Header) -> _Sweep:
    """Return the frequencies in Hz and the columns of S that stand below one header."""
    frequency_column, entries = _columns(path, header)
    part_by_column = {index: part for parts in entries.values() for part, index in parts.items()}
    numbers, columns = _body(path, lines, header, {frequency_column: "frequency"} | part_by_column)
    frequency, name = columns[frequency_column].real, header.names[frequency_column]
    unit = re.search(r"[kmgt]?hz", name.lower())
    if not unit and not frequency.max() >= SURELY_HERTZ:
        fail(path, header.line, f"the column {name!r} has no unit; name it such as 'freq_GHz'")
    values = {
        entry: {
            part: columns[i] if part == COMPLEX_PART else columns[i].real
            for part, i in parts.items()
        }
        for entry, parts in entries.items()
    }
    return _Sweep(header.line, numbers, frequency * HERTZ[unit[0] if unit else "hz"], values)


def _matrices(path: str, sweep: _Sweep, ports: int, needs: Needs) -> np.ndarray:
    """Return a sweep's S[row, port, port]. Refuse extra entries, and missing ones in `needs`."""

    def refuse(cause: str) -> NoReturn:
        fail(path, sweep.header, cause)

    entries = sweep.entries
    every = {(to + 1, source + 1) for to, source in np.ndindex(ports, ports)}
    if extra := set(entries) - every:
        refuse(f"S{''.join(map(str, min(extra)))} is one too many; export a single {ports}-port")
    if needs != "any" and set(entries) not in (every, {(1, 1), (2, 1)}):
        missing = ", ".join(f"S{to}{source}" for to, source in sorted(every - set(entries)))
        refuse(f"there is no column for {missing}; export all of S")
    s = np.zeros((len(sweep.lines), ports, ports), complex)
    for (to, source), parts in entries.items():
        try:
            s[:, to - 1, source - 1] = _entry(parts, needs)
        except ValueError as error:
            refuse(f"S{to}{source} {error}")
    return s


def _cells(line: str, separator: str) -> list[str]:
    """Return a line's cells, split where the separator stands outside quotes and brackets."""
    if len(separator) == 1 and not re.search(r'["(\[]', line):
        cells = line.split(separator)
    else:
        pattern = re.escape(separator) if len(separator) == 1 else separator
        hidden = re.sub(r'"[^"]*"|\([^()]*\)|\[[^\]]*\]', lambda x: "_" * len(x[0]), line)
        ends = [0, *(end for x in re.finditer(pattern, hidden) for end in x.span()), len(line)]
        cells = [line[start:stop] for start, stop in zip(ends[::2], ends[1::2], strict=True)]
    cells = [cell.strip().strip("\"'").strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells if len(separator) == 1 else [cell for cell in cells if cell]


def _names(line: str, separator: str) -> list[str]:
    """Return the column names. If single spaces separate them, "(dB)" joins the name before it."""
    names: list[str] = []
    for cell in _cells(line, separator):
        if separator == r"\s+" and names and not _ENTRY.search(cell) and not _is_frequency(cell):
            names[-1] += f" {cell}"
        else:
            names.append(cell)
    return names


def _is_frequency(name: str) -> bool:
    return bool(re.match(r"\W*(freq|f\b|f_|stimulus)", name.lower()))


def _columns(path: str, header: Header) -> tuple[int, dict[tuple[int, int], dict[str, int]]]:
    """Return the index of the frequency column, and the indices of each entry's columns by part."""
    entries: dict[tuple[int, int], dict[str, int]] = {}
    frequencies = []
    for index, name in enumerate(header.names):
        if not (match := _ENTRY.search(name)):
            if _is_frequency(name) or "hz" in name.lower():
                frequencies.append(index)
            continue
        if {match[2], match[4]} - {None, "1"}:  # a higher mode
            continue
        rest = f"{name[: match.start()]} {name[match.start() + 1 :]}"
        words = set(re.findall(r"[a-z]+|[|°]", rest.lower()))
        part = next((part for part, known in _PARTS.items() if words & known), COMPLEX_PART)
        parts = entries.setdefault((int(match[1]), int(match[3])), {})
        if part in parts:
            cause = f"the columns {header.names[parts[part]]!r} and {name!r} are alike; keep one"
            fail(path, header.line, cause)
        parts[part] = index
    if not frequencies:
        fail(path, header.line, "no column is the frequency; name one such as 'freq_GHz'")
    return frequencies[0], entries


def _body(
    path: str, lines: list[str], header: Header, part_by_column: dict[int, str]
) -> tuple[np.ndarray, dict[int, np.ndarray]]:
    """Return the rows' line numbers, and the values of the columns in `part_by_column`, by index.

    A line without a number, such as END, is skipped.
    """
    numbers, rows, marks, complexes = [], [], set(), set()
    for number, line in enumerate(lines[header.first_row - 1 :], header.first_row):
        cells = _cells(line, header.separator)
        is_remark = line.lstrip().startswith(("!", "#", "%")) and len(cells) != len(header.names)
        if is_remark or not any(map(_is_value, cells)):
            continue
        if len(cells) <= max(part_by_column) or len(cells) > len(header.names):
            cause = f"{len(cells)} cells where the header has {len(header.names)}; export it again"
            fail(path, number, cause)
        row = [_value(cells[index], part == COMPLEX_PART) for index, part in part_by_column.items()]
        for index, value in zip(part_by_column, row, strict=True):
            if value is None:
                cause = f"{cells[index][:30]!r} under {header.names[index]!r} is not a plain number"
                fail(path, number, f"{cause}; mend or delete the row")
            marks |= set(cells[index]) & {".", ","}
        if len(marks) > 1:
            fail(path, number, "numbers have both points and commas; write them without thousands")
        numbers.append(number)
        rows.append(row)
        complexes |= {index for index in part_by_column if re.search("[ijIJ]", cells[index])}
    if not rows:
        fail(path, header.line, "no data rows; export it again")
    # A real number counts as a complete entry only if other cells are complex, since a writer may
    # drop "+0i".
    if not complexes and (
        unlabelled := [index for index, part in part_by_column.items() if part == COMPLEX_PART]
    ):
        name = header.names[unlabelled[0]]
        cause = f"the column {name!r} does not say what it holds; add re, im, mag, dB or deg"
        fail(path, header.line, cause)
    return np.array(numbers), dict(zip(part_by_column, np.array(rows, complex).T, strict=True))


def _value(cell: str, may_be_complex: bool) -> complex | None:
    if _NUMBER.fullmatch(cell):
        return float(cell.replace(",", "."))
    match = (
        _COMPLEX.fullmatch(cell.replace(",", ".").replace("+-", "-")) if may_be_complex else None
    )
    if not (match and any(match.groups())):
        return None
    return complex(float(match[1] or 0), float((match[2] or "") + (match[3] or match[4] or "0")))


def _entry(parts: dict[str, np.ndarray], needs: Needs) -> np.ndarray:
    """Return one complex entry of S from its columns, or raise a `ValueError` that says why not."""
    if COMPLEX_PART in parts:
        return parts[COMPLEX_PART]
    if "re" in parts and "im" in parts:
        return complex_values("ri", parts["re"], parts["im"])
    size = next((part for part in ("db", "mag") if part in parts), None)
    angle = next((part for part in ("deg", "rad", "angle") if part in parts), None)
    if size and not angle and needs == "any":
        angle, parts = "deg", parts | {"deg": 0 * parts[size]}
    if not size or not angle:
        needed = "its phase" if size else "its magnitude" if angle else "its other part"
        raise ValueError(f"lacks {needed}; export real and imaginary, or magnitude and phase")
    if size == "mag" and (parts[size] < 0).any():
        raise ValueError("has a negative magnitude; if it is in dB, say so in the column's name")
    if angle == "angle" and 0 < np.abs(parts[angle]).max() < SURELY_DEGREES:
        raise ValueError("has a phase with no unit; add deg or rad to the column's name")
    degrees = np.degrees(parts[angle]) if angle == "rad" else parts[angle]
    return complex_values("db" if size == "db" else "ma", parts[size], degrees)
