"""CITI files, as network analysers and ADS write them: a list of frequencies, then a block for
each DATA line, in the same order.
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
_NOT_THE_DATA = "MEMORY", "RAW_DATA", "CAL_SET"
MAX_POINTS = 1_000_000


@dataclass
class _Block:
    kind: str  # the word that starts it
    line: int
    rows: list[tuple[int, str]] = field(default_factory=list)


@dataclass
class _Package:
    name: str = ""
    declared: list[tuple[int, list[str]]] = field(
        default_factory=list
    )  # DATA lines and their words
    blocks: list[_Block] = field(default_factory=list)


@dataclass
class _Sweep:
    """All the data on one list of frequencies."""

    frequency: np.ndarray
    rows: np.ndarray  # the lines of its first block
    line: int  # of that block's DATA
    columns: dict[str, tuple[int, np.ndarray]] = field(default_factory=dict)


_Column = tuple[int, str, np.ndarray, np.ndarray]  # its DATA line and name, its lines and values


def is_citi(lines: list[str]) -> bool:
    return any(line.strip().upper().startswith("CITIFILE") for line in lines[:50])


def read(path: str, lines: list[str], ports: int, needs: Needs) -> Rows:
    """Packages of S may each hold some entries, or some frequencies. The rest are passed over."""
    packages = _scan(path, lines)
    with_s = [each for each in packages if any(_ENTRY.fullmatch(x[0]) for _, x in each.declared)]
    chosen = [each for each in with_s if each.name not in _NOT_THE_DATA] or with_s or packages[:1]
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
    arrays = zip(*(_arrays(path, each, ports, needs) for each in sweeps.values()), strict=True)
    numbers, frequency, s, z0 = map(np.concatenate, arrays)
    is_raw = any(package.name == "RAW_DATA" for package in chosen)
    return Rows(path, numbers, frequency, s, z0, comments=[RAW_DATA] * is_raw)


def _columns(path: str, package: _Package, last: int) -> tuple[np.ndarray, list[_Column]]:
    """Its frequencies, and its entries of S and port impedances."""
    declared, blocks = package.declared, package.blocks
    lists = [block for block in blocks if block.kind != "BEGIN"]
    data = [block for block in blocks if block.kind == "BEGIN"]
    if len(lists) != 1:
        cause = "one list of frequencies is needed, as VAR_LIST or SEG_LIST; export a single sweep"
        fail(path, lists[-1].line if lists else 1, cause)
    if len(data) != len(declared) or not data:
        cause = f"{len(declared)} DATA lines but {len(data)} blocks of data; export it again"
        fail(path, last, cause)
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
    """The lines, frequencies, S and z0 of `Rows`."""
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
