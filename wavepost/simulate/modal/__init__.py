"""The modal engine: mode matching for posts, steps, rectangular irises and slabs.

Posts are solved by multipole expansions and the method of images; steps, irises and slabs are
all made of the junctions in `junctions/`. Each gives a generalised scattering matrix (GSM) over the
guide's modes, and the GSMs are cascaded. Lengths are in m, frequencies in Hz and wavenumbers in
rad/m throughout.

Between the top and bottom walls a field is a sum of parallel-plate modes, called layers here.
Layer n varies as cos or sin(nπy/b) and has the transverse wavenumber k_n = √(k² − (nπ/b)²). A
"channel" is a layer with a polarisation: E_y for n = 0, 1, ..., then H_y for n = 1, 2, ...
Real metal has the complex depth d = δ(1 − j)/2, with δ the skin depth, so that Zs = jωμd.

Around a post of radius r, outgoing waves are H_m(k_n ρ) e^{jmφ} / H_m(k_n r) and incoming ones
J_m(k_n ρ) e^{jmφ} H_m(k_n r), with H the Hankel function of the second kind. This scaling keeps
the linear system well conditioned at any order. A post's T matrix (transition matrix) maps the
amplitudes of its incoming waves to those of its outgoing waves.
"""

from wavepost.simulate.modal.engine import Modal, solution_at_level
from wavepost.simulate.modal.gapped import gapped_slab_s
from wavepost.simulate.modal.pair import fixed_coupling, pair_coupling
from wavepost.simulate.modal.truncation import fixed_series, unsupported

__all__ = [
    "Modal",
    "fixed_coupling",
    "fixed_series",
    "gapped_slab_s",
    "pair_coupling",
    "solution_at_level",
    "unsupported",
]
