"""CSV and text tables whose header names the columns, such as `Freq (GHz); S11 dB; S11 deg`.

Nothing is guessed: where the header leaves a unit or a meaning open, the error says what to add.
"""

import re
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NoReturn

import numpy as np

from wavepost.reading.formats.rows import HERTZ, Needs, Rows, complex_values, fail

# The header is sought in so many lines.
SEARCHED = 200
# With no unit stated, frequencies from this up can only be in Hz, and angles beyond a turn of
# radians only in degrees.
SURELY_HERTZ = 1e8
SURELY_DEGREES = 6.3
# The part of a column whose name says none, and whose cells must then be complex.
WHOLE = "complex"

_SEPARATORS = "\t", ";", ",", "|", r"\s{2,}", r"\s+"
# S21, S(2,1) and S[2][1]; and with a port's name or its mode, S(Port2:1,Port1:1) or S2(1),1(1).
_PORT = r"(?:[a-z_]*?port_?|p)?(\d)(?:[:(](\d)\)?)?"
_ENTRY = re.compile(rf"s(?:_[a-z]+)?[\s_(\[]*{_PORT}[\s,;_\][]*{_PORT}(?!\d)", re.IGNORECASE)
_SIZE = r"(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?"
_NUMBER = re.compile(rf"[-+]?{_SIZE}")
# 0.1-0.2i, (0.1-0.2j), 0.1 - j0.2 and 0.2j.
_COMPLEX = re.compile(
    rf"\(?\s*([-+]?{_SIZE}(?=\s*[-+)]|$))?\s*(?:([-+]?)\s*(?:[ij]\s*({_SIZE})|({_SIZE})\s*\*?[ij]))?\s*\)?",
    re.IGNORECASE,
)
# The words for each part of an entry. The first that a column's name holds is what it is.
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
    first_row: int  # its line


@dataclass(frozen=True, eq=False)
class _Sweep:
    """All the columns on one list of frequencies."""

    header: int  # its line
    lines: np.ndarray
    frequency: np.ndarray  # Hz
    entries: dict[tuple[int, int], dict[str, np.ndarray]]  # each one's columns, by their part


def find_header(lines: list[str]) -> Header | None:
    """The last line that names S entries, above a row with as many numbers as it has names."""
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
                        names = [" ".join(each) for each in zip(names, units, strict=True)]
                    return Header(index + 1, names, separator, number + 1)
    return _unmatched_header(lines)


def _is_value(cell: str) -> bool:
    return bool(re.search(r"\d", cell) and _COMPLEX.fullmatch(cell))


def _unmatched_header(lines: list[str]) -> Header | None:
    """A line that is plainly a header, though no row fits it. Reading the rows will say why."""
    for index, line in enumerate(lines[:SEARCHED]):
        for separator in _SEPARATORS[:3]:
            names = _cells(line, separator)
            if sum(bool(_ENTRY.search(name)) for name in names) > 3 and _is_frequency(names[0]):
                return Header(index + 1, names, separator, index + 2)
    return None


def read(path: str, lines: list[str], header: Header, ports: int, needs: Needs) -> Rows:
    """Blocks from BEGIN to END may each hold some columns, or some frequencies."""
    starts = [n for n, line in enumerate(lines) if re.match(r"\W*BEGIN\b", line, re.IGNORECASE)]
    blocks = [] if len(starts) > 1 else [(header, lines)]
    for start, stop in pairwise([*starts, len(lines)]) if len(starts) > 1 else ():
        if own := find_header(lines[start:stop]):
            moved = replace(own, line=own.line + start, first_row=own.first_row + start)
            blocks.append((moved, lines[:stop]))
    sweeps: dict[bytes, _Sweep] = {}
    for own, text in blocks or [(header, lines)]:
        block = _block(path, text, own)
        sweep = sweeps.setdefault(block.frequency.tobytes(), replace(block, entries={}))
        for (to, source), parts in block.entries.items():
            known = sweep.entries.setdefault((to, source), {})
            if any(not np.array_equal(known.get(part, x), x) for part, x in parts.items()):
                fail(path, own.line, f"an earlier block has another S{to}{source}; keep one")
            known |= parts
    found = [(x.lines, x.frequency, _matrices(path, x, ports, needs)) for x in sweeps.values()]
    numbers, frequency, s = map(np.concatenate, zip(*found, strict=True))
    return Rows(path, numbers, frequency, s)


