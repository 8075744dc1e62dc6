"""Building images, keeping them, and adding packages."""

import gc
import pickle
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from hashlib import sha256
from pathlib import Path
from time import sleep

import pytest
from commands import mlr, python, run
from component_scripts import component

from stackyard import DEFERRED, VM, Error, Sandbox, SnapshotError
from stackyard.sandbox import interpreter
from stackyard.sandbox.image import image_file
from stackyard.sandbox.packages import files_of
from stackyard.sandbox.shelf import image_for
from stackyard.sandbox.values import decode, encode

STAND_IN = Path(__file__).with_name("released") / "stand-in-1.image"
UNCOMPRESSED = STAND_IN.with_name("stand-in-2.image")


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


@pytest.fixture(scope="module")
def counting(tmp_path_factory):
    """The image of a stand-in that counts for a while, and then gives None."""
    guest = component(r"""
      (core module $main
        (memory (export "memory") 1)
        (data (i32.const 0) "\08\00\00\00" "\14\00\00\00" "(\02\00\00\00" "s\05\00\00\00value" "N\00\00\00\00")
        (func (export "realloc") (param i32 i32 i32 i32) (result i32) (i32.const 64))
        (func (export "run") (param i32 i32) (result i32) (local $count i32)
          (loop (br_if 0 (i32.ne (i32.const 9000) (local.tee $count (i32.add (local.get $count) (i32.const 1))))))
          (i32.const 0)))
      (core instance $main (instantiate $main))
      (func (export "run") (param "cell" (list u8)) (result (list u8))
        (canon lift (core func $main "run")
          (memory (core memory $main "memory")) (realloc (core func $main "realloc"))))""")
    instance = (vm := VM()).instantiate(guest)
    (path := tmp_path_factory.mktemp("images") / "plain").write_bytes(image_file(bytes(vm.snapshot()), {}))
    assert vm.instances == [instance]
    return path


@pytest.fixture(scope="module")
def optimized(counting):
    path = counting.with_name("optimized")
    built = mlr("sandbox", "build", "--image", counting, "-o", path, env={"XDG_CACHE_HOME": str(path.parent)})
    assert (built.returncode, built.stderr) == (0, "")
    return path


def test_optimizing_leaves_code_for_later_sessions(counting, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    sandbox, fractions = Sandbox(image=counting), []
    sandbox.optimize(fractions.append)
    session = sandbox.session()
    assert (session.run("").error, fractions[0], fractions[-1]) == (None, 0, 1)
    assert session._machine.vm._services.tiering.optimized > 0


def runs_optimized_code(image, home):
    """In a process that has neither LLVM nor componentize-py."""
    code = """
import sys; sys.modules.update(llvmlite=None, componentize_py=None)
from stackyard import Sandbox
session = Sandbox(image=sys.argv[1]).session()
assert not any(session.run("").error for _ in range(300))
print(session._machine.vm._services.tiering.optimized > 0)"""
    return python(code, image, env={"XDG_CACHE_HOME": str(home), "XDG_DATA_HOME": str(home)}) == "True\n"


def test_an_optimized_image_brings_its_code_to_another_cache(counting, optimized, tmp_path):
    assert not runs_optimized_code(counting, tmp_path)
    assert runs_optimized_code(optimized, tmp_path)
    assert runs_optimized_code(optimized, tmp_path / "empty")
    assert Sandbox(image=optimized).load(bytes(Sandbox(image=counting).session())).run("").error is None


def test_code_is_not_taken_from_an_image_that_others_can_write(optimized, tmp_path):
    (path := tmp_path / "image").write_bytes(optimized.read_bytes())
    path.chmod(0o666)
    assert not runs_optimized_code(path, tmp_path)


def with_packs(table, packs=b""):
    header = UNCOMPRESSED.read_bytes()[:8] + b"\3\0\0\0" + sha256(table := encode(table)).digest()
    return header + len(table).to_bytes(8, "little") + table + packs + UNCOMPRESSED.read_bytes()


def test_the_code_of_another_release_is_passed_over(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    (path := tmp_path / "image").write_bytes(with_packs(("0" * 64, [("a" * 64, 4, {3})]), b"code"))
    assert Sandbox(image=path).session({"ask": DEFERRED}).run("").waiting[0].name == "ask"
    assert not (tmp_path / "stackyard" / ("a" * 64)).exists()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (with_packs(("", [])).replace(b"[", b"(", 1), "the hash of its packs is wrong"),
        (with_packs(("", []))[:50], "the hash of its packs is wrong"),
        (with_packs([1]), "its table of packs is malformed"),
        (with_packs(("", [("../a", 0, set())])), "its table of packs is malformed"),
        (with_packs(("", [("a" * 64, 2**70, set())])), "a pack is cut short"),
    ],
    ids=range(5),
)
def test_an_optimized_image_that_is_damaged(tmp_path, data, message):
    (path := tmp_path / "image").write_bytes(data)
    with pytest.raises(SnapshotError, match=message):
        Sandbox(image=path)


@pytest.mark.parametrize("image", [STAND_IN, UNCOMPRESSED])
def test_an_image_that_is_cut_or_changed_anywhere_is_refused(tmp_path, image):
    whole, path = image.read_bytes(), tmp_path / "image"
    gc.collect()  # an image that is open is not read again
    for at in [*range(12, 120), *range(120, len(whole), 499)]:
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 0x41]) + whole[at + 1 :]):
            path.write_bytes(damaged)
            with pytest.raises(SnapshotError, match=r"its hash is wrong|is not an image"):
                Sandbox(image=path)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ([1, 2], "it has no table of contents"),
        ((99, [], {}), "snapshot is of version 99"),
        ((3, [], {}), "a section is missing"),
        ((3, [2**70], {}), "a number is out of range"),
        ((3, [0], {"../a": 0}), "is not the path of a file"),
    ],
)
def test_an_image_with_the_right_hash_is_still_checked(tmp_path, table, message):
    body = len(encode(table)).to_bytes(8, "little") + encode(table)
    (path := tmp_path / "image").write_bytes(UNCOMPRESSED.read_bytes()[:12] + sha256(body).digest() + body)
    with pytest.raises(SnapshotError, match=message):
        Sandbox(image=path)


def test_an_uncompressed_image_opens_and_is_written_as_it_was_released():
    assert image_file(decode(STAND_IN.read_bytes()[44:])[0], {"a/b": b"c", "d": b""}) == UNCOMPRESSED.read_bytes()
    sandbox = Sandbox(image=UNCOMPRESSED)
    assert dict(sandbox._image.library) == {"a/b": b"c", "d": b""}
    assert sandbox.session({"ask": DEFERRED}).run("").waiting[0].name == "ask"


def test_a_folder_that_cannot_be_written(empty_shelf):
    empty_shelf.write_text("a file")
    with pytest.raises(Error, match=r"cannot build the sandbox's image in .*; set XDG_DATA_HOME"):
        Sandbox()
