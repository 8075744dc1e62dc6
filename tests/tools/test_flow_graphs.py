import re
import shutil
from xml.etree import ElementTree

import pytest
from commands import mlr
from compiling import compiled
from listings import assembled

from stackyard.bytecode.disassembler import format_constant
from stackyard.bytecode.flow_graph import basic_blocks
from stackyard.cli import cfg, main
from stackyard.tools.graphs import LONGEST_TEXT, MOST_ROWS, to_dot, to_mermaid

needs_graphviz = pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")
LOOP = ("-e", "fn f(x) { while (x) x = g(); }")
WAT = r"""(module (func (export "<b>\\N\"]\1b&amp;") (param i32)
  (block (block (loop (br_if 0 (local.get 0)) (br_table 1 1 2 (local.get 0)))) (call 0 (i32.const 0)))))"""
TEXTS = [
    '</td>"];',
    "\\N \\",
    "&lt; & #35;",
    "\x1b[2J\n\0",
    "`a` **b** $$c$$ fa:fa-x",
    "%%{init}%% direction LR",
    "é😀",
]


def shape(chunk):
    return [
        (block.offset, block.depths, [(edge.label, edge.target) for edge in block.edges])
        for block in basic_blocks(chunk)
    ]


def drawn_texts(svg):
    texts = ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")
    return [each.text.replace("\xa0", " ") for each in texts]


def test_the_blocks_of_a_loop():
    assert shape(compiled("while (x) {}")) == [
        (0, [0, 1], [("true", 5), ("false", 9)]),
        (5, [1, 0], [("back", 0)]),
        (9, [1, 0, 1], []),
    ]


@pytest.mark.parametrize(
    ("code", "labels"),
    [
        ("a || b", ["false", "true"]),
        ("try {} catch (e) {}", ["error"]),
        ("for (x in range(3)) {}", ["anything else", "built-in range", "item", "done", "back"]),
    ],
)
def test_labels(code, labels):
    blocks = basic_blocks(compiled(code, short_circuit="dup"))
    assert [edge.label for block in blocks for edge in block.edges if edge.label] == labels


def test_unreachable_code_may_lead_anywhere():
    script = assembled("NIL / RETURN / LOOP 99 / JUMP 1 / CONSTANT 1")
    assert shape(script) == [(0, [0, 1], []), (2, [], []), (5, [], []), (8, [], [])]
    assert to_dot([script]).count("unreachable") == 3


LEAK = "NIL / again: TRUE / JUMP_IF_FALSE out / LOOP again / out: POP"


@pytest.mark.parametrize(
    ("listing", "arrivals", "depths"),
    [
        (LEAK, {1, 2}, [1, 2]),
        ("again: NIL / LOOP again", {0, 1}, [1]),
        ("TRY end / END_TRY / JUMP end / end: NIL", {0, 1}, [1, 0]),
        ("NIL / POP_JUMP_IF_TRUE end / NIL / JUMP_IF_FALSE end / NIL / end: NIL", {0, 1}, [0, 1, None]),
    ],
)
def test_paths_that_disagree(listing, arrivals, depths):
    blocks = basic_blocks(assembled(listing))
    [meeting] = [block for block in blocks if block.faults]
    assert "two paths meet" in meeting.faults[meeting.offset]
    into = [edge.depth for block in blocks for edge in block.edges if edge.target == meeting.offset]
    assert (meeting.arrivals, into) == (arrivals, depths)


@pytest.mark.parametrize(
    ("listing", "texts"),
    [
        (LEAK, ["depth 1 or 2", "back, depth 2", "line 5, depth 2"]),
        ("POP / JUMP end / end: NIL", ["underflow", "not checked"]),
        ("NIL / POP_JUMP_IF_TRUE other / GET_LOCAL 9 / other: END_TRY", ["names slot 9", "has no TRY"]),
        ("NIL / " * 40 + "GET_LOCAL 99 / " + "NIL / " * 40, ["names slot 99", "... 10 more", "... 12 more"]),
        ("JUMP 1 / CONSTANT 1", ["lands at offset"]),
        (".function f() / NIL / .end / CLOSURE f", ["runs off the end"]),
        (".function f() / .end / CLOSURE f", ["CLOSURE"]),
    ],
    ids=lambda value: str(value)[:20],
)
@pytest.mark.parametrize("name", ["a.dot", "a.mmd"])
def test_a_faulty_listing_is_drawn_and_reported(listing, texts, name, tmp_path, capsys):
    path, code = tmp_path / name, listing.replace(" / ", "\n")
    assert main(["cfg", "--lang=asm", "-e", code, "-o", str(path)]) == 65
    assert capsys.readouterr().err.endswith(f"{name} shows the fault\n")
    assert [text for text in texts if text not in path.read_text()] == []


