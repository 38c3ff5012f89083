import pickle
import warnings

import numpy as np
import pytest
import skrf
from helpers import exact_networks, saved
from hypothesis import given
from hypothesis import strategies as st

from wavepost import InputError, read_touchstone

pytestmark = pytest.mark.quick

S = np.array([[0.1 + 0.2j, 0.5 - 0.1j], [0.8j, -0.25]])
ROW = "0.1 0.2 0 0.8 0.5 -0.1 -0.25 0"
HEAD, ROWS = "# GHz S RI R 50\n", f"8 {ROW}\n9.5 {ROW}\n"
V2 = "[Version] 2.0\n" + HEAD + "[Number of Ports] 2\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "my file.s2p"

    def read(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_touchstone(path)

    return read


@given(
    parameter=st.sampled_from("SYZHG"),
    form=st.sampled_from(["RI", "MA", "DB"]),
    unit=st.sampled_from([("Hz", 1e9), ("kHz", 1e6), ("MHz", 1e3), ("GHz", 1)]),
    order=st.permutations(range(4)),
    version=st.sampled_from(["1", "12_21", "21_12"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "latin-1"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    case=st.sampled_from([str.lower, str.upper, str]),
    point=st.sampled_from(".,"),
)
def test_every_dialect_reads_the_same(
    read, parameter, form, unit, order, version, encoding, newline, case, point
):
    network = skrf.Network(f=[1], f_unit="Hz", s=[S], z0=1 if version == "1" else 75)
    values = (
        np.linalg.inv(network.h[0]) if parameter == "G" else getattr(network, parameter.lower())[0]
    )
    values = (values if version == "12_21" else values.T).ravel()
    size = 20 * np.log10(abs(values)) if form == "DB" else abs(values)
    pairs = (values.real, values.imag) if form == "RI" else (size, np.angle(values, deg=True))
    row = "\t".join(f"{x:.15e}" for x in np.transpose(pairs).ravel())
    options = [unit[0], parameter, form, "R 75"]
    lines = ["! Gamma at 20 °C", "# " + " ".join(options[i] for i in order)]
    if version != "1":
        lines = ["[Version] 2.0", *lines, f"[Two-Port Data Order] {version} ! so", "[Network Data]"]
    lines += [f"{f * unit[1]:.1f} {row} ! ok".replace(".", point) for f in (9.5, 8, 9.5)]
    found = read(case(newline.join(lines)).encode(encoding))
    assert found.f.tolist() == [8e9, 9.5e9]
    assert found.s == pytest.approx(np.array([S, S]), abs=1e-12)
    assert (found.z0 == 75).all()


@pytest.mark.parametrize(
    "text",
    [
        HEAD + ROWS + "8 1.2 0.3 40 0.2\n9 1.3 0.3 45 0.2\n",
        HEAD + ROWS.replace(" 0.5", "\n 0.5"),
        HEAD + ROWS.replace(" ", ","),
        HEAD + ROWS.replace(" ", ";").replace(".", ","),
        HEAD + ROWS.replace("0.8", "8.0D-01").replace("-0.1", "\N{MINUS SIGN}0.1") + "\x1a",
        "# saved on Monday\n" + HEAD + HEAD + "\n\n" + ROWS,
        V2 + "[Reference]\n50\n50\n[Begin Information]\nfree [text]\n[End Information]\n"
        "[Network Data]\n" + ROWS + "[Noise Data]\n8 1 0.3 40 0.2\n[End]\nthanks",
    ],
)
def test_untidy_files(read, text):
    assert read(text).s == pytest.approx(np.array([S, S]))


def test_a_triangle_is_symmetric(read):
    found = read(V2 + "[Matrix Format] Upper\n[Network Data]\n8 0.1 0 0.7 0 0.2 0\n")
    assert found.s[0].tolist() == [[0.1, 0.7], [0.7, 0.2]]


def test_port_impedances_in_comments(read):
    rows = f"8 {ROW}\n! Port Impedance580 1 570 2\n9 {ROW}\n! Port Impedance   480 0 470 0\n"
    assert read("# GHz S RI\n" + rows).z0.tolist() == [[580 + 1j, 570 + 2j], [480, 470]]


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (HEAD, 1, "no data"),
        (ROWS, 1, "no option line"),
        (HEAD + ROWS.replace("0.8", "nan"), 2, "NaN"),
        (HEAD + ROWS + "10 0.1 0 0.8 0", 4, "cut short"),
        (HEAD + "8 0.1 0\n9 0.1 0\n10 0.1 0\n", 2, "one-port"),
        (HEAD + "8 0.1 0 0.8 0 0 0 0 0\n", 2, "one path"),
        (HEAD + ROWS + "8 0.9 0 0.1 0 0.1 0 0.9 0\n", 4, "line 2"),
        (HEAD + "Freq S11 S21\n" + ROWS, 2, "'Freq' is not a number"),
        ("# GHz S RJ R 50\n" + ROWS, 1, "not an option"),
        ("# GHz S MA R 50\n" + ROWS, 2, "negative"),
        ("# GHz S RI R -50\n" + ROWS, 2, "positive resistance"),
        (V2.replace("] 2\n", "] 4\n") + ROWS, 3, "two-port"),
        (V2 + "[Number of Frequencies] 3\n[Network Data]\n" + ROWS, 4, "announced"),
    ],
)
def test_refusals_name_file_line_and_cause(read, text, line, cause):
    with pytest.raises(InputError, match=f"my file.s2p, line {line}: .*{cause}"):
        read(text)


@given(st.integers(0, 200), st.integers(0, 5), st.text("0123456789.,-e!#[] \n\rRx\0", max_size=6))
def test_any_damage_gives_a_finite_network_or_a_message(read, at, cut, inserted):
    text = V2 + "[Network Data]\n" + ROWS * 2
    try:
        assert np.isfinite(read(text[:at] + inserted + text[at + cut :]).s).all()
    except InputError as error:
        assert "my file.s2p" in str(error)


def test_nothing_is_unpickled(read, tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    with pytest.raises(InputError):
        read(pickle.dumps(Trap(), protocol=0))
    assert not (tmp_path / "sprung").exists()


def test_a_huge_file_is_refused(tmp_path):
    with (tmp_path / "huge.s2p").open("wb") as file:
        file.truncate(10**9)
    with pytest.raises(InputError, match="limit of 64 MB"):
        read_touchstone(tmp_path / "huge.s2p")


def test_our_files_read_back_exactly_here_and_in_scikit_rf(tmp_path):
    network = exact_networks()["full"].copy()
    network.s[:, 0, 1] *= 0.5
    path = saved(tmp_path / "full.s2p", network)
    assert np.array_equal(read_touchstone(path).s, network.s)
    assert np.array_equal(skrf.Network(path).s, network.s)


def test_r_0_means_not_renormalised(read):
    found = read("# GHz S RI R 0\n" + ROWS)
    assert found.s == pytest.approx(np.array([S, S])) and (found.z0 == 50).all()


def test_port_impedances_over_several_lines(read):
    row = "{} " + ROW + "\n! Gamma 0 96\n! 0 96\n! Port Impedance 580 1 0 0\n!   0 0 570 2\n"
    assert read(HEAD + row.format(8) + row.format(9)).z0.tolist() == [[580 + 1j, 570 + 2j]] * 2


@pytest.mark.parametrize("waves", ["power", "pseudo", "traveling"])
def test_scikit_rfs_comment_on_the_waves_is_heeded(read, waves):
    network = skrf.Network(f=[8, 9], f_unit="GHz", s=[S, S], z0=400 + 90j, s_def=waves)
    rows = "".join(f"{f} {ROW}\n! Port Impedance 400 90 400 90\n" for f in (8, 9))
    found = read(f"! S-parameter uses the {waves} definition\n# GHz S RI R\n{rows}")
    assert found.z == pytest.approx(network.z)


@pytest.mark.parametrize("form", ["{:.6f}", "{:.5e}"])
def test_a_last_row_that_is_cut_off_is_warned_of(read, form):
    values = np.random.default_rng(0).uniform(-0.5, 0.5, (5, 8))
    text = HEAD + "\n".join(
        " ".join(map(form.format, [8 + i, *row])) for i, row in enumerate(values)
    )
    with warnings.catch_warnings(action="error"):
        assert len(read(text)) == 5
    with pytest.warns(UserWarning, match="line 6: the last row looks cut off"):
        read(text[:-4])
