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
from wavepost.reading.text import StrPath, as_path, read_text

MAX_BYTES = 64_000_000
# Rows at one frequency are averaged if they agree this well, as at the joins of a segmented sweep.
REPEATS_AGREE = 0.05

_UNITS = {unit.lower(): scale * GHZ for unit, scale in FREQUENCIES.items()}
_TO_S = {"y": y2s, "z": z2s, "h": h2s, "g": g2s}
_FORMATS = "ri", "ma", "db"
_OPTIONS = {*_UNITS, *_TO_S, *_FORMATS, "s", "r"}
# The values that version 2's keywords may have in a plain two-port.
_ALLOWED = {
    "number of ports": ["2"],
    "two-port data order": ["12_21", "21_12"],
    "matrix format": ["full", "upper", "lower"],
    "mixed-mode order": [],
}


@dataclass(frozen=True)
class _Options:
    unit: float  # of frequency, in Hz
    parameter: str
    form: str
    ohms: list[float]


@dataclass
class _File:
    """What one pass over the text finds."""

    path: StrPath
    options: _Options | None = None
    has_bare_option_line: bool = False  # a lone #, which asks for the defaults
    keywords: dict[str, tuple[int, str]] = field(default_factory=dict)
    rows: list[str] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)  # the line that each row is on
    port_impedances: list[str] = field(default_factory=list)
    comments: list[str] = field(default_factory=list)

    def fail(self, line: int, cause: str) -> NoReturn:
        raise InputError(f"{self.path}, line {line}: {cause}")

    def add_row(self, line: int, text: str) -> None:
        self.rows.append(text)
        self.numbers.append(line)

    def keyword(self, name: str, default: str = "") -> str:
        return self.keywords.get(name, (0, default))[1]


def read_touchstone(path: StrPath) -> skrf.Network:
    """Read a two-port Touchstone file. Unlike `skrf.Network(path)`, this never runs its content.

    Args:
        path: a file of version 1 or 2, with S, Y, Z, H or G data.

    Returns:
        The network as written, sorted by frequency. Its z0 is HFSS's port impedance where the
        file has that, and otherwise the stated resistance.

    Example:
        >>> network = wavepost.read_touchstone("out/full.s2p")
    """
    file = _scan(as_path("path", path))
    assert file.options
    triangle = file.keyword("matrix format", "full") != "full"
    table, lines = _table(file, 7 if triangle else 9)
    frequency, values = _complex_values(file, file.options, table, lines)
    if triangle:
        order = [0, 1, 1, 2]
    elif file.keyword("two-port data order") == "12_21":
        order = [0, 1, 2, 3]
    else:
        order = [0, 2, 1, 3]
    z0 = _reference(file, file.options.ohms, len(values))
    s = _as_s(file, file.options.parameter, values[:, order].reshape(-1, 2, 2), z0)
    if not s[:, :, 1].any():
        cause = "S12 and S22 are all zero, so only one path was measured; measure all four"
        file.fail(lines[0], cause)
    frequency, s, z0 = _in_order(file, lines, frequency, s, z0)
    return skrf.Network(
        f=frequency, f_unit="Hz", s=s, z0=z0, s_def="traveling", comments="\n".join(file.comments)
    )


