"""What the tools show of WebAssembly's objects, and of the slots that a return uses."""

from pathlib import Path

import pytest
from commands import mlr
from tools.test_stepping import read_everything, stacks_before, step_through

from stackyard._runtime import read_object
from stackyard.cli import main
from stackyard.runtime.tags import ObjectKind

pytestmark = pytest.mark.usefixtures("in_scratch_folder")
TYPES = """(memory 1) (tag $oops (param i32 f64)) (elem declare func $main)
(type $point (struct (field $x (mut i32)) (field $y (mut i32))))
(type $size (struct (field $width (mut i32)) (field $height (mut i32))))
(type $node (struct (field $next (mut (ref null $node)))))
(type $bytes (array i8))
(type $sizes (array (ref $size)))
(type (struct (field f32) (field i16) (field anyref)))
"""
POINT = "(struct.new $point (i32.const 2) (i32.const 4))"
THROW = "(throw $oops (i32.const 1) (f64.const 2.5))"


def program(body):
    return f"{TYPES}(func $main (local $n (ref null $node)) {body} (drop (memory.size)) (return)) (start $main)"


@pytest.mark.parametrize(
    ("expression", "shown"),
    [
        (POINT, "$point {x: 2, y: 4}"),
        (f"(block (result anyref) {POINT})", "$point {x: 2, y: 4}"),
        ("(array.new $sizes (struct.new_default $size) (i32.const 1))", "$sizes [$size {width: 0, height: 0}]"),
        ("(array.new_fixed $bytes 2 (i32.const 1) (i32.const -1))", "$bytes [1, 255]"),
        ("(array.new_default $bytes (i32.const 100000))", "$bytes [" + "0, " * 30 + "0…"),
        ("(struct.new 5 (f32.const 0.1) (i32.const 3) (ref.i31 (i32.const -3)))", "$type5 {0: 0.1, 1: 3, 2: <i31 -3>}"),
        (f"(block (result exnref) (try_table (catch_all_ref 0) {THROW}) (unreachable))", "$oops(1, 2.5)"),
        ("(ref.func $main)", "<fn main>"),
        (
            "(struct.set $node 0 (local.tee $n (struct.new_default $node)) (local.get $n)) (local.get $n)",
            "$node {next: " * 6 + "$node {...}" + "}" * 6,
        ),
    ],
)
def test_objects(expression, shown):
    assert stacks_before("MEMORY_SIZE", program(expression), 100, lang="wat") == [[shown]]


@pytest.mark.parametrize("name", ["a.wat", "a.wasm"])
def test_the_trace_names_fields_and_shows_them_change(name, capsys):
    Path("a.wat").write_text(program(f"{POINT} (struct.set $size $height (i32.const 9))"))
    assert main(["build", "a.wat"]) == main(["--trace", name]) == 0
    rows = [" ".join(row.split()[2:]) for row in capsys.readouterr().err.splitlines() if "FIELD_SET" in row]
    assert [row.split(" [")[0] for row in rows] == [
        "I32_FIELD_SET 0 ; $point.x",
        "I32_FIELD_SET 4 ; $point.y",
        "I32_FIELD_SET 4 ; $size.height",
    ]
    assert rows[1].endswith("$point {x: 2, y: 0}, 4]") and rows[2].endswith("[$point {x: 2, y: 4}, 9]")


def test_a_slot_that_a_try_has_reused_is_not_read_as_a_reference():
    text = program(f"(block {POINT} (try_table (param anyref) (catch_all 0) (drop) (i64.const 4096) {THROW}))")
    assert stacks_before("SET_LOCAL", text, lang="wat")[-1] == ["?", "$oops(1, 2.5)"]


def test_a_number_is_not_taken_for_an_object():
    kinds = set()
    step_through(program(POINT), lambda frame, _: kinds.add(read_object(frame._run, 4096, 1)[0]), lang="wat")
    assert kinds == {ObjectKind.FREE}


@pytest.mark.parametrize(
    ("results", "last"),
    [
        (["i64"], [("result", "7"), ("$b", "0.5")]),
        (["i64", "f32", "i32"], [("result 0", "7"), ("result 1", "7.0"), ("result 2", "7")]),
    ],
)
def test_a_return_labels_its_results(results, last):
    values, seen = "".join(f"({each}.const 7)" for each in results), []
    text = f"""(func $f (param $a i32) (param $b f64) (result {" ".join(results)}) (return {values}))
    (func $main (call $f (i32.const 1) (f64.const 0.5)) (return)) (start $main)"""

    def observe(frame, stepper):
        read_everything(frame)
        if frame.chunk.name == "f":
            seen.append((frame.describe(), frame.locals(80)))

    step_through(text, observe, lang="wat")
    assert {each for _, locals_ in seen for each in locals_} == {("$a", "1"), ("$b", "0.5"), *last}
    assert seen[-1][1] == last and seen[-1][0].startswith("f(?, ")


def test_the_debugger_stops_before_a_return_overwrites_the_locals():
    body = f"(local $p (ref $point)) (local.set $p {POINT})\n(struct.set $point $x (local.get $p) (i32.const 3))"
    Path("a.wat").write_text(f'{TYPES}(func $main (export "_start") (result i32) {body} (i32.const 5))')
    answers = mlr("debug", "a.wat", input="return\nlocals\n").stdout.split("(mlr) ")
    assert "returning 5" in answers[1] and "$p = $point {x: 3, y: 4}" in answers[2]
