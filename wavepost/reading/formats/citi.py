"""The reader of CITI files, as network analysers and ADS write them.

A file holds one or more packages. Each has a list of frequencies, and then one block of values for
each of its DATA lines, in the same order.
"""

import re
from dataclasses import dataclass, field

import numpy as np

from wavepost.reading.formats.comments import RAW_DATA
from wavepost.reading.formats.rows import LABEL, Needs, Rows, complex_values, fail

_FORMS = {"RI": "ri", "MAGANGLE": "ma", "MA": "ma", "DBANGLE": "db", "DB": "db"}
_STARTS = "VAR_LIST_BEGIN", "SEG_LIST_BEGIN", "BEGIN"
_ENDS = "VAR_LIST_END", "SEG_LIST_END", "END"
_ENTRY = re.compile(r"S\[?(\d),?(\d)\]?")
# Packages with these names are read only if no other package holds S-parameters.
_NOT_THE_DATA = "MEMORY", "RAW_DATA", "CAL_SET"
# A segment list may give at most this many frequencies, so a corrupt count cannot fill the memory.
MAX_POINTS = 1_000_000


@dataclass
class _Block:
    kind: str  # the keyword that starts the block
    line: int
    rows: list[tuple[int, str]] = field(default_factory=list)


@dataclass
class _Package:
    name: str = ""
    # The line number and the words of each DATA line.
    declared: list[tuple[int, list[str]]] = field(default_factory=list)
    blocks: list[_Block] = field(default_factory=list)


@dataclass
class _Sweep:
    """All the data on one list of frequencies."""

    frequency: np.ndarray
    rows: np.ndarray  # the line numbers of the first block's rows
    line: int  # the number of that block's DATA line
    columns: dict[str, tuple[int, np.ndarray]] = field(default_factory=dict)


# The number of a DATA line, the name on it, and the line numbers and values of its block.
_Column = tuple[int, str, np.ndarray, np.ndarray]


def is_citi(lines: list[str]) -> bool:
    return any(line.strip().upper().startswith("CITIFILE") for line in lines[:50])


def count_ports(path: str, lines: list[str]) -> int:
    """Return 1 if the file holds only S11, and otherwise 2."""
    packages = _packages_with_data(path, lines)
    matches = (_ENTRY.fullmatch(words[0]) for package in packages for _, words in package.declared)
    return 1 if {match.groups() for match in matches if match} == {("1", "1")} else 2


def read(path: str, lines: list[str], ports: int, needs: Needs) -> Rows:
    """Return the S-parameters in a CITI file, merged from all the packages that hold them.

    Each package may hold only some entries or some frequencies. Other data are ignored.
    """
    chosen = _packages_with_data(path, lines)
    sweeps: dict[bytes, _Sweep] = {}
    for package in chosen:
        frequency, columns = _columns(path, package, len(lines))
        for line, name, rows, values in columns:
            sweep = sweeps.setdefault(frequency.tobytes(), _Sweep(frequency, rows, line))
            if name in sweep.columns and not np.array_equal(values, sweep.columns[name][1]):
                fail(path, line, f"{name} is one too many; export a single {ports}-port")
            sweep.columns[name] = line, values
    if not sweeps:
        fail(path, 1, "there is no S[1,1] nor any other entry; export all of S")
    arrays = zip(*(_arrays(path, sweep, ports, needs) for sweep in sweeps.values()), strict=True)
    numbers, frequency, s, z0 = map(np.concatenate, arrays)
    is_raw = any(package.name == "RAW_DATA" for package in chosen)
    return Rows(path, numbers, frequency, s, z0, comments=[RAW_DATA] * is_raw)


def _packages_with_data(path: str, lines: list[str]) -> list[_Package]:
    """Return the packages to read: those with S, and corrected data if there are any."""
    packages = _scan(path, lines)
    with_s = [
        package
        for package in packages
        if any(_ENTRY.fullmatch(words[0]) for _, words in package.declared)
    ]
    return (
        [package for package in with_s if package.name not in _NOT_THE_DATA]
        or with_s
        or packages[:1]
    )


