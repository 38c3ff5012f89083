"""The pages in a real browser, with the network off."""

import re
import shutil

import numpy as np
import pytest
import trimesh
from helpers import ROOT, cli, ideal_line, saved
from playwright.sync_api import expect, sync_playwright

import wavepost
from wavepost.results.report import view

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)


@pytest.fixture
def opened(browser):
    """Opens a page and waits for its plots. It must log no error, and ask for no other file."""
    page, faults = browser.new_page(offline=True, viewport={"width": 1366, "height": 768}), []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("dialog", faults.append)
    page.on(
        "request",
        lambda x: (
            x.url.startswith(("data:", "blob:")) or x.is_navigation_request() or faults.append(x)
        ),
    )

    def load(path):
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-drawn]", timeout=90_000)
        return page

    yield load
    page.close()
    assert not faults


def drag(page, element, start, stop):
    element.scroll_into_view_if_needed()
    box = element.bounding_box()
    for share, press in (start, page.mouse.down), (stop, page.mouse.up):
        page.mouse.move(box["x"] + share * box["width"], box["y"] + share * box["height"], steps=3)
        press()


def names_in(page, selector):
    return set(page.eval_on_selector(selector, "plot => plot.data.map(each => each.name)"))


def test_the_first_screen_has_the_answer_and_the_plots_respond(opened, default_folder):
    page = opened(default_folder / "report.html")
    assert (default_folder / "report.html").stat().st_size < 8e6
    for selector in "#view", "#trust", "#answer":
        box = page.locator(selector).bounding_box()
        assert box["y"] + box["height"] < 768
    assert "checked against a second solver" in page.inner_text("#trust")
    assert all(
        each in page.inner_text("#answer") for each in ("j149.81", "511.2", "2.667", "11.64")
    )
    assert names_in(page, "#view") == {"walls", "ports", "reference planes", "metal"}

    before = page.locator("#view").screenshot()
    drag(page, page.locator("#view"), 0.4, 0.6)
    assert page.locator("#view").screenshot() != before

    plot = page.locator(".grid .plot").first
    plot.scroll_into_view_if_needed()
    box = plot.locator(".scatterlayer .js-line").first.bounding_box()  # |S21|, nearly straight
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 0.55 * box["height"], steps=3)
    expect(plot.locator(".hoverlayer")).to_contain_text(re.compile(r"9\.\d+, 0\.1\d+"))
    drag(page, plot, 0.4, 0.6)
    page.wait_for_function("plot => plot.layout.xaxis.range[0] > 8", arg=plot.element_handle())

    assert not page.locator("details .main-svg").count()
    page.get_by_text("Method and convergence").click()
    page.wait_for_selector("details .main-svg")
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("document.documentElement.scrollWidth <= 360")


def test_users_names_stay_text(opened, tmp_path):
    name = "<img src=x onerror=alert(1)><script>alert(1) {{7*7}} $x^$.s2p"
    path = saved(tmp_path / name, ideal_line(0.02))
    wavepost.save_results(wavepost.deembed_files([(20, path)]), tmp_path, at=10)
    text = opened(tmp_path / "report.html").locator("details").all_text_contents()
    assert name in text[-1] and "matrices at 10 GHz" in text[0]


def test_a_sweep_has_a_map_and_shows_the_point_that_is_picked(opened, tmp_path):
    study = wavepost.Study(solver={"engine": "modal"}, band={"points": 41})
    sweep = wavepost.sweep_study(study, {"post.radius": [1, 2, 12], "lines.short": [12, 14]})
    wavepost.save_report(sweep, tmp_path)
    page = opened(tmp_path / "report.html")
    assert page.locator(".heatmaplayer image").count()
    page.get_by_label("post.radius").select_option(index=1)
    page.get_by_label("lines.short").select_option(index=1)
    assert f"{sweep.headline['resonance_ghz'][1, 1]:.5g}" in page.inner_text("#picker dl")
    shown = page.eval_on_selector(".curves", "plot => plot.calcdata[0][0].y")
    assert shown == pytest.approx(20 * np.log10(abs(sweep.full[1, 1, 0, 1, 0])), abs=1e-3)
    page.get_by_label("post.radius").select_option(index=2)
    assert "invalid" in page.inner_text("#picker .remark")


def test_a_narrow_screen_breaks_no_dimension_over_two_lines(opened, tmp_path):
    asked = "--pass", "9.9:10.1", "--order", 2, "--return-loss", 20, "--with", "irises"
    cli("design", *asked, "-o", tmp_path)
    page = opened(tmp_path / "report.html")
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("document.documentElement.scrollWidth <= 360")
    count_lines = """cells => cells.map(cell => {
        const range = document.createRange();
        range.selectNodeContents(cell);
        return range.getClientRects().length;
    })"""
    assert max(page.eval_on_selector_all("td", count_lines)) == 1


def test_the_view_alone_needs_no_solver(opened, tmp_path):
    hidden = {"WAVEPOST_OPENEMS_PYTHON": tmp_path / "none"}
    cli("export", ROOT / "examples/wedge.toml", "-o", tmp_path / "view.html", **hidden)
    page = opened(tmp_path / "view.html")
    assert {"metal", "first mesh"} <= names_in(page, "#view")
    assert "z from 20 to" in page.inner_text("#answer")


def test_a_fine_part_is_simplified_and_keeps_its_form():
    vertices, faces = view._merged(trimesh.creation.icosphere(6).triangles)
    assert 5000 < len(faces) <= view.MOST_TRIANGLES
    assert trimesh.Trimesh(vertices, faces).volume == pytest.approx(4 / 3 * np.pi, rel=0.01)
