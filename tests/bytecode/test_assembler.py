import pytest
from commands import mlr
from compiling import compiled
from expectations import ROOT, suite_files
from listings import assembled, refusal, run_listing

from stackyard import CompileError
from stackyard.base.decoding import decode_source
from stackyard.base.source import Source
from stackyard.bytecode.assembler import DEEPEST_NESTING, LARGEST_OPERAND, assemble
from stackyard.bytecode.assembly_reader import MOST_PARAMETERS
from stackyard.bytecode.assembly_writer import write_assembly
from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.opcodes import WIDE, Op
from stackyard.frontends.minilang import compile_script
from stackyard.store.program import dialect_of

SCRIPTS = [
    pytest.param(path, id=f"{path.parent.name}/{path.name}") for path in sorted(ROOT.glob("tests/scripts/*/*.ml"))
]
LOOP = """\
    CONSTANT 3
top:
    JUMP_IF_FALSE done
    CONSTANT "round"
    {}
    NOT
    LOOP top
done:
"""
IF = """\
    TRUE
    JUMP_IF_FALSE else
    {}
    JUMP end
else:
    {}
end:
"""


@pytest.mark.parametrize(
    ("text", "output"),
    [
        ("CONSTANT 3 / CONSTANT 4 / ADD / PRINT", "7"),
        ("", ""),
        ("\tconstant 1 ; a / Constant 2 // b / # c / list 2 / print", "[1, 2]"),
        ("CONSTANT -0 / CONSTANT 0xfF / CONSTANT 1_000 / CONSTANT 2.5e+3 / LIST 4 / PRINT", "[-0, 255, 1000, 2500]"),
        ("CONSTANT -inf / CONSTANT nan / LIST 2 / PRINT", "[-inf, nan]"),
        (r'CONSTANT "a;b // (c), \"\\\u{1F600}${d}" / PRINT', 'a;b // (c), "\\😀${d}'),
        ('CONSTANT 1 / DEFINE_GLOBAL größe / GET_GLOBAL "größe" / PRINT', "1"),
        ("TRUE / JUMP b / NOT / a: b : PRINT", "true"),
        ("TRUE / JUMP 1 / NOT / PRINT", "true"),
        ("TRUE / PRINT / JUMP end / NIL / RETURN / end:", "true"),
        ("CONSTANT_WIDE 1 / JUMP_WIDE on / on: PRINT", "1"),
        (".function f(a, b) / GET_LOCAL b / RETURN / .END / CLOSURE f / NIL / TRUE / CALL 2 / PRINT", "true"),
        (
            "CLOSURE outer, 0 / CALL 0 / CALL 0 / PRINT / .function outer / TRUE / CLOSURE inner / RETURN / "
            ".function inner / .captures x / GET_UPVALUE x / RETURN / .end / .end",
            "true",
        ),
        ("CLOSURE f.2 / PRINT / .function f.2 / NIL / RETURN / .end", "<fn f>"),
    ],
)
def test_what_it_accepts(text, output):
    outcome = run_listing(text)
    assert ("\n".join(outcome.output), outcome.error) == (output, None)


def test_the_closing_return_is_supplied_only_when_it_is_needed():
    closing = Op.NIL.encoding + Op.RETURN.encoding
    assert assembled("").code == assembled("NIL / RETURN").code == closing
    assert assembled("JUMP 0").code == Op.JUMP.encoding + b"\0\0" + closing


def test_a_wide_form_is_kept():
    assert assembled("JUMP_WIDE on / on:").code.startswith(bytes([WIDE]) + Op.JUMP.encoding + bytes(4))


@pytest.mark.parametrize(
    ("text", "place", "message"),
    [
        ("NIL / PRNT", (2, 1), "unknown instruction 'PRNT'; did you mean 'PRINT'?"),
        ("mul", (1, 1), "did you mean 'MULTIPLY'?"),
        ("i32.add", (1, 1), "it is WebAssembly's"),
        ("CHARGE 1", (1, 1), "unknown instruction"),
        ('"NIL"', (1, 1), "unknown instruction"),
        ("POP_WIDE", (1, 1), "no wide form"),
        ("POP 1", (1, 5), "POP takes no operands, but got 1 operand"),
        ("RANGE 1", (1, 1), "RANGE takes a count and a label"),
        ("CONSTANT x", (1, 10), "expected a number or a string"),
        ("CONSTANT nil", (1, 10), "write the instruction NIL"),
        ("CONSTANT 0x" + "f" * 300, (1, 10), "expected a number"),
        ('CONSTANT "a', (1, 10), "unterminated string"),
        ("CONSTANT “a”", (1, 10), "plain double quotes"),
        (r'CONSTANT "a\q"', (1, 12), "unknown escape"),
        (r'CONSTANT "\u{D800}"', (1, 11), "unknown escape"),
        ("NIL\0", (1, 4), "U+0000"),
        ("GET_GLOBAL 1", (1, 12), "expected a name"),
        ("CALL -1", (1, 6), "whole number"),
        ("CALL " + "9" * 5000, (1, 6), "whole number"),
        ("GET_LOCAL x", (1, 11), "no parameter 'x'"),
        ("JUMP ned / end:", (1, 6), "no label 'ned'; did you mean 'end'?"),
        ("JUMP end:", (1, 6), "a label goes at the start"),
        ("a: / a:", (2, 1), "already has a label"),
        ("1:", (1, 1), "starts with a letter"),
        ("a: JUMP a", (1, 9), "use LOOP"),
        ("a: NIL / POP_JUMP_IF_TRUE a", (2, 18), "only LOOP goes back"),
        ("LOOP a / NIL / a:", (1, 6), "use JUMP"),
        (".data", (1, 1), "unknown directive"),
        (".end", (1, 1), "belongs after a .function"),
        (".captures x", (1, 1), "belongs after a .function"),
        (".function", (1, 1), "expected a name"),
        (".function f", (1, 11), "has no .end"),
        (".function f / .end f", (2, 6), "after .end"),
        (".function f(a, a)", (1, 16), "already has a parameter"),
        (".function f / .end / .function f", (3, 11), "already a function"),
        (".method m / .end", (1, 9), "first parameter"),
        ("CLOSURE f", (1, 9), "no function 'f'"),
        ("CLOSURE f / .function f / CLOSURE f / RETURN / .end", (3, 9), "only one function may"),
        # The verifier's
        ("CONSTANT 1 / ADD", (2, 1), "stack underflow: ADD takes 2 values, and the stack has 1"),
        ("JUMP 1 / CONSTANT 1", (1, 1), "lands at offset 0004, inside the operands of CONSTANT at line 2"),
        ("LOOP 9", (1, 1), "goes back past its start"),
        ("CLOSURE f / .function f / NIL / .end", (3, 1), "in f: control runs off the end after NIL"),
        ("NIL / .function unused / JUMP end / end: / .end", (3, 1), "runs off the end"),
        ("NIL / .function f / .end", (2, 11), "the function is empty"),
        (
            LOOP.format(""),
            (3, 5),
            "two paths meet at line 3 with different stack depths: 1 from CONSTANT at line 1, "
            "but 2 from LOOP at line 7; is a POP missing on the path through line 7?",
        ),
        (IF.format("", "POP"), (7, 1), "1 from JUMP at line 4, but 0 from POP at line 6; is a POP missing"),
        (IF.format("POP", ""), (7, 1), "1 from JUMP_IF_FALSE at line 2, but 0 from JUMP at line 4"),
    ],
)
def test_refusals(text, place, message):
    fault = refusal(text)
    assert message in fault.message
    assert (fault.line, fault.column) == place


def test_with_their_pops_the_loop_and_the_if_verify():
    assert run_listing(LOOP.format("POP")).error is run_listing(IF.format("POP", "POP")).error is None


def parameters(count):
    return f".function f({', '.join(f'a{n}' for n in range(count))}) / RETURN / .end"


def nesting(depth):
    functions = (
        f".function f{n} / {f'CLOSURE f{n + 1}' if n < depth else 'NIL'} / RETURN / .end" for n in range(1, depth + 1)
    )
    return " / ".join(["CLOSURE f1", *functions])


def operand(number):
    return f"NIL / RETURN / CALL {number}"


@pytest.mark.parametrize(
    ("listing", "limit"), [(parameters, MOST_PARAMETERS), (nesting, DEEPEST_NESTING), (operand, LARGEST_OPERAND)]
)
def test_limits(listing, limit):
    assert run_listing(listing(limit)).error is None
    assert f"{limit:,}" in refusal(listing(limit + 1)).message


def essence(script):
    return [
        (
            (chunk.name, chunk.code, chunk.arity, chunk.optional, chunk.is_method, chunk.upvalues),
            [each.name if isinstance(each, Chunk) else repr(each) for each in chunk.constants],
        )
        for chunk in script.walk()
    ]


def check_round_trip(script):
    assert essence(assemble(Source("again.mlasm", write_assembly(script)))) == essence(script)


@pytest.mark.parametrize("path", [*SCRIPTS, *suite_files("lox", "*.lox")])
def test_a_script_assembles_back_to_the_same_bytes(path):
    source = decode_source(path.name, path.read_bytes())
    for short_circuit in ("peek", "dup"):
        try:
            script = compile_script(source, dialect=dialect_of(path.name), short_circuit=short_circuit)
        except CompileError:
            assert "Error" in source.text
        else:
            check_round_trip(script)


def test_wide_forms_assemble_back():
    variables = "".join(f"var v{n} = {n};" for n in range(300))
    script = compiled(f"fn f(a) {{ {variables} while (a) {{ {'v299 = -v299;' * 5000} }} }}")
    assert {"CONSTANT_WIDE", "GET_LOCAL_WIDE", "JUMP_IF_FALSE_WIDE", "LOOP_WIDE"} <= set(write_assembly(script).split())
    check_round_trip(script)


def test_awkward_names_and_text_assemble_back():
    script = compiled('fn nan(inf, ²) { return [inf, ², 1e999, "\\u{1B}\\r\\u{2028};\\${"]; } fn nan() {} // \x1b[2J')
    assert write_assembly(script).replace("\n", "").isprintable()
    check_round_trip(script)


def test_a_listing_that_does_not_verify_assembles_back():
    check_round_trip(
        assembled('JUMP 1 / GET_UPVALUE 7 / GET_FIELD "a b" / CLOSURE f.1.1 / .function f.1.1 / POP / .end')
    )


def test_the_commands(tmp_path):
    (path := tmp_path / "seven.MLASM").write_bytes("CONSTANT 7\r\nDUP\r\nPRINT\r\nDEFINE_LET x".encode("utf-16"))
    assert mlr(path).stdout == "7\n"
    assert mlr("check", path).returncode == 0
    assert mlr("-e", f'import "{path}" as seven; print seven.x + 1;').stdout == "7\n8\n"
    assert mlr("--lang", "asm", input=mlr("dis", "--asm", "-e", "print 2 + 3;").stdout).stdout == "5\n"
    assert mlr("check", "--lang", "asm", "-e", "POP").returncode == 65
    assert mlr("dis", "--asm", "--lang", "wat", "-e", "(module)").returncode == 64
    assert mlr("dis", "--asm", "--optimized", path).returncode == 64
