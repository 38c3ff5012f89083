"""A material sample's data: bare columns, and one-ports or two-ports in every other format."""

import numpy as np
import pytest
import skrf
from hypothesis import given, seed
from hypothesis import strategies as st

from wavepost import InputError
from wavepost.reading.arguments import material_network

pytestmark = pytest.mark.quick

ONE = "8.2 0.5 90\n9.2 0.5 90\n"
TWO = "8.2 0.5 90 0.8 180\n9.2 0.5 90 0.8 180\n"
CITI = (
    "CITIFILE A.01.00\nNAME DATA\nVAR FREQ MAG 1\nDATA S[1,1] RI\n"
    "VAR_LIST_BEGIN\n8.2e9\nVAR_LIST_END\nBEGIN\n0,0.5\nEND\n"
)


def read(folder, text, columns=None, name="sample.txt"):
    (folder / name).write_text(text)
    return material_network("data", folder / name, columns)


@seed(1)
@given(
    st.integers(0, 1000),
    st.sampled_from([1, 2, 4]),
    st.sampled_from([("Hz", 1), ("kHz", 1e3), ("MHZ", 1e6), ("ghz", 1e9)]),
    st.sampled_from(["ri", "MA", "dB"]),
    st.sampled_from([" .", " ,", "\t.", "\t,", ";.", "; ,", ",.", ", ."]),
    st.sampled_from(["", "FR4, 2 mm\n\n", "#\n# GHz re im\n", "201\n% 1 2 3\n"]),
)
def test_round_trip(tmp_path_factory, draw, count, unit, form, marks, title):
    random, frequency = np.random.default_rng(draw), np.linspace(8.2e9, 12.4e9, 9)
    size, angle = random.uniform(0.01, 0.7, (9, count)), random.uniform(-180, 180, (9, count))
    s = size * np.exp(1j * np.radians(angle))
    pairs = {"ri": (s.real, s.imag), "MA": (size, angle), "dB": (20 * np.log10(size), angle)}[form]
    rows = np.c_[frequency / unit[1], np.stack(pairs, axis=2).reshape(9, -1)]
    lines = [marks[:-1].join(f"{x:.12g}".replace(".", marks[-1]) for x in row) for row in rows]
    columns = f"{unit[0]},{form}" if draw % 2 else f"{form}, {unit[0]}"
    text = title + "\n".join(lines) + "\n"
    network, warnings = read(tmp_path_factory.mktemp("columns"), text, columns)
    entries = network.s.transpose(0, 2, 1).reshape(9, -1)
    assert network.f == pytest.approx(frequency) and network.nports == min(count, 2)
    assert entries[:, :count] == pytest.approx(s)
    assert not entries[:, count:].any() and not warnings


@pytest.mark.parametrize(
    ("text", "columns", "ports"),
    [
        ("# GHz S MA R 50\n" + ONE, None, 1),
        ("#\n" + ONE, None, 1),
        ("[Version] 2.0\n# GHz S MA\n[Number of Ports] 1\n[Network Data]\n" + ONE, None, 1),
        ("# GHz S RI\n8.2 0 0.5\n0.1 0\n0.1 0\n0 0.5\n", None, 2),
        ("freq_GHz,S11_re,S11_im\n8.2,0,0.5\n", None, 1),
        ("freq_GHz,S11_re,S11_im,S21_re,S21_im\n8.2,0,0.5,0.1,0\n", None, 2),
        (CITI, None, 1),
        ("8.2e9 0.5 90\n", "ma", 1),
        ('"8,2","0,5",90\n', "ghz,ma", 1),
        ("freq S11 S11 S21 S21\n" + TWO, "ghz,ma", 2),
    ],
)
def test_the_file_decides_the_number_of_ports(tmp_path, text, columns, ports):
    network, _ = read(tmp_path, text, columns, "sample.s1p")
    assert network.nports == ports
    assert (network.f[0], network.s[0, 0, 0]) == pytest.approx((8.2e9, 0.5j))


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        (TWO, None, "5 columns.*ghz,ma"),
        ("#\n# FR4\n" + ONE, None, "3 columns.*ghz,ma"),
        (TWO, "ma", "has no unit"),
        (TWO, "ghz", "must be a unit"),
        (TWO, "ghz,mhz,ma", "must be a unit"),
        (TWO, 3, "must be a unit"),
        (TWO, "ghz,ri", "far above 1"),
        (TWO, "ghz,db", "times the power"),
        ("8.2 -6 90\n", "ghz,ma", "negative"),
        ("8 0.1 0.2\n9 0.2 0.3\n10 0.3 0.4\n", "ghz,db", "real and imaginary parts"),
        ("8.2e9 0.5 90\n", "ghz,ma", "check the unit"),
        ("# GHz S MA R 50\n" + ONE, "ghz,ma", "leave .*columns out"),
        ("freq_GHz,S11_re,S11_im\n8.2,0,0.5\n", "ghz,ri", "leave .*columns out"),
        (CITI, "hz,ri", "leave .*columns out"),
        ("freq_GHz,S11_dB,S21_dB\n8.2,-6,-3\n", None, "lacks its phase"),
        ("freq_GHz,S11_dB,S21_dB\n8.2,-6,-3\n", "ghz,db", "lacks its phase"),
        ("8.2 0.5 0\n9.2 0.4 0\n", "ghz,ma", "only magnitudes"),
        ("8.1 0.5 9O 0.8 180\n" + TWO, "ghz,ma", "line 1: '9O'"),
        (TWO + "10.2 0.5 90\n", "ghz,ma", "line 3: 3 numbers"),
        (TWO + "10.2;0.5;;0.8;180\n", "ghz,ma", "line 3: a cell is empty"),
        (ONE + "10.2 nan 90\n", "ghz,ma", "line 3: .*NaN"),
        ("#DIV/0! 0.5 90\n" + ONE, "ghz,ma", "line 1: 'DIV/0'"),
        ("8,200 0.5 90\n", "mhz,ma", "thousands"),
        ("8.2 0.5 90 1\n", "ghz,ma", "4 columns"),
        ("", "ghz,ma", "no rows"),
    ],
)
def test_bad_input_is_refused_with_its_cause(tmp_path, text, columns, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, columns)


def test_angles_that_may_be_radians_draw_a_warning(tmp_path):
    assert "radians" in read(tmp_path, "8.2 0.5 3.1\n9.2 0.5 -2\n", "ghz,ma")[1][0]


def test_a_network_is_taken_as_it_is():
    one, three = (skrf.Network(f=[9e9], f_unit="Hz", s=np.full((1, n, n), 0.1j)) for n in (1, 3))
    assert material_network("data", one, None) == (one, [])
    with pytest.raises(InputError, match="leave it out"):
        material_network("data", one, "ghz,ma")
    with pytest.raises(InputError, match="one-port or a two-port"):
        material_network("data", three, None)
