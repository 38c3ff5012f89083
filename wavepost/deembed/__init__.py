"""De-embedding of scikit-rf networks, in SI units. Nothing here needs openEMS.

`extract_line` finds γ and Zc of the guide. `extract_pair` and `extract_single` then remove the
guide from around a defect. These three choose the branch of β and the sign of the root, and handle
ill-conditioned frequencies. The other functions are plain algebra on ABCD arrays [..., 2, 2].
docs/method.md derives the equations.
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