def _columns(path: str, package: _Package, last_line: int) -> tuple[np.ndarray, list[_Column]]:
    """Return a package's frequencies in Hz, and its columns of S and of port impedances."""
    declared, blocks = package.declared, package.blocks
    lists = [block for block in blocks if block.kind != "BEGIN"]
    data = [block for block in blocks if block.kind == "BEGIN"]
    if len(lists) != 1:
        cause = "one list of frequencies is needed, as VAR_LIST or SEG_LIST; export a single sweep"
        fail(path, lists[-1].line if lists else 1, cause)
    if len(data) != len(declared) or not data:
        cause = f"{len(declared)} DATA lines but {len(data)} blocks of data; export it again"
        fail(path, last_line, cause)
    frequency, columns = _frequencies(path, lists[0]), []
    for (line, words), block in zip(declared, data, strict=True):
        if entry := _ENTRY.fullmatch(words[0]):
            name = f"S[{entry[1]},{entry[2]}]"
        elif not re.fullmatch(r"PORTZ\[\d\]", name := words[0]):
            continue  # error terms and the like
        if words[-1] not in _FORMS:
            fail(path, line, f"the format {words[-1]} is not read; export it as RI")
        pairs = _numbers(path, block, 2)
        if len(pairs) != len(frequency):
            cause = f"{len(pairs)} values for {len(frequency)} frequencies; export it again"
            fail(path, block.line, cause)
        rows = np.array([number for number, _ in block.rows])
        columns.append((line, name, rows, complex_values(_FORMS[words[-1]], *pairs.T)))
    return frequency, columns


def _arrays(path: str, sweep: _Sweep, ports: int, needs: Needs) -> tuple[np.ndarray, ...]:
    """Return one sweep's line numbers, frequencies, S and z0, in the shapes of `Rows`."""
    places = {f"S[{i + 1},{j + 1}]": (i, j) for i, j in np.ndindex(ports, ports)}
    s = np.zeros((len(sweep.frequency), ports, ports), complex)
    z0 = np.full(s.shape[:2], LABEL, complex)
    for name, (line, values) in sweep.columns.items():
        if name in places:
            s[:, *places[name]] = values
        elif name.startswith("S") or not 0 < int(name[-2]) <= ports:
            fail(path, line, f"{name} is one too many; export a single {ports}-port")
        elif not (np.isfinite(values).all() and (values != 0).all() and (values.real >= 0).all()):
            fail(path, line, "a port's impedance must be positive; export it again")
        else:
            z0[:, int(name[-2]) - 1] = values
    missing = [name for name in places if name not in sweep.columns]
    if missing and needs != "any" and missing != ["S[1,2]", "S[2,2]"]:
        fail(path, sweep.line, f"there is no {', '.join(missing)}; export all of S")
    return sweep.rows, sweep.frequency, s, z0


def _scan(path: str, lines: list[str]) -> list[_Package]:
    """Split the file's lines into packages, each with its DATA lines and its blocks."""
    packages, inside = [_Package()], False
    for number, line in enumerate(lines, 1):
        text, package = line.partition("!")[0].strip().upper(), packages[-1]
        if not text or text.startswith("#"):
            continue
        first, *words = text.split()
        if text in _STARTS and not inside:
            package.blocks.append(_Block(text, number))
            inside = True
        elif text in _ENDS:
            inside = False
        elif inside:
            package.blocks[-1].rows.append((number, text))
        elif first == "CITIFILE" and package.blocks:
            packages.append(_Package())
        elif first == "NAME" and words:
            package.name = words[0]
        elif first == "DATA" and words:
            package.declared.append((number, words))
    if inside:
        fail(
            path, len(lines), "the last block has no END, so the file is cut short; export it again"
        )
    return packages


def _frequencies(path: str, block: _Block) -> np.ndarray:
    if block.kind == "VAR_LIST_BEGIN":
        return _numbers(path, block, 1)[:, 0]
    block.rows = [(line, text.removeprefix("SEG")) for line, text in block.rows]
    segments = _numbers(path, block, 3)
    if not ((segments[:, 2] >= 1).all() and segments[:, 2].sum() <= MAX_POINTS):
        fail(path, block.line, "a segment must be SEG start stop count; export it again")
    return np.concatenate([np.linspace(start, stop, int(count)) for start, stop, count in segments])


def _numbers(path: str, block: _Block, width: int) -> np.ndarray:
    """Return a block's numbers as [row, `width`]. A row of any other width is an error."""
    if not block.rows:
        fail(path, block.line, "this block is empty; export it again")
    rows = []
    for line, text in block.rows:
        try:
            rows.append([float(word) for word in text.replace(",", " ").split()])
        except ValueError:
            fail(path, line, f"{text[:40]!r} is not numbers; start a comment with '!'")
        if len(rows[-1]) != width:
            cause = f"{len(rows[-1])} numbers where {width} belong; write decimals with a point"
            fail(path, line, cause)
    return np.array(rows)
