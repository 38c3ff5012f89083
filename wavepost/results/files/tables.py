"""Writing Touchstone, CSV and layout files."""

import csv
import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import skrf
from pydantic_core import to_json

from wavepost.deembed.defect.material import Material
from wavepost.geometry.layout import Layout, Solver
from wavepost.geometry.units import GHZ
from wavepost.results.records import Results, Sweep, sweep_columns
from wavepost.results.schema import FlaggedBand

# Numbers are turned into text this many rows at a time, to bound the memory.
BATCH = 5000


def touchstone(
    network: skrf.Network,
    header: Iterable[str],
    footer: Iterable[str],
    has_unequal_ports: bool = False,
) -> bytes:
    """Return a network as Touchstone version 1, labelled R 50 as a waveguide VNA labels it.

    With unequal ports, a comment after each row gives their impedances, as in HFSS's files.
    """
    whose = "each port's" if has_unequal_ports else "the guide's"
    notes = [*header, f"Normalised to {whose} own wave impedance; R 50 is only a label."]
    s = np.ascontiguousarray(network.s.swapaxes(1, 2)).reshape(len(network), -1).view(float)
    rows = _rows([(network.f / GHZ).round(12), *s.T], b" ")
    if has_unequal_ports:
        z0 = np.ascontiguousarray(network.z0, complex).view(float)
        texts = (b"".join(each).splitlines() for each in (rows, _rows([*z0.T], b" ")))
        rows = (b"%s\n! Port Impedance %s\n" % pair for pair in zip(*texts, strict=True))
    return b"".join([_comments(notes), b"# GHz S RI R 50\n", *rows, _comments(footer)])


def band_comments(label: str, bands: Iterable[FlaggedBand]) -> list[str]:
    """Return a comment for each frequency range. `flagged_in` reads back the "flagged" ones."""
    return [
        f"{label}: {band['start_ghz']:.9f} to {band['stop_ghz']:.9f} GHz, {band['reason']}"
        for band in bands
    ]


def write_line_csv(path: Path, results: Results) -> None:
    """Write γ and Zc at each frequency, and for measured data where Zc is interpolated."""
    line = results.line
    columns = {
        "frequency_hz": line.frequency,
        "alpha_np_per_m": line.gamma.real,
        "beta_rad_per_m": line.gamma.imag,
        "zc_real_ohm": line.impedance.real,
        "zc_imag_ohm": line.impedance.imag,
    }
    if results.command == "deembed":
        columns["bridged"] = line.bridged
    _write_columns(path, columns)


def write_abcd_csv(
    path: Path, frequency: np.ndarray, matrices: Mapping[str, np.ndarray], flagged: np.ndarray
) -> None:
    """Write ABCD matrices [F, 2, 2] side by side. Each one's key starts its columns' names."""
    columns = {"frequency_hz": frequency}
    units = {"a": "", "b": "_ohm", "c": "_siemens", "d": ""}
    for prefix, abcd in matrices.items():
        for (entry, unit), values in zip(units.items(), abcd.reshape(-1, 4).T, strict=True):
            columns[f"{prefix}{entry}_real{unit}"] = values.real
            columns[f"{prefix}{entry}_imag{unit}"] = values.imag
    _write_columns(path, columns | {"flagged": flagged})


def write_uncertainty_csv(path: Path, results: Results) -> None:
    """Write the half-widths of the 95 % confidence intervals of γ, Zc and X at each frequency."""
    intervals = results.uncertainty
    assert intervals
    columns = {
        "frequency_hz": results.line.frequency,
        "alpha_95_np_per_m": intervals.alpha,
        "beta_95_rad_per_m": intervals.beta,
        "zc_real_95_ohm": intervals.zc_real,
        "zc_imag_95_ohm": intervals.zc_imag,
    }
    if intervals.defect is not None and results.defect:
        columns |= {f"s{i + 1}{j + 1}_95": intervals.defect[:, i, j] for j, i in np.ndindex(2, 2)}
        columns["flagged"] = results.defect.flagged
    if corrected := results.corrected:
        for j, i in np.ndindex(2, 2):
            columns[f"corrected_s{i + 1}{j + 1}_95"] = corrected.error[:, i, j]
        columns["corrected_bridged"] = corrected.bridged
    _write_columns(path, columns)


def write_material_csv(path: Path, frequency: np.ndarray, material: Material) -> None:
    _write_columns(path, {"frequency_hz": frequency} | material.columns)


def write_sweep_csv(path: Path, sweep: Sweep) -> None:
    """Write one row for each point of the sweep. A figure that is NaN leaves its cell empty."""

    def cell(name: str, value: float | str) -> str:
        if isinstance(value, str):  # a spreadsheet would run a cell that starts like a formula
            return re.sub(r"^(?=[-=+@])", "'", " ".join(value.split()))
        if name in sweep.axes:
            return f"{value:.12g}"
        return "" if np.isnan(value) else f"{value:.8g}"

    columns = sweep_columns(sweep)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        for row in zip(*columns.values(), strict=True):
            writer.writerow(map(cell, columns, row))


def write_layout(path: Path, layout: Layout, notes: Iterable[str]) -> None:
    """Write a layout as a TOML file that `load_layout` reads, with `notes` as its top comments."""

    def keys(table: Mapping[str, object]) -> list[str]:
        names = (key if key.isascii() else f'"{key}"' for key in table)
        return [
            f"{x} = {json.dumps(value)}" for x, value in zip(names, table.values(), strict=True)
        ]

    # Default solver settings are left out, because an engine that a file names must be installed.
    data = layout.model_dump(exclude_none=True)
    data["solver"] = {
        x: value for x, value in data["solver"].items() if value != getattr(Solver(), x)
    }
    lines = [
        *(f"# {' '.join(note.split())}" for note in notes),
        *keys({key: data.pop(key) for key in ("length", "end") if key in data}),
    ]
    if "parameters" in data:
        lines += ["", "[parameters]", *keys(data.pop("parameters"))]
    for name in "sections", "posts", "shapes", "goals":
        for part in data.pop(name, ()):
            lines += ["", f"[[{name}]]", *keys(part)]
    for name, table in data.items():
        if table:
            lines += ["", f"[{name}]", *keys(table)]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _write_columns(path: Path, columns: Mapping[str, np.ndarray]) -> None:
    numbers = [
        column.astype(int) if column.dtype == bool else column for column in columns.values()
    ]
    numbers[0] = numbers[0].round(3)  # Hz; 8.2 times 1e9 is not 8200000000
    with path.open("wb") as file:
        file.write(",".join(columns).encode() + b"\n")
        file.writelines(_rows(numbers, b","))


def _rows(columns: list[np.ndarray], separator: bytes) -> Iterable[bytes]:
    """Yield the table as text in batches of rows, with every number at full precision.

    A JSON writer formats the numbers, because it is five times as fast as `format`.
    """
    width = len(columns)
    for start in range(0, len(columns[0]), BATCH):
        parts = [column[start : start + BATCH].tolist() for column in columns]
        cells = [0] * (width * len(parts[0]))
        for index, part in enumerate(parts):
            cells[index::width] = part
        # One long list of numbers, whose commas then become the separators and the line ends.
        text = np.frombuffer(bytearray(to_json(cells)[1:-1] + b","), np.uint8)
        commas = np.flatnonzero(text == ord(","))
        text[commas] = ord(separator)
        text[commas[width - 1 :: width]] = ord("\n")
        yield text.tobytes()


def _comments(lines: Iterable[str]) -> bytes:
    return "".join(f"! {' '.join(line.split())}\n" for line in lines).encode("ascii", "replace")
