"""The public functions, called as a scikit-rf user would try them."""

import doctest
import inspect
import subprocess
import sys
from dataclasses import fields, is_dataclass

import numpy as np
import pandas
import pytest
import skrf
from helpers import ROOT, A, assert_same, distance, exact_networks, ideal_line, modal, saved
from matplotlib.figure import Figure

import wavepost
from wavepost import InputError, deembed
from wavepost.results import figures

MODAL = wavepost.Study(solver={"engine": "modal"}, band={"points": 41})
FULL = exact_networks()["full"]
LINES = [(20, exact_networks()["line_long"]), (12, exact_networks()["line_short"])]
LINE = deembed.extract_line([(length / 1e3, network) for length, network in LINES], A)
PUBLIC = [getattr(module, name) for module in (wavepost, deembed) for name in module.__all__]


def mypy(folder, code):
    (folder / "program.py").write_text(code)
    command = [sys.executable, "-m", "mypy", "--config-file", "pyproject.toml"]
    done = subprocess.run(
        [*command, folder / "program.py"], cwd=ROOT, capture_output=True, text=True
    )
    return done.stdout.splitlines()


def test_mypy_sees_real_types(tmp_path):
    right = [
        "import wavepost",
        'study = wavepost.Study(post={"radius": "2 mm"}, guide=wavepost.Guide(standard="WR-90"))',
        'q: float | None = wavepost.run_study("study.toml").summary["resonance"]["q"]',
        'wavepost.deembed_files([("20mm", "long.s2p"), (12, "short.s2p")], single=[1, "2mm"])',
        *(f"reveal_type(wavepost.{name})" for name in wavepost.__all__),
    ]
    wrong = [
        "wavepost.run_stdy(42)",
        "wavepost.run_study(42)",
        'wavepost.run_study(study).summary["resonanse"]',
        "wavepost.Post(raduis=1)",
    ]
    printed = mypy(tmp_path, "\n".join(right + wrong))
    refused = {
        int(line.split(":")[1]) for line in printed if "program.py:" in line and ": error:" in line
    }
    assert refused == {len(right) + 1 + index for index in range(len(wrong))}, printed
    assert not [line for line in printed if line.endswith('is "Any"')]


@pytest.mark.parametrize(
    "name",
    ["Study", "Layout", "Guide", "Post", "PlacedPost", "Solver", "Block", "Iris", "Ball", "Model"],
)
def test_type_checkers_know_every_field_of_a_model(name):
    model = getattr(wavepost, name)
    declared = inspect.getsource(model).split("def __init__")[1].split("-> None")[0]
    assert all(f" {key}: " in declared for key in model.model_fields)


def test_every_docstring_names_its_arguments_and_its_example_runs(
    default_run, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    wavepost.save_results(default_run, "out", report=False)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    slab = wavepost.Layout(length=45, shapes=[wavepost.Block(z=22.5, length=5, permittivity=4)])
    wavepost.save_solution(modal(slab), "slab.s2p")
    runner, parser = doctest.DocTestRunner(), doctest.DocTestParser()
    for each in [figures, *PUBLIC]:
        if inspect.isclass(each) and issubclass(each, Exception):
            continue
        if inspect.isfunction(each):
            assert all(name in each.__doc__ for name in inspect.signature(each).parameters), each
        names = {"wavepost": wavepost}
        example = parser.get_doctest(each.__doc__, names, each.__name__, None, 0)
        assert example.examples, each
        with monkeypatch.context() as patch:
            if each is wavepost.clear_cache:  # the other tests still need theirs
                patch.setenv("WAVEPOST_CACHE", str(tmp_path))
            assert not runner.run(example).failed


@pytest.mark.quick
def test_networks_and_files_stand_for_each_other(tmp_path):
    files = [(f"{length}mm", saved(tmp_path / f"{length}.s2p", line)) for length, line in LINES]
    full = saved(tmp_path / "full.s2p", FULL)
    expected = wavepost.deembed_files(files, full)
    from_networks = wavepost.deembed_files(LINES, FULL)
    assert distance(from_networks.defect.s, expected.defect.s) < 1e-6
    for line in from_networks.line, deembed.extract_line(files, "0.9 in"):
        assert line.impedance == pytest.approx(expected.line.impedance, rel=1e-8)
        assert distance(deembed.extract_pair(full, line, "20mm", 0.012).s, expected.defect.s) < 1e-6

    post = saved(tmp_path / "post.s2p", exact_networks()["post"])
    assert wavepost.fit_post(post, "radius").values["radius_mm"] == pytest.approx(2, abs=1e-3)


def test_a_network_in_power_waves_is_converted():
    z0 = np.full(len(FULL), 400 + 90j)
    true = ideal_line(0.02, z0=z0)
    power = skrf.Network(frequency=true.frequency, s=true.s_power, z0=true.z0, s_def="power")
    line = wavepost.deembed_files((20, power), reference="file").line
    assert line.impedance == pytest.approx(LINE.impedance, rel=1e-6)


def test_paths_stand_for_models_and_may_start_at_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "study.toml").write_text("[solver]\nengine = 'modal'\n[band]\npoints = 41")
    (tmp_path / "layout.toml").write_text("length = 9\n[solver]\nengine = 'modal'")
    results = wavepost.run_study("~/study.toml")
    assert results.study == MODAL
    wavepost.save_results(results, "~/out", report=False)
    assert_same(results, wavepost.load_results("~/out/results.h5"))
    wavepost.save_solution(wavepost.simulate_layout("~/layout.toml"), "~/line.s2p")
    assert wavepost.deembed_files(
        {9: "~/line.s2p"}, study="~/study.toml"
    ).line.lengths == pytest.approx(0.009)
    assert wavepost.sweep_study("~/study.toml", {"post.radius": 1}).status.tolist() == ["ok"]