@needs_graphviz
def test_a_faulty_listing_as_svg():
    result = mlr("cfg", "--lang=asm", "--format=svg", input=LEAK.replace(" / ", "\n"))
    assert {"depth 1", "back, depth 2"} <= {text.strip() for text in drawn_texts(result.stdout)}


def test_long_blocks_and_texts_are_cut():
    def graph(rows, length):
        return to_dot([assembled("NIL / " * (rows - 3) + f'CONSTANT "{"x" * (length - 11)}"')])

    assert "..." not in graph(MOST_ROWS, LONGEST_TEXT)
    assert "... 1 more" in graph(MOST_ROWS + 1, LONGEST_TEXT)
    assert "x..." in graph(MOST_ROWS, LONGEST_TEXT + 1)


@needs_graphviz
def test_guest_text_stays_text_in_svg():
    code = "".join(f"print {format_constant(text)};" for text in [*TEXTS, "\uffff"])
    drawn = drawn_texts(mlr("cfg", "--format", "svg", "-e", code).stdout)
    assert {f"CONSTANT {format_constant(text)}" for text in [*TEXTS, "\ufffd"]} <= set(drawn)


@pytest.mark.parametrize("text", TEXTS)
def test_guest_text_stays_text_in_mermaid(text):
    graph = to_mermaid([compiled(f"print {format_constant(text)};")])
    row = re.search(r"<br>0000 ((?:[\w .,]|#\d+;)*)<br>0002", graph.replace("<wbr>", ""), re.ASCII)[1]
    assert "direction " not in row
    assert not re.search("#36;#36;|#58;fa|#92;n", graph)
    assert re.sub(r"#(\d+);", lambda code: chr(int(code[1])), row) == f"CONSTANT {format_constant(text)}"


@needs_graphviz
def test_webassembly():
    drawn = [text.strip() for text in drawn_texts(mlr("cfg", "--lang=wat", "--format=svg", input=WAT).stdout)]
    assert {'<b>\\N"]\\u{1B}&amp;', "true", "false", "back", "0, 1", "default"} <= set(drawn)


@pytest.mark.parametrize(
    ("name", "start"),
    [("a.gv", "digraph"), ("a.MMD", "flowchart"), pytest.param("a.svg", "<?xml", marks=needs_graphviz)],
)
def test_the_extension_gives_the_format(name, start, tmp_path):
    assert main(["cfg", *LOOP, "-o", str(tmp_path / name)]) == 0
    assert (tmp_path / name).read_text().startswith(start)


def test_one_function():
    assert mlr("cfg", *LOOP).stdout.count("subgraph") == 2
    assert mlr("cfg", "--function", "f", *LOOP).stdout.count("subgraph") == 1


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ([*LOOP, "-o", "a.png"], 64, "cannot tell the format"),
        ([*LOOP, "--function", "g"], 64, "no function 'g'"),
        ([*LOOP, "-o", "absent/a.dot"], 74, "cannot write"),
        ([*LOOP, "-o", "a.svg"], 74, "SVG needs Graphviz"),
        (["--lang", "asm", "-e", "PUSH", "-o", "a.dot"], 65, "unknown instruction"),
    ],
)
def test_failures(arguments, status, message, tmp_path):
    result = mlr("cfg", *arguments, cwd=tmp_path, env={"PATH": ""})
    assert (result.returncode, list(tmp_path.iterdir())) == (status, [])
    assert message in result.stderr


@pytest.mark.parametrize(("script", "message"), [("while :; do :; done", "did not finish"), ("exit 3", "status 3")])
def test_graphviz_fails(script, message, tmp_path, monkeypatch, capsys):
    (tmp_path / "dot").write_text(f"#!/bin/sh\n{script}\n")
    (tmp_path / "dot").chmod(0o700)
    monkeypatch.setenv("PATH", str(tmp_path))
    if "finish" in message:
        monkeypatch.setattr(cfg, "LAYOUT_SECONDS", 0.1)
    assert main(["cfg", *LOOP, "--format", "svg"]) == 74
    assert message in capsys.readouterr().err