def _complex_values(
    file: _File, options: _Options, table: np.ndarray, lines: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The frequencies in Hz, and the values [frequency, entry] in the file's own order."""
    first, second = table[:, 1::2], table[:, 2::2]
    if options.form == "ma" and (first < 0).any():
        cause = "a magnitude is negative; the option line says MA, so check that it is right"
        file.fail(lines[(first < 0).any(axis=1)][0], cause)
    with np.errstate(all="ignore"):
        if options.form == "ri":
            values = first + 1j * second
        else:
            magnitude = 10 ** (first / 20) if options.form == "db" else first
            values = magnitude * np.exp(1j * np.radians(second))
        frequency = table[:, 0] * options.unit
        good = (np.abs(values) < 1e30).all(axis=1) & (frequency >= 0) & (frequency < 1e30)
    if not good.all():
        cause = "a value is NaN or infinite, or the frequency negative; delete the row"
        file.fail(lines[~good][0], cause)
    return frequency, values


def _as_s(file: _File, parameter: str, matrices: np.ndarray, z0: np.ndarray) -> np.ndarray:
    if parameter == "s":
        return matrices
    if "version" not in file.keywords:  # version 1 normalises Y, Z, H and G to the reference
        z0 = np.ones_like(z0)
    try:
        with np.errstate(divide="raise", invalid="raise"):
            return np.asarray(_TO_S[parameter](matrices, z0))
    except (np.linalg.LinAlgError, FloatingPointError):
        file.fail(file.numbers[0], f"these {parameter.upper()} data are singular; export S instead")


def _scan(path: StrPath) -> _File:
    """Sort the lines into comments, keywords, the option line and rows of data."""
    file, section = _File(path), ""
    lines = read_text(path, MAX_BYTES).removesuffix("\n").split("\n")
    for number, line in enumerate(lines, 1):
        if line[:1].isdigit() and section in ("", "network data") and "!" not in line:
            file.add_row(number, line)  # nearly every line is such, so it is worth a short cut
            continue
        body, mark, comment = line.partition("!")
        body = body.strip()
        if mark and not body:
            _take_comment(file, comment)
        elif body.startswith("["):
            name, _, value = body[1:].lower().partition("]")
            name = " ".join(name.split())
            if section != "begin information" or name == "end information":
                section, file.keywords[name] = name, (number, value.strip())
        elif not body or section in ("begin information", "noise data", "end"):
            continue
        elif body.startswith("#"):
            _take_options(file, number, body.lstrip("#").lower().split())
        elif section == "reference" and len(file.keyword(section).split()) < 2:
            file.keywords[section] = number, f"{file.keyword(section)} {body}"
        else:
            file.add_row(number, body)

    if not file.rows:
        file.fail(len(lines), "no data rows; export it again")
    if file.options is None and not file.has_bare_option_line:
        cause = "no option line says what these numbers are; add one, such as '# GHz S RI R 50'"
        file.fail(file.numbers[0], cause)
    file.options = file.options or _options(file, 0, [])
    for name, (number, value) in file.keywords.items():
        if name in _ALLOWED and value not in _ALLOWED[name]:
            file.fail(number, f"[{name}] {value} is not read; export a plain two-port")
    return file


def _take_comment(file: _File, comment: str) -> None:
    if found := re.match(r"\s*port impedance\s*([-+.\d].*)", comment, re.IGNORECASE):
        file.port_impedances.append(found[1])
    elif not file.rows:
        file.comments.append(comment.strip())


def _take_options(file: _File, line: int, words: list[str]) -> None:
    """People also start remarks with #; those are passed over."""
    if not words:
        file.has_bare_option_line = True
    elif words[0] in _OPTIONS or len(_OPTIONS.intersection(words)) > 2:
        options = _options(file, line, words)
        if file.options not in (None, options):
            file.fail(line, "a second option line contradicts the first; keep one")
        file.options = options


def _options(file: _File, line: int, words: list[str]) -> _Options:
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
    return _Options(unit, parameter, form, ohms or [50.0])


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
    """A frequency may take several lines, and an amplifier's noise data may follow unannounced."""
    rows = _numbers(file)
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


def _numbers(file: _File) -> list[np.ndarray]:
    """Of each row, with any separator, decimal commas, and Fortran's D for an exponent."""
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
    return rows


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
        whole = all(len(words) in (4, 8) and all(map(_is_number, words)) for words in ports)
        if len(ports) != count or not whole:
            file.fail(line, "the Port Impedance comments do not match the rows; export it again")
        if not renormalised:
            return np.array([p[:2] + p[-2:] for p in ports], float).view(complex)
    return np.full((count, 2), ohms, complex)


def flagged_in(network: skrf.Network) -> np.ndarray:
    """The frequencies that a de-embedding's own comments call flagged."""
    flagged = np.zeros(len(network), bool)
    for start, stop in re.findall(r"flagged: (\d+\.\d+) to (\d+\.\d+) GHz", network.comments or ""):
        flagged |= (network.f > float(start) * GHZ - 1) & (network.f < float(stop) * GHZ + 1)
    return flagged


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
