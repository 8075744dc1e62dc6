import os
import tempfile

import pytest

# Keeps what `mlr` compiles out of the user's own cache.
_CACHE = tempfile.TemporaryDirectory(prefix="stackyard-cache-")
os.environ["XDG_CACHE_HOME"] = _CACHE.name


def pytest_unconfigure():
    _CACHE.cleanup()


@pytest.fixture
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
