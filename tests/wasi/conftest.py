import pytest
from wasi.guests import Guest


@pytest.fixture
def folder(tmp_path):
    """A folder to grant, beside a file named `secret` that is not granted."""
    folder = tmp_path / "granted"
    (folder / "sub").mkdir(parents=True)
    (folder / "file").write_text("contents")
    (tmp_path / "secret").write_text("hidden")
    return folder


@pytest.fixture
def guest(folder):
    return Guest(dirs={"/data": folder})
