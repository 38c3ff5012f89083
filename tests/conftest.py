import os
import signal

import hypothesis
import pytest
from threadpoolctl import threadpool_limits

import wavepost
from wavepost.simulate.running.runner import Runner

hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None
)
hypothesis.settings.load_profile("seeded")
# A background job starts with Ctrl-C ignored, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    os.environ["WAVEPOST_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    """The tests run side by side, and threads of BLAS would only fight for the cores."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def backend():
    with Runner() as engines:
        yield engines["openems"].backend


@pytest.fixture(scope="session")
def default_run(private_cache):
    return wavepost.run_study(wavepost.Study(), fields=11.64)


@pytest.fixture(scope="session")
def default_folder(default_run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("default")
    wavepost.save_results(default_run, folder)
    return folder
