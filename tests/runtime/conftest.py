import gc

import pytest


@pytest.fixture(autouse=True)
def quick_python_collections():
    """Each attempt ends with a full collection, which need not go through all that pytest has loaded."""
    gc.freeze()
    yield
    gc.unfreeze()
