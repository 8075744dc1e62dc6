"""Every command of the component model's tests passes, or is refused for a feature that is named."""

import pytest
from component_scripts import Script
from expectations import make_vm, suite_files

from stackyard import VM

GATED = {
    "binary.wast": {"the asynchronous ABI": 6, "fixed-length lists": 1, "maps": 1},
    "attributes.wast": {"the text format of components": 4},
    "indicies.wast": {"the asynchronous ABI": 2, "threads": 1},
    "concat.wast": {"maps": 10},
    "post-return.wast": {"the asynchronous ABI": 62},
    "variants.wast": {"the asynchronous ABI": 5},
}


@pytest.mark.parametrize("tier", ["interpreter", "baseline"])
@pytest.mark.parametrize("path", suite_files("components", "*.wast"))
def test_the_suite(path, tier):
    outcomes = Script(path.read_text("utf-8"), lambda: make_vm(tier)).run()
    assert outcomes.pop("passed")
    assert outcomes == GATED.get(path.name, {})


@pytest.mark.parametrize(
    "command",
    [
        '(assert_return (invoke "one") (u32.const 2))',
        '(assert_trap (invoke "one") "unreachable")',
        '(assert_invalid (component) "")',
        '(assert_malformed (component binary "\\00asm\\0d\\00\\01\\00") "")',
    ],
)
def test_the_runner_notices_what_is_wrong(command):
    text = """(component (core module $m (func (export "one") (result i32) (i32.const 1)))
      (core instance $i (instantiate $m)) (func (export "one") (result u32) (canon lift (core func $i "one"))))"""
    with pytest.raises((AssertionError, pytest.fail.Exception)):
        Script(text + command, VM).run()
