"""The reader of Touchstone files, versions 1 and 2, as instruments and people save them.

scikit-rf's own reader is not used: given a path it first tries to unpickle it, and it silently
misreads unordered rows, version 1 Y data and some version 2 orders.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np
from skrf.network import g2s, h2s, y2s, z2s

from wavepost.geometry.units import GHZ
from wavepost.reading.formats.comments import ERROR_AT
from wavepost.reading.formats.rows import HERTZ, LABEL, Rows, complex_values, fail, require_finite

_TO_S = {"y": y2s, "z": z2s, "h": h2s, "g": g2s}
_FORMATS = "ri", "ma", "db"
_KINDS = {1: "one-port", 2: "two-port"}
_OPTIONS = {*HERTZ, *_TO_S, *_FORMATS, "s", "r"}
# These are the supported values of version 2's keywords.
_ALLOWED = {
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
    """The options, keywords, comments and data rows that one pass over the text collects."""

    path: str
    ports: int
    options: _Options | None = None
    has_bare_option_line: bool = False  # a lone #, which asks for the defaults
    keywords: dict[str, tuple[int, str]] = field(default_factory=dict)
    rows: list[str] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)  # the line that each row is on
    port_impedances: list[str] = field(default_factory=list)
    impedance_line: int = 0  # the last Port Impedance line, which the next comment may continue
    comments: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def fail(self, line: int, cause: str) -> NoReturn:
        fail(self.path, line, cause)

    def add_row(self, line: int, text: str) -> None:
        self.rows.append(text)
        self.numbers.append(line)

    def keyword(self, name: str, default: str = "") -> str:
        return self.keywords.get(name, (0, default))[1]


def has_options(lines: list[str]) -> bool:
    """Return whether an option line comes before the first row of numbers."""
    for line in lines:
        text = line.partition("!")[0].strip()
        words = text.lstrip("#").lower().split()
        if text.startswith("#") and words and _is_option_line(words) and len(words) < 9:
            return True
        if re.fullmatch(r"[-+.,;\d\seE]{15,}", text):
            break
    return False


def find_option_line(lines: list[str]) -> int:
    """Return the number of the option line, or 0. A remark such as `# GHz re im` is not one."""
    for number, line in enumerate(lines, 1):
        if line.lstrip().startswith("#"):
            words = line.partition("!")[0].strip().lstrip("#").lower().split()
            options = _OPTIONS.intersection(words)
            others = [word for word in words if word not in options and not _is_number(word)]
            if len(options) > 2 or (words and words[0] in options and not others):
                return number
    return 0


def count_ports(path: str, lines: list[str]) -> int:
    """Return 1 if the file's keyword or the width of its rows says so, and otherwise 2."""
    for line in lines:
        if stated := re.match(r"\s*\[\s*number\s+of\s+ports\s*\]\s*(\d+)", line, re.IGNORECASE):
            return 1 if stated[1] == "1" else 2
    # A two-port's row may break after three numbers, but its next line then holds whole pairs.
    widths = [len(row) for row in _numbers(_scan(path, lines, 2)) if len(row)]
    return 1 if set(widths[:2]) == {3} else 2


def read(path: str, text_lines: list[str], ports: int) -> Rows:
    """Return the data of a Touchstone file as S-parameters, with their reference impedances."""
    file = _scan(path, text_lines, ports)
    assert file.options
    if ports == 1:
        order = [0]
    elif file.keyword("matrix format", "full") != "full":
        order = [0, 1, 1, 2]
    elif file.keyword("two-port data order") == "12_21":
        order = [0, 1, 2, 3]
    else:
        order = [0, 2, 1, 3]
        if file.keyword("version").startswith("2") and not file.keyword("two-port data order"):
            file.warnings.append(
                f"{path} is a Touchstone 2 file but has no [Two-Port Data Order] line, so S21 is "
                "taken to come before S12. If the order is the other one, the two are swapped. "
                "Add that line, with 21_12 or 12_21"
            )
    table, lines = _table(file, 3 + 2 * max(order))
    first, second = table[:, 1::2], table[:, 2::2]
    if file.options.form == "ma" and (first < 0).any():
        cause = "a magnitude is negative; the option line says MA, so check that it is right"
        file.fail(lines[(first < 0).any(axis=1)][0], cause)
    with np.errstate(all="ignore"):
        frequency = table[:, 0] * file.options.unit
    values = complex_values(file.options.form, first, second)[:, order].reshape(-1, ports, ports)
    require_finite(path, lines, frequency, values)

    z0 = _reference(file, file.options.ohms, len(values))
    waves = re.search(r"uses the (power|pseudo|traveling) definition", " ".join(file.comments))
    s_def = waves[1] if waves else "traveling"
    s = _as_s(file, file.options.parameter, values, z0, s_def)
    return Rows(path, lines, frequency, s, z0, s_def, file.comments, file.warnings)


