"""The standard library can be read only while componentize-py builds, so that is when it is copied out."""

import py_compile
import shutil
from pathlib import Path

# These need a screen or other processes, or are not Python.
_LEFT_OUT = ("__pycache__", "config-*", "ensurepip", "idlelib", "tkinter", "turtle.py", "turtledemo", "venv")


def carry_out(destination: str) -> None:
    """With each module compiled, since a session cannot write to the library."""
    for source in Path("/python").rglob("*"):
        inner = source.relative_to("/python")
        if source.is_file() and not any(Path(part).match(each) for part in inner.parts for each in _LEFT_OUT):
            (copy := destination / inner).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, copy)
            if copy.suffix == ".py":
                unchecked = py_compile.PycInvalidationMode.UNCHECKED_HASH
                py_compile.compile(str(copy), dfile=str(source), doraise=True, invalidation_mode=unchecked)