def _block(path: str, lines: list[str], header: Header) -> _Sweep:
    frequency_column, entries = _columns(path, header)
    wanted = {index: part for parts in entries.values() for part, index in parts.items()}
    numbers, columns = _body(path, lines, header, {frequency_column: "frequency"} | wanted)
    frequency, name = columns[frequency_column].real, header.names[frequency_column]
    unit = re.search(r"[kmgt]?hz", name.lower())
    if not unit and not frequency.max() >= SURELY_HERTZ:
        fail(path, header.line, f"the column {name!r} has no unit; name it such as 'freq_GHz'")
    values = {
        entry: {part: columns[i] if part == WHOLE else columns[i].real for part, i in parts.items()}
        for entry, parts in entries.items()
    }
    return _Sweep(header.line, numbers, frequency * HERTZ[unit[0] if unit else "hz"], values)


def _matrices(path: str, sweep: _Sweep, ports: int, needs: Needs) -> np.ndarray:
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
    """Split where the separator stands outside quotes and brackets."""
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
    """Between single spaces, a word such as "(dB)" belongs to the name before it."""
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
    """The frequency's column, and each entry's columns by their part."""
    entries: dict[tuple[int, int], dict[str, int]] = {}
    frequencies = []
    for index, name in enumerate(header.names):
        if not (found := _ENTRY.search(name)):
            if _is_frequency(name) or "hz" in name.lower():
                frequencies.append(index)
            continue
        if {found[2], found[4]} - {None, "1"}:  # a higher mode
            continue
        rest = f"{name[: found.start()]} {name[found.start() + 1 :]}"
        words = set(re.findall(r"[a-z]+|[|°]", rest.lower()))
        part = next((part for part, known in _PARTS.items() if words & known), WHOLE)
        parts = entries.setdefault((int(found[1]), int(found[3])), {})
        if part in parts:
            cause = f"the columns {header.names[parts[part]]!r} and {name!r} are alike; keep one"
            fail(path, header.line, cause)
        parts[part] = index
    if not frequencies:
        fail(path, header.line, "no column is the frequency; name one such as 'freq_GHz'")
    return frequencies[0], entries


def _body(
    path: str, lines: list[str], header: Header, wanted: dict[int, str]
) -> tuple[np.ndarray, dict[int, np.ndarray]]:
    """Each row's line, and the wanted columns. A line with no number, such as END, is skipped."""
    numbers, rows, marks, complexes = [], [], set(), set()
    for number, line in enumerate(lines[header.first_row - 1 :], header.first_row):
        cells = _cells(line, header.separator)
        is_remark = line.lstrip().startswith(("!", "#", "%")) and len(cells) != len(header.names)
        if is_remark or not any(map(_is_value, cells)):
            continue
        if len(cells) <= max(wanted) or len(cells) > len(header.names):
            cause = f"{len(cells)} cells where the header has {len(header.names)}; export it again"
            fail(path, number, cause)
        row = [_value(cells[index], part == WHOLE) for index, part in wanted.items()]
        for index, value in zip(wanted, row, strict=True):
            if value is None:
                cause = f"{cells[index][:30]!r} under {header.names[index]!r} is not a plain number"
                fail(path, number, f"{cause}; mend or delete the row")
            marks |= set(cells[index]) & {".", ","}
        if len(marks) > 1:
            fail(path, number, "numbers have both points and commas; write them without thousands")
        numbers.append(number)
        rows.append(row)
        complexes |= {index for index in wanted if re.search("[ijIJ]", cells[index])}
    if not rows:
        fail(path, header.line, "no data rows; export it again")
    # Real numbers are whole entries only beside complex ones, where a writer may drop 0i.
    if not complexes and (unsaid := [index for index, part in wanted.items() if part == WHOLE]):
        name = header.names[unsaid[0]]
        cause = f"the column {name!r} does not say what it holds; add re, im, mag, dB or deg"
        fail(path, header.line, cause)
    return np.array(numbers), dict(zip(wanted, np.array(rows, complex).T, strict=True))


def _value(cell: str, may_be_complex: bool) -> complex | None:
    if _NUMBER.fullmatch(cell):
        return float(cell.replace(",", "."))
    found = (
        _COMPLEX.fullmatch(cell.replace(",", ".").replace("+-", "-")) if may_be_complex else None
    )
    if not (found and any(found.groups())):
        return None
    return complex(float(found[1] or 0), float((found[2] or "") + (found[3] or found[4] or "0")))


def _entry(parts: dict[str, np.ndarray], needs: Needs) -> np.ndarray:
    """One complex entry from its columns. Raises `ValueError` with what is missing."""
    if WHOLE in parts:
        return parts[WHOLE]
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
