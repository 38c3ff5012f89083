"""Reading two-port Touchstone files, versions 1 and 2, as instruments and people save them.

scikit-rf's own reader is not used: given a path it first tries to unpickle it, and it silently
misreads unordered rows, version 1 Y data and some version 2 orders.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np
import skrf
from skrf.network import g2s, h2s, y2s, z2s

from wavepost.errors import InputError
from wavepost.geometry.units import FREQUENCIES, GHZ
from wavepost.reading.text import StrPath, read_text

MAX_BYTES = 64_000_000
# Rows at one frequency are averaged if they agree this well, as at the joins of a segmented sweep.
REPEATS_AGREE = 0.05

_UNITS = {unit.lower(): scale * GHZ for unit, scale in FREQUENCIES.items()}
_TO_S = {"y": y2s, "z": z2s, "h": h2s, "g": g2s}
_FORMATS = "ri", "ma", "db"
_OPTIONS = {*_UNITS, *_TO_S, *_FORMATS, "s", "r"}


@dataclass
class _File:
    """What one pass over the text finds."""

    path: StrPath
    options: tuple[float, str, str, list[float]] | None = None  # unit, parameter, format, ohms
    keywords: dict[str, tuple[int, str]] = field(default_factory=dict)
    rows: list[str] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)  # the line that each row is on
    port_impedances: list[str] = field(default_factory=list)
    comments: list[str] = field(default_factory=list)

    def fail(self, line: int, cause: str) -> NoReturn:
        raise InputError(f"{self.path}, line {line}: {cause}")

    def keyword(self, name: str, default: str = "") -> str:
        return self.keywords.get(name, (0, default))[1]


def read_touchstone(path: StrPath) -> skrf.Network:
    """The network in a file, as written, sorted by frequency.

    Its z0 is HFSS's port impedance where the file has that, and otherwise the stated resistance.
    """
    file = _scan(path)
    assert file.options
    unit, parameter, form, ohms = file.options
    triangle = file.keyword("matrix format", "full") != "full"
    table, lines = _table(file, 7 if triangle else 9)
    first, second = table[:, 1::2], table[:, 2::2]
    if form == "ma" and (first < 0).any():
        cause = "a magnitude is negative; the option line says MA, so check that it is right"
        file.fail(lines[(first < 0).any(axis=1)][0], cause)
    with np.errstate(all="ignore"):
        magnitude = 10 ** (first / 20) if form == "db" else first
        values = (
            first + 1j * second if form == "ri" else magnitude * np.exp(1j * np.radians(second))
        )
        frequency = table[:, 0] * unit
        bad = ~((np.abs(values) < 1e30).all(axis=1) & (frequency >= 0) & (frequency < 1e30))
    if bad.any():
        file.fail(
            lines[bad][0], "a value is NaN or infinite, or the frequency negative; delete the row"
        )
    by_rows = file.keyword("two-port data order") == "12_21"
    order = [0, 1, 1, 2] if triangle else [0, 1, 2, 3] if by_rows else [0, 2, 1, 3]
    s = values[:, order].reshape(-1, 2, 2)

    z0 = _reference(file, ohms, len(s))
    if parameter != "s":
        try:  # version 1 normalises its Y, Z, H and G data to the reference
            with np.errstate(divide="raise", invalid="raise"):
                s = _TO_S[parameter](s, z0 if "version" in file.keywords else np.ones_like(z0))
        except (np.linalg.LinAlgError, FloatingPointError):
            file.fail(lines[0], f"these {parameter.upper()} data are singular; export S instead")
    if not s[:, :, 1].any():
        cause = "S12 and S22 are all zero, so only one path was measured; measure all four"
        file.fail(lines[0], cause)
    frequency, s, z0 = _in_order(file, lines, frequency, s, z0)
    return skrf.Network(
        f=frequency, f_unit="Hz", s=s, z0=z0, s_def="traveling", comments="\n".join(file.comments)
    )


def _scan(path: StrPath) -> _File:
    file, section, bare_options = _File(path), "", False
    lines = read_text(path, MAX_BYTES).split("\n")
    for number, line in enumerate(lines, 1):
        if line[:1].isdigit() and section in ("", "network data") and "!" not in line:
            file.rows.append(line)  # nearly every line is such, so it is worth a short cut
            file.numbers.append(number)
            continue
        body, mark, comment = line.partition("!")
        body = body.strip()
        if mark and not body:
            if found := re.match(r"\s*port impedance\s*([-+.\d].*)", comment, re.IGNORECASE):
                file.port_impedances.append(found[1])
            elif not file.rows:
                file.comments.append(comment.strip())
        elif body.startswith("["):
            name, _, value = body[1:].lower().partition("]")
            name = " ".join(name.split())
            if section != "begin information" or name == "end information":
                section, file.keywords[name] = name, (number, value.strip())
        elif not body or section in ("begin information", "noise data", "end"):
            continue
        elif body.startswith("#"):
            words = body.lstrip("#").lower().split()
            bare_options |= not words
            if words and (words[0] in _OPTIONS or len(_OPTIONS.intersection(words)) > 2):
                options = _options(file, number, words)
                if file.options not in (None, options):
                    file.fail(number, "a second option line contradicts the first; keep one")
                file.options = options
        elif section == "reference" and len(file.keyword(section).split()) < 2:
            file.keywords[section] = number, f"{file.keyword(section)} {body}"
        else:
            file.rows.append(body)
            file.numbers.append(number)

    if not file.rows:
        file.fail(len(lines) - (len(lines) > 1 and not lines[-1]), "no data rows; export it again")
    if file.options is None and not bare_options:
        cause = "no option line says what these numbers are; add one, such as '# GHz S RI R 50'"
        file.fail(file.numbers[0], cause)
    file.options = file.options or _options(file, 0, [])
    allowed = {
        "number of ports": ["2"],
        "two-port data order": ["12_21", "21_12"],
        "matrix format": ["full", "upper", "lower"],
        "mixed-mode order": [],
    }
    for name, (number, value) in file.keywords.items():
        if value not in allowed.get(name, [value]):
            file.fail(number, f"[{name}] {value} is not read; export a plain two-port")
    return file


def _options(file: _File, line: int, words: list[str]) -> tuple[float, str, str, list[float]]:
    unit, parameter, form, ohms = GHZ, "s", "ma", []
    for word in words:
        if word in _UNITS:
            unit = _UNITS[word]
        elif word == "s" or word in _TO_S:
            parameter = word
        elif word in _FORMATS:
            form = word
        elif word not in ("r", "ohm", "ohms"):
            if not (("r" in words or word.startswith("r")) and _is_number(word.lstrip("r"))):
                file.fail(line, f"{word!r} is not an option; write one such as '# GHz S RI R 50'")
            ohms.append(float(word.lstrip("r").replace(",", ".")))
    return unit, parameter, form, ohms or [50.0]


def _table(file: _File, width: int) -> tuple[np.ndarray, np.ndarray]:
    """The numbers [frequency, column], and the line on which each frequency starts."""
    table, lines = _regular_table(file, width) or _irregular_table(file, width)
    line, stated = file.keywords.get("number of frequencies", (0, str(len(table))))
    if stated.lstrip("0") != str(len(table)):
        file.fail(
            line, f"{stated} frequencies are announced but {len(table)} follow; export it again"
        )
    return table, lines


def _regular_table(file: _File, width: int) -> tuple[np.ndarray, np.ndarray] | None:
    """The quick way, for plain numbers with one frequency a line."""
    with suppress(ValueError):
        table = np.loadtxt(file.rows, comments=None, ndmin=2)
        if table.shape[1] == width:
            return table, np.array(file.numbers)
    return None


def _irregular_table(file: _File, width: int) -> tuple[np.ndarray, np.ndarray]:
    text = "\n".join(file.rows).replace(";", " ").replace('"', " ")
    if "," in text:
        separates = "." in text or re.search(r",[-+\d]*,|,[ \t]", text)
        text = text.replace(",", " " if separates else ".")
    if "D" in text or "d" in text:
        text = re.sub(r"(?<=[\d.])[dD](?=[-+\d])", "e", text)
    rows = []
    for written, line in zip(text.split("\n"), file.numbers, strict=True):
        try:
            rows.append(np.array(written.split(), float))
        except ValueError:
            word = next((word for word in written.split() if not _is_number(word)), written)
            file.fail(line, f"{word[:30]!r} is not a number; start a comment with '!'")

    records: list[np.ndarray] = []
    lines: list[int] = []
    for index, (row, line) in enumerate(zip(rows, file.numbers, strict=True)):
        if records and len(records[-1]) < width:
            if len(row) % 2:  # a row may go on over several lines, but only in whole pairs
                break
            records[-1] = np.r_[records[-1], row]
        elif len(row) == 5 and records and row[0] <= records[-1][0] and _all_noise(rows[index:]):
            break
        elif len(row):
            records.append(row)
            lines.append(line)
        if records and len(records[-1]) > width:
            break
    if not records or len(records[-1]) != width:
        count = len(records[-1]) if records else 0
        cause = "this is one-port data" if count == 3 else "it is cut short, or not two-port data"
        message = f"{count} numbers where a two-port has {width}: {cause}; export it again"
        file.fail((lines or file.numbers)[-1], message)
    return np.array(records), np.array(lines)


def _all_noise(rows: list[np.ndarray]) -> bool:
    return all(len(row) == 5 for row in rows)


def _reference(file: _File, ohms: list[float], count: int) -> np.ndarray:
    """z0[frequency, port]."""
    line, stated = file.keywords.get("reference", (file.numbers[0], ""))
    if stated and all(map(_is_number, stated.split())):
        ohms = [float(word.replace(",", ".")) for word in stated.split()]
    elif stated:
        ohms = []
    if len(ohms) not in (1, 2) or not all(0 < value < np.inf for value in ohms):
        file.fail(line, "the reference must be a positive resistance, such as R 50")
    renormalised = re.search(r"(is|are) renormali[sz]ed", " ".join(file.comments), re.IGNORECASE)
    ports = [row.replace(",", ".").split() for row in file.port_impedances]
    if len(ports) > 1 or len(ports) == count:
        if len(ports) != count or not all(
            len(p) in (4, 8) and all(map(_is_number, p)) for p in ports
        ):
            file.fail(line, "the Port Impedance comments do not match the rows; export it again")
        if not renormalised:
            return np.array([p[:2] + p[-2:] for p in ports], float).view(complex)
    return np.full((count, 2), ohms, complex)


def _in_order(
    file: _File, lines: np.ndarray, frequency: np.ndarray, s: np.ndarray, z0: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    unique, first, which, counts = np.unique(frequency, True, True, True)
    if len(unique) == len(frequency):
        return unique, s[first], z0[first]
    differs = np.abs(s - s[first][which]).max(axis=(1, 2)) > REPEATS_AGREE
    if differs.any():
        other = lines[first][which][differs][0]
        file.fail(lines[differs][0], f"line {other} has other values at this frequency; keep one")
    total = np.zeros((len(unique), 2, 2), complex)
    np.add.at(total, which, s)
    return unique, total / counts[:, None, None], z0[first]


def _is_number(word: str) -> bool:
    try:
        float(word.replace(",", "."))
    except ValueError:
        return False
    return True
