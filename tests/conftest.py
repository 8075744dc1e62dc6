import os
import signal
import tempfile
from contextlib import suppress

import pytest
from expectations import TIERS

from stackyard import VM

# Keeps what `mlr` compiles out of the user's own cache.
_CACHE = tempfile.TemporaryDirectory(prefix="stackyard-cache-")
os.environ["XDG_CACHE_HOME"] = _CACHE.name
# And the sandbox's image out of the user's data. Each worker of pytest-xdist inherits the folder, so it is built once.
if "PYTEST_XDIST_WORKER" not in os.environ:
    os.environ["XDG_DATA_HOME"] = os.path.join(_CACHE.name, "data")

# A shell's background job starts with Ctrl-C ignored, and each process that a test starts would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


def _fail_if_skipped(report):
    """With STACKYARD_NO_SKIPS, the only excuse is that the test means nothing on this kind of machine."""
    is_skip = report.skipped and not hasattr(report, "wasxfail")
    if is_skip and os.environ.get("STACKYARD_NO_SKIPS") and "not for this platform" not in report.longrepr[-1]:
        report.outcome, report.longrepr = "failed", f"no test may skip here. {report.longrepr[-1]}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_if_skipped((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_if_skipped((yield))


def pytest_sessionstart():
    """wasmtime's handler for SIGSEGV must come after pytest's, which passes nothing on, and before ours."""
    with suppress(ImportError):
        import wasmtime

        wasmtime.Engine()


def pytest_unconfigure():
    _CACHE.cleanup()


@pytest.fixture
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def vm():
    with VM() as machine:
        yield machine


@pytest.fixture(params=TIERS)
def tier(request):
    return request.param
