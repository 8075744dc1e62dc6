"""Holds the imports to the table in docs/architecture.md. Those inside functions and under TYPE_CHECKING count too."""

import ast
import re
from graphlib import CycleError, TopologicalSorter

import pytest
from expectations import ROOT

PACKAGE = ROOT / "src/stackyard"
FILES = sorted(path.relative_to(PACKAGE).as_posix() for path in PACKAGE.rglob("*.py"))
FILES.remove("frontends/__init__.py")  # it only makes the folder a package
LAYOUT = (ROOT / "docs/architecture.md").read_text(encoding="utf-8").split("## Layout")[1].split("\n## ")[0]
ROWS = [re.findall(r"`(.*?)`", cell) for cell in re.findall(r"^\| (`.*?) \|", LAYOUT, re.MULTILINE)]
ROW_OF = {entry: number for number, row in enumerate(ROWS) for entry in row}


def entry_of(file):
    [entry] = [entry for entry in ROW_OF if file.startswith(entry)]
    return entry


def file_of(module):
    stem = PACKAGE.parent.joinpath(*module.split("."))
    found = [
        path for path in (stem.with_suffix(".py"), stem.with_suffix(".pyi"), stem / "__init__.py") if path.exists()
    ]
    return found[0].relative_to(PACKAGE).as_posix() if found else None


def modules_imported_by(file):
    for node in ast.walk(ast.parse((PACKAGE / file).read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{file} has a relative import"
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if file_of(name) else node.module for name in names)


MODULES = {file: set(modules_imported_by(file)) for file in FILES}
IMPORTS = {file: set(map(file_of, modules)).intersection(FILES) - {file} for file, modules in MODULES.items()}


def may_import(file, other):
    return entry_of(file) == entry_of(other) or ROW_OF[entry_of(file)] < ROW_OF[entry_of(other)]


def test_the_table_matches_the_package():
    assert set(map(entry_of, FILES)) == set(ROW_OF)


def test_the_tests_mirror_the_floors():
    folders = {path.parent.relative_to(ROOT / "tests").as_posix() + "/" for path in ROOT.glob("tests/*/**/test_*.py")}
    assert [folder for folder in folders if not folder.startswith((*ROW_OF, "fuzzing/"))] == []


def test_imports_point_down():
    assert [(file, other) for file in FILES for other in IMPORTS[file] if not may_import(file, other)] == []


def test_there_are_no_cycles():
    try:
        TopologicalSorter(IMPORTS).prepare()
    except CycleError as error:
        pytest.fail(" is imported by ".join(error.args[1]))


@pytest.mark.parametrize("file", ["frontends/minilang/parser.py", "frontends/wasm/lowering.py"])
def test_the_table_keeps_a_front_end_from_the_other_and_from_llvm(file):
    others = ["frontends/minilang/parser.py", "frontends/wasm/lowering.py", "codegen/llvm.py", "jit/backend.py"]
    assert [other for other in others if may_import(file, other)] == [file]


def test_only_the_code_generators_import_llvm():
    importers = {file for file in FILES if any(module.startswith("llvmlite") for module in MODULES[file])}
    assert set(map(entry_of, importers)) <= {"codegen/", "jit/"}


def late_imports(node, is_late=False):
    """The lines of those that are in a function, and not inside `with loading(...)`."""
    if isinstance(node, ast.Import | ast.ImportFrom) and is_late:
        yield node.lineno
    if not (isinstance(node, ast.With) and any(ast.unparse(item).startswith("loading(") for item in node.items)):
        for child in ast.iter_child_nodes(node):
            yield from late_imports(child, is_late or isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef))


def test_every_late_import_is_ready_to_fail():
    """The command and the tools have a process of their own, and the other files see to it themselves."""
    exempt = ("cli/", "tools/", "base/loading.py", "base/errors.py", "jit/baseline/disassembly.py")
    exempt += ("runtime/library/searching.py",)
    trees = {file: ast.parse((PACKAGE / file).read_bytes()) for file in FILES if not file.startswith(exempt)}
    assert [f"{file}:{line}" for file, tree in trees.items() for line in late_imports(tree)] == []


def c_in(pattern):
    return {path: path.read_text(encoding="utf-8") for path in PACKAGE.glob(pattern)}


BINDING = "\n".join(c_in("binding/*.[ch]").values())


def test_the_runtime_reaches_python_only_through_its_hooks():
    defined = set(re.findall(r"^(?!static)\w[\w ]*[ *](\w+)\([^;{]*\) \{", BINDING, re.MULTILINE))
    assert {"host_call", "take_gil"} <= defined
    for path, text in c_in("runtime/*/*.[ch]").items():
        assert not defined.intersection(re.findall(r"(?<![>\w])(\w+)\(", text)), path
        assert not re.search(r"Python\.h|engine\.h", text), path


def test_the_binding_asks_for_just_the_callbacks_that_are_declared():
    ways = r"ASK|ask_about_wasm|ask_stacks|table_of_services|\w+(?=\(engine->services)"
    asked = re.findall(rf'\b(?:{ways})\([^"()]*"(\w+)"', BINDING)
    declared = re.findall(r"def (\w+)", (PACKAGE / "binding/callbacks.py").read_text(encoding="utf-8"))
    assert set(asked) == set(declared)
    assert re.findall(r"PyImport_Import\w*\((.*?)\)", BINDING) == ['"_datetime"']


def test_the_command_and_the_tools_use_the_inner_interface():
    texts = {file: (PACKAGE / file).read_text(encoding="utf-8") for file in FILES if file.startswith(("cli", "tools"))}
    assert [file for file, text in texts.items() if re.search(r"\._(engine|services|link)\b", text)] == []
