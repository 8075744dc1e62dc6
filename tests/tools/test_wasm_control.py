"""What each tool shows of WebAssembly's exceptions and casts."""

import json
import re
from pathlib import Path

import pytest
from commands import mlr

from stackyard import wasm
from stackyard.bytecode.disassembler import list_chunk
from stackyard.bytecode.flow_graph import basic_blocks
from stackyard.cli import main
from stackyard.tools.explorer.tokens import lines_of

pytestmark = pytest.mark.usefixtures("in_scratch_folder")
TEXT = """(tag $oops (param i32))
(func $fail (param i32)
  (throw $oops (local.get 0)))
(func (export "_start") (result i32) (local $r anyref)
  (local.set $r (ref.i31 (i32.const -3)))
  (block $"caught it" (result i32)
    (try_table (result i32) (catch $oops $"caught it")
      (call $fail (i32.const 4))
      (i32.const 0)))
  (i31.get_s (block $small (result i31ref)
    (br_on_cast $small anyref i31ref (local.get $r))
    (unreachable)))
  (i32.add))
"""


@pytest.fixture
def chunk():
    return wasm.Module(TEXT)._translation.chunk(1)


def explored(name):
    assert main(["explore", name, "-o", "a.html"]) == 0
    return json.loads(re.search(r'id="data">(.*)</script>', Path("a.html").read_text("utf-8"))[1])


def test_the_disassembler_names_tags_labels_and_sorts(chunk):
    listing = list_chunk(chunk)
    for row in (r"7 TRY .* -> ", r"HAS_TAG +0 +; oops", r"JUMP .*\(block 0\)", r"HAS_SORT +null\|i31"):
        assert re.search(row, listing), row


def test_the_flow_graph_has_an_edge_to_the_handler(chunk):
    blocks = {block.offset: block for block in basic_blocks(chunk)}
    [handler] = [blocks[edge.target] for block in blocks.values() for edge in block.edges if edge.kind == "error"]
    assert [blocks[edge.target].instructions[-1].op.name for edge in handler.edges] == ["JUMP", "THROW_REF"]


def test_the_debugger_steps_from_a_throw_to_its_clause():
    Path("a.wat").write_text(TEXT)
    transcript = mlr("debug", "a.wat", input="break 3\ncontinue\nnext\nstack\nlocals\ncontinue\n").stdout
    answers = transcript.split("(mlr) ")
    assert "a.wat:7 in _start()" in answers[3]
    assert "$oops(4)" in answers[4]
    assert "$r = <i31 -3>" in answers[5]
    assert "\n1\n" in answers[6]


def test_the_explorer_follows_a_throw():
    Path("a.wat").write_text(TEXT)
    [run] = explored("a.wat")["runs"]
    rows = [run["compiled"]["rows"][row] for row in run["steps"]]
    after = rows[[row["op"] for row in rows].index("THROW_REF") + 1 :]
    assert [row["note"] for row in after if row["op"] in ("HAS_TAG", "JUMP", "JUMP_IF_NONZERO")] == [
        "oops",
        'block $"caught it"',
        "block $small",
    ]


def test_the_explorer_spells_a_binarys_clauses_and_casts():
    Path("a.wat").write_text(TEXT)
    assert main(["build", "a.wat"]) == 0
    sources = json.dumps(explored("a.wasm"))
    assert " (catch oops 0)" in sources
    assert " 0 anyref i31ref" in sources


def test_new_words_are_coloured_whole():
    [(_, tokens)] = lines_of('(try_table (catch_all $"a b") (; (;;) ;) i31.get_s)', "wat")
    assert [(kind, text) for _, kind, text in tokens if kind] == [
        ("keyword", "try_table"),
        ("keyword", "catch_all"),
        ("variable", '$"a b"'),
        ("comment", "(; (;;) ;)"),
        ("builtin", "i31.get_s"),
    ]
