import gc
import os
import signal

import pytest

pytest.register_assert_rewrite("cases", "paper_checks")

from cases import Study  # noqa: E402


def pytest_collection_finish():
    gc.freeze()  # or every full collection would walk all that the tests import


@pytest.fixture
def study(tmp_path):
    """Makes a study in a folder of its own. See `cases.Study`."""
    made = []

    def make(settings=None, **tables):
        made.append(Study(tmp_path / f"study_{len(made)}", settings, **tables))
        return made[-1]

    return make


@pytest.fixture(scope="session", autouse=True)
def private_prefect_home(tmp_path_factory):
    """Keeps tests away from the user's Prefect server and profile."""
    home = tmp_path_factory.mktemp("home")
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("PREFECT_")]:
            patch.delenv(name)
        patch.setenv("PREFECT_HOME", str(home / "prefect"))
        patch.setenv("XDG_CACHE_HOME", str(home / "cache"))
        yield


@pytest.fixture(scope="session", autouse=True)
def interruptible_children():
    """A background job inherits Ctrl-C as ignored, and would pass that on to the commands that tests stop."""
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)
