"""Every assertion of the specification's tests, and of our own scripts in the same format."""

import re
from pathlib import Path

import pytest
from expectations import make_vm, suite_files

from stackyard import Limits
from stackyard._runtime import can_guard
from stackyard.base.decoding import decode_source
from stackyard.tools.wast.runner import run_script

OUR_SCRIPTS = sorted(Path(__file__).with_name("wast").glob("*.wast"))
SUITE = suite_files("wasm3", "*.wast") + suite_files("proposals", "*.wast")
ONE_INSTRUCTION_EACH = re.compile(r"(simd_)?(const|conversions|[if](8|16|32|64))|names|float_literals")
"""Files with hundreds of functions that have nowhere to leave from, and that take LLVM long."""


def has_a_memory(path):
    return not path or b"(memory" in path.read_bytes()


def failures(path, *, tier="interpreter", form="optimized", stressed=False, guard_pages=False):
    vm = make_vm(tier, Limits(timeout=120, memory=None), guard_pages=guard_pages)
    vm._engine.stress(stressed, 0)
    return [str(each) for each in run_script(decode_source(path.name, path.read_bytes()), vm, form) if each]


@pytest.mark.parametrize("tier", ["interpreter", "baseline", "compiled"])
@pytest.mark.parametrize("path", SUITE)
def test_the_suite(path, tier):
    assert failures(path, tier=tier) == []


@pytest.mark.skipif(not can_guard, reason="not for this platform")
@pytest.mark.parametrize("tier", ["baseline", "compiled"])
@pytest.mark.parametrize("path", [each for each in SUITE if has_a_memory(*each.values)])
def test_the_suite_with_guard_pages(path, tier):
    """They change nothing for a module that has no memory."""
    assert failures(path, tier=tier, guard_pages=True) == []


@pytest.mark.parametrize("path", [each for each in SUITE if not ONE_INSTRUCTION_EACH.match(each.id or "")])
def test_the_suite_with_forced_exits(path):
    assert failures(path, tier="exiting") == []


@pytest.mark.parametrize("tier", ["interpreter", "baseline", "compiled"])
@pytest.mark.parametrize("stressed", [False, True], ids=["calm", "stressed"])
@pytest.mark.parametrize("form", ["optimized", "plain", "stepping"])
@pytest.mark.parametrize("path", OUR_SCRIPTS, ids=lambda path: path.stem)
def test_our_scripts(path, form, stressed, tier):
    assert failures(path, tier=tier, form=form, stressed=stressed) == []


@pytest.mark.parametrize("tier", ["speculating", "exiting"])
@pytest.mark.parametrize("path", OUR_SCRIPTS, ids=lambda path: path.stem)
def test_our_scripts_when_they_change_tier(path, tier):
    assert failures(path, tier=tier) == []


@pytest.mark.skipif(not can_guard, reason="not for this platform")
def test_our_atomics_with_guard_pages(tier):
    assert failures(OUR_SCRIPTS[0].with_name("atomics.wast"), tier=tier, guard_pages=True) == []


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ('(assert_return (invoke "one") (i32.const 2))', "expected (i32 2), but got (i32 1)"),
        ('(assert_return (invoke "one") (i64.const 1))', "expected (i64 1), but got (i32 1)"),
        ('(assert_return (invoke "one"))', "expected nothing, but got (i32 1)"),
        ('(assert_return (invoke "nan") (f32.const nan:arithmetic))', "(f32 nan:arithmetic), but got (f32 0x7f800001)"),
        ('(assert_return (invoke "null") (ref.func))', "expected (funcref not null), but got (funcref null)"),
        ('(assert_return (invoke "trap"))', "unreachable"),
        ('(assert_trap (invoke "one") "unreachable")', "expected a trap, but got (i32 1)"),
        ('(assert_trap (invoke "trap") "integer overflow")', "expected 'integer overflow', but got 'unreachable"),
        ('(assert_exhaustion (invoke "one") "")', "expected the stack to overflow"),
        ('(assert_unlinkable (module) "")', "but the module was instantiated"),
        ('(assert_invalid (module) "")', "to be invalid, but it loaded"),
        ('(assert_malformed (module (func (br 1))) "")', "to be malformed, but it was refused otherwise"),
        ('(invoke "two")', "exports no function 'two'"),
        ('(get "one")', "exports no global 'one'"),
        ('(invoke "one" (i32.const 1))', "the arguments do not suit 'one'"),
        ('(invoke $other "one")', "there is no module"),
    ],
)
def test_the_runner_notices_what_is_wrong(tmp_path, command, words):
    path = tmp_path / "wrong.wast"
    path.write_text(
        '(module (func (export "one") (result i32) (i32.const 1)) (func (export "trap") unreachable)'
        ' (func (export "nan") (result f32) (f32.const nan:0x1)) (func (export "null") (result funcref) ref.null func))'
        f"\n{command}"
    )
    [failure] = failures(path)
    assert failure.startswith("wrong.wast:2:1: ")
    assert words in failure
