"""Building images, keeping them, and adding packages."""

import pickle
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from time import sleep

import pytest
from commands import run

from stackyard import Error, Sandbox, SnapshotError
from stackyard.sandbox import interpreter
from stackyard.sandbox.packages import files_of
from stackyard.sandbox.shelf import image_for

STAND_IN = Path(__file__).with_name("released") / "stand-in-1.image"


@pytest.fixture
def empty_shelf(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    return tmp_path / "stackyard"


def test_packages_and_preloading(sandbox, tmp_path):
    (folder := tmp_path / "shop").mkdir()
    (folder / "__init__.py").write_text("import pathlib; rate = pathlib.Path(__file__).with_name('rate').read_text()")
    (folder / "rate").write_text("20")
    with zipfile.ZipFile(wheel := tmp_path / "tax-1-py3-none-any.whl", "w") as archive:
        archive.writestr("tax.py", "name = 'VAT'")
    extended = Sandbox(["sortedcontainers", folder, wheel], preload=["shop"])
    session = pickle.loads(pickle.dumps(extended)).session()
    code = "import sys; ready = 'shop' in sys.modules; import shop, sortedcontainers as sc, tax\n"
    assert session.run(code + "ready, tax.name, sc.SortedList(shop.rate)[0]").value == (True, "VAT", "0")
    assert "No module named 'tax'" in str(sandbox.session().run("import tax").error)
    assert sandbox.load(bytes(session)).run("tax.name").value == "VAT"  # it finds the other image


def test_a_package_brings_what_it_requires():
    assert {"pexpect/__init__.py", "ptyprocess/__init__.py"} <= set(files_of(["pexpect"]))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"packages": ["numpy"]}, "the package numpy has native code"),
        ({"packages": ["pydantic"]}, "the package pydantic.core, which pydantic needs, has native code"),
        ({"packages": ["no-such-package"]}, "the package no-such-package is not installed"),
        ({"packages": ["./no/such.whl"]}, "cannot read the package no/such.whl: No such file"),
        ({"preload": ["no_such_module"]}, "cannot preload: .*No module named 'no_such_module'"),
        ({"image": "no/such.image"}, "cannot read the image no/such.image: No such file"),
        ({"image": __file__}, "is not an image of the sandbox"),
    ],
)
def test_what_cannot_go_into_an_image(arguments, message):
    with pytest.raises(Error, match=message):
        Sandbox(**arguments)


def test_without_the_extra_the_error_says_what_to_install(empty_shelf, monkeypatch):
    monkeypatch.setattr(interpreter, "find_spec", lambda name: None)
    with pytest.raises(Error, match=r"pip install 'stackyard\[sandbox\]'"):
        Sandbox()


def test_builders_take_turns_and_only_one_builds(empty_shelf):
    builds = []

    def build():
        builds.append(sleep(0.1))
        return STAND_IN.read_bytes()

    with ThreadPoolExecutor(3) as pool:
        [image] = set(pool.map(lambda _: image_for("recipe", build), range(3)))
    assert (len(builds), (empty_shelf / f"{image.digest.hex()}.image").read_bytes()) == (1, STAND_IN.read_bytes())


def test_a_builder_that_is_killed_leaves_nothing_in_the_way(empty_shelf):
    code = "import os; from stackyard.sandbox.shelf import image_for; os.fsync = lambda file: os.kill(os.getpid(), 9)\n"
    code += f"image_for('recipe', open({str(STAND_IN)!r}, 'rb').read)"
    assert run([sys.executable, "-c", code], env={"XDG_DATA_HOME": str(empty_shelf.parent)}).returncode == -9
    assert list(empty_shelf.glob("*.image")) == []
    image_for("recipe", STAND_IN.read_bytes)
    assert [each.read_bytes() for each in empty_shelf.glob("*.image")] == [STAND_IN.read_bytes()]


def test_a_damaged_image_is_refused(tmp_path):
    data = bytearray(STAND_IN.read_bytes())
    data[20] ^= 1
    (path := tmp_path / "image").write_bytes(data)
    with pytest.raises(SnapshotError, match="its hash is wrong"):
        Sandbox(image=path)


def test_a_folder_that_cannot_be_written(empty_shelf):
    empty_shelf.write_text("a file")
    with pytest.raises(Error, match=r"cannot build the sandbox's image in .*; set XDG_DATA_HOME"):
        Sandbox()
