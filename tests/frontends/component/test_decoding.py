"""What is refused, and where. The component model's own tests have the rules of validation one by one."""

import re

import pytest
from component_scripts import assemble, component
from counters import counters

from stackyard import VM, CompileError, LimitError, Limits, wasm
from stackyard.frontends.component import limits
from stackyard.frontends.component.types import PRIMITIVES, Type

HEADER = b"\0asm\x0d\0\1\0"


def refusal(make, *arguments):
    with pytest.raises(CompileError) as error:
        make(*arguments)
    return str(error.value)


def section(number, contents):
    return bytes([number, *(len(contents) >> shift & 0x7F | 0x80 for shift in (0, 7, 14)), 0]) + contents


@pytest.mark.parametrize(
    ("binary", "words"),
    [
        (b"", "0x0: unexpected end of the file"),
        (b"(component)", "0x0: not a component's binary"),
        (b"\0asm\1\0\0\0", "0x4: this is not a component; load a core module with wasm.Module"),
        (HEADER + b"\x0d\0", "0x8: unknown section 13"),
        (HEADER + b"\7\5\xff\xff\xff\xff\x0f", "0xa: a length of 4,294,967,295 runs past the end"),
        (HEADER + b"\7\3\1\x70\5", "0xb: unknown type 5"),
        (HEADER + b"\1\x09\0asm\1\0\0\0\x63", "0x12: in core module 0: unknown section 99"),
    ],
)
def test_a_fault_has_its_offset(binary, words):
    assert f"<component>:{words}" in refusal(wasm.Component, binary)


def test_each_class_points_to_the_other():
    assert "load it with wasm.Component" in refusal(wasm.Module, HEADER)
    with pytest.raises(TypeError, match=r"pass a pathlib\.Path"):
        wasm.Component("plugin.wasm")


@pytest.mark.parametrize(
    ("text", "feature"),
    [
        ("(type (stream u8))", "the asynchronous ABI"),
        ("(type (func async))", "the asynchronous ABI"),
        ("(core func (canon task.return))", "the asynchronous ABI"),
        ("(type (list u8 4))", "fixed-length lists"),
        ("(type (map u8 u8))", "maps"),
        ("(type error-context)", "error contexts"),
        ('(import "a" (value u8))', "value definitions"),
    ],
)
def test_a_gated_feature_is_named(text, feature):
    assert refusal(component, text).endswith(f"not supported: {feature}")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('(type (record (field "aB" u8)))', "the field name 'aB' is not in kebab case"),
        ('(import "a" (func)) (import "A" (func))', "the import 'A' conflicts with the earlier name 'a'"),
        ('(type $r (enum "a")) (import "f" (func (result $r)))', "that no import or export has named"),
        ('(import "f" (func $f (result string))) (core func (canon lower (func $f)))', "the option memory is required"),
        ('(core module $m (import "a" "b" (func))) (core instance (instantiate $m))', "'a.b' must be a function"),
        (
            """(import "f" (func $f (param "x" (list u8))))
            (component $c (import "g" (func (param "x" (list s8)))))
            (instance (instantiate $c (with "g" (func $f))))""",
            "in 'g', in 'x', expected s8, found u8",
        ),
    ],
)
def test_what_is_invalid_is_explained(text, words):
    assert words in refusal(component, text)


def test_the_host_cannot_give_a_module():
    assert "only another component can give" in refusal(VM().instantiate, component('(import "m" (core module))'))


# ---- Limits


def lists(depth):
    return "(type $t0 u8)" + "".join(f"(type $t{at + 1} (list $t{at}))" for at in range(depth - 1))


def nested(depth):
    binary = HEADER
    for _ in range(depth):
        binary = HEADER + section(4, binary)
    return binary


def doubling_instances(levels, leaf=""):
    two = (
        "(component $c{1} (alias outer 1 $c{0} (component $c)) (instance (instantiate $c)) (instance (instantiate $c)))"
    )
    inner = "".join(two.format(at, at + 1) for at in range(levels))
    return component(f"(component $c0 {leaf}) {inner} (instance (instantiate $c{levels}))")


