"""The reader of bare columns of numbers, whose frequency unit and format the user states.

Each row holds a frequency and then pairs of numbers: for S11; for S11 and S21; or for S11, S21, S12
and S22. Titles above the numbers and comments are skipped.
"""

import re
from dataclasses import dataclass

import numpy as np

from wavepost.errors import wrong_type
from wavepost.reading.formats.rows import HERTZ, Rows, complex_values, fail, require_finite
from wavepost.reading.formats.table import SURELY_DEGREES, SURELY_HERTZ
from wavepost.spelling import argument

# The entries of S in a row, in their order, by the number of columns.
ENTRIES = {3: [(1, 1)], 5: [(1, 1), (2, 1)], 9: [(1, 1), (2, 1), (1, 2), (2, 2)]}
# No calibration error explains a larger |S| in any row, or a larger median of |S11|² + |S21|².
MAX_MAGNITUDE = 2.0
MAX_POWER = 1.5
# The real and imaginary parts of a passive sample's S stay below this, with calibration errors.
MAX_PART = 1.1
# A frequency above this many Hz shows that the stated unit is wrong.
MAX_HERTZ = 1e14

_UNITS = "hz", "khz", "mhz", "ghz"
_FORMATS = "ri", "ma", "db"
_NUMBER = re.compile(r"[-+]?(?:(?:\d+(?:[.,]\d+|\.)?|[.,]\d+)(?:[ed][-+]?\d+)?|nan|inf)", re.I)
# A cell such as #N/A starts like a comment, but is a damaged value.
_SPREADSHEET_ERROR = re.compile(r"#(N/A|DIV/0|VALUE|REF|NUM|NAME|NULL)(?:[!?]|(?<=N/A))")


@dataclass(frozen=True)
class Columns:
    unit: str | None  # None if the user left it out
    form: str


def parse_columns(given: object) -> Columns:
    """Return the unit and the format in text such as "ghz,ma", in either order and any case."""
    words = re.findall(r"[^,\s]+", given.lower()) if isinstance(given, str) else []
    units = [word for word in words if word in _UNITS]
    forms = [word for word in words if word in _FORMATS]
    if len(forms) != 1 or len(units) > 1 or len(units) + 1 != len(words):
        expected = "a unit (hz, khz, mhz or ghz) and a format (ri, ma or db), such as 'ghz,ma'"
        raise wrong_type("columns", given, expected)
    return Columns(units[0] if units else None, forms[0])


def first_row(lines: list[str]) -> tuple[int, int]:
    """Return the line number and the width of the first row of numbers; (0, 0) if there is none.

    A line of mostly numbers counts, so that a damaged first row is not skipped as a title.
    """
    for number, line in enumerate(lines, 1):
        cells = _cells(line)
        if _count_numbers(cells) > max(1, len(cells) / 2) and len(cells) > 2:
            return number, len(cells)
    return 0, 0


def read(path: str, lines: list[str], columns: Columns) -> Rows:
    """Return the one-port or two-port in bare columns. Entries that the file lacks are 0."""
    numbers, table = _table(path, lines)
    require_finite(path, numbers, table[:, 0], np.nan_to_num(table, nan=np.inf, neginf=0))
    frequency = _frequencies(path, numbers, table[:, 0], columns)
    entries = ENTRIES[table.shape[1]]
    ports = 1 if len(entries) == 1 else 2
    values = complex_values(columns.form, table[:, 1::2], table[:, 2::2])
    s = np.zeros((len(table), ports, ports), complex)
    for (to, source), column in zip(entries, values.T, strict=True):
        s[:, to - 1, source - 1] = column
    _require_a_credible_format(path, numbers, table[:, 1:], s, columns.form)
    warnings = []
    if columns.form != "ri" and 0 < np.abs(table[:, 2::2]).max() < SURELY_DEGREES:
        warnings.append(
            f"{path}: every angle is within ±{SURELY_DEGREES}, as if in radians, but is read as "
            "degrees. If the angles are in radians, every phase is wrong, so convert them to "
            "degrees"
        )
    comments = [line.strip("!#% \t") for line in lines[: numbers[0] - 1]]
    return Rows(path, numbers, frequency, s, comments=comments, warnings=warnings)


