import pytest
from wasi.folders import populate
from wasi.guests import Guest


@pytest.fixture
def kind():
    """A test's own parameter of this name can put its folder in memory."""
    return "disk"


@pytest.fixture
def folder(tmp_path, kind):
    return populate(tmp_path, kind)


@pytest.fixture
def guest(folder):
    return Guest(dirs={"/data": folder})
