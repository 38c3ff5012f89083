import gc
import os
import signal
from collections import Counter

import hypothesis
import pytest
from helpers import NO_OPENEMS, has_openems
from kept_children import KeptChildren, close_kept_children
from threadpoolctl import threadpool_limits

import wavepost
from wavepost.cli.main import GC_THRESHOLD
from wavepost.simulate.openems.backend import Backend
from wavepost.simulate.running.runner import Runner

hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None
)
hypothesis.settings.load_profile("seeded")
# A background job starts with Ctrl-C ignored, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
gc.set_threshold(GC_THRESHOLD)


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="a test that would be skipped fails")
    parser.addoption("--quick", action="store_true", help="run only the tests marked `quick`")


def pytest_configure(config):
    if config.getoption("quick"):
        config.option.markexpr = "quick"


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("no_skips"):
        report.outcome, report.longrepr = "failed", report.longrepr[2]
    return report


def pytest_collection_finish():
    gc.freeze()  # the modules stay loaded, so the garbage collector need not search them


def pytest_sessionfinish():
    close_kept_children()


def pytest_terminal_summary(terminalreporter):
    reasons = Counter(each.longrepr[2] for each in terminalreporter.stats.get("skipped", []))
    for reason, count in reasons.items():
        terminalreporter.write_line(f"{count} tests: {reason}")


@pytest.fixture(scope="session", autouse=True)
def skip_what_needs_openems():
    """Where it is absent, a test is skipped as soon as it asks for it. `cli` does likewise."""
    with pytest.MonkeyPatch.context() as patch:
        if not has_openems():
            patch.setattr(Backend, "__init__", lambda *_: pytest.skip(NO_OPENEMS))
        yield


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory, pytestconfig):
    """All the processes of one test run share a cache, which starts empty."""
    folder = tmp_path_factory.getbasetemp()
    if hasattr(pytestconfig, "workerinput"):  # each worker of pytest-xdist has a subfolder
        folder = folder.parent
    os.environ["WAVEPOST_CACHE"] = str(folder / "shared-cache")


@pytest.fixture(autouse=True)
def keep_solvers(request):
    """A test inherits the solvers' processes from earlier tests, unless it has `new_solvers`."""
    with pytest.MonkeyPatch.context() as patch:
        if not request.node.get_closest_marker("new_solvers"):
            patch.setattr("wavepost.simulate.openems.backend.Children", KeptChildren)
            patch.setattr("wavepost.simulate.running.pool.Children", KeptChildren)
        yield


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    """The tests run side by side, and threads of BLAS would only fight for the cores."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def backend(skip_what_needs_openems):
    with Runner() as engines:
        yield engines["openems"].backend


@pytest.fixture(scope="session")
def default_run(private_cache, backend):
    return wavepost.run_study(wavepost.Study(), fields=11.64)


@pytest.fixture(scope="session")
def default_folder(default_run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("default")
    wavepost.save_results(default_run, folder)
    return folder
