"""Keeps what `mlr` compiles during the tests out of the user's own cache."""

import os
import tempfile

_CACHE = tempfile.TemporaryDirectory(prefix="stackyard-cache-")
os.environ["XDG_CACHE_HOME"] = _CACHE.name


def pytest_unconfigure():
    _CACHE.cleanup()
