import json

import numpy as np
import pytest
import skrf
from helpers import ROOT
from hypothesis import given
from hypothesis import strategies as st

from wavepost.deembed import cascade, defect_roots, line_abcd, line_constants, to_abcd, to_s

pytestmark = pytest.mark.quick

reflections = st.complex_numbers(max_magnitude=0.6)
transmissions = st.complex_numbers(min_magnitude=0.05, max_magnitude=0.7)
two_ports = st.tuples(reflections, transmissions, transmissions, reflections).map(
    lambda s: np.reshape(s, (1, 2, 2))
)


def test_the_worked_example():
    data = json.loads((ROOT / "examples/worked_example.json").read_text())
    t, ts, m, x, gamma, zc = (
        np.array(data[name]) @ [1, 1j] for name in ("T", "Ts", "M", "X", "gamma_per_mm", "Zc_ohm")
    )
    assert line_constants(t, 20) == pytest.approx((gamma, zc), rel=1e-12)
    assert line_abcd(gamma, zc, 12) == pytest.approx(ts, rel=1e-12)
    principal, other = defect_roots(m, t, ts)
    assert principal == pytest.approx(x, rel=1e-7, abs=1e-7)
    assert cascade(t, other, ts, other, t) == pytest.approx(m, rel=1e-8)


@given(two_ports, st.floats(1, 1000), st.floats(1, 1000))
def test_conversions_agree_with_scikit_rf_and_invert(s, one, two):
    z0 = np.array([[one, two]])
    abcd = to_abcd(s, z0)
    assert abcd == pytest.approx(skrf.network.s2a(s, z0), rel=1e-9, abs=1e-9)
    assert to_s(abcd, z0) == pytest.approx(s, abs=1e-9)


def test_an_almost_opaque_cascade_stays_reciprocal():
    x = to_abcd([[-0.6 + 0.8j, 1e-6], [1e-6, -0.6 + 0.8j]], 1)
    s = to_s(cascade(x, line_abcd(150j, 1, 0.012), x), 1)
    assert s[0, 1] == s[1, 0] == pytest.approx(0, abs=1e-10)


@given(st.floats(0, 5), st.floats(1, 3000), st.floats(50, 900), st.floats(-40, 40))
def test_a_line_gives_back_its_constants(alpha, beta, resistance, reactance):
    gamma, zc = complex(alpha + 0.1, beta), complex(resistance, reactance)
    found = line_constants(line_abcd(gamma, zc, 0.02), 0.02, beta * 1.02)
    assert found == pytest.approx((gamma, zc), rel=1e-6)


@given(two_ports, st.floats(30, 250))
def test_one_root_is_the_defect(s, beta):
    s[0, 0, 1] = s[0, 1, 0]
    x, (t, ts) = to_abcd(s, 1), (line_abcd(0.5 + 1j * beta, 1, length) for length in (0.02, 0.012))
    if abs(np.trace(ts @ x[0])) > 0.01:
        roots = defect_roots(cascade(t, x, ts, x, t), t, ts)
        assert min(np.abs(root - x).max() for root in roots) < 1e-6 * np.abs(x).max()
