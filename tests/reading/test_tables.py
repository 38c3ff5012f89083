"""CSV, text tables and CITI."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wavepost import InputError, read_touchstone

pytestmark = pytest.mark.quick

S = np.array([[0.1 + 0.2j, 0.5 - 0.1j], [0.8j, -0.25]])
ENTRIES = [(0, 0), (1, 0), (0, 1), (1, 1)]
PARTS = {
    "ri": lambda z: (z.real, z.imag),
    "db": lambda z: (20 * np.log10(abs(z)), np.angle(z, deg=True)),
    "ma": lambda z: (abs(z), np.angle(z, deg=True)),
    "rad": lambda z: (abs(z), np.angle(z)),
}
HEADERS = [
    ("freq_GHz", 1, "ri", "S{}{}_re", "S{}{}_im"),
    ("freq[Hz]", 1e9, "ri", "re:Trc1_S{}{}", "im:Trc1_S{}{}"),
    ("freq", 1e9, "ri", "ReS{}{}", "ImS{}{}"),
    ("Freq(Hz)", 1e9, "db", "S{}{}(DB)", "S{}{}(DEG)"),
    ("Frequency (MHz)", 1e3, "db", "S{}{} Log Mag (dB)", "S{}{} Phase (deg)"),
    ('"Freq [GHz]"', 1, "db", '"dB(S({},{})) []"', '"ang_deg(S({},{})) [deg]"'),
    ("f/GHz", 1, "ma", "|S{}{}|", "arg(S{}{})"),
    ("Freq GHz", 1, "rad", "S{}{} mag", "S{}{} phase rad"),
]
CSV = "freq_GHz,S11_re,S11_im,S21_re,S21_im,S12_re,S12_im,S22_re,S22_im\n"
ROW = "0.1,0.2,0,0.8,0.5,-0.1,-0.25,0\n"
CITI = "CITIFILE A.01.00\nNAME DATA\nVAR FREQ MAG 2\n"
CITI += "".join(f"DATA S[{i + 1},{j + 1}] {{form}}\n" for i, j in ENTRIES) + "{frequencies}"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "data.txt"

    def read(text):
        path.write_text(text, encoding="utf-8")
        return read_touchstone(path)

    return read


@given(
    header=st.sampled_from(HEADERS),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    order=st.permutations(ENTRIES),
    title=st.sampled_from(["", "Post 3: S11 and S21, 20 °C\n\n", "!CSV A.01.01\nBEGIN CH1_DATA\n"]),
    ending=st.sampled_from(["", "END\n", "\n\n"]),
)
def test_every_table_reads_the_same(read, header, marks, order, title, ending):
    (frequency, scale, form, *names), (separator, point) = header, marks
    columns = [frequency, *(name.format(i + 1, j + 1) for i, j in order for name in names)]
    values = [part for entry in order for part in PARTS[form](S[entry])]
    rows = [[f"{x:.12f}".replace(".", point) for x in (f * scale, *values)] for f in (9.5, 8)]
    found = read(title + "".join(separator.join(row) + "\n" for row in [columns, *rows]) + ending)
    assert found.f.tolist() == [8e9, 9.5e9]
    assert found.s == pytest.approx(np.array([S, S]), abs=1e-9)


def test_units_on_a_row_of_their_own(read):
    names = "Freq;S11;S11;S21;S21;S12;S12;S22;S22\nMHz" + ";dB;deg" * 4
    assert read(f"{names}\n8000{';-20;90' * 4}\n").s == pytest.approx(np.full((1, 2, 2), 0.1j))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CSV.replace("_GHz", "") + "8," + ROW, "line 1: .*'freq' has no unit"),
        (CSV.replace("freq_GHz", "x") + "8," + ROW, "no column is the frequency"),
        (CSV.replace("S22_im", "S22") + "8," + ROW, "'S22' does not say what it holds"),
        (CSV.replace("S22_im", "S22_re") + "8," + ROW, "are alike"),
        (CSV.replace("S12", "T12") + "8," + ROW, "no column for S12"),
        (CSV.replace("S12", "S31") + "8," + ROW, "S31 is one too many"),
        ("f_GHz,S11_dB,S21_dB\n8,-20,-1\n", "S11 lacks its phase"),
        ("f_GHz,S11_mag,S11_phase,S21_mag,S21_phase\n8,0.1,1,0.9,2\n", "deg or rad"),
        ("f_GHz,S11_mag,S11_deg,S21_mag,S21_deg\n8,-20,1,-1,2\n", "if it is in dB"),
        ("f_GHz,S11_dB,S11_deg,S21_dB,S21_deg\n8,-20,1,-1,2\n", "only one path"),
        (CSV + "#REF!," + ROW + "9," + ROW, "line 2: '#REF!'"),
        (CSV, "no data rows"),
        (CSV + "8," + ROW + "9,0.1,0.2\n", "line 3: 3 cells"),
        (CSV + "8," + ROW.replace("0.8", "#N/A"), "line 2: '#N/A' under 'S21_im'"),
        ((CSV + "8," + ROW).replace(",", ";").replace("8;", "8,000;", 1), "points and commas"),
    ],
)
def test_an_ambiguous_table_says_what_is_missing(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def citi(form="RI", frequencies="VAR_LIST_BEGIN\n8e9\n9.5e9\nVAR_LIST_END\n"):
    parts = PARTS[{"RI": "ri", "MAGANGLE": "ma", "DBANGLE": "db"}[form]]
    blocks = [
        "BEGIN\n" + "{:.15g}, {:.15g}\n".format(*parts(S[at])) * 2 + "END\n" for at in ENTRIES
    ]
    return CITI.format(form=form, frequencies=frequencies) + "".join(blocks)


@pytest.mark.parametrize(
    "text",
    [citi(), citi("MAGANGLE"), citi("DBANGLE", "SEG_LIST_BEGIN\nSEG 8e9 9.5e9 2\nSEG_LIST_END\n")],
)
def test_citi(read, text):
    found = read(text)
    assert found.f.tolist() == [8e9, 9.5e9] and found.s == pytest.approx(np.array([S, S]))


@pytest.mark.filterwarnings("ignore:.*cut off")
@given(
    st.sampled_from([citi(), CSV + "8," + ROW + "9," + ROW]),
    st.integers(0, 300),
    st.integers(0, 9),
    st.text('0123456789.,;-e!#"( \nS', max_size=6),
)
def test_any_damage_gives_a_finite_network_or_a_message(read, text, at, cut, inserted):
    at %= len(text)
    try:
        assert np.isfinite(read(text[:at] + inserted + text[at + cut :]).s).all()
    except InputError as error:
        assert "data.txt, line" in str(error)