@pytest.mark.quick
@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: wavepost.run_study(42), "study"),
        (lambda: wavepost.run_study({"post": {}}), "study"),
        (lambda: wavepost.run_study(MODAL.layouts()["post"]), "simulate_layout"),
        (lambda: wavepost.run_study(MODAL, sign=1), "sign"),
        (lambda: wavepost.run_study(MODAL, fields="high"), "fields"),
        (lambda: wavepost.run_study(MODAL, fields=10), "fields"),
        (lambda: wavepost.run_study(MODAL, jobs="two"), "jobs"),
        (lambda: wavepost.run_study(MODAL, cache=None), "cache"),
        (lambda: wavepost.run_study(MODAL, progress=True), "progress"),
        (lambda: wavepost.simulate_layout(MODAL), "layout"),
        (lambda: wavepost.sweep_study(MODAL, "post.radius=1,2"), "vary"),
        (lambda: wavepost.sweep_study(MODAL, {"post.radius": None}), "vary"),
        (lambda: wavepost.sweep_study(MODAL, {"post.radius": 1}, scheduler=8786), "scheduler"),
        (lambda: wavepost.deembed_files(FULL), "lines"),
        (lambda: wavepost.deembed_files([FULL, FULL, FULL]), "lines"),
        (lambda: wavepost.deembed_files([(FULL, 20)]), "lines"),
        (lambda: wavepost.deembed_files([(20, FULL.s11)]), "lines"),
        (lambda: wavepost.deembed_files(LINES, FULL.s), "full"),
        (lambda: wavepost.deembed_files(LINES, FULL, single=20), "single"),
        (lambda: wavepost.deembed_files(LINES, noise="low"), "noise"),
        (lambda: wavepost.deembed_files(LINES, length_tolerance=-1), "length_tolerance"),
        (lambda: wavepost.fit_post(None, "radius"), "network"),
        (lambda: wavepost.fit_post(FULL, 3), "free"),
        (lambda: wavepost.load_study(3), "path"),
        (lambda: wavepost.load_study(settings="post.radius=1"), "settings"),
        (lambda: wavepost.load_results(None), "path"),
        (lambda: wavepost.read_touchstone(0), "path"),
        (lambda: wavepost.save_results(FULL, "out"), "record"),
        (lambda: wavepost.save_solution(FULL, "out.s2p"), "solution"),
        (lambda: deembed.extract_line(LINES, None), "width"),
        (lambda: deembed.extract_pair(FULL, FULL, 0.02, 0.012), "line"),
        (lambda: deembed.extract_pair(FULL, LINE, 0.02, 0.012, sign="minus"), "sign"),
        (lambda: deembed.to_abcd(FULL, 50), "s must"),
        (lambda: figures.impedance(FULL, Figure().subplots()), "results"),
    ],
)
def test_a_wrong_argument_is_named_as_python_spells_it(call, name):
    with pytest.raises(InputError, match=name) as error:
        call()
    assert "--" not in str(error.value) and len(str(error.value)) < 250


@pytest.mark.parametrize(
    "call",
    [
        lambda: deembed.extract_pair(FULL, LINE, long=20, short=12),
        lambda: deembed.extract_pair(FULL, LINE, long=0.02, short=12),
        lambda: deembed.extract_single(FULL, LINE, 20, 0.02),
        lambda: deembed.extract_single(FULL, LINE, 2, 2),
        lambda: deembed.extract_line(LINES, A),
        lambda: deembed.extract_line(LINES[:1], A),
        lambda: deembed.extract_line([(0.02, LINES[0][1])], 22.86),
    ],
)
def test_millimetres_given_for_metres_are_refused(call):
    with pytest.raises(InputError, match="is in m"):
        call()


@pytest.mark.parametrize("length", [0.3, 2, 20])
def test_a_guide_that_really_is_long_is_not(length):
    line = deembed.extract_line([(length, ideal_line(length))], A)
    post = exact_networks()["post"]
    x, t = deembed.to_abcd(post.s, post.z0), line.abcd(length)
    full = line.network(deembed.cascade(t, x, line.abcd(0.012), x, t))
    assert distance(deembed.extract_pair(full, line, length, 0.012).s, post.s) < 1e-5


def test_every_record_has_a_short_repr(default_run):
    def records(value):
        if is_dataclass(value):
            yield value
            value = [getattr(value, each.name) for each in fields(value)]
        for item in (
            value.values() if isinstance(value, dict) else value if type(value) is list else ()
        ):
            yield from records(item)

    sweep = wavepost.sweep_study(MODAL, {"post.radius": [1, 2]})
    found = list(records([default_run, sweep, wavepost.deembed_files(LINES, FULL)]))
    assert len({type(each) for each in found}) >= 7
    assert max(len(repr(each)) for each in found) < 250
    assert "7 to 12.4 GHz" in repr(default_run) and "2 post.radius" in repr(sweep)


def test_the_dataframe_has_the_rows_of_the_csv(tmp_path):
    sweep = wavepost.sweep_study(MODAL, {"post.radius": [1, 12], "lines.short": "10,12,14"})
    wavepost.save_results(sweep, tmp_path, report=False)
    written = pandas.read_csv(tmp_path / "sweep.csv").fillna({"reason": ""})
    pandas.testing.assert_frame_equal(sweep.to_dataframe(), written, check_dtype=False, rtol=1e-6)
    assert len(sweep.select({"post.radius": "1mm", "lines.short": 12}).to_dataframe()) == 1
