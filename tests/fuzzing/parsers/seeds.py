"""Where fuzzing starts: the project's own sample files, and the programs that its tests quote."""

import ast
import re
from contextlib import suppress
from functools import cache
from pathlib import Path

import pytest
from component_scripts import assemble
from fuzzing.parsers.targets import LONGEST_INPUT
from relays import chain

from stackyard import CompileError
from stackyard.base.decoding import decode_source
from stackyard.bytecode.assembly_writer import write_assembly
from stackyard.bytecode.wasm_operators import OPERATOR_BY_NAME
from stackyard.frontends.minilang import compile_script
from stackyard.frontends.wasm.load import load

ROOT = Path(__file__).parents[3]
JSON = [
    b'{"name": "caf\\u00e9 \\ud83d\\ude00", "tags": ["a\\n\\t\\"\\\\\\/", null, true, false], "in": {"": {}}}',
    b"[0, -0, 1.5, -2e10, 3E-7, 1e+308, 1e999, 5e-324, 9007199254740993, 0.1000000000000000055511151231257827]",
    ' {\r\n"é€😀" :\t[ ] , "a": 1, "a": 2}'.encode(),
    b"0." + b"0123456789" * 90,
    b"[" * 200 + b"]" * 200,
    b'{"a":' * 199 + b"[1]" + b"}" * 199,
]


def _files(pattern):
    return [path.read_bytes() for top in ("examples", "tests") for path in sorted((ROOT / top).rglob(pattern))]


def _quoted(pattern):
    trees = [ast.parse(path.read_bytes()) for path in sorted((ROOT / "tests").glob(pattern))]
    values = [node.value for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant)]
    return [value.encode(errors="replace") for value in values if isinstance(value, str) and " " in value]


def _converted(texts, convert):
    for text in texts:
        with suppress(CompileError):
            yield convert(decode_source("seed", text))


def _scripts():
    return _files("*.ml") + [text for text in _quoted("frontends/minilang/test_*.py") if b";" in text]


def _expressions():
    return _quoted("expressions/test_*.py")


def _edited():
    return _files("*.ml") + _quoted("tools/test_formatter.py")


def _assembly():
    quoted = [text.replace(b" / ", b"\n") for text in _quoted("bytecode/test_*.py") if re.search(b"[A-Z]{3}", text)]
    return [*quoted, *_converted(_files("*.ml"), lambda source: write_assembly(compile_script(source)).encode())]


def _wat():
    scripts = b"\n".join(_files("*.wast"))
    modules = re.findall(rb"^\(module.*?(?=^\(|\Z)", scripts, re.MULTILINE | re.DOTALL)
    quoted = [text for text in _quoted("**/wasm/test_*.py") if re.search(rb"\([a-z]|\.const", text)]
    return _files("*.wat") + modules + quoted


def _wasm():
    return _converted(_wat(), lambda source: load(source).description.binary)


def _components():
    wasmtime = pytest.importorskip("wasmtime")
    types = [("record", {"a": "u8", "b": ("list", "string")}), ("result", [("flags", ["x"]), ("option", "f32")])]
    quoted = [f"(component {text.decode()})" for text in _quoted("**/component/test_*.py") if text.startswith(b"(")]
    for text in [
        *map(bytes.decode, _files("counters.wat")),
        *(chain(each, "utf8", "utf16") for each in types),
        *quoted,
    ]:
        with suppress(wasmtime.WasmtimeError):
            yield assemble(text)


_GATHERERS = {
    "minilang": _scripts,
    "expression": _expressions,
    "editor": _edited,
    "assembly": _assembly,
    "wat": _wat,
    "wasm": _wasm,
    "component": _components,
    "json": lambda: JSON,
}


@cache
def seeds(target):
    return sorted({seed for seed in _GATHERERS[target]() if len(seed) <= LONGEST_INPUT})


@cache
def words(target):
    """Pieces worth inserting whole, since a parser that looks words up in a table gives no hint of a near miss."""
    if target in ("wasm", "component"):
        return [
            b"\xff\xff\xff\xff\x0f",
            b"\xff\xff\xff\x7f",
            b"\x80\x80\x80\x80\0",
            b"\x02\x40",
            b"\x0b",
            b"\xfd",
            b"\xfc",
        ]
    found = re.findall(rb"[(.\\]?[A-Za-z_][\w.]{1,30}|[^\w\s]{1,2}", b" ".join(seeds(target)))
    operators = [f" {name} ".encode() for name in OPERATOR_BY_NAME if target == "wat"]
    return sorted({*found, *operators, b"4294967295", b"4294967296", b"-1", b"1e999", "²٣\u2028".encode()})