def test_the_depth_of_types():
    assert "levels in a type" in refusal(component, lists(limits.TYPE_DEPTH.most + 1))
    depth = limits.TYPE_DEPTH.most - 4
    deep = component(f'{lists(depth)} (import "f" (func (param "x" $t{depth - 1})))')
    assert deep.wit.count("list<") == depth - 1


def test_the_depth_of_components():
    assert wasm.Component(nested(limits.NESTING.most)).wit
    assert "levels of components" in refusal(wasm.Component, nested(5000))


def test_a_type_that_doubles():
    types = "(type $t0 u8)" + "".join(f"(type $t{at + 1} (tuple $t{at} $t{at}))" for at in range(60))
    assert "too many parts in a type" in refusal(component, types)


def test_a_type_is_measured_once_however_often_it_is_named():
    type_ = PRIMITIVES["u8"]
    for _ in range(60):
        type_ = Type("tuple", (), [type_, type_])
    assert type_.footprint > type_.size == 2**60


def test_instances_that_double():
    assert "too many instances" in refusal(VM().instantiate, doubling_instances(35))
    assert not VM().instantiate(doubling_instances(5)).exports


def test_work_that_multiplies(monkeypatch):
    monkeypatch.setattr(limits, "STEPS", limits.STEPS._replace(most=20_000))
    exports = "".join(f'(export "r{at}" (type (sub resource)))' for at in range(100))
    imports = "".join(f'(import "i{at}" (instance (type $many)))' for at in range(100))
    assert "too many steps" in refusal(component, f"(type $many (instance {exports})) {imports}")


def test_loading_and_instantiating_keep_to_the_timeout():
    with pytest.raises(LimitError, match="timeout"):
        wasm.Component(HEADER + section(0, b"\0") * 10_000, limits=Limits(timeout=0))
    spin = "(loop (br_if 0 (i32.lt_u (local.tee 0 (i32.add (local.get 0) (i32.const 1))) (i32.const 10_000_000))))"
    leaf = f"(core module $m (func $f (local i32) {spin}) (start $f)) (core instance (instantiate $m))"
    with pytest.raises(LimitError, match="timeout"):
        VM(Limits(timeout=0.3), jit="off").instantiate(doubling_instances(11, leaf))


# ---- WIT


def test_wit_of_a_world():
    assert re.sub(r"\s+", " ", counters().wit) == (
        "package root:component; world root { resource file { constructor(size: u32); get-size: func() -> u32; } "
        "import ask: func(question: string) -> result<string, u32>; resource counter { constructor(start: u32); "
        "add: func(amount: u32) -> u32; merge: func(other: counter) -> u32; "
        "consult: func(question: string) -> result<string, u32>; how-many: static func() -> u32; } "
        "export open: func(size: u32) -> file; export measure: func(file: borrow<file>) -> u32; "
        "export consume: func(file: file) -> u32; export keep: func(file: borrow<file>); export hoard: func(); } "
    )


def test_wit_of_interfaces():
    binary = assemble("""(component
      (import "a:b/types@1.0.0" (instance $types
        (type $v (variant (case "none") (case "list" (list u8)))) (export "value" (type (eq $v)))))
      (alias export $types "value" (type $value))
      (import "a:b/store@1.0.0" (instance
        (alias outer 1 $value (type $v)) (export "item" (type $item (eq $v)))
        (export "get" (func (result (result (error $item))))))))""")
    assert re.sub(r"\s+", " ", wasm.Component(binary).wit) == (
        "package root:component; world root { import a:b/types@1.0.0; import a:b/store@1.0.0; } package a:b@1.0.0 { "
        "interface types { variant value { none, %list(list<u8>), } } "
        "interface store { use a:b/types@1.0.0.{value as item}; get: func() -> result<_, item>; } } "
    )