def _as_s(
    file: _File, parameter: str, matrices: np.ndarray, z0: np.ndarray, s_def: str
) -> np.ndarray:
    """Return S[row, port, port] from matrices of the `parameter` "s", "y", "z", "h" or "g"."""
    if parameter == "s":
        return matrices
    if "version" not in file.keywords:  # version 1 normalises Y, Z, H and G to the reference
        z0 = np.ones_like(z0)
    try:
        with np.errstate(divide="raise", invalid="raise"):
            if parameter in "yz":
                return np.asarray(_TO_S[parameter](matrices, z0, s_def))
            return np.asarray(_TO_S[parameter](matrices, z0))
    except (np.linalg.LinAlgError, FloatingPointError):
        file.fail(file.numbers[0], f"these {parameter.upper()} data are singular; export S instead")


def _scan(path: str, lines: list[str], ports: int) -> _File:
    """Sort the lines into comments, keywords, the option line and rows of data."""
    file, section = _File(path, ports), ""
    for number, line in enumerate(lines, 1):
        if line[:1].isdigit() and section in ("", "network data") and "!" not in line:
            file.add_row(number, line)  # a fast path, since nearly every line is a plain row
            continue
        body, mark, comment = line.partition("!")
        body = body.strip()
        if mark and not body:
            _take_comment(file, number, comment)
        elif body.startswith("["):
            name, _, value = body[1:].lower().partition("]")
            name = " ".join(name.split())
            if section != "begin information" or name == "end information":
                section, file.keywords[name] = name, (number, value.strip())
        elif not body or section in ("begin information", "noise data", "end"):
            continue
        elif body.startswith("#"):
            _take_options(file, number, body.lstrip("#").lower().split())
        elif section == "reference" and len(file.keyword(section).split()) < ports:
            file.keywords[section] = number, f"{file.keyword(section)} {body}"
        else:
            file.add_row(number, body)

    if not file.rows:
        file.fail(len(lines), "no data rows; export it again")
    if file.options is None and not file.has_bare_option_line:
        cause = (
            "no option line says what these numbers are; add one, such as '# GHz S RI R 50', or a "
            "header that names each column, such as 'freq_GHz,S11_re,S11_im,...'"
        )
        file.fail(file.numbers[0], cause)
    file.options = file.options or _options(file, 0, [])
    allowed = _ALLOWED | {"number of ports": [str(ports)]}
    for name, (number, value) in file.keywords.items():
        if name in allowed and value not in allowed[name]:
            file.fail(number, f"[{name}] {value} is not read; export a plain {_KINDS[ports]}")
    return file


def _take_comment(file: _File, line: int, comment: str) -> None:
    """Record a comment that gives port impedances, precedes the data or gives a solver's error."""
    continues = line == file.impedance_line + 1 and file.port_impedances
    if match := re.match(r"\s*port impedance\s*([-+.\d].*)", comment, re.IGNORECASE):
        file.port_impedances.append(match[1])
        file.impedance_line = line
    elif continues and comment.split() and all(map(_is_number, comment.split())):
        file.port_impedances[-1] += f" {comment}"
        file.impedance_line = line
    elif not file.rows or comment.strip().startswith(ERROR_AT):
        file.comments.append(comment.strip())


def _is_option_line(words: list[str]) -> bool:
    return words[0] in _OPTIONS or len(_OPTIONS.intersection(words)) > 2


