"""Writing Touchstone and CSV files."""

import csv
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import skrf
from pydantic_core import to_json

from wavepost.geometry.units import GHZ
from wavepost.results.records import Results, Sweep

_FLAG = "flagged: {:.9f} to {:.9f} GHz, {}"
_FLAG_PATTERN = re.compile(r"flagged: (\d+\.\d+) to (\d+\.\d+) GHz")


def write_s2p(
    path: Path, network: skrf.Network, header: Iterable[str], footer: Iterable[str] = ()
) -> None:
    """Version 1, labelled R 50 as a waveguide VNA labels it."""
    notes = [*header, "Normalised to the guide's own wave impedance; R 50 is only a label."]
    s = np.ascontiguousarray(network.s.swapaxes(1, 2)).reshape(-1, 4).view(float)
    with path.open("wb") as file:
        file.write(_comments(notes) + b"# GHz S RI R 50\n")
        file.writelines(_rows([(network.f / GHZ).round(12), *s.T], b" "))
        file.write(_comments(footer))


def flag_comments(bands: Iterable[Mapping[str, object]]) -> list[str]:
    return [_FLAG.format(band["start_ghz"], band["stop_ghz"], band["reason"]) for band in bands]


def flagged_in(network: skrf.Network) -> np.ndarray:
    """The frequencies that a file's own `flag_comments` name."""
    flagged = np.zeros(len(network), bool)
    for start, stop in _FLAG_PATTERN.findall(network.comments or ""):
        flagged |= (network.f > float(start) * GHZ - 1) & (network.f < float(stop) * GHZ + 1)
    return flagged


def write_line_csv(path: Path, results: Results) -> None:
    line = results.line
    columns = {
        "frequency_hz": line.frequency,
        "alpha_np_per_m": line.gamma.real,
        "beta_rad_per_m": line.gamma.imag,
        "zc_real_ohm": line.impedance.real,
        "zc_imag_ohm": line.impedance.imag,
    }
    _write_columns(
        path, columns | ({"bridged": line.bridged} if results.command == "deembed" else {})
    )


def write_uncertainty_csv(path: Path, results: Results) -> None:
    bands = results.uncertainty
    assert bands
    columns = {
        "frequency_hz": results.line.frequency,
        "alpha_95_np_per_m": bands.alpha,
        "beta_95_rad_per_m": bands.beta,
        "zc_real_95_ohm": bands.zc_real,
        "zc_imag_95_ohm": bands.zc_imag,
    }
    if bands.defect is not None and results.defect:
        columns |= {f"s{i + 1}{j + 1}_95": bands.defect[:, i, j] for j, i in np.ndindex(2, 2)}
        columns["flagged"] = results.defect.flagged
    _write_columns(path, columns)


def write_sweep_csv(path: Path, sweep: Sweep) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*sweep.axes, "status", *sweep.headline, "reason"])
        for at in np.ndindex(sweep.status.shape):
            values = [f"{axis[i]:.12g}" for axis, i in zip(sweep.axes.values(), at, strict=True)]
            figures = [column[at] for column in sweep.headline.values()]
            cells = ["" if np.isnan(figure) else f"{figure:.8g}" for figure in figures]
            # A spreadsheet would run a cell that starts like a formula.
            reason = re.sub(r"^(?=[-=+@])", "'", " ".join(str(sweep.reason[at]).split()))
            writer.writerow([*values, sweep.status[at], *cells, reason])


def _write_columns(path: Path, columns: Mapping[str, np.ndarray]) -> None:
    with path.open("wb") as file:
        file.write(",".join(columns).encode() + b"\n")
        file.writelines(_rows([column * 1 for column in columns.values()], b","))  # flags as 0 or 1


def _rows(columns: list[np.ndarray], separator: bytes) -> Iterable[bytes]:
    """Every digit of each number. A JSON writer does this five times as fast as `format`."""
    width = len(columns)
    for start in range(0, len(columns[0]), 5000):
        cells = [0] * (width * len(columns[0][start : start + 5000]))
        for index, column in enumerate(columns):
            cells[index::width] = column[start : start + 5000].tolist()
        text = np.frombuffer(bytearray(to_json(cells)[1:-1] + b","), np.uint8)
        commas = np.flatnonzero(text == ord(","))
        text[commas] = ord(separator)
        text[commas[width - 1 :: width]] = ord("\n")
        yield text.tobytes()


def _comments(lines: Iterable[str]) -> bytes:
    return "".join(f"! {' '.join(line.split())}\n" for line in lines).encode("ascii", "replace")
