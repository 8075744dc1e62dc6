"""Runs `mlr` and Python in processes of their own, as a user would."""

import os
import subprocess
import sys
from pathlib import Path

import stackyard

MLR = [sys.executable, "-m", "stackyard"]
# A relative PYTHONPATH would stop working in another folder, and the tests' own modules are useful in a child.
_PATH = os.pathsep.join(map(str, [Path(stackyard.__file__).absolute().parents[1], Path(__file__).absolute().parent]))
ENVIRONMENT = {
    **{name: value for name, value in os.environ.items() if name not in ("NO_COLOR", "PYTHONUNBUFFERED")},
    "PYTHONPATH": _PATH,
    "PYTHONUTF8": "1",
}


def run(command, *, env=None, **options):
    """The finished process. Unless `options` say otherwise, it reads nothing and its output is captured as text."""
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    if "input" not in options:
        streams["stdin"] = subprocess.DEVNULL
    return subprocess.run(command, env=ENVIRONMENT | (env or {}), timeout=120, **streams | options)


def mlr(*arguments, **options):
    return run([*MLR, *map(str, arguments)], **options)


def shell(line, **options):
    """Run a line of `sh` in which `mlr`, `python` and `pygmentize` are the ones under test."""
    functions = 'python() { "$PYTHON" "$@"; }; mlr() { python -m stackyard "$@"; }; '
    functions += 'pygmentize() { python -m pygments "$@"; }; '
    return run(["sh", "-c", functions + line], env={"PYTHON": sys.executable}, **options)


def python(code, *arguments, **options):
    """What a program prints. It must succeed, and say nothing on standard error."""
    result = run([sys.executable, "-c", code, *map(str, arguments)], **options)
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout
