"""What a lowered function tells tools."""

from stackyard import VM, wasm
from stackyard.bytecode.views import decode
from stackyard.cli.guests import Input
from stackyard.cli.inputs import compile_input
from stackyard.cli.options import Options

TEXT = """(func $first) (func (export "_start") (local $count i32) (local i64)
  (block $out (loop $again
    (br_if $again (local.get $count))
    (br_table $out $again 2 (local.get $count)))))"""


def test_a_chunk_knows_its_function_locals_and_labels():
    translation = wasm.Module(TEXT)._translation
    chunk = translation.image(1).chunk
    assert (chunk.definition.translation, chunk.definition.function) == (translation, 1)
    assert [(local.name, local.slot) for local in chunk.locals] == [("count", 0)]
    names = {instruction.offset: instruction.op.name for instruction in decode(chunk)}
    assert [
        (names[offset], *(f"{label.depth}: {label.kind}" for label in labels))
        for offset, labels in chunk.definition.branches.items()
    ] == [
        ("LOOP", "0: loop"),
        ("JUMP_TABLE", "1: block", "0: loop", "2: function"),
        ("LOOP", "0: loop"),
        ("RETURN_VALUES", "2: function"),
    ]
    assert next(iter(chunk.definition.branches.values()))[0].origin == TEXT.index("loop")


def test_the_stepping_form_pauses_before_each_instruction():
    vm = VM()
    call = compile_input(Input("test.wat", TEXT.encode(), "wat"), Options()).prepare(vm, [], "stepping")
    run, steps = vm._engine.start(call.function, call.arguments), 0
    while run.resume(10**6)[0] == "stepped":
        steps += 1
    assert steps == len(["LOCALS", "GET_LOCAL", "JUMP_IF_ZERO", "GET_LOCAL", "JUMP_TABLE", "RETURN_VALUES"])
