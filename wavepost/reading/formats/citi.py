"""CITI files, as network analysers and ADS write them: a list of frequencies, then a block for
each DATA line, in the same order.
"""

import re
from dataclasses import dataclass, field

import numpy as np

from wavepost.reading.formats.rows import Needs, Rows, complex_values, fail

_FORMS = {"RI": "ri", "MAGANGLE": "ma", "MA": "ma", "DBANGLE": "db", "DB": "db"}
_STARTS = "VAR_LIST_BEGIN", "SEG_LIST_BEGIN", "BEGIN"
_ENDS = "VAR_LIST_END", "SEG_LIST_END", "END"
MAX_POINTS = 1_000_000


@dataclass
class _Block:
    kind: str  # the word that starts it
    line: int
    rows: list[tuple[int, str]] = field(default_factory=list)


def is_citi(lines: list[str]) -> bool:
    return any(line.strip().upper().startswith("CITIFILE") for line in lines[:50])


def read(path: str, lines: list[str], ports: int, needs: Needs) -> Rows:
    declared, blocks = _scan(path, lines)
    lists = [block for block in blocks if block.kind != "BEGIN"]
    data = [block for block in blocks if block.kind == "BEGIN"]
    if len(lists) != 1:
        cause = "one list of frequencies is needed, as VAR_LIST or SEG_LIST; export a single sweep"
        fail(path, lists[-1].line if lists else 1, cause)
    if len(data) != len(declared) or not data:
        cause = f"{len(declared)} DATA lines but {len(data)} blocks of data; export it again"
        fail(path, len(lines), cause)
    frequency = _frequencies(path, lists[0])

    s, found = np.zeros((len(frequency), ports, ports), complex), set()
    for (line, words), block in zip(declared, data, strict=True):
        name = re.fullmatch(r"S\[?(\d),?(\d)\]?", words[0])
        if not name:
            continue  # port impedances, error terms and the like
        to, source = int(name[1]) - 1, int(name[2]) - 1
        if not (0 <= to < ports and 0 <= source < ports) or (to, source) in found:
            fail(path, line, f"{words[0]} is one too many; export a single {ports}-port")
        if words[-1] not in _FORMS:
            fail(path, line, f"the format {words[-1]} is not read; export it as RI")
        pairs = _numbers(path, block, 2)
        if len(pairs) != len(frequency):
            cause = f"{len(pairs)} values for {len(frequency)} frequencies; export it again"
            fail(path, block.line, cause)
        s[:, to, source] = complex_values(_FORMS[words[-1]], *pairs.T)
        found.add((to, source))
    forward = {(to, 0) for to in range(ports)}
    if found != forward and len(found) < (1 if needs == "any" else ports**2):
        missing = [
            f"S[{i + 1},{j + 1}]" for i, j in np.ndindex(ports, ports) if (i, j) not in found
        ]
        fail(path, declared[0][0], f"there is no {', '.join(missing)}; export all of S")
    return Rows(path, np.array([line for line, _ in data[0].rows[: len(s)]]), frequency, s)


def _scan(path: str, lines: list[str]) -> tuple[list[tuple[int, list[str]]], list[_Block]]:
    """The DATA lines with their words, and every block."""
    declared, blocks, inside = [], [], False
    for number, line in enumerate(lines, 1):
        text = line.partition("!")[0].strip().upper()
        if not text or text.startswith("#"):
            continue
        if text in _STARTS and not inside:
            blocks.append(_Block(text, number))
            inside = True
        elif text in _ENDS:
            inside = False
        elif inside:
            blocks[-1].rows.append((number, text))
        elif text.split()[0] == "DATA" and len(text.split()) > 1:
            declared.append((number, text.split()[1:]))
    if inside:
        fail(
            path, len(lines), "the last block has no END, so the file is cut short; export it again"
        )
    return declared, blocks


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
