"""Makes images. The plain one takes componentize-py, and one with packages is made from that in a VM."""

import sys
from collections.abc import Mapping, Sequence
from hashlib import sha256
from pathlib import Path

import tzdata

from stackyard.base.errors import Error, Halt, ProcessExit
from stackyard.base.limits import Limits
from stackyard.base.loading import loading
from stackyard.embedding.vm import VM, Snapshot
from stackyard.sandbox.image import Image, as_library, image_file
from stackyard.sandbox.machine import LIBRARY, Surroundings
from stackyard.sandbox.results import PythonError, read_reply
from stackyard.sandbox.shelf import image_for
from stackyard.sandbox.toolbox import Toolbox
from stackyard.sandbox.values import encode
from stackyard.store.wasm.instance import Instance
from stackyard.wasi.folder import Folder

_HERE = Path(__file__).parent
_LIMITS = Limits(timeout=600, memory=2**30, depth=None)
_PACKAGES = "site-packages/"
_COMMON = ("base64", "csv", "json", "math", "pathlib", "statistics", "string", "textwrap", "_strptime")
"""Imported in every image, besides what the driver needs."""
_COMPILE = f"""
import compileall, py_compile
unchecked = py_compile.PycInvalidationMode.UNCHECKED_HASH
compileall.compile_dir("{LIBRARY}/{_PACKAGES}", quiet=2, invalidation_mode=unchecked)
"""


def _driver_files() -> dict[str, bytes]:
    """By their paths in the folder where the interpreter is built."""
    sources = {f"stackyard/sandbox/guest/{path.name}": path for path in sorted(_HERE.glob("guest/*.py"))}
    sources["stackyard/sandbox/values.py"] = _HERE / "values.py"
    sources["app.py"] = sources.pop("stackyard/sandbox/guest/app.py")
    sources["world.wit"] = _HERE / "guest/world.wit"
    parents = dict.fromkeys(["stackyard/__init__.py", "stackyard/sandbox/__init__.py"], b"")
    return parents | {name: path.read_bytes() for name, path in sources.items()}


def _hash_of(*ingredients: object) -> str:
    return sha256(encode(ingredients)).hexdigest()


def _announce(what: str) -> None:
    if sys.stderr and sys.stderr.isatty():
        print(f"stackyard: {what}; this is done once", file=sys.stderr, flush=True)


def plain_image() -> Image:
    driver = _driver_files()
    return image_for(_hash_of(driver, _COMMON, tzdata.IANA_VERSION), lambda: _build_plain(driver))


def extended_image(base: Image, packages: Mapping[str, bytes], preload: Sequence[str]) -> Image:
    return image_for(_hash_of(base.digest, packages, preload), lambda: _extend(base, packages, preload))


def _build_plain(driver: Mapping[str, bytes]) -> bytes:
    with loading("what builds the sandbox"):
        from stackyard.embedding.component import Component
        from stackyard.sandbox.interpreter import build_interpreter
        from stackyard.sandbox.packages import files_of

    _announce("building the sandbox's Python, which takes about a minute")
    binary, files = build_interpreter(driver)
    files |= {_PACKAGES + path: data for path, data in files_of([Path(tzdata.__file__).parent]).items()}
    surroundings = Surroundings(as_library(files), None)
    with VM(_LIMITS, "baseline") as vm:
        instance = vm.instantiate(Component(binary, "python.wasm"), Toolbox({}, _LIMITS).imports(), surroundings.wasi)
        _run(instance, None, _COMMON)
        return image_file(bytes(vm.snapshot()), files)


def _extend(base: Image, packages: Mapping[str, bytes], preload: Sequence[str]) -> bytes:
    _announce("adding to the sandbox's Python")
    library = as_library(_files_in(base.library) | {_PACKAGES + path: data for path, data in packages.items()})
    if packages:
        with _copy_of(base, Surroundings(library, None, can_change_library=True)) as vm:
            _run(vm.instances[0], _COMPILE, {})
    with _copy_of(base, Surroundings(library, None)) as vm:
        _run(vm.instances[0], None, preload)
        return image_file(bytes(vm.snapshot()), _files_in(library))


def _files_in(library: Folder) -> dict[str, bytes]:
    return {path: library[path] for path in library}


def _copy_of(image: Image, surroundings: Surroundings) -> VM:
    imports = Toolbox({}, _LIMITS).imports()
    return Snapshot._of(image.contents).restore(None, imports, surroundings.wasi, _LIMITS, "baseline")


def _run(instance: Instance, code: str | None, given: object) -> None:
    """With no code, the driver makes ready for sessions and imports the modules that are given."""
    try:
        read_reply(instance.exports["run"](encode((None, code, given))), _LIMITS)
    except (Halt, ProcessExit) as error:
        raise Error(f"cannot preload: {error.report() if isinstance(error, PythonError) else error}") from None
