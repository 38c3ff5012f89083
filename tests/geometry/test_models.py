import pytest
from helpers import ROOT
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

import wavepost
from wavepost import InputError, Study, load_layout, load_study
from wavepost.geometry.layout import scene_of
from wavepost.reading.settings import known_keys

pytestmark = pytest.mark.quick


def test_the_default_study_is_sixty_millimetres_with_no_gap():
    study = Study()
    full = study.layouts()["full"]
    assert (full.length, [post.z for post in full.posts]) == (60, [22, 38])
    assert study.post.gap(study.guide) == 0
    with pytest.raises(ValidationError):
        study.post.radius = 3


def test_the_example_study_lists_the_defaults():
    example = load_study(ROOT / "examples/study.toml")
    assert example.solver == Study().solver
    assert scene_of(example.layouts()["full"]) == scene_of(Study().layouts()["full"])


@pytest.mark.parametrize(("height", "gap"), [(10.16, 0.2), (10.36, 0), (10.56, 0), (5.2, 5.16)])
def test_height_counts_from_outside_the_wall(height, gap):
    study = Study(post={"height": height})
    assert study.post.gap(study.guide) == gap


def test_units_and_standards():
    study = load_study(settings={"guide.a": "0.9in", "band.start": "9500 MHz"})
    assert (study.guide.a, study.band.start) == (22.86, 9.5)
    assert load_study(settings={"solver.engine": "openEMS"}) == Study()
    small = load_study(ROOT / "examples/study.toml", {"guide.standard": "wr90"})
    assert small.guide == Study().guide
    ka = load_study(settings={"guide.standard": "WR-28", "post.radius": 0.5})
    assert (ka.guide.a, ka.band.start, ka.band.stop) == (7.112, 26.5, 40)
    assert ka.post.gap(ka.guide) == 0


def test_every_standard_band_is_single_mode():
    from wavepost.geometry.standards import _METRIC, _SIZES

    assert wavepost.Guide(standard="WR-1.5").a == 0.381
    for name in [*(f"WR-{size}" for size in _SIZES), *(f"WM-{size}" for size in _METRIC)]:
        study = Study(guide={"standard": name}, post={"radius": 0.01})
        assert study.band.start > 1.1 * study.guide.cutoffs[0]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"post.radius": 12}, ["post.radius", "does not fit"]),
        ({"post.offset": 10}, ["post.offset", "does not fit"]),
        ({"post.height": 0.2}, ["post.height", "does not reach"]),
        ({"post.radius": 0}, ["post.radius", "greater than 0"]),
        ({"lines.long": -1}, ["lines.long"]),
        ({"guide.a": "nan"}, ["guide.a"]),
        ({"guide.b": float("inf")}, ["guide.b"]),
        ({"guide.b": 30}, ["guide.b", "guide.a"]),
        ({"post.radius": True}, ["post.radius"]),
        ({"post.radius": "2 GHz"}, ["post.radius", "a length"]),
        ({"post.radius": "1,5"}, ["post.radius", "point"]),
        ({"post.raduis": 1}, ["post.raduis", "post.radius?"]),
        ({"radius": 1}, ["post.radius?"]),
        ({"band.start": 12, "band.stop": 8}, ["band.start", "band.stop"]),
        ({"band.start": 6}, ["band.start", "6.557", "13.114"]),
        ({"band.stop": 14}, ["band.stop", "TE20"]),
        ({"band.points": 10**9}, ["band.points", "20001"]),
        ({"band.points": 2.5}, ["band.points"]),
        ({"post.loss_tangent": 0.1}, ["post.permittivity"]),
        ({"solver.engine": "hfss"}, ["solver.engine", "modal"]),
        ({"guide.standard": "WR-91"}, ["guide.standard", "WR-90"]),
    ],
)
def test_bad_settings_are_named(settings, words):
    with pytest.raises(InputError) as error:
        load_study(settings=settings)
    assert all(word in str(error.value) for word in words), error.value


@given(st.sampled_from(known_keys(Study)), st.one_of(st.text(), st.floats(), st.integers()))
def test_any_setting_is_taken_or_refused_by_name(key, value):
    try:
        assert len(load_study(settings={key: value}).layouts()) == 4
    except InputError as error:
        assert key.split(".")[0] in str(error) or key.startswith("guide")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("value", ["1.5", '"1.5 mm"', "1.5 mm", "1500µm", "“0.15 cm”"])
def test_study_files_as_people_save_them(tmp_path, encoding, value):
    path = tmp_path / "study.toml"
    path.write_bytes(f"# café\r\n[post]\r\nradius = {value} # thin\r\n".encode(encoding))
    assert load_study(path) == Study(post={"radius": 1.5})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[post]\nradius = = 2", "line 2"),
        ("[pots]\nradius = 2", "post.radius?"),
        ("post = 3", "[post]"),
        ("[post]\nradius = 1,5", "point"),
        ("x" * 2_000_000, "limit"),
    ],
    ids=range(5),
)
def test_bad_study_files(tmp_path, text, words):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError) as error:
        load_study(tmp_path / "s.toml")
    assert words in str(error.value)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"posts.1.z": 12}, "posts.0 and posts.1 touch"),
        ({"posts[0].z": 0.5}, "posts[0].z"),
        ({"posts.9.z": 1}, "no such post"),
        ({"posts.2.radios": 1}, "posts.2.radius?"),
    ],
)
def test_bad_layouts(settings, words):
    with pytest.raises(InputError) as error:
        load_layout(ROOT / "examples/filter.toml", settings)
    assert words in str(error.value)


def test_a_mesh_over_the_limit_is_refused_before_any_run():
    for settings in {"lines.long": "90 m"}, {"post.radius": 1e-5, "post.height": 5}:
        with pytest.raises(InputError, match=r"solver\.max_"):
            wavepost.run_study(load_study(settings=settings))
