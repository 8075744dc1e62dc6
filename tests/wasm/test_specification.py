"""Every assertion of the specification's tests, and of our own scripts in the same format."""

import pytest
from expectations import suite_files

from stackyard import VM, Limits
from stackyard.decoding import decode_source
from stackyard.wasm.script.runner import run_script

JIT_MODES = ["off", "always"]


def failures(path, *, jit="off", form="optimized", stressed=False):
    vm = VM(Limits(timeout=120, memory=None), jit=jit)
    vm._engine.stress(stressed, 0)
    return [str(each) for each in run_script(decode_source(path.name, path.read_bytes()), vm, form) if each]


@pytest.mark.parametrize("jit", JIT_MODES)
@pytest.mark.parametrize("path", suite_files("wasm", "*.wast"))
def test_the_suite(path, jit):
    assert failures(path, jit=jit) == []