def _take_options(file: _File, line: int, words: list[str]) -> None:
    """Record the option line. Other lines that start with # are remarks, and are ignored."""
    if not words:
        file.has_bare_option_line = True
    elif _is_option_line(words):
        options = _options(file, line, words)
        if file.options not in (None, options):
            cause = (
                "a second option line contradicts the first, and is ignored. If the second is "
                "the right one, the data are misread, so delete the wrong line"
            )
            file.warnings.append(f"{file.path}, line {line}: {cause}")
        file.options = file.options or options


def _options(file: _File, line: int, words: list[str]) -> _Options:
    """Return the options in the words of an option line. The defaults are `GHz S MA R 50`."""
    unit, parameter, form, ohms = GHZ, "s", "ma", []
    for word in words:
        if word in HERTZ:
            unit = HERTZ[word]
        elif word == "s" or word in _TO_S:
            parameter = word
        elif word in _FORMATS:
            form = word
        elif word not in ("r", "ohm", "ohms"):
            if not (("r" in words or word.startswith("r")) and _is_number(word.lstrip("r"))):
                file.fail(line, f"{word!r} is not an option; write one such as '# GHz S RI R 50'")
            ohms.append(float(word.lstrip("r").replace(",", ".")))
    if parameter == "s" and not any(ohms):  # R 0 says that the data were not renormalised
        ohms = []
    return _Options(unit, parameter, form, ohms or [LABEL])


def _table(file: _File, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the numbers [frequency, column], and the line on which each frequency starts."""
    table, lines = _regular_table(file, width) or _irregular_table(file, width)
    line, stated = file.keywords.get("number of frequencies", (0, str(len(table))))
    if stated.lstrip("0") != str(len(table)):
        file.fail(
            line, f"{stated} frequencies are announced but {len(table)} follow; export it again"
        )
    return table, lines


def _regular_table(file: _File, width: int) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the table quickly if it has plain numbers and one frequency per line; else None."""
    with suppress(ValueError):
        table = np.loadtxt(file.rows, comments=None, ndmin=2)
        if table.shape[1] == width:
            return table, np.array(file.numbers)
    return None


def _irregular_table(file: _File, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the table and its line numbers, where one frequency may take several lines.

    An amplifier's noise data, which may follow without a keyword, are ignored.
    """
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
        kind = _KINDS[file.ports]
        cause = "this is one-port data" if count == 3 else f"it is cut short, or not {kind} data"
        message = f"{count} numbers where a {kind} has {width}: {cause}; export it again"
        file.fail((lines or file.numbers)[-1], message)
    return np.array(records), np.array(lines)


def _numbers(file: _File) -> list[np.ndarray]:
    """Return each row's numbers, accepting any separator, decimal commas and Fortran's 1D3."""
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
    """Return the reference impedances z0[frequency, port], in ohms.

    HFSS's Port Impedance comments come first, unless the file says that its data are renormalised.
    Next comes version 2's [Reference], and last `ohms`, from the option line.
    """
    line, stated = file.keywords.get("reference", (file.numbers[0], ""))
    if stated and all(map(_is_number, stated.split())):
        ohms = [float(word.replace(",", ".")) for word in stated.split()]
    elif stated:
        ohms = []
    if len(ohms) not in (1, file.ports) or not all(0 < value < np.inf for value in ohms):
        file.fail(line, "the reference must be a positive resistance, such as R 50")
    renormalised = re.search(r"(is|are) renormali[sz]ed", " ".join(file.comments), re.IGNORECASE)
    ports = [row.replace(",", ".").split() for row in file.port_impedances]
    if len(ports) > 1 or len(ports) == count:
        sizes = 2 * file.ports, 2 * file.ports**2  # one for each port, or a whole matrix
        is_complete = all(len(words) in sizes and all(map(_is_number, words)) for words in ports)
        if len(ports) != count or not is_complete:
            file.fail(line, "the Port Impedance comments do not match the rows; export it again")
        if not renormalised:
            return np.array([p[:2] + p[-2:] for p in ports], float).view(complex)[:, : file.ports]
    return np.full((count, file.ports), ohms, complex)


def _is_number(word: str) -> bool:
    try:
        float(word.replace(",", "."))
    except ValueError:
        return False
    return True
