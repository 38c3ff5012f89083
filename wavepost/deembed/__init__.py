"""De-embedding: networks in, networks out, in SI units, with no need of openEMS.

`extract_line` and `extract_pair` or `extract_single` handle the branches, roots and ill-conditioned
frequencies. The rest is the bare algebra on ABCD arrays [..., 2, 2]. docs/method.md derives it.
"""

from wavepost.deembed.abcd import cascade, defect_roots, line_abcd, line_constants, to_abcd, to_s
from wavepost.deembed.defect.plain import Defect
from wavepost.deembed.extract import extract_line, extract_pair, extract_single
from wavepost.deembed.line.constants import Line

__all__ = [
    "Defect",
    "Line",
    "cascade",
    "defect_roots",
    "extract_line",
    "extract_pair",
    "extract_single",
    "line_abcd",
    "line_constants",
    "to_abcd",
    "to_s",
]
