"""What simulators and analysers write, beyond the plainest forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skrf.instances import StaticInstances

import wavepost
from wavepost.reading.formats.table import _value

pytestmark = pytest.mark.quick

S = np.array([[0.1 - 0.2j, 0.5], [0.8 + 0.1j, 0.2j]])
PLACES = [(1, 1), (2, 1), (1, 2), (2, 2)]
V2 = "[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] 2\n[Network Data]\n"
ROW = "8.2 0.1 -0.2 0.8 0.1 0.5 0 0 0.2\n"


@pytest.fixture
def read(tmp_path):
    def network(text):
        (tmp_path / "file").write_text(text)
        return wavepost.read_touchstone(tmp_path / "file")

    return network


@pytest.mark.parametrize(
    "name",
    [
        "S[{}][{}]",
        "S({}:1,{}:1)",
        "S(Port{}:1,Port{}:1)",
        "S(WavePort{},WavePort{})",
        "S{}(1),{}(1)",
    ],
)
def test_entries_with_brackets_modes_and_names(read, name):
    header = [f'"{part}({name.format(*at)})"' for at in PLACES for part in ("re", "im")]
    row = ROW.strip().replace(" ", ",")
    assert np.array_equal(read(f'f (GHz),{",".join(header)},"re(S(1:2,1:1))"\n{row},7\n').s[0], S)


@pytest.mark.parametrize(
    "cells",
    [
        "0.1-0.2i,0.8+0.1i,0.5+0i,0+0.2i",
        "(0.1-0.2j),(0.8+0.1j),(0.5+0j),0.2j",
        "1e-1 - j2e-1,.8 + j.1,0.5,j0.2",
    ],
)
def test_complex_cells(read, cells):
    assert np.array_equal(read(f"Frequency (GHz),S11,S21,S12,S22\n8.2,{cells}\n").s[0], S)


@given(st.complex_numbers(allow_nan=False, allow_infinity=False))
def test_any_complex_number_as_python_writes_it(value):
    assert _value(str(value), True) == value


def block(place, frequency=8.2e9):
    value, name = S[place[0] - 1, place[1] - 1], "S{}{}".format(*place)
    header = f"Freq(Hz),{name}(REAL),{name}(IMAG)"
    return f"BEGIN CH1_DATA\n{header}\n{frequency},{value.real},{value.imag}\nEND\n"


def test_blocks_hold_some_entries_or_some_frequencies(read):
    text = "!CSV A.01.01\n" + "".join(block(at, f) for f in (9e9, 8.2e9) for at in PLACES)
    assert np.array_equal(read(text).s, [S, S])
    with pytest.raises(wavepost.InputError, match="earlier block has another S11"):
        read(text + block((1, 1)).replace("0.1", "0.3"))


def package(name, columns):
    declared = "".join(f"DATA {key} RI\n" for key in columns)
    data = "".join(f"BEGIN\n{x.real},{x.imag}\nEND\n" for x in columns.values())
    head = f"CITIFILE A.01.00\nNAME {name}\nVAR FREQ MAG 1\n{declared}"
    return f"{head}VAR_LIST_BEGIN\n8.2e9\nVAR_LIST_END\n{data}"


def test_citi_packages_and_port_impedances(read):
    entries = {f"S[{i},{j}]": S[i - 1, j - 1] for i, j in PLACES}
    others = package("CAL_SET", {"E[1]": 1j}) + package("MEMORY", {"S[1,1]": 9j})
    split = "".join(package("DATA", {key: value}) for key, value in entries.items())
    assert np.array_equal(read(others + split).s[0], S)
    network = read(package("DATA", entries | {"PortZ[1]": 377 + 0j, "PortZ[2]": 500 + 0j}))
    assert network.z0.tolist() == [[377, 500]]


def test_touchstone_doubts(read):
    with pytest.warns(UserWarning, match="Two-Port Data Order"):
        assert np.array_equal(read(V2 + ROW).s[0], S)
    with pytest.warns(UserWarning, match="line 2: a second option line"):
        assert np.array_equal(read("# GHz S RI R 50\n# MHz S MA R 75\n" + ROW).s[0], S)


@pytest.mark.parametrize(
    ("text", "what"),
    [
        ("# s S dB R 50\n" + ROW, "time"),
        (
            "!S2P File: Measurements: S11, S21, S12, S22:Power Sweep\n# Hz S dB R 50\n" + ROW,
            "power",
        ),
        ("Time (s),S21 dB,S21 deg\n0,1,2\n", "time"),
        ("Power(dBm),S21(DB),S21(DEG)\n0,1,2\n", "power"),
        (package("DATA", {"S[1,1]": 0j}).replace("FREQ", "TIME"), "time"),
        ("# GHz S RI R 50\n" + 3 * ROW, "time or power"),
    ],
)
def test_a_sweep_over_anything_but_frequency_is_named(read, text, what):
    with pytest.raises(wavepost.InputError, match=f"sweep over {what}"):
        read(text)


@pytest.mark.parametrize("name", [x for x in dir(StaticInstances) if x.startswith(("wr", "wm"))])
def test_the_standard_guides_are_scikit_rfs(name):
    """It alone extends WR-42 and WR-22 by half a gigahertz."""
    theirs, standard = getattr(StaticInstances(), name), name.replace("p", ".")
    ours = wavepost.load_study(None, {"guide.standard": standard}, simulated=False).guide
    band = wavepost.Layout(length=1, guide={"standard": standard}).band
    assert (ours.a, ours.b) == pytest.approx((theirs.a * 1e3, theirs.b * 1e3), rel=1e-3)
    assert (band.start, band.stop) == pytest.approx(theirs.frequency.f[[0, -1]] / 1e9, abs=0.5)


def test_a_bad_first_row_of_complex_cells_is_not_taken_for_units(tmp_path):
    rows = [f"{first},0.1-0.2i,0.5+0.2i,0.5+0.2i,0.1-0.2i" for first in ("NaN", 9, 10)]
    (path := tmp_path / "s.csv").write_text("\n".join(["f (GHz),S11,S21,S12,S22", *rows]))
    with pytest.raises(wavepost.InputError, match="line 2"):
        wavepost.read_touchstone(path)
