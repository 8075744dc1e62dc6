"""Has componentize-py build CPython with our driver inside."""

import os
import subprocess
import sys
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from stackyard.base.errors import Error, Unavailable
from stackyard.sandbox.packages import files_under

_TOOL = "import sys, componentize_py; sys.exit(componentize_py.script())"
_ARGUMENTS = ("-d", "world.wit", "-w", "guest", "componentize", "app", "-o", "python.wasm")
_LONGEST_COMPLAINT = 2000


def build_interpreter(driver: Mapping[str, bytes]) -> tuple[bytes, dict[str, bytes]]:
    """The component, and the files of the standard library."""
    if not find_spec("componentize_py"):
        raise Unavailable(
            "the sandbox has no image yet, and building one needs componentize-py; "
            "run: pip install 'stackyard[sandbox]', or pass Sandbox(image=...) one that `mlr sandbox build` has made"
        )
    with TemporaryDirectory(prefix="stackyard-") as scratch:
        folder = Path(scratch)
        for name, data in driver.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(data)
        _componentize(folder)
        return (folder / "python.wasm").read_bytes(), files_under(folder / "library")


def _componentize(folder: Path) -> None:
    # The tool lets the build import from the environment that this names, and so it names an empty one.
    (folder / "nothing/site-packages").mkdir(parents=True)
    variables = os.environ | {"VIRTUAL_ENV": str(folder / "nothing"), "RUST_BACKTRACE": "0", "TMPDIR": str(folder)}
    command = [sys.executable, "-P", "-c", _TOOL, *_ARGUMENTS]
    ended = subprocess.run(command, cwd=folder, env=variables, stdin=subprocess.DEVNULL, capture_output=True)
    if ended.returncode:
        complaint = ended.stderr.decode(errors="replace")[-_LONGEST_COMPLAINT:]
        raise Error(f"componentize-py could not build the sandbox (status {ended.returncode}): {complaint}")
