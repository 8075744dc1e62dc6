"""What cannot run Stackyard is told so. scripts/ has the slower checks of what can."""

import platform
import shutil
import sys

import pytest
from commands import run
from expectations import ROOT


def on_processor(model, code):
    if platform.machine() != "x86_64":
        pytest.skip("not for this platform: it is about x86-64")
    if not shutil.which("qemu-x86_64"):
        pytest.skip("needs qemu-user")
    return run(["qemu-x86_64", "-cpu", model, sys.executable, "-c", code])


def test_a_processor_before_x86_64_v2_is_refused():
    if on_processor("Penryn", "").returncode:
        pytest.skip("not for this platform: this Python itself needs a newer processor")
    assert "ImportError: Stackyard needs an x86-64-v2 processor" in on_processor("Penryn", "import stackyard").stderr


def test_the_first_processor_with_x86_64_v2_is_enough():
    result = on_processor("Nehalem", "import stackyard; stackyard.VM().run('var x = 2.5; print floor(x);')")
    assert (result.returncode, result.stdout) == (0, "2\n")


@pytest.mark.parametrize(
    ("pretence", "words"),
    [
        ("sys.platform = 'win32'", "does not support Windows"),
        ("sys.implementation.name = 'pypy'", "needs CPython, and this is pypy"),
        ("platform.machine = lambda: 'riscv64'", "this is 64-bit on riscv64"),
        ("sys.maxsize = 2**31 - 1", "this is 32-bit"),
    ],
)
def test_the_build_refuses_other_platforms(pretence, words):
    pytest.importorskip("setuptools")
    code = f"import platform, sys, setuptools.command.build_ext; {pretence}; exec(open('setup.py').read())"
    result = run([sys.executable, "-c", code], cwd=ROOT)
    [message] = result.stderr.splitlines()
    assert result.returncode == 1
    assert words in message
