import shutil

import pytest
from helpers import ideal_line, saved
from matplotlib.figure import Figure
from playwright.sync_api import sync_playwright

import wavepost
from wavepost.results import figures


@pytest.mark.parametrize(
    "name",
    [name for name in figures.__all__ if not name.startswith(("sweep", "fit", "perm", "loss"))],
)
def test_each_plot_draws_on_an_axis_and_is_saved(default_run, default_folder, name):
    ax = Figure().subplots()
    getattr(figures, name)(default_run, ax)
    assert ax.has_data()
    assert name == "defect_smith" or (ax.get_xlabel() and ax.get_ylabel())
    saved_as = {path.suffix for path in default_folder.glob(f"figures/{name}.*")}
    assert saved_as == (set() if name == "end_view" else {".png", ".svg"})


def test_the_report_is_rebuilt_from_the_hdf5_file_alone(default_folder, tmp_path):
    wavepost.save_report(wavepost.load_results(default_folder / "results.h5"), tmp_path)
    assert (tmp_path / "report.html").read_text() == (default_folder / "report.html").read_text()


def test_users_names_stay_text(tmp_path):
    path = saved(tmp_path / "<script>alert(1) {{7*7}} $x^$.s2p", ideal_line(0.02))
    wavepost.save_results(wavepost.deembed_files([(20, path)]), tmp_path, at=10)
    page = (tmp_path / "report.html").read_text()
    assert "<script>" not in page
    assert "&lt;script&gt;alert(1) {{7*7}}" in page
    assert "matrices at 10 GHz" in page


def test_the_page_works_offline_in_a_browser_wide_and_narrow(default_folder, tmp_path):
    alone = tmp_path / "report.html"
    shutil.copy(default_folder / "report.html", alone)
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        page, requests = browser.new_page(offline=True), []
        page.on("request", lambda request: requests.append(request.url))
        for width in 1300, 360:
            page.set_viewport_size({"width": width, "height": 800})
            page.goto(alone.as_uri())
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert page.evaluate("[...document.images].filter(i => i.naturalWidth).length") == 17
        assert "resonates at 11.64" in page.inner_text("#findings")
    assert {url for url in requests if not url.startswith("data:")} == {alone.as_uri()}
