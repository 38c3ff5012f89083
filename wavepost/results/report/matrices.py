"""The ABCD matrices at one frequency, with the sentences that say what each one is."""

from dataclasses import dataclass

import numpy as np

from wavepost.deembed.abcd import to_abcd
from wavepost.results.records import Results, is_corrected
from wavepost.results.report.phrases import complex_number

_MEANINGS = {
    "T": "the empty line at port 1",
    "Ts": "the empty line between the defects",
    "T2": "the empty line at port 2",
    "M": "the full structure",
    "X": "one defect, from single-mode de-embedding",
    "X_corrected": "one defect, with the coupling between the two removed",
    "X_alone": "one defect, simulated on its own",
}
_WHY_THEY_DIFFER = (
    "X satisfies the cascade M = T X Ts X T, and {other} is the defect on its own. They differ "
    "because the two defects also couple through evanescent modes. An ABCD cascade leaves that "
    "coupling out, so X absorbs it. Check your hand calculation against X, and use {other} in a "
    "design."
)


@dataclass(frozen=True)
class Matrices:
    """Some matrices of one result, ready to be shown."""

    cells: dict[str, list[list[str]]]  # the four entries of each matrix as text, by its name
    remarks: list[str]  # full sentences

    @property
    def captioned(self) -> dict[str, list[list[str]]]:
        """The same cells, each under its name and its meaning."""
        return {f"{name}: {_MEANINGS[name]}": cells for name, cells in self.cells.items()}


def introduction(name: str, results: Results) -> str:
    """Return the sentence that says what a matrix is, with the length if it is a line."""
    text = f"{name} is the ABCD matrix of {_MEANINGS[name]}"
    if name not in ("T", "Ts", "T2"):
        return f"{text}:"
    lines = results.study.lines
    stated = results.summary.get("defect")
    lengths = stated["lines_mm"] if stated else [lines.long, lines.short]
    return f"{text}, which is {lengths[name != 'T']:g} mm long:"


def cascade_matrices(results: Results, row: int) -> Matrices:
    """Return all that a check by hand needs at one frequency: the lines, M, and each form of X."""
    lines = [name for name in ("T", "Ts", "T2", "M") if name in results.abcd]
    defects = defect_matrices(results, row)
    cells = {name: abcd_cells(results.abcd[name][row]) for name in lines}
    return Matrices(cells | defects.cells, defects.remarks)


def defect_matrices(results: Results, row: int) -> Matrices:
    """Return the X that satisfies the cascade, and the defect on its own where that is known."""
    if not results.defect:
        return Matrices({}, [])
    matrices, remarks = {"X": results.abcd["X"]}, []
    if is_corrected(results.summary):
        matrices["X_corrected"] = results.abcd["X_corrected"]
        remarks.append(_WHY_THEY_DIFFER.format(other="X_corrected"))
    elif alone := results.networks.get("post"):
        matrices["X_alone"] = to_abcd(alone.s, alone.z0)
        remarks.append(_WHY_THEY_DIFFER.format(other="X_alone"))
    elif "Ts" in results.abcd:
        remarks.append(
            "X satisfies the cascade M = T X Ts X T. It is not quite the defect on its own, "
            "because it includes the coupling of the two defects through evanescent modes."
        )
    else:
        remarks.append("X satisfies the cascade M = T X T2, and is the defect on its own.")
    cells = {name: abcd_cells(abcd[row]) for name, abcd in matrices.items()}
    return Matrices(cells, remarks + _reliability(results, row, shows_plain=True))


def best_matrix(results: Results, row: int) -> Matrices:
    """Return the one matrix to use for the defect: without the coupling, if that was removed."""
    if not results.defect:
        return Matrices({}, [])
    name = "X_corrected" if is_corrected(results.summary) else "X"
    remarks = _reliability(results, row, shows_plain=name == "X")
    return Matrices({name: abcd_cells(results.abcd[name][row])}, remarks)


def _reliability(results: Results, row: int, shows_plain: bool) -> list[str]:
    """Return a sentence for each form of X that the data hardly determine at this frequency."""
    remarks = []
    if shows_plain and results.defect and results.defect.flagged[row]:
        remarks.append("X is unreliable at this frequency, where the data hardly determine it.")
    if results.corrected and is_corrected(results.summary) and results.corrected.bridged[row]:
        source = "is interpolated" if len(results.corrected.s) > 1 else "relies partly on the model"
        remarks.append(
            f"X_corrected {source} at this frequency, where the data hardly determine it."
        )
    return remarks


def abcd_cells(abcd: np.ndarray) -> list[list[str]]:
    """Format one ABCD matrix to five digits, with B in Ω and C in mS."""

    def cell(value: complex, unit: str = "") -> str:
        decimals = int(np.clip(4 - np.floor(np.log10(abs(value) + 1e-30)), 0, 12))
        return complex_number(value, decimals) + unit

    (a, b), (c, d) = abcd
    return [[cell(a), cell(b, " Ω")], [cell(1e3 * c, " mS"), cell(d)]]