def _table(path: str, lines: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows' line numbers, and their numbers [row, column].

    A line without a digit, such as END, is skipped.
    """
    start, width = first_row(lines)
    expected = "export the frequency and a pair for S11, for S11 and S21, or for all of S"
    if not start:
        fail(path, len(lines), f"there are no rows of 3, 5 or 9 numbers; {expected}")
    if width not in ENTRIES:
        fail(path, start, f"{width} columns where 3, 5 or 9 belong; {expected}")
    numbers, rows, marks = [], [], set()
    for number, line in enumerate(lines[start - 1 :], start):
        cells = _cells(line)
        text = " ".join(cells)
        if not re.search(r"\d", text):
            continue
        for cell in cells:
            if not _NUMBER.fullmatch(cell):
                what = f"{cell[:30]!r} is not a number" if cell else "a cell is empty"
                fail(path, number, f"{what}; mend the row, or start a comment with '!'")
        if len(cells) != width:
            cause = f"{len(cells)} numbers where line {start} has {width}"
            fail(path, number, f"{cause}; mend or delete the wrong row")
        marks |= set(text) & {".", ","}
        if len(marks) > 1:
            fail(path, number, "numbers have both points and commas; write them without thousands")
        numbers.append(number)
        rows.append(text.lower().replace(",", ".").replace("d", "e").split())
    if not rows:
        fail(path, start, "every value is NaN or infinite; export it again")
    return np.array(numbers), np.array(rows, float)


def _cells(line: str) -> list[str]:
    """Return a line's cells without its comment, split so that most of them are numbers."""
    line = _SPREADSHEET_ERROR.sub(r"\1", line)
    text = re.split(r"[!#%]", line, maxsplit=1)[0].strip().rstrip(",; \t")
    splits = []
    for separator in ";", None, ",":
        if separator == ",":  # a spreadsheet quotes a number that has a decimal comma
            text = re.sub(r'"([-+]?\d+),(\d+(?:[eE][-+]?\d+)?)"', r"\1.\2", text)
        cells = [cell.strip("\"' \t") for cell in text.split(separator)]
        if len(cells) > 2 and _count_numbers(cells) == len(cells):
            return cells
        splits.append(cells)
    return max(splits, key=lambda cells: _count_numbers(cells) / max(len(cells), 1))


def _count_numbers(cells: list[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)


def _frequencies(path: str, lines: np.ndarray, written: np.ndarray, columns: Columns) -> np.ndarray:
    """Return the frequencies in Hz. Refuse a unit that is missing or evidently wrong."""
    if columns.unit is None and written.max() < SURELY_HERTZ:
        example = argument("columns", f"ghz,{columns.form}")
        cause = f"the frequency {written[0]:g} has no unit; state it, such as {example}"
        fail(path, lines[0], cause)
    frequency = written * HERTZ[columns.unit or "hz"]
    if frequency.max() > MAX_HERTZ:
        cause = f"the frequencies reach {frequency.max():.3g} Hz, which is beyond any waveguide"
        fail(path, lines[frequency.argmax()], f"{cause}; check the unit in {argument('columns')}")
    return frequency


def _require_a_credible_format(
    path: str, lines: np.ndarray, pairs: np.ndarray, s: np.ndarray, form: str
) -> None:
    """Refuse a format in which the numbers `pairs` [row, column] give no passive sample's S."""
    cure = f"check the format in {argument('columns')}, which is ri, ma or db"
    negative = (pairs[:, ::2] < 0).any(axis=1)
    if form == "ma" and negative.any():
        fail(path, lines[negative][0], f"read as ma, a magnitude is negative; {cure}")
    largest = np.abs(s).max(axis=(1, 2))
    if (too_large := ~(largest <= MAX_MAGNITUDE)).any():
        cause = f"read as {form}, |S| is {largest[too_large][0]:.3g}, far above 1"
        fail(path, lines[too_large][0], f"{cause}; {cure}")
    power = np.median((np.abs(s[:, :, 0]) ** 2).sum(axis=1))
    if power > MAX_POWER:
        cause = f"read as {form}, the sample gives out {power:.2g} times the power that it receives"
        fail(path, lines[0], f"{cause}; {cure}")
    if form != "ri" and len(s) > 2 and pairs[:, 1::2].any() and np.abs(pairs).max() < MAX_PART:
        cause = f"every number is within ±{MAX_PART}, as real and imaginary parts are, not angles"
        fail(path, lines[0], f"{cause}; {cure}")
