import pytest
from wasi.folders import populate
from wasi.guests import Guest


@pytest.fixture
def folder(tmp_path):
    return populate(tmp_path)


@pytest.fixture
def guest(folder):
    return Guest(dirs={"/data": folder})
