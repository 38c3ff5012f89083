import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import ROOT, assert_same, layout

import wavepost
from wavepost.simulate.running.cache import Cache, cache_key, source_hash
from wavepost.simulate.running.encoding import encode

pytestmark = pytest.mark.quick

POST = layout("post", solver={"engine": "modal"})


def test_the_key_holds_all_that_affects_the_numbers():
    variants = [
        layout("post"),
        layout("post", {"radius": 2.000001}),
        layout("post", {"permittivity": 2}),
        layout("post", band={"points": 272}),
        layout("post", solver={"tolerance": 0.02}),
    ]
    keys = {cache_key(each, solver) for each in variants for solver in ("openEMS 1", "openEMS 2")}
    assert len(keys) == 10
    assert cache_key(layout("post", {"height": 11}), "openEMS 1") in keys


@pytest.mark.parametrize(
    "damage",
    [
        lambda b: b"",
        lambda b: b[:-9],
        lambda b: b[:999] + bytes([b[999] ^ 1]) + b[1000:],
        lambda b: b"\xff" + b,
    ],
)
def test_a_damaged_entry_is_recomputed(tmp_path, damage):
    first = wavepost.simulate_layout(POST, cache=tmp_path)
    (entry,) = tmp_path.iterdir()
    whole = entry.read_bytes()
    entry.write_bytes(damage(whole))
    assert_same(first, wavepost.simulate_layout(POST, cache=tmp_path))
    assert entry.read_bytes() == whole


def test_readers_never_see_half_an_entry(tmp_path):
    cache, key, solution = Cache(tmp_path), "0" * 64, encode(wavepost.simulate_layout(POST))

    def write_then_read(_):
        cache.put(key, solution)
        return cache.get(key)

    with ThreadPoolExecutor(8) as pool:
        assert all(pool.map(write_then_read, range(200)))


def test_size_clearing_and_bypass(tmp_path, monkeypatch):
    monkeypatch.setenv("WAVEPOST_CACHE", str(tmp_path))
    (tmp_path / "mine.solution").write_text("not wavepost's")
    wavepost.simulate_layout(POST, cache=False)
    assert wavepost.cache_usage() == (tmp_path, 0, 0)
    wavepost.simulate_layout(POST)
    assert wavepost.cache_usage()[1] == 1
    wavepost.clear_cache()
    assert [path.name for path in tmp_path.iterdir()] == ["mine.solution"]


def test_a_checkouts_line_ends_do_not_make_it_another_release(tmp_path):
    copy = shutil.copytree(ROOT / "wavepost", tmp_path / "wavepost")
    for path in copy.rglob("*.py"):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert source_hash(copy) == source_hash(ROOT / "wavepost")
    (copy / "simulate/plan.py").write_text("")
    source_hash.cache_clear()
    assert source_hash(copy) != source_hash(ROOT / "wavepost")


def test_in_python_a_cache_that_cannot_be_written_is_a_warning(tmp_path):
    (tmp_path / "file").touch()
    with pytest.warns(UserWarning, match="cannot be written"):
        wavepost.simulate_layout(POST, cache=tmp_path / "file/cache")
