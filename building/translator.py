"""The Python that mypyc compiles: every pass from source to the form that runs, those that an editor waits for, and
what converts a component's values."""

import ast
import json
import re
from collections.abc import Iterable
from hashlib import sha256
from importlib.metadata import version
from importlib.resources import files as folder_of
from pathlib import Path
from tempfile import TemporaryDirectory

from setuptools import Extension

# The C of each unit is compiled as one file, so that calls inside it can be inlined.
UNITS = {
    "passes": {
        "base": "arrays origins source watch",
        "bytecode": "builder chunk encoding expansion fusion image liveness loader opcode opcodes optimizer packing "
        "placement pricing steps verifier",
    },
    "baseline": {
        "codegen": "patches",
        "codegen.templates": "terms",
        "jit.baseline": "allocator assembly compiler control demands emitter exits feedback grouping joins library "
        "listing registers residents selection stubs uses zeroing",
        "runtime": "hints",
    },
    "minilang": {
        "frontends.minilang": "bindings characters compiler dialects emitter exactness expressions faults "
        "lexer operands parser passes resolver statements syntax",
        "frontends.expression": "forms grammar",
    },
    "formula": {
        "frontends.formula": "ambiguities control cursor grammar lowering meanings numerals phrases terms tokens"
    },
    "checking": {
        "checking": "callees calls checker flow formulas narrowing operators reads scope survey types variables",
        "checking.slips": "signs statement",
        "expressions": "rule",
    },
    "editing": {
        "tools": "reading",
        "tools.formatter": "breaks layout printing roles words",
        "tools.language_server": "index mending",
    },
    "wasm": {
        "bytecode": "wasm_opcodes wasm_operators wasm_types",
        "frontends.wasm": "constants data_runs type_groups",
        "frontends.wasm.lowering": "atomics control exceptions functions references",
        "frontends.wasm.binary": "decoder functions instructions names reader segments types",
        "frontends.wasm.validation": "checker module references rules stack",
    },
    "components": {
        "store.component": "converters crossing lifting lowering memory messages parcel passing strings",
    },
}
MODULES = {
    f"stackyard.{folder}.{name}": unit
    for unit, folders in UNITS.items()
    for folder, names in folders.items()
    for name in names.split()
}
_GROUP = "stackyard._translator"
_LIBRARY = f"{_GROUP}__mypyc"
EXTENSIONS = [_LIBRARY, *MODULES]
"""Each module gets a small one of its own, which finds it in the library."""
# Every array access has a way to fail, and every push a way to grow. These keep those ways small and aside, so that
# accessors get inlined. The price is that a traceback leaves out compiled frames.
_RARELY_CALLED = (
    *("PyErr_Occurred", "PyErr_SetNone", "PyErr_SetString"),
    *("CPyDef_arrays___doubled", "CPyDef_arrays___Stack____grow"),
)
# mypyc gives every class CPython's trashcan, which writes outside an object of an acyclic class. None needs it, so
# long as compiled objects form no long chain without a list or a tuple between them.
_NO_TRASHCAN = "".join(f"#undef CPy_TRASHCAN_{end}\n#define CPy_TRASHCAN_{end}(...)\n" for end in ("BEGIN", "END"))
# Most strings that are compared differ in length, and most indices are in range. Neither then needs a call.
_SHORT_CUTS = """
#define CPyStr_EqualLiteral(a, b, length) \\
    ((a) == (b) || (PyUnicode_GET_LENGTH(a) == (length) && CPyStr_EqualLiteral(a, b, length)))
#define CPyList_GetItemInt64(list, index) (likely((size_t)(index) < (size_t)PyList_GET_SIZE(list)) \\
    ? Py_NewRef(PyList_GET_ITEM(list, index)) : CPyList_GetItemInt64(list, index))
"""
# mypyc's test of an index. It does not say that the other way, for a negative one, is rare.
_INDEX_CHECK = re.compile(rb"( = \(uint64_t\)\w+ < \(uint64_t\)\w+;\n +if )\((\w+)\)")
_PREAMBLE = "".join(
    [
        '#include "__native__translator.h"\n#include "__native_internal__translator.h"\n',
        "#define CPy_AddTraceback(...) ((void)0)\n",
        _NO_TRASHCAN,
        _SHORT_CUTS,
        *(f"__typeof__({name}) {name} __attribute__((cold, noinline));\n" for name in _RARELY_CALLED),
    ]
).encode()
_FIELDS = ("sources", "depends", "include_dirs", "extra_compile_args")


def write_c(folder: Path) -> dict[str, dict[str, list[str]]]:
    """Gives each extension's sources, headers and flags. It does nothing unless some of the Python has changed."""
    inputs = [Path(__file__), *sorted(_imported_by(MODULES))]
    mypyc = f"{version('mypy')} {folder_of('mypyc')}"  # its headers are where it is, and pip moves it for each build
    key = sha256(mypyc.encode() + b"".join(path.read_bytes() for path in inputs)).hexdigest()
    record = folder / "extensions.json"
    if not record.exists() or key not in json.loads(record.read_text()):
        record.unlink(missing_ok=True)
        written = {each.name: {field: getattr(each, field) for field in _FIELDS} for each in _run_mypyc(folder)}
        written[_LIBRARY]["sources"] = _join_units(folder, written[_LIBRARY]["sources"])
        written[_LIBRARY]["extra_compile_args"] += ["-finline-limit=200", "-fno-plt"]
        record.write_text(json.dumps({key: written}))
    return json.loads(record.read_text())[key]


def _imported_by(modules: Iterable[str]) -> set[Path]:
    """Their files, and those of all that they import from the package, whose types and constants mypyc uses."""
    found, waiting = set(), list(modules)
    for module in waiting:
        stem = Path("src", *module.split("."))
        for path in {stem.with_suffix(".py"), stem.with_suffix(".pyi"), stem / "__init__.py"} - found:
            if path.exists():
                found.add(path)
                for node in ast.walk(ast.parse(path.read_bytes())):
                    if isinstance(node, ast.ImportFrom) and path.suffix == ".py":
                        waiting += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    return found


def _run_mypyc(folder: Path) -> list[Extension]:
    from mypyc.build import mypycify

    with TemporaryDirectory() as cache:
        options = ["--config-file=", "--follow-imports=silent", f"--cache-dir={cache}"]
        paths = [f"src/{module.replace('.', '/')}.py" for module in MODULES]
        return mypycify(
            [*options, *paths],
            multi_file=True,
            group_name=_GROUP,
            target_dir=str(folder),
            opt_level="3",
            debug_level="0",
        )


def _join_units(folder: Path, sources: list[str]) -> list[str]:
    files = {str(folder / f"__native_{module.replace('.', '___')}.c"): unit for module, unit in MODULES.items()}
    joined = {unit: folder / "stackyard" / f"{unit}.c" for unit in UNITS}  # beside mypyc's headers
    for unit, path in joined.items():
        code = b"".join(Path(file).read_bytes() for file in files if files[file] == unit)
        path.write_bytes(_PREAMBLE + _INDEX_CHECK.sub(rb"\1(likely(\2))", code))
    return [*map(str, joined.values()), *(source for source in sources if source not in files)]
